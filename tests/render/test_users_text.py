"""Users' text stays text in every output."""

import csv
import io
from xml.etree import ElementTree

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import welschcli
from welschcli.output.tables import write_delimited

from helpers import CASES, line, run, said, text_table, with_cells

MARKUP = CASES / "markup-levels.csv"
LABELS = ["[/bold]", "<b>A&B</b>", "$x_$", "=1+2"]


def test_the_terminal_shows_labels_as_typed():
    shown = run("fit", MARKUP, "-t", "y").out
    assert all(f"label={label}" in shown for label in LABELS)


def test_escape_codes_never_reach_a_terminal_or_xml(save, tmp_path):
    nasty = "\x1b]0;title\x07:smile:\x00"
    table = line(**{nasty: [nasty, "a", "a", "a"] * 50}, same=["k"] * 200).rename(
        {"same": f"{nasty}2"}
    )
    path = save(with_cells(table, "y", {1: 99.0}).write_csv())
    fitted = run("fit", path, "-t", "y")
    checked = run("check", path, "-t", "y", "--id", nasty[:-1] + "x", code=2)
    assert not set("\x1b\x07\x00") & set(fitted.out + fitted.err + checked.err)
    assert r"\x1b]0;title\x07:smile:" in fitted.out
    welschcli.check(path, "y", id=nasty, max_outliers=0, junit=tmp_path / "j.xml")
    assert r"\x1b]0;title" in ElementTree.parse(tmp_path / "j.xml").find(".//failure").text


def test_junit_is_well_formed_and_a_csv_file_holds_no_formula(tmp_path):
    junit, rows = tmp_path / "j.xml", tmp_path / "rows.csv"
    done = run(
        "check",
        MARKUP,
        "-t",
        "y",
        "--id",
        "label",
        "--cutoff",
        1,
        "--top",
        60,
        "--junit",
        junit,
        "--rows",
        rows,
        code=1,
    )
    failure = ElementTree.parse(junit).find(".//failure").text
    assert all(f"id {label}," in failure for label in LABELS)
    assert set(pl.read_csv(rows)["label"]) == {*LABELS[:3], "'=1+2", "plain"}
    assert "--verbatim" in done.err


def test_standard_output_parquet_and_verbatim_are_never_altered(tmp_path):
    assert "=1+2" in text_table(run("fit", MARKUP, "-t", "y", "--rows", "-").stdout)["label"]
    welschcli.fit(MARKUP, "y", rows=tmp_path / "rows.parquet")
    welschcli.fit(MARKUP, "y", rows=tmp_path / "rows.csv", verbatim=True)
    assert "=1+2" in pl.read_parquet(tmp_path / "rows.parquet")["label"]
    assert "=1+2" in pl.read_csv(tmp_path / "rows.csv")["label"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "is_formula"),
    [(cell, True) for cell in ("=A1", "+cmd|x", "-1+2", "@SUM(1)", " =1", "\tx")]
    + [(cell, False) for cell in ("-1.5", "-1,5", "+3e-4", "-$5", "-", "a=b")],
)
def test_only_what_a_spreadsheet_would_run_gets_an_apostrophe(tmp_path, cell, is_formula):
    result = welschcli.fit(line(note=[cell] * 200), "y", rows=tmp_path / "rows.csv")
    assert (
        pl.read_csv(tmp_path / "rows.csv", infer_schema=False)["note"][0] == "'" * is_formula + cell
    )
    assert bool(said(result, "formula-cells")) == is_formula


def test_headers_and_terms_are_defused_too(tmp_path):
    welschcli.fit(line().rename({"x": "=x"}), "y", out=tmp_path)
    assert (tmp_path / "rows.csv").read_text().startswith("'=x,")
    assert pl.read_csv(tmp_path / "coefficients.csv")["term"][1] == "'=x"


def test_rows_as_markdown(save, tmp_path):
    welschcli.fit(line(), "y", save_model=(model := tmp_path / "model.json"))
    path = save('x,<b>|\n1,"[a](b)|\n*c*"\n')
    head, rule, row = run(
        "predict", path, "--model", model, "--format", "markdown"
    ).out.splitlines()
    assert head.startswith(r"| x | \<b\>\| | welsch_row |") and rule.count("|") == 6
    assert r"| \[a\](b)\|\\n\*c\* |" in row
    assert len(run("simulate", "-n", 3, "--format", "markdown").out.splitlines()) == 5


@settings(max_examples=30)
@given(st.lists(st.text(st.sampled_from('a1;,\t\r\n" =+-@＝＋－＠'), max_size=6), min_size=20))
def test_no_formula_begins_however_a_file_is_split(notes):
    notes = [f"a{note}" for note in notes] + ["＝1", "＋1+1", "－1+1", "＠A", 'a;"=1']
    write_delimited(file := io.BytesIO(), [pl.DataFrame({"n": 1, "note": notes})], verbatim=False)
    text = file.getvalue().decode()
    for mark in ",;":
        cells = [c for row in csv.reader(io.StringIO(text, ""), delimiter=mark) for c in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝＋－＠"))]
    assert [row[1] for row in csv.reader(io.StringIO(text.replace("'", ""), ""))][1:] == notes
