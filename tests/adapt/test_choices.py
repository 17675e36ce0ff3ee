"""Each rule by which a term or a power is chosen, on a table that needs it."""

from dataclasses import replace

import numpy as np
import pytest

from welschcli.adapt.choices import terms
from welschcli.adapt.choices.covariates import could_be_code
from welschcli.adapt.choices.penalties import penalty_for_terms
from welschcli.adapt.choices.powers import with_target_power
from welschcli.adapt.choices.score_tests import ScoreTests
from welschcli.adapt.discontinuities import beyond_discontinuities
from welschcli.adapt.search import search_shape
from welschcli.design.shape import Shape
from welschcli.design.transforms import LOG, SQRT

from scenarios import fitter, searched, straight


def normal(columns, n, seed=0):
    return np.random.default_rng(seed).normal(size=(columns, n))


def screened(made):
    return ScoreTests(made.fit(Shape()).trial)


def test_a_term_must_beat_chance_and_its_competitors_and_leave_rows_to_spare():
    x, noise = normal(2, 100)
    trial = straight(noise, x=x)
    assert penalty_for_terms(1, 1, trial) > np.log(100) / 2 + 4
    assert penalty_for_terms(1, 100, trial) > penalty_for_terms(1, 1, trial) + np.log(100)
    assert penalty_for_terms(48, 1, trial) < penalty_for_terms(49, 1, trial) == np.inf
    assert penalty_for_terms(1, 1, straight(noise[:17], x=x[:17])) == np.inf


@pytest.mark.parametrize(("size", "pairs"), [(0.08, ()), (0.2, (("a", "b"),))])
def test_a_term_must_matter_however_sure_it_is(size, pairs):
    a, b, noise = normal(3, 10_000)
    assert searched(a + b + size * a * b + noise, a=a, b=b).interactions == pairs


def test_a_term_is_tried_though_its_score_test_falls_a_little_short():
    x, noise = normal(2, 1000)
    assert searched(x + 0.13 * x**2 + noise, x=x).curves == {"x": 2}


def test_a_curve_has_a_dozen_rows_for_each_term():
    x = np.linspace(-3, 3, 70)
    made = fitter(np.sin(3 * x) + normal(1, 70)[0] / 20, x=x)
    (found,) = terms.curves(screened(made), made, made.base.numerics)
    assert found.change(Shape()).curves["x"] <= 5


def test_other_curves_are_not_tried_where_a_middling_one_shows_nothing(monkeypatch):
    x, noise = normal(2, 1000)
    made, tried = fitter(x + noise, x=x), []
    monkeypatch.setattr(
        ScoreTests, "gain_of_columns", lambda _, bends: tried.append(len(bends) + 1) or 0.0
    )
    list(terms.curves(screened(made), made, made.base.numerics))
    assert tried == [8]


def test_pairs_are_sought_among_the_strongest_columns():
    *x, noise = normal(36, 300)
    made = fitter(5 * sum(x[5:]) + noise, **{f"x{at}": column for at, column in enumerate(x)})
    found = terms.interactions(screened(made), Shape(), made.base.numerics)
    paired = {name for item in found for name in item.change(Shape()).interactions[0]}
    assert paired == {f"x{at}" for at in range(5, 35)}


def test_two_columns_of_many_levels_are_not_paired():
    rng = np.random.default_rng(0)
    a, b, c = (rng.integers(levels, size=1000).astype(str) for levels in (20, 20, 3))
    made = fitter(rng.normal(size=1000), a=a, b=b, c=c)
    found = terms.interactions(screened(made), Shape(), made.base.factors)
    assert [item.terms for item in found] == [38, 38]


@pytest.mark.parametrize(("days", "cycles"), [(200, False), (400, True)])
def test_a_cycle_must_come_round_again(days, cycles):
    made = fitter(normal(1, days)[0], date=19_000 + np.arange(days))
    found = terms.cycles(screened(made), made, Shape())
    assert ((("date", "month"),) in [item.change(Shape()).calendar for item in found]) == cycles


def test_a_code_has_values_that_recur():
    codes = np.arange(500.0) % 20
    assert could_be_code(codes)
    assert not could_be_code(np.r_[codes, 100:130])
    assert not could_be_code(codes % 2)
    assert not could_be_code(np.arange(10_000.0) % 2000)


