"""Measure how often tests reject, intervals hold and `serial-correlation` is given, as Markdown.

Usage: python tests/benchmarks/questions.py [tests] [time] [warning] [--draws N]
All tables are made up and seeded. A share of N draws is off by about √(0.05/N).
"""

import argparse

import numpy as np
import polars as pl
from scipy.signal import lfilter

import welschcli

GROSS_SHARE = 0.05


def gross_errors(rng, rows):
    """They are 10 to 30 times the noise, and all on one side."""
    return (rng.random(rows) < GROSS_SHARE) * rng.uniform(10, 30, rows)


def wandering(rng, rows, correlation):
    return lfilter([1], [1, -correlation], rng.normal(size=rows + 50))[50:]


def plots(rng, rows, farms=0):
    """The slope of a is twice that of b, and each kind is 1 above the one before."""
    kind = rng.integers(3, size=rows)
    farm = rng.integers(max(farms, 1), size=rows)
    shared = 0.7 * rng.normal(size=(2, max(farms, 1)))[:, farm] * bool(farms)
    a = kind + shared[0] + rng.normal(size=rows)
    b = rng.normal(size=rows)
    y = 2 * a + b + kind + shared[1] + rng.normal(size=rows) + gross_errors(rng, rows)
    return pl.DataFrame({"a": a, "b": b, "kind": np.array([*"pqr"])[kind], "farm": farm, "y": y})


def series(rng, rows, correlation, gross=False):
    x = wandering(rng, rows, 0.7)
    y = 2 * x + wandering(rng, rows, correlation) + gross * gross_errors(rng, rows)
    return pl.DataFrame({"t": np.arange(rows), "x": x, "y": y})


def shares(draws, measure, *arguments):
    """Give the mean of each figure that `measure` makes, over seeded draws."""
    figures = [measure(np.random.default_rng(seed), *arguments) for seed in range(draws)]
    return " | ".join(f"{share:.1%}" for share in np.mean(figures, axis=0))


def tests(draws):
    def measure(rng, rows, farms):
        asked = {"test": ["a = 2 * b", "a = 2, b = 1"], "means": "kind"}
        cluster = "farm" if farms else None
        table = plots(rng, rows, farms)
        result = welschcli.fit(table, "y", features="a,b,kind", cluster=cluster, **asked)
        pairs = zip(result.contrasts, (1, 2, 1), strict=True)
        held = [pair.ci_low < truth < pair.ci_high for pair, truth in pairs]
        return [*(test.p_value < 0.05 for test in result.tests), np.mean(held)]

    print("| rows | one equation rejected | two rejected | contrasts held |\n|---|--:|--:|--:|")
    for rows, farms in ((60, 0), (200, 0), (500, 50)):
        label = f"{rows} in {farms} clusters" if farms else rows
        print(f"| {label} | {shares(draws, measure, rows, farms)} |", flush=True)


def time(draws):
    def measure(rng, rows, gross):
        table = series(rng, rows, 0.7, gross)
        fits = [welschcli.fit(table, "y", features="x", newey_west=by) for by in (None, "t")]
        slopes = [result.coefficients[1] for result in fits]
        return [is_warned(fits[0]), *(slope.ci_low < 2 < slope.ci_high for slope in slopes)]

    print("| x and noise AR(0.7) | warned | plain held | Newey-West held |\n|---|--:|--:|--:|")
    for rows, gross in ((50, False), (200, False), (200, True)):
        label = f"{rows} rows" + (", 5% gross errors" if gross else "")
        print(f"| {label} | {shares(draws, measure, rows, gross)} |", flush=True)


def warning(draws):
    def measure(rng, rows):
        return [is_warned(welschcli.fit(series(rng, rows, 0), "y"))]

    print("| independent rows | warned |\n|---|--:|")
    for rows in (15, 30, 100, 1000):
        print(f"| {rows} | {shares(draws, measure, rows)} |", flush=True)


def is_warned(result):
    return any(notice.code == "serial-correlation" for notice in result.warnings)


if __name__ == "__main__":
    parts = {"tests": tests, "time": time, "warning": warning}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--draws", type=int, default=1000)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.draws)
        print()
