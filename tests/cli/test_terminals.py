"""What a terminal is sent: nothing from a table that it would act on, and no code that it lacks."""

import io
import json
import sys
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from welschcli import progress
from welschcli.cli import app, progress_bar, streams
from welschcli.render.text import visible_json

from helpers import HOUSING, line, run, text_table

pytestmark = pytest.mark.slow

CELL = "\x1b]0;title\x07\x9b2J\rover\u202e"
SPELLED = r"\x1b]0;title\x07\x9b2J\rover\u202e"


class Terminal(io.TextIOWrapper):
    def __init__(self):
        super().__init__(io.BytesIO(), "utf-8", newline="")

    def isatty(self):
        return True

    def shown(self):
        self.flush()
        return self.buffer.getvalue().decode()


def on_terminal(*arguments):
    terminal = Terminal()
    with patch.multiple(sys, stdout=terminal, stderr=terminal):
        assert app.run([str(word) for word in arguments]) == 0
    return terminal.shown()


@pytest.fixture
def hostile(save, tmp_path, monkeypatch):
    """The paths of a table with escape codes in a level and in a name, and of a model of it."""
    monkeypatch.setenv("NO_COLOR", "1")
    table = line(60, **{"kind\x1b[31m": ["plain", "plain", CELL] * 20})
    path = save(table.write_csv())
    run("fit", path, "-t", "y", "--save-model", tmp_path / "model.json")
    return path, tmp_path / "model.json"


@pytest.mark.parametrize(
    "words",
    [
        "predict --model MODEL",
        "predict --model MODEL --format markdown",
        "check --model MODEL --max-outliers 50% --rows -",
        "fit -t y --rows -",
        "fit -t y --format csv",
        "fit -t y --format json",
        "scan --rows -",
    ],
)
def test_a_cell_cannot_act_on_a_terminal(hostile, words):
    table, model = hostile
    shown = on_terminal(*(model if word == "MODEL" else word for word in words.split()), table)
    assert "0;title" in shown
    assert not set(shown) & set("\x1b\x07\x9b\r\u202e")


def test_a_pipe_gets_the_cell_as_it_is_and_a_terminal_the_same_table_spelled_out(hostile):
    table, model = hostile
    piped = text_table(run("predict", table, "--model", model).stdout)
    assert piped["kind\x1b[31m"][2] == CELL
    shown = text_table(on_terminal("predict", table, "--model", model, "-q").encode())
    expected = piped.with_columns(pl.all().replace(CELL, SPELLED))
    assert shown.equals(expected.rename({"kind\x1b[31m": r"kind\x1b[31m"}))


@given(st.text())
def test_json_for_a_terminal_means_the_same(text):
    document = json.dumps({"cell": text + CELL}, indent=2, ensure_ascii=False)
    assert json.loads(visible_json(document)) == {"cell": text + CELL}


def test_a_character_is_known_though_two_writes_share_it():
    out = streams.SpelledOut(terminal := io.BytesIO())
    out.writelines(bytes([byte]) for byte in "é\x9b\n".encode())
    assert terminal.getvalue().decode() == "é\\x9b\n"


@pytest.mark.parametrize("old", [True, False])
def test_an_old_windows_console_gets_no_escape_codes(monkeypatch, housing, old):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: old)
    monkeypatch.setattr(streams, "ON_WINDOWS", True)
    shown = on_terminal("fit", HOUSING, "-t", "SalePrice")
    assert "note:" in shown
    assert ("\x1b" not in shown) == old
    with patch.object(sys, "stderr", Terminal()), progress_bar.showing_progress(quiet=False):
        assert (progress.listener.get() is None) == old
