"""Misses that similar rows share, zeros that their rows contradict, and repeated rows."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scanning.making import ROW, learned, level, people, random, values

import welschcli
from welschcli.scanning.detectors.cells import suspect_cells
from welschcli.scanning.detectors.duplicates import repeated_rows
from welschcli.scanning.detectors.neighbours import NEIGHBOURS, Ordering
from welschcli.scanning.detectors.peers import Peers
from welschcli.scanning.detectors.zeros import contradicted_zeros
from welschcli.scanning.scanner import Scanner


def with_misses(misses, group, rows=1000):
    """The first rows miss by so much, and the first `group` of them share a label."""
    y = 100 + random().normal(size=rows)
    y[: len(misses)] = 100 + np.array(misses)
    order = random(1).permutation(rows)
    y[group:] = y[group:][np.argsort(order[group:])]
    return values({"kind": np.where(np.arange(rows) < group, "odd", "usual"), "y": y})


def alike_in(sample):
    rows, first = np.arange(sample.height) + 1, sample.take(np.array([0]))
    return Peers(sample, rows).alike_in(level(), first, rows[:1], level().judge(first))[0]


@pytest.mark.parametrize(
    ("misses", "group", "column"),
    [
        pytest.param([20, 19, 21], 3, "kind", id="a rare group"),
        pytest.param([20, 19], 2, None, id="one may be a copy"),
        pytest.param([20, -19, -21], 3, None, id="the other way"),
        pytest.param([40, 6, 6], 3, None, id="much less"),
        pytest.param([400, 150, 150], 3, "kind", id="far out, and roughly alike"),
        pytest.param([900, 900, 900], 3, None, id="slips vouch for nothing"),
        pytest.param([20] * 300, 3, None, id="as common elsewhere"),
        pytest.param([20, *[0] * 11] * 5, 60, None, id="rare in the group"),
        pytest.param([20, *[0] * 4] * 12, 60, "kind", id="common in the group"),
    ],
)
def test_a_miss_is_excused_only_if_similar_rows_share_it(misses, group, column):
    assert alike_in(with_misses(misses, group)) == column


@pytest.mark.parametrize("count", [3, 40, 400])
def test_among_many_numbers_the_one_along_which_misses_gather_is_found(count):
    numbers = {f"x{at}": random(at).normal(size=2000) for at in range(60)}
    y = 100 + random(60).normal(size=2000) - 20 * (np.arange(2000) < count)
    numbers["x50"][:count] += 10
    assert alike_in(values(numbers | {"y": y})) == "x50"


@pytest.mark.parametrize(("miss", "found"), [(8, []), (30, ["unusual-group"] * 3)])
def test_only_large_shared_misses_are_worth_a_finding(miss, found):
    sample, model = with_misses([miss] * 3, 3), level()
    copula = learned({"y": sample.numbers["y"]}).copula
    scanner = Scanner((model.column,), (model,), copula, (), 4.0)
    cells = suspect_cells(scanner, sample, Peers(sample, np.arange(1000) + 1))
    assert cells.filter(pl.col("row") <= 3)["finding"].to_list() == found


@pytest.fixture(scope="module")
def batting():
    rng = random()
    hits = np.r_[rng.integers(20, 200, 1000), rng.integers(0, 3, 300)]
    table = {"hits": hits, "runs": np.where(hits < 3, 0, rng.normal(hits / 2, 1.5).round())}
    return table, learned(table).models[1]


@pytest.mark.parametrize(("zeros", "team", "found"), [(2, 0, 2), (40, 0, 0), (3, 3, 0), (3, 9, 3)])
def test_a_zero_is_contradicted_only_where_zeros_are_rare(batting, zeros, team, found):
    (table, model), at = batting, np.arange(1300)
    wrong = np.isin(at, np.flatnonzero(table["hits"] > 150)[:zeros])
    teams = np.isin(at, np.flatnonzero(table["hits"] > 150)[:team]).astype(str)
    sample = values(table | {"runs": np.where(wrong, 0, table["runs"]), "team": teams})
    assert len(contradicted_zeros(model, sample, at >= 0, Peers(sample, at + 1))[0]) == found


def repeats(table):
    return repeated_rows(table.hash_rows().to_numpy(), np.arange(table.height) + 1, table).tolist()


def drawn(kinds, rows=500):
    return pl.DataFrame(random().integers(kinds, size=(rows, 3)))


def test_one_repeat_is_found_where_chance_would_make_none():
    assert repeats(pl.concat([drawn(10_000), drawn(10_000)[7]])) == [501]


@pytest.mark.parametrize("kinds", [3, 12, 40, 70])
def test_rows_that_agree_by_chance_are_no_repeats(kinds):
    assert repeats(drawn(kinds)) == []


def test_many_more_repeats_than_chance_would_make_are_found():
    assert len(repeats(pl.concat([drawn(40), drawn(40)[:60]]))) >= 60
    assert len(repeats(pl.concat([drawn(10_000)] * 3))) == 1000


@pytest.mark.slow
@given(st.lists(st.integers(0, 5) | st.integers(0, 200), min_size=1, max_size=200), st.data())
def test_the_nearest_rows_are_those_that_a_search_of_all_would_find(cells, data):
    as_text = data.draw(st.booleans())
    sample = values({"x": [str(cell) if as_text else float(cell) for cell in cells]})
    ordering, by_fit = Ordering.of(sample, "x"), random().permutation(len(cells))
    row, place = (data.draw(st.integers(0, len(cells) - end)) for end in (1, 0))
    (found,) = ordering.nearest(ordering.ranks[[row]], by_fit, np.array([place]))

    steps = np.unique(cells, return_inverse=True)[1][by_fit]
    steps -= np.unique(cells, return_inverse=True)[1][row]
    ahead = 4 * len(cells) * steps + np.arange(len(cells)) - place
    nearest = sorted(range(len(cells)), key=lambda at: (abs(ahead[at]), ahead[at]))
    expected = [by_fit[at] for at in nearest if not (as_text and steps[at])][:NEIGHBOURS]
    if as_text and place == len(cells):  # The first row is then as far as another level's.
        expected = [at for at in expected if at != by_fit[0]]
    assert found[found >= 0].tolist() == expected


@pytest.mark.slow
def test_a_table_that_is_its_own_sample_is_judged_as_any_other(monkeypatch):
    table = people().with_columns(pl.when(ROW % 50 == 0).then(pl.col("arm") * 10).otherwise("arm"))
    judged_once = welschcli.scan(table).cells
    monkeypatch.setattr(Peers, "places_of", lambda self, values: None)
    assert judged_once.height >= 12
    assert_frame_equal(welschcli.scan(table).cells, judged_once)