@pytest.mark.slow
def test_a_number_becomes_levels_if_it_is_a_label_or_no_curve_can_follow_it():
    code, noise = np.arange(600) % 30, normal(1, 600)[0]
    assert searched(noise + 5 * normal(1, 30, 1)[0][code], code=code).codes == ("code",)
    assert searched(noise + 5 * np.sin(code / 6), code=code).codes == ()
    assert searched(noise, {"code": "label"}, code=code).codes == ("code",)


@pytest.mark.parametrize(
    ("role", "values", "left_out"),
    [
        ("identifier", np.arange(300), ("t",)),
        ("time", 2000 + np.arange(300) % 20, ("t",)),
        ("time", 1 + np.arange(300) % 12, ()),
        ("measure", np.arange(300), ()),
    ],
)
def test_an_idle_column_is_left_out_only_if_it_keeps_growing(role, values, left_out):
    assert searched(normal(1, 300)[0], {"t": role}, t=values).left_out == left_out


def test_a_time_gets_no_power_and_a_growing_one_no_spread():
    t, noise = np.arange(1, 601), normal(1, 600)[0]
    month = t % 12 + 1
    assert searched(np.log(month) + noise / 9 - 9, t=month).transforms == {"t": LOG}
    assert searched(np.log(month) + noise / 9 - 9, {"t": "time"}, t=month).transforms == {}
    x = normal(1, 600, seed=1)[0]
    assert "t" in searched(x + noise * t / 300, x=x, t=t).spread
    assert "t" not in searched(x + noise * t / 300, {"t": "identifier"}, x=x, t=t).spread


@pytest.mark.parametrize(("zeros", "is_logged"), [(15, True), (60, False)])
def test_a_few_zeros_do_not_rule_out_the_logarithm(zeros, is_logged):
    x, noise = normal(2, 500)
    y = np.exp(x + noise / 5) * (np.arange(500) >= zeros)
    assert (searched(y, x=x).transforms.get("y") == LOG) == is_logged


def test_a_power_that_evens_out_the_spread_beats_a_spread_that_does_the_same():
    group, noise = np.arange(600) % 3, normal(1, 600)[0]
    shape = searched(2.0**group * (1 + noise / 20), group=group.astype(str))
    assert (shape.transforms, shape.spread) == ({"y": LOG}, ())


def test_in_a_close_call_no_power_beats_the_logarithm_and_that_the_root():
    x, noise = np.linspace(10, 30, 300), normal(1, 300)[0]
    assert searched(20 * np.log(x) + 6 * noise - 99, x=x).transforms == {}
    assert searched(x**0.2 + noise / 150 - 99, x=x).transforms == {"x": LOG}
    assert searched(x**0.5 + noise / 150 - 99, x=x).transforms == {"x": SQRT}


def test_a_weak_columns_power_shows_once_a_strong_ones_is_right():
    a, b, noise = normal(3, 300, seed=2)
    made = fitter(np.exp(a + 0.15 * b + noise / 10), a=np.exp(a), b=np.exp(b))
    shape = with_target_power(made, made.fit(Shape()), made.base.numerics).shape
    assert shape.transforms == dict.fromkeys("yab", LOG)


def test_rows_that_only_the_wrong_power_set_apart_get_their_say_back():
    x = np.r_[np.linspace(-1, 0, 500), np.linspace(1, 2, 60)]
    made = fitter(np.exp(x + normal(1, 560)[0] / 8), x=x)
    assert beyond_discontinuities(made.fit(Shape()).trial).sum() >= 60
    chosen = search_shape(made, {"x": "measure"}, choose_floor=True, choose_tau=True)
    assert chosen.shape.transforms == {"y": LOG}
    assert chosen.sample.height == 560


def test_a_column_that_must_take_any_value_keeps_its_logarithm_below_the_samples():
    x = np.linspace(1, 9, 50)
    made = replace(fitter(np.sin(x), x=x), any_value=True)
    assert made.transformed(made.base.numerics[0], LOG).variable.transform.straight_below < 0.01
