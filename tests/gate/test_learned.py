"""Learned limits: honest batches pass, and each kind of fault fails by name."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import welschcli
from welschcli.gate.comparing.chance import critical, most_by_chance
from welschcli.gate.quantiles import BINS, Figure, Quantiles, bin_of, centres_of_bins

from helpers import EXPORTS, FIXTURES, HOUSING, line, run, said

Y, WEIGHT = pl.col("y"), pl.col("weight")
CHANCE = 0.002
ROW = pl.int_range(pl.len())


def parcels(n, seed):
    """Heavy tails, a few gaps, and a depot that the model is not given."""
    rng = np.random.default_rng(seed)
    weight, heat, zone = np.exp(rng.normal(2, 0.5, n)), rng.normal(size=n), rng.integers(6, size=n)
    return pl.DataFrame(
        {
            "weight": weight,
            "heat": pl.Series(heat).scatter(np.flatnonzero(rng.random(n) < 0.02), None),
            "zone": np.array(list("abcdef"))[zone],
            "depot": rng.integers(8, size=n),
            "y": 0.3 * weight + 0.2 * heat + zone + rng.standard_t(5, n),
        }
    )


@pytest.fixture(scope="module")
def model():
    return welschcli.fit(parcels(3000, 0), "y", adapt=True, exclude="depot")


def failures(result):
    return {(c.name, c.column, c.level): c for c in result.checks if not c.passed}


def test_a_day_of_the_month_may_move_but_stays_whole():
    def table(seed, day):
        return parcels(600, seed).with_columns(day=day)

    model = welschcli.fit(table(0, ROW % 31 + 1), "y", adapt=True)
    assert model.check(table(1, ROW % 3 + 29)).passed
    found = failures(model.check(table(1, (ROW % 31 + 1) * 2.2)))
    assert "where 'day' is not a whole number" in found["covariate", "day", None].message


@pytest.mark.slow
def test_few_honest_batches_fail(model):
    sizes = [50, 500, 5000] * 40
    failed = [
        not model.check(parcels(n, seed), by="depot").passed for seed, n in enumerate(sizes, 1)
    ]
    assert np.mean(failed) <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "check", "words"),
    [
        (Y + 1, ("shift", "y", None), "scales high"),
        (Y - 1, ("shift", "y", None), "scales low"),
        (Y.shift(1, fill_value=4), ("scatter", "y", None), "times as widely"),
        (Y + 7 * (ROW % 20 == 0), ("max-outliers", None, None), "is usual"),
        (Y + 900 * (ROW % 150 == 0), ("gross-errors", None, None), "over 8 scales"),
        (Y + 2 * (pl.col("zone") == "c"), ("group", "zone", "c"), "'zone' is 'c'"),
        (Y - 2 * (pl.col("depot") == 3), ("group", "depot", "3"), "'depot' is '3'"),
        (Y + 50 * (pl.col("depot") == 3) * (ROW % 6 == 0), ("group", "depot", "3"), "outliers"),
        (WEIGHT * 2.2, ("covariate", "weight", None), "'weight' is 2.2 times its usual size"),
        (pl.col("heat") + 1, ("covariate", "heat", None), "'heat' has moved"),
        (pl.col("heat") * 2.2, ("covariate", "heat", None), "times as widely"),
        (pl.when(ROW % 5 > 0).then("heat"), ("gaps", "heat", None), "without 'heat'"),
        (pl.when(ROW % 5 > 0).then("y"), ("gaps", "y", None), "without 'y'"),
        (pl.col("zone").replace("a", "A1"), ("new-levels", "zone", None), "new levels of 'zone'"),
    ],
)
def test_a_fault_is_named_with_its_size_and_rows(model, change, check, words):
    result = model.check(parcels(1500, 1).with_columns(change), by="depot")
    assert not result.passed
    found = failures(result)[check]
    assert words in found.message
    assert found.value > found.limit
    assert found.example_rows
    assert f"{found.example_rows[0]}, {found.example_rows[1]}" in found.message


def test_a_groups_rows_are_its_own(model):
    batch = parcels(600, 1).with_columns(Y + 3 * (pl.col("zone") == "c"))
    rows = failures(model.check(batch))["group", "zone", "c"].example_rows
    assert set(batch["zone"].gather(np.array(rows) - 1)) == {"c"}


@pytest.mark.slow
def test_size_counts_as_well_as_chance():
    model, batch = welschcli.fit(line(200_000), "y"), line(500_000, seed=1)
    assert model.check(batch.with_columns(Y + 0.05), limits="learned").passed
    assert not model.check(batch.with_columns(Y + 0.5), limits="learned").passed


def test_a_limit_that_is_given_wins(model):
    slips = parcels(1000, 1).with_columns(Y + 50 * (ROW % 25 == 0))
    assert not model.check(slips).passed
    assert model.check(slips, max_outliers="10%").passed
    assert not model.check(parcels(5000, 1), max_outliers=0).passed
    blanks = parcels(1000, 1).with_columns(pl.when(ROW % 3 > 0).then("y"))
    assert not model.check(blanks).passed
    assert model.check(blanks, max_skipped="40%").passed


def test_another_cutoff_has_its_own_baseline(model):
    assert model.check(parcels(5000, 1), cutoff=2.2).passed


def test_a_small_batch_says_so(model):
    assert "too small" in said(model.check(parcels(8, 1)), "small-batch")
    assert not said(model.check(parcels(80, 1)), "small-batch")


def test_fixed_limits_point_to_learned_ones_only_when_nothing_has_changed(housing):
    fixed = housing.check(HOUSING)
    assert (fixed.passed, fixed.limits) == (False, "fixed")
    assert "--limits learned" in said(fixed, "learned-limits")
    assert housing.check(HOUSING, limits="learned").passed
    spoilt = pl.read_csv(HOUSING).with_columns(pl.col("SalePrice") * 2)
    assert not said(housing.check(spoilt), "learned-limits")


def test_learned_limits_need_a_baseline():
    rows, old = FIXTURES / "model-format-1-rows.csv", FIXTURES / "model-format-1.json"
    assert "--save-model" in run("check", rows, "--model", old, "--limits", "learned", code=2).err
    assert "--model" in run("check", HOUSING, "-t", "SalePrice", "--limits", "learned", code=2).err


def test_groups_are_judged_under_fixed_limits_and_by_fitting(tmp_path):
    table = line(900, store=list("abcdefghi") * 100).with_columns(
        Y + 1.5 * (pl.col("store") == "e")
    )
    table.write_csv(tmp_path / "t.csv")
    assert welschcli.fit(line(), "y").check(table).passed
    assert list(failures(welschcli.fit(line(), "y").check(table, by="STORE"))) == [
        ("group", "store", "e")
    ]
    assert (
        "'store' is 'e'"
        in run("check", tmp_path / "t.csv", "-ty", "-xx", "--by", "store", code=1).out
    )
    assert "--by" in run("check", tmp_path / "t.csv", "-ty", "--by", "shop", code=2).err


@pytest.mark.slow
def test_streaming_gives_the_same_checks(model, tmp_path, small_pieces):
    parcels(2000, 1).with_columns(Y + 2 * (pl.col("depot") == 3), WEIGHT * 2).write_csv(
        tmp_path / "t.csv"
    )
    whole = model.check(pl.read_csv(tmp_path / "t.csv"), by="depot")
    streamed = model.check(tmp_path / "t.csv", by="depot", engine="stream")
    assert [c.message for c in streamed.checks] == [c.message for c in whole.checks]


def test_an_exact_fit_and_an_empty_batch_get_verdicts(model):
    exact = welschcli.fit(line().with_columns(y=2 * pl.col("x")), "y", adapt=True)
    assert exact.check(line(seed=1).with_columns(y=2 * pl.col("x"))).passed
    assert not exact.check(line(seed=1)).passed
    assert not model.check(parcels(50, 1).with_columns(y=pl.lit(None, pl.Float64))).passed


def numbered(name, first):
    table = pl.read_csv(EXPORTS / f"{name}.csv").drop("loaded_at")
    return table.with_columns(loaded_at=ROW + first)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trusted", "bad", "good"),
    [
        [EXPORTS / f"{name}.csv" for name in ("day1", "day30_bad", "day61_good")],
        [numbered("day1", 50_000), numbered("day30_bad", 62_000), numbered("day61_good", 74_000)],
    ],
)
def test_a_growing_column_does_not_blind_the_gate(trusted, bad, good, tmp_path):
    plain = welschcli.fit(trusted, "price", save_model=tmp_path / "m.json")
    assert "'loaded_at'" in said(plain, "growing-column")
    assert not said(welschcli.fit(trusted, "price"), "growing-column")
    adapted = welschcli.fit(trusted, "price", adapt=True)
    for limits in ("fixed", "learned"):
        assert "ok" not in plain.check(bad, limits=limits).rows["welsch_status"]
        assert not plain.check(bad, limits=limits).passed
        assert not adapted.check(bad, limits=limits).passed
        blind = plain.check(good, limits=limits)
        assert ("out-of-range", "loaded_at", None) in failures(blind)
        assert "loaded_at" in blind.rows["welsch_note"][0]
    assert adapted.check(good).passed


@pytest.mark.parametrize("trend", [0, 0.2])
def test_a_month_of_training_is_checked_a_year_later(trend):
    def month(first, seed):
        day = first + np.linspace(0, 30, 3000)
        when = (pl.Series(day + 19_800) * 86_400e6).cast(pl.Int64).cast(pl.Datetime)
        return line(3000, seed, sold=when).with_columns(Y + trend * day)

    model = welschcli.fit(month(0, 0), "y", adapt=True)
    assert ("sold" in model.tidy()["term"]) == bool(trend)
    assert model.check(month(365, 1)).passed
    assert not model.check(month(365, 1).with_columns(Y + 10)).passed


@pytest.mark.parametrize("df", [5, 20, 400])
def test_the_critical_value_is_students(df):
    assert critical(CHANCE / 10, df) == pytest.approx(stats.t.isf(CHANCE / 10, df), rel=0.05)


@pytest.mark.parametrize(
    ("count", "of", "rows"), [(0, 1000, 100), (10, 2000, 500), (300, 1000, 5000)]
)
def test_the_limit_on_a_count_is_near_the_beta_binomials(count, of, rows):
    exact = stats.betabinom.isf(CHANCE, rows, count + 0.5, of - count + 0.5)
    assert most_by_chance(count, of, rows, CHANCE) * rows == pytest.approx(exact, abs=1, rel=0.01)


def test_centres_are_trimmed_means_also_from_bins():
    z = np.random.default_rng(0).exponential(size=5000) - 2
    values, noises = centres_of_bins(np.bincount(bin_of(z), None, BINS)[None])
    for centre in (Quantiles.of(np.sort(z)).centre, Figure(5000, values[0], noises[0])):
        assert centre.value == pytest.approx(stats.trim_mean(z, 0.2), abs=0.01)
        error = stats.mstats.trimmed_stde(z, (0.2, 0.2))
        assert centre.noise / 5000**0.5 == pytest.approx(error, rel=0.05)


def test_levels_that_never_have_a_target_are_not_new():
    table = parcels(900, 0).with_columns(pl.when(pl.col("zone") != "a").then("y"))
    assert welschcli.fit(table, "y", adapt=True).check(table).passed
