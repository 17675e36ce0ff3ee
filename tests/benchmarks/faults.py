"""How well welsch finds faults that were put into real tables. It prints Markdown tables.

Usage: python tests/benchmarks/faults.py [flags] [cells] [gate]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import tables
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import KFold, cross_val_predict

import welschcli

SETS = {"30 tables": tables.TABLES, "34 more": tables.MORE_TABLES}


def by_welsch(table, target, **options):
    rows = welschcli.fit(table, target, **options).rows
    return rows["welsch_z"].fill_null(0).abs().to_numpy(), (
        rows["welsch_status"] == "outlier"
    ).to_numpy()


def by_boosting(table, target):
    """A cross-validated median, and the median size of its errors. A positive target is logged."""
    x, y = table.drop(columns=target), table[target].to_numpy()
    x = x.apply(lambda c: c if c.dtype.kind in "fib" else pd.factorize(c)[0]).astype(float)
    y = np.log(y) if y.min() > 0 else y
    model = partial(HistGradientBoostingRegressor, loss="absolute_error", random_state=0)
    predict = partial(cross_val_predict, X=x, cv=KFold(5, shuffle=True, random_state=0))
    size = np.abs(y - predict(model(), y=y))
    typical = predict(model(max_depth=3, max_iter=50), y=size)
    z = size / (1.4826 * np.maximum(typical, np.median(size) / 2))
    return z, z > 3.5


def average_precision(score, bad):
    """Ties count against the score."""
    hits = bad[np.lexsort((bad, -score))]
    return (np.cumsum(hits) / np.arange(1, len(hits) + 1))[hits].mean()


def flags(name, target, table, judge):
    spoilt, bad = tables.with_wrong_targets(table, target, name)
    size, flagged = judge(spoilt, target)
    spoilt, fifth = tables.with_a_fifth_slipped(table, target)
    return {
        "average precision": average_precision(size, bad),
        "F1": 2 * (flagged & bad).sum() / (flagged.sum() + bad.sum()),
        "recall at 20%": judge(spoilt, target)[1][fifth].mean(),
        "honest rows flagged": flagged[~bad].mean(),
    }


def cells(name, target, table, rounded):
    spoilt, bad = tables.with_wrong_cells(table, name, rounded)
    found = set(welschcli.scan(spoilt).cells.select("row", "column").rows())
    wrong = {(row + 1, column) for column in bad for row in bad.index[bad[column]]}
    found_rows, wrong_rows = {row for row, _ in found}, {row for row, _ in wrong}
    return {
        "F1": 2 * len(found & wrong) / (len(found) + len(wrong)),
        "right cell named": len(found & wrong) / max(len(found_rows & wrong_rows), 1),
        "honest rows flagged": len(found_rows - wrong_rows) / (len(table) - len(wrong_rows)),
    }


def gate(name, target, table, learn, limits):
    trusted, batches = tables.batches(table, target, name)
    model = learn(trusted, target)
    return {kind: not model.check(new, limits=limits).passed for kind, new in batches.items()}


def means(figures):
    honest = figures.pop("honest rows flagged")
    shares = {
        "honest rows flagged": f"{honest.mean():.2%}",
        "in the worst table": f"{honest.max():.1%}",
    }
    return {name: f"{value:.3f}" for name, value in figures.mean().items()} | shares


def failures(failed):
    honest = failed.pop("honest")
    faulty = failed.stack().dropna()
    return {
        "honest batches failed": f"{honest.sum()} of {len(honest)}",
        "faulty batches failed": f"{faulty.sum()} of {len(faulty)}",
    }


MEASURES = {
    "flags": (
        means,
        {
            "`fit`": partial(flags, judge=by_welsch),
            "boosting": partial(flags, judge=by_boosting),
            "`fit --adapt`": partial(flags, judge=partial(by_welsch, adapt=True)),
        },
    ),
    "cells": (
        means,
        {
            "`scan`": partial(cells, rounded=False),
            "`scan`, errors rounded": partial(cells, rounded=True),
        },
    ),
    "gate": (
        failures,
        {
            "`fit`, fixed": partial(gate, learn=welschcli.fit, limits="fixed"),
            "`fit`, learned": partial(gate, learn=welschcli.fit, limits="learned"),
            "`fit --adapt`, learned": partial(
                gate, learn=partial(welschcli.fit, adapt=True), limits="learned"
            ),
            "`scan`, learned": partial(
                gate, learn=lambda table, _: welschcli.scan(table), limits="learned"
            ),
        },
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", welschcli.ConvergenceWarning)
    loaded = {
        title: [(*e[:2], tables.load(*e)) for e in entries] for title, entries in SETS.items()
    }
    for measure in sys.argv[1:] or MEASURES:
        summarise, contenders = MEASURES[measure]
        lines = [
            {measure: label, "on": title}
            | summarise(pd.DataFrame([job(*entry) for entry in entries]))
            for title, entries in loaded.items()
            for label, job in contenders.items()
        ]
        for row in (lines[0], ["---"] * len(lines[0]), *(line.values() for line in lines)):
            print(f"| {' | '.join(row)} |")
        print(flush=True)
