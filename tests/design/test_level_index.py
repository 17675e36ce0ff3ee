"""An index of levels answers as a dictionary does."""

import pickle

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from welschcli.design.level_index import LevelIndex

LABELS = st.text("ab é", max_size=3)


def series(labels):
    return pl.Series(labels, dtype=pl.String)


@pytest.mark.slow
@given(st.lists(LABELS, unique=True), st.lists(LABELS))
def test_a_label_has_its_place_or_comes_after_the_last(levels, labels):
    index = pickle.loads(pickle.dumps(LevelIndex(series(levels))))
    expected = [levels.index(label) if label in levels else len(levels) for label in labels]
    assert index.places(series(labels)).tolist() == expected


def test_levels_that_share_a_hash_are_told_apart(monkeypatch):
    true_hash = pl.Series.hash
    monkeypatch.setattr(pl.Series, "hash", lambda self, seed: true_hash(self, seed) * min(seed, 1))
    assert LevelIndex(series(["a", "b", "c"])).places(series(["c", "x", "a"])).tolist() == [2, 3, 0]
