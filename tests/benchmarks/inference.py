"""Measure intervals, several absorbed columns and `WelschRegressor`, and print Markdown tables.

Usage: python tests/benchmarks/inference.py [coverage] [absorbed] [regressor] [--draws N]
       [--repeats N] [--folder DIR] [--pyfixest PYTHON]
All tables are made up and seeded. `--pyfixest` names an interpreter that has that package.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from speed import race, welsch

SLOPE, GROSS_SHARE = 2.0, 0.05
UNEVEN_SIZES = [200, 80, 40, 20, 15, 12, 10, 9, 8, 6]

PYFIXEST = """
import sys, pandas, pyfixest
table = pandas.read_csv(sys.argv[1], engine="pyarrow")
terms = " + ".join(name for name in table if name[0] == "x")
pyfixest.feols(f"y ~ {terms} | worker + firm", table).coef()
"""


def with_target(rng, x, noise, **columns):
    """Gross errors are 10 to 30 times the rows' own noise, and all on one side."""
    errors = (rng.random(len(x)) < GROSS_SHARE) * rng.uniform(10, 30, len(x))
    return pl.DataFrame({"x": x, "y": 1 + SLOPE * x + noise + errors, **columns})


def shared(rng, *groups):
    """Unit noise, plus half as much again that each group's rows share."""
    own = rng.normal(size=len(groups[0]))
    return own + sum(0.7 * rng.normal(size=group.max() + 1)[group] for group in groups)


def uneven(rng):
    region = np.repeat(np.arange(len(UNEVEN_SIZES)), UNEVEN_SIZES)
    return with_target(rng, shared(rng, region), shared(rng, region), region=region)


def two_way(rng):
    firm, year = np.divmod(np.arange(40 * 30), 30)
    x, noise = shared(rng, firm, year), shared(rng, firm, year)
    return with_target(rng, x, noise, firm=firm, year=year)


def survey(rng):
    """The two strata have different slopes, and the second is sampled at a tenth of the rate."""
    weight, x = np.repeat([1, 10], [400, 200]), rng.normal(size=600)
    # Half of the population leans each way, so its slope is SLOPE by symmetry.
    lean = np.concatenate([np.ones(400), np.ones(80), -np.ones(120)]) * 0.4
    return with_target(rng, x, lean * x + rng.normal(size=600), weight=weight)


def panel(rng):
    worker, firm = np.arange(1000) // 5, rng.integers(40, size=1000)
    effect = rng.normal(size=200)[worker] + rng.normal(size=40)[firm]
    x, noise = rng.normal(size=1000) + effect / 2, 3 * effect + rng.normal(size=1000)
    return with_target(rng, x, noise, worker=worker, firm=firm)


DESIGNS = {
    "ten clusters of 6 to 200 rows": (
        uneven,
        [{"cluster": "region"}, {"cluster": "region", "jackknife": True}],
    ),
    "40 firms by 30 years": (two_way, [{"cluster": "firm"}, {"cluster": "firm,year"}]),
    "a survey of 600 rows in two strata": (survey, [{}, {"sampling_weights": "weight"}]),
    "200 workers in 40 firms, 5 rows each": (panel, [{"absorb": "worker,firm"}]),
}


def coverage(options):
    import welschcli

    print(f"\n| {options.draws:,} draws of | options | 95% intervals that hold the slope |")
    print("|---|---|---|")
    for title, (draw, ways) in DESIGNS.items():
        for way in ways:
            held = 0
            for seed in range(options.draws):
                table = draw(np.random.default_rng(seed))
                slope = welschcli.fit(table, "y", features="x", **way).coefficients[-1]
                held += slope.ci_low <= SLOPE <= slope.ci_high
            flags = (f"--{k.replace('_', '-')} {v}".removesuffix(" True") for k, v in way.items())
            named = f"`{' '.join(flags)}`" if way else "none"
            print(f"| {title} | {named} | {held / options.draws:.1%} |", flush=True)


