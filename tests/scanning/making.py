"""Made-up tables, and the parts of a scan made from them without reading a file."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import polars as pl

from welschcli.dataset.values import Notation
from welschcli.readers.part import Part
from welschcli.scanning.column_model import CUTOFF
from welschcli.scanning.columns import describe
from welschcli.scanning.excerpt import Excerpt
from welschcli.scanning.learning.learn import learn_scanner

ROW = pl.int_range(1, pl.len() + 1)


def random(seed=0):
    return np.random.default_rng(seed)


def people(n=600, seed=0):
    rng = random(seed)
    sex, build = rng.integers(2, size=n), rng.normal(size=n)
    height = 165 + 12 * sex + 6 * rng.normal(size=n)
    weight = (height / 100) ** 2 * np.exp(3.15 + 0.1 * build)
    columns = {
        "height": height,
        "weight": weight,
        "waist": 82 + 8 * build + 6 * sex + 1.5 * rng.normal(size=n),
        "arm": 0.44 * height + rng.normal(size=n),
    }
    return pl.DataFrame({"sex": np.array(["f", "m"])[sex], **columns}).with_columns(
        pl.col(pl.Float64).round(1)
    )


def cells(result):
    return set(result.cells.select("row", "column").rows())


def findings(result):
    return {(item.column, item.code): item for item in result.findings}


def read(table, **kinds):
    """The table as an excerpt, and what each of its columns is. Numbers are measures."""
    table = pl.DataFrame(table)
    kinds = {n: "text" if t == pl.String else "number" for n, t in table.schema.items()} | kinds
    notations = {name: Notation(kind) for name, kind in kinds.items()}
    role = {"text": "label", "number": "measure", "date": "time"}
    roles = {name: role[kind] for name, kind in kinds.items()}
    outline = SimpleNamespace(roles=roles, notations=notations, moving=(), given={})
    excerpt = Excerpt.read(Part(table), notations, ())
    return excerpt, [describe(name, outline, excerpt.values) for name in notations]


def values(table):
    table = pl.DataFrame(table)
    notations = {
        n: Notation("text" if t == pl.String else "number") for n, t in table.schema.items()
    }
    return Excerpt.read(Part(table), notations, ()).values


def learned(table):
    excerpt, columns = read(table)
    whole = SimpleNamespace(rows=excerpt.values.height, na=())
    return learn_scanner(columns, excerpt.values, whole, CUTOFF)


@cache
def _level():
    noise = random().normal(size=2000)
    return learned({"y": 100 + (noise - noise.mean()) / noise.std()}).models[0]


def level(*, column=None, **fields):
    """A model of `y` that expects 100, with a noise of 1."""
    model = replace(_level(), widening=(1.0, 1.0))
    return replace(model, column=replace(model.column, **column or {}), **fields)


def judged(model, numbers):
    return model.judge(values({"y": np.asarray(numbers, float)}))
