"""Small things that many tests need."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import jobs
from welschcli.cli import app
from welschcli.options.commands import FIT
from welschcli.options.request import admit

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
CASES = FIXTURES / "cases"
EXPORTS = FIXTURES / "exports"
HOUSING = ROOT / "sample_data" / "housing.csv"
WELSCH = str(Path(sys.executable).with_name("welsch"))


def run(*arguments, code=0, stdin=None):
    """Run the command in this process, and check its exit code."""
    given = io.BytesIO(stdin.encode() if isinstance(stdin, str) else stdin or b"")
    buffers = {"stdin": given, "stdout": io.BytesIO(), "stderr": io.BytesIO()}
    streams = {name: io.TextIOWrapper(buffer, "utf-8") for name, buffer in buffers.items()}
    with patch.multiple(sys, **streams):
        returned = app.run([str(word) for word in arguments])
    for name in ("stdout", "stderr"):
        streams[name].flush()
    printed = (buffers[name].getvalue() for name in ("stdout", "stderr"))
    return _checked(subprocess.CompletedProcess(arguments, returned, *printed), code)


def spawn(*arguments, code=0, stdin=None, env=None, **options):
    """As `run`, but with the installed command in a process of its own."""
    done = subprocess.run(
        [WELSCH, *map(str, arguments)],
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        capture_output=True,
        env=os.environ | (env or {}),
        timeout=240,
        **options,
    )
    return _checked(done, code)


def _checked(done, code):
    done.out, done.err = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == code, done.err
    assert "Traceback" not in done.err
    return done


def fit_as_in_a_shell(source, target, *, keep_cells=False, **options):
    """Python's `fit` always keeps the cells for `.rows`. The command does so only if it must."""
    request = admit(FIT, {"target": target, **options})
    return jobs.run(request, source, keep_cells=keep_cells)


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


def text_table(data):
    return pl.read_csv(io.BytesIO(data), infer_schema=False)


def estimates(result):
    return {item.term: item.estimate for item in result.coefficients}


def vector(result, name="estimate"):
    return np.array([getattr(item, name) for item in result.coefficients], float)


def rows_with(result, status="outlier"):
    return result.rows.filter(pl.col("welsch_status") == status)["welsch_row"].to_list()


def said(result, code=None):
    """The messages with this code, or all of them, as one text."""
    return " ".join(item.message for item in result.warnings if code in (None, item.code))


def line(n=200, seed=0, **columns):
    """y = 2 + 3x + unit noise, beside any other columns."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    return pl.DataFrame({"x": x, **columns, "y": 2 + 3 * x + rng.normal(size=n)})


def with_cells(table, column, cells):
    """A copy with some cells changed, by row number from 1."""
    values = table[column].to_list()
    for row, value in cells.items():
        values[row - 1] = value
    return table.with_columns(pl.Series(column, values, strict=False))


def shops(n=2000, seed=0, levels=6, outliers=0.05):
    """Two numbers, a text column with gaps, and some shifted targets."""
    rng = np.random.default_rng(seed)
    a, b, shop = rng.normal(size=n), rng.exponential(size=n), rng.integers(levels, size=n)
    y = 1 + 2 * a - b + shop % 7 + rng.normal(size=n) + 25 * (rng.random(n) < outliers)
    names = [f"s{code}" if code else None for code in shop]
    return pl.DataFrame({"a": a, "shop": names, "b": b, "y": y})


def written(form, table):
    """The bytes of a table in one of the formats that Polars writes."""
    getattr(table, f"write_{form}")(buffer := io.BytesIO())
    return buffer.getvalue()


def same_fit(source, table, **options):
    """Fit y in both, check that the coefficients agree, and give the source's result."""
    result, expected = (welschcli.fit(each, "y", **options) for each in (source, table))
    assert estimates(result) == pytest.approx(estimates(expected), rel=1e-7, abs=1e-9)
    return result


def panel(levels, rows, seed=0, outliers=0.03):
    """y = effect + 2x + k + unit noise, where x goes with the effect of the level `g`."""
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(levels), rows)
    effect, n = 5 * rng.normal(size=levels)[g], len(g)
    x, k = rng.normal(size=n) + effect / 3, rng.integers(3, size=n)
    y = effect + 2 * x + k + rng.normal(size=n) + 20 * (rng.random(n) < outliers)
    return pl.DataFrame({"g": [f"g{i}" for i in g], "x": x, "k": np.array([*"abc"])[k], "y": y})
