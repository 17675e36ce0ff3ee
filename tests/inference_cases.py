"""What the tests of clusters, effects and weights share."""

import numpy as np
import polars as pl

import welschcli

from helpers import FIXTURES

FOLDER = FIXTURES / "inference"


def case(name, target="y", **options):
    return welschcli.fit(FOLDER / name, target, **options)


def slope(result, term="x"):
    return next(item for item in result.coefficients if item.term == term)


def figures(result, term="x"):
    return slope(result, term).estimate, slope(result, term).std_error


def codes(result):
    return {item.code for item in result.warnings}


def workers(seed=0, rows=240, sizes=(30, 8, 4), errors=0.0):
    """y = effects of the levels a, b and c + 2x + unit noise, with a count and a weight."""
    rng = np.random.default_rng(seed)
    levels = {name: rng.integers(size, size=rows) for name, size in zip("abc", sizes, strict=True)}
    effect = sum(2 * rng.normal(size=own.max() + 1)[own] for own in levels.values())
    x = rng.normal(size=rows) + effect / 4
    y = effect + 2 * x + rng.normal(size=rows) + 25 * (rng.random(rows) < errors)
    labels = {name: [f"{name}{level}" for level in own] for name, own in levels.items()}
    weights = {"count": rng.integers(1, 5, rows), "weight": rng.uniform(1, 9, rows)}
    return pl.DataFrame({**labels, **weights, "x": x, "y": y})


def indicators(table, columns):
    """x, a constant, and every level of these columns."""
    levels = [table[name].to_dummies().to_numpy() for name in columns]
    return np.column_stack([table["x"], np.ones(len(table)), *levels])


def repeated(table):
    return table[np.repeat(np.arange(len(table)), table["count"])]
