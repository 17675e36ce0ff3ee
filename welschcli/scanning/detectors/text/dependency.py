"""A label that differs from the one which another label nearly always goes with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Self

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Ints
from welschcli.scanning.columns import Column
from welschcli.scanning.detectors.text.base import SURE, Detector
from welschcli.scanning.excerpt import Excerpt
from welschcli.scanning.lookup import (
    MOST_EXCEPTIONS,
    MOST_UNEXPLAINED,
    USUAL_ROWS,
    Lookup,
    as_labels,
)

# Columns are screened on so many pairs of rows that share a key, and need at least so many.
SCREENED_PAIRS, LEAST_PAIRS = 1_000, 20
# An exception spoils two pairs, and a screen must allow for chance.
SCREEN_SLACK = 3
# A column keeps so many of the keys that fix it, so that the work is in step with the columns.
MOST_KEYS = 3
# A dependency is sure if under this share of the rows break it.
SURE_EXCEPTIONS = 0.005
LIKELY = 0.85  # the certainty of any other, less that share
# A stray spelling is plainly wrong. A label that other groups usually have is not: a father's race
# only tends to be the mother's. So no more than this share of the rows may differ in that way.
MOST_SWAPPED = 0.02
# And unless the dependency is sure, such a row must be outvoted by so many of its group.
OUTVOTED_BY = 8


@dataclass(frozen=True)
class Dependency(Detector):
    kind, fault = "dependency", "does not go with the rest of its row"

    lookup: Lookup
    certainty: float

    @classmethod
    def learn(cls, sample: Excerpt, columns: Sequence[Column]) -> Iterator[Self]:
        values = sample.values
        names = [c.name for c in columns if c.role in ("label", "identifier") or c.reason == "code"]
        labels = {name: as_labels(values, name) for name in names}
        codes = np.array([x.rank("dense").fill_null(0).to_numpy() for x in labels.values()])
        for name, keys in zip(names, _likely_keys(codes), strict=True):
            found = (cls._by_key(values, name, names[key]) for key in keys)
            # The key with the fewest exceptions comes first, and overrules the others.
            for share, lookup in sorted(filter(None, found), key=itemgetter(0)):
                yield cls(name, lookup, SURE if share < SURE_EXCEPTIONS else LIKELY - share)

    @staticmethod
    def _by_key(values: Values, name: str, key: str) -> tuple[float, Lookup] | None:
        """Give the share of exceptions and the usual labels, if the key clearly fixes them."""
        if (lookup := Lookup.find(values, name, [key])) is None:
            return None
        label = pl.col("label")
        size = pl.len().over("group")
        rows = pl.DataFrame({"group": as_labels(values, key), "label": as_labels(values, name)})
        rows = rows.with_columns(expected=lookup.expected(values)).drop_nulls(["group", "label"])
        # A group that is split has no usual label, and counts against the key all the same.
        rows = rows.filter(size >= USUAL_ROWS).with_columns(
            size=size,
            alike=pl.len().over("group", "label"),
            is_known=label.is_in(list(set(lookup.usual.values()))),
        )
        is_swapped = pl.col("is_known") & (pl.col("alike") < pl.col("alike").max().over("group"))
        swapped = rows.filter(is_swapped)
        if swapped.height > MOST_SWAPPED * rows.height:
            return None
        broken = rows["label"] != rows["expected"]
        share = int(broken.sum()) / max(broken.count(), 1)
        if swapped.height >= SURE_EXCEPTIONS * rows.height:
            doubtful = set(swapped.filter(pl.col("size") - pl.col("alike") < OUTVOTED_BY)["group"])
            usual = {group: own for group, own in lookup.usual.items() if group not in doubtful}
            lookup = replace(lookup, usual=usual)
        return share, lookup

    @property
    def keys(self) -> tuple[str, ...]:
        return self.lookup.keys

    def find(self, excerpt: Excerpt) -> pl.DataFrame:
        expected = self.lookup.expected(excerpt.values)
        at = (as_labels(excerpt.values, self.column) != expected).arg_true()
        found = pl.DataFrame({"at": at, "expected": expected.gather(at)})
        return found.with_columns(certainty=self.certainty)

    def without_agreeing(self, found: pl.DataFrame, excerpt: Excerpt) -> pl.DataFrame:
        """Drop those of the cells that a weaker key has `found` which are as this one expects."""
        if found.is_empty():
            return found
        rows = excerpt.values.select([self.column, *self.keys]).take(found["at"].to_numpy())
        return found.filter(as_labels(rows, self.column).ne_missing(self.lookup.expected(rows)))


def _likely_keys(codes: Ints) -> list[list[int]]:
    """For each column, those whose equal rows nearly always agree in it too.

    `codes` is (columns, rows), with 0 for a gap. A scan's sample has its rows in a random order.
    """
    differ = np.ones((len(codes), len(codes)))
    if len(codes) < 2:
        return [[] for _ in codes]

    def differing(first: Ints, second: Ints) -> np.ndarray:
        one, other = codes[:, first[:SCREENED_PAIRS]], codes[:, second[:SCREENED_PAIRS]]
        filled = (one > 0) & (other > 0)
        pairs = filled.sum(axis=1)
        return np.where(pairs < LEAST_PAIRS, 1, ((one != other) & filled).sum(axis=1) / (pairs + 1))

    for key, own in enumerate(codes):
        order = np.argsort(own, kind="stable")
        same = np.flatnonzero((np.diff(own[order]) == 0) & (own[order][1:] > 0))
        same = same[np.argsort(order[same])]
        differ[key] = differing(order[same], order[same + 1])
    np.fill_diagonal(differ, 1)
    rows = np.arange(codes.shape[1])
    most = SCREEN_SLACK * np.minimum(
        MOST_EXCEPTIONS, MOST_UNEXPLAINED * differing(rows[1:], rows[:-1])
    )
    return [
        [int(key) for key in np.argsort(own, kind="stable")[:MOST_KEYS] if own[key] < limit]
        for own, limit in zip(differ.T, most, strict=True)
    ]
