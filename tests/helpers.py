"""Small things that many tests need."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
CASES = FIXTURES / "cases"
HOUSING = ROOT / "sample_data" / "housing.csv"
WELSCH = str(Path(sys.executable).with_name("welsch"))


def run(*arguments, code=0, stdin=None, env=None, **options):
    """Run the installed command, and check its exit code."""
    done = subprocess.run(
        [WELSCH, *map(str, arguments)],
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        capture_output=True,
        env=os.environ | (env or {}),
        timeout=240,
        **options,
    )
    done.out, done.err = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == code, done.err
    assert "Traceback" not in done.err
    return done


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