def write_panel(path, covariates, moving):
    """Each row is at the worker's own firm, or with this chance at any."""
    rng, rows = np.random.default_rng(0), 10**6
    worker, firm = rng.integers(100_000, size=rows), rng.integers(1000, size=rows)
    firm = np.where(rng.random(rows) < moving, firm, rng.integers(1000, size=100_000)[worker])
    effect = rng.normal(size=100_000)[worker] + rng.normal(size=1000)[firm]
    x = rng.normal(size=(covariates, rows))
    x[0] += effect
    y = np.linspace(-2, 2, covariates) @ x + rng.normal(size=rows) + 50 * (rng.random(rows) < 0.03)
    table = pl.DataFrame({f"x{at + 1}": column for at, column in enumerate(x)} | {"y": y})
    table.write_csv(path.with_suffix(".plain.csv"), float_precision=6)
    table.with_columns(
        worker="w" + pl.Series(worker).cast(str),
        firm="f" + pl.Series(firm).cast(str),
        y=y + 3 * effect,
    ).write_csv(path, float_precision=6)


def absorbed(options):
    has_peer = not subprocess.run(
        [options.pyfixest, "-c", "import pyfixest"], capture_output=True
    ).returncode
    for covariates, moving in ((20, 1), (20, 0.05), (3, 1)):
        path = options.folder / f"workers-{covariates}-{moving}.csv"
        if not path.exists():  # A child's peak memory counts what its parent had.
            code = "import pathlib, sys, inference; inference.write_panel(pathlib.Path(sys.argv[1])"
            code += f", {covariates}, {moving})"
            subprocess.run(
                [sys.executable, "-c", code, path], cwd=Path(__file__).parent, check=True
            )
        commands = {
            "welsch fit, without the columns": welsch("fit", path.with_suffix(".plain.csv")),
            "--absorb worker,firm": welsch("fit", path, "--absorb", "worker,firm"),
            "pyfixest, least squares": has_peer and [options.pyfixest, "-c", PYFIXEST, path],
        }
        race(f"1,000,000 × {covariates}, {moving:.0%} of rows move", commands, options.repeats)


def regressor(options):
    from sklearn.linear_model import HuberRegressor

    from welschcli import WelschRegressor

    print("\n| rows × 20 | estimator | seconds | CPU seconds | slope error |")
    print("|---|---|---|---|---|")
    rng, slopes = np.random.default_rng(0), np.linspace(-2, 2, 20)
    for rows in (1000, 10**6):
        x = rng.normal(size=(rows, 20))
        y = x @ slopes + rng.normal(size=rows) + 50 * (rng.random(rows) < 0.1) * np.sign(x[:, 0])
        for model in (WelschRegressor(), HuberRegressor()):
            model.fit(x[:100], y[:100])  # This loads the libraries.
            runs = []
            for _ in range(options.repeats):
                began = np.array([time.perf_counter(), time.process_time()])
                model.fit(x, y)
                runs.append([time.perf_counter(), time.process_time()] - began)
            figures = (
                *map(statistics.median, zip(*runs, strict=True)),
                np.linalg.norm(model.coef_ - slopes),
            )
            cells = " | ".join(f"{figure:.3f}" for figure in figures)
            print(f"| {rows:,} | `{type(model).__name__}` | {cells} |", flush=True)


SUITES = {suite.__name__: suite for suite in (absorbed, coverage, regressor)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suites", nargs="*", metavar="SUITE", help="default: all")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--folder", type=Path, help="keep the tables here (1 GB)")
    parser.add_argument("--pyfixest", default=sys.executable, metavar="PYTHON")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options.folder = (options.folder or Path(scratch)).resolve()
        options.folder.mkdir(parents=True, exist_ok=True)
        for suite in options.suites or SUITES:
            SUITES[suite](options)
