"""Every step of a run reads a column alike: the fit, --where, --derive and the rules."""

from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import welschcli

from helpers import run, said, text_table

ROWS = 60
DAY_FIRST, MONTH_FIRST = "%d/%m/%Y", "%m/%d/%Y"
_RNG = np.random.default_rng(0)
X = _RNG.uniform(1, 9, ROWS).round(2)
Z = _RNG.normal(0, 3, ROWS).round(2)
Y = (50 + 2 * X + Z + _RNG.normal(0, 0.3, ROWS)).round(2)
DAYS = [date(2023, 1, 1) + timedelta(2 * n) for n in range(ROWS)]


def with_commas(numbers, decimals):
    return [f"{number:.{decimals}f}".replace(".", ",") for number in numbers]


def written(days, form):
    return [day.strftime(form) for day in days]


# Each column leaves a doubt in the rows of LATER, which only the whole table settles.
PAST = pl.DataFrame(
    {
        "x": with_commas(X, 2),
        "z": [f"{abs(z):.2f}{' CR' * (z < 0)}" for z in Z.tolist()],
        "day": written(DAYS, DAY_FIRST),
        "y": Y,
    }
)
CHOSEN = (Z < 0) & np.array([day.day <= 12 for day in DAYS])
LATER = PAST.with_columns(x=pl.Series(with_commas(X, 3))).filter(CHOSEN)
TRUTHS = {
    "x > 5": X > 5,
    "z < -2": Z < -2,
    "day >= '2023-03-01'": np.array(DAYS) >= date(2023, 3, 1),
}


@pytest.fixture(scope="module", params=["plain", "derived", "scan"])
def model(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    PAST.write_csv(past := folder / "past.csv")
    words = {
        "plain": ["fit", "-t", "y"],
        "derived": ["fit", "-f", "y ~ I(2 * x) + I(2 * z) + m", "--derive", "m = month(day)"],
        "scan": ["scan"],
    }
    run(*words[request.param], past, "--save-model", path := folder / "model.json")
    return path


def warned(result):
    return {item.code for item in result.warnings if item.serious}


def broken(source, rule, **options):
    return welschcli.check(source, require=rule, **options).checks[0].count


@pytest.mark.slow
@pytest.mark.parametrize("condition", TRUTHS)
def test_filters_and_rules_read_a_column_as_the_model_does(save, model, condition):
    path = save(LATER.write_csv())
    false = int((~TRUTHS[condition][CHOSEN]).sum())
    assert 0 < false < LATER.height
    assert broken(path, condition, model=model) == false
    result = welschcli.check(path, model=model, where=condition, require=condition, engine="stream")
    assert (result.row_counts.filtered, result.checks[0].count) == (false, 0)


def predicted(save, past, later):
    """The predictions for a later table, and the warnings. Both are given by their columns."""
    fitted = welschcli.fit(save(pl.DataFrame({**past, "y": Y}).write_csv()), "y", tau=0)
    result = fitted.predict(save(pl.DataFrame(later).write_csv()))
    return result.rows["welsch_fitted"].to_numpy(), warned(result)


@pytest.mark.parametrize(
    ("past", "later"),
    [
        ({"x": with_commas(X, 2), "z": Z}, {"x": with_commas(X, 3), "z": Z}),
        ({"x": X, "z": with_commas(Z, 2)}, {"x": [f"{x:.3f}" for x in X], "z": with_commas(Z, 2)}),
        # The file is now in another locale, as its other column shows.
        (
            {"x": with_commas(1000 * X, 1), "z": with_commas(Z, 2)},
            {"x": [f"{1000 * x:,.0f}" for x in X], "z": Z},
        ),
    ],
)
def test_a_models_decimal_mark_holds_unless_the_other_columns_have_changed(save, past, later):
    fitted, warnings = predicted(save, past, later)
    assert fitted == pytest.approx(Y, abs=1.5)
    assert not warnings


def test_a_column_whose_mark_the_model_never_saw_overrules_it_only_with_a_warning(save):
    past = {"x": with_commas(X, 2), "z": Z.round().astype(int)}
    fitted, warnings = predicted(save, past, {"x": with_commas(X, 3), "z": Z})
    assert fitted == pytest.approx(Y, abs=2)
    assert warnings == {"ambiguous-number"}


@pytest.mark.parametrize(
    ("other_was", "day_is"), [(MONTH_FIRST, DAY_FIRST), (DAY_FIRST, MONTH_FIRST)]
)
def test_a_models_order_of_dates_holds_unless_the_other_columns_have_changed(other_was, day_is):
    others = np.random.default_rng(1).permutation(DAYS)

    def table(day_form, other_form):
        columns = {"day": written(DAYS, day_form), "other": written(others, other_form), "y": Y}
        return pl.DataFrame(columns)

    model = welschcli.fit(table(DAY_FIRST, other_was), "y")
    late = TRUTHS["day >= '2023-03-01'"][CHOSEN].sum()
    assert (
        broken(table(day_is, MONTH_FIRST).filter(CHOSEN), "day < '2023-03-01'", model=model) == late
    )


@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_columns_that_no_rule_uses_settle_a_doubt(save, engine):
    path = save(
        "kg;fee;sent;due\n1.250;1,5;01/02/2024;21/02/2024\n2.500;2,25;01/03/2024;22/03/2024\n"
    )
    result = welschcli.check(path, require=["kg >= 1000", "month(sent) > 1"], engine=engine)
    assert result.passed
    assert not warned(result)


@pytest.mark.parametrize(
    "text", ['kg,bins\n1.250,"1,5"\n2.500,"2,25"\n', "kg;version\n1,250;1.2\n2,500;1.4\n"]
)
def test_unused_lists_and_versions_do_not_make_thousands_of_decimals(save, text):
    assert broken(save(text), "kg < 3") == 0


JUNK = ["TBD"] * 3
OWED = pl.DataFrame(
    {"paid": ["100", "150", "9", "8", *JUNK], "due": ["20", "30", "10", "11", *JUNK]}
)


@pytest.mark.parametrize(
    "rule",
    [
        "paid <= due",
        "not (due) < (paid)",
        "paid between least(paid, due) and due",
        "coalesce(paid, due) <= due and 1 = 1",
    ],
)
def test_numbers_among_words_are_put_in_order_as_numbers(rule):
    assert broken(OWED, rule) == 2 + len(JUNK)
    result = welschcli.check(OWED, where=rule, require="1 = 1")
    assert result.row_counts.used == 2
    assert "stray-text" in warned(result)


def test_they_are_so_even_if_a_model_took_them_for_labels():
    past = pl.concat([OWED] * 9).with_columns(y=np.arange(63) % 5)
    model = welschcli.fit(past, "y", features="paid")
    assert broken(past, "paid <= due", model=model) == 9 * (2 + len(JUNK))


def test_dates_among_words_are_put_in_order_as_dates():
    table = pl.DataFrame({"sent": ["31/01/2023", "30/01/2023", "13/01/2025", *JUNK]})
    assert broken(table, "sent >= '2024-01-01'") == 2 + len(JUNK)


def test_text_is_still_put_in_order_as_text():
    assert broken(OWED, "paid < 'U' and upper(paid) <= 'TBD' and paid = paid") == 0
    assert broken(OWED, "paid <= due", categorical=["paid", "due"]) == 2
    weeks = pl.DataFrame({"a": ["2021-07", "2021-33", "2021-34"], "b": ["2021-35"] * 3})
    assert broken(weeks, "a < b") == 0


TIMES = st.builds(
    lambda hours, offset: (datetime(2024, 1, 31, tzinfo=UTC) + timedelta(hours=hours)).astimezone(
        timezone(timedelta(minutes=offset))
    ),
    st.integers(-9, 9),
    st.sampled_from([-480, 0, 60, 330]),
)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(st.tuples(TIMES, TIMES, TIMES), min_size=1, max_size=8))
def test_times_with_zones_meet_as_instants_and_alone_go_by_their_clocks(rows):
    midnight = datetime(2024, 1, 31)
    truths = {
        "a > b": lambda a, b, c: a > b,
        "a = b": lambda a, b, c: a == b,
        "hour(c) = 0": lambda a, b, c: c.hour == 0,
        "a - b > interval '2 hours'": lambda a, b, c: a - b > timedelta(hours=2),
        "a - interval '1 hour' < greatest(b, c)": lambda a, b, c: (
            a - timedelta(hours=1) < max(b, c)
        ),
        "a between b and c and hour(b) < 12": lambda a, b, c: b <= a <= c and b.hour < 12,
        "a between '2024-01-31' and b": lambda a, b, c: (
            midnight <= a.replace(tzinfo=None) and a <= b
        ),
        "date(a) = date(b)": lambda a, b, c: a.date() == b.date(),
    }
    table = pl.DataFrame(
        [[time.isoformat() for time in row] for row in rows], list("abc"), orient="row"
    )
    checks = welschcli.check(table, require=list(truths)).checks
    assert {check.rule: check.count for check in checks} == {
        rule: sum(not holds(*row) for row in rows) for rule, holds in truths.items()
    }


def test_a_difference_of_times_with_zones_is_the_time_that_passed():
    table = pl.DataFrame({"dep": ["2024-01-31T10:00+05:00"], "arr": ["2024-01-31T07:00Z"]})
    rows = welschcli.check(table, derive="took = arr - dep", require="took > 0").rows
    assert 24 * rows["took"].item() == pytest.approx(2)


@pytest.mark.parametrize("now", ["now()", "current_timestamp"])
def test_a_time_with_a_zone_meets_the_present_as_an_instant(now):
    def away(hours, offset):
        return (
            datetime.now(timezone(timedelta(hours=offset))) + timedelta(hours=hours)
        ).isoformat()

    assert broken(pl.DataFrame({"sent": [away(-1, 14), away(-1, -12)]}), f"sent <= {now}") == 0
    assert broken(pl.DataFrame({"sent": [away(1, 14), away(1, -12)]}), f"{now} >= sent") == 2


@pytest.mark.parametrize(("recipe", "by_clock"), [("hour(a)", True), ("a - b", False)])
def test_a_derived_column_that_goes_by_the_clock_warns_of_another_zone(recipe, by_clock):
    def table(zone):
        times = [f"{day}T{int(x):02d}:00{zone}" for day, x in zip(DAYS, X, strict=True)]
        return pl.DataFrame({"a": times, "b": times[::-1], "y": Y})

    model = welschcli.fit(table("+05:00"), "y", features="d", derive=f"d = {recipe}")
    assert bool(said(model.predict(table("Z")), "zone-changed")) == by_clock
    assert not said(model.predict(table("+06:00")), "zone-changed")


def test_date_takes_a_time_or_text():
    table = pl.DataFrame({"at": ["2024-01-31 18:30", "2024-02-01 09:00"], "code": "on 2024-01-31"})
    assert broken(table, "date(at) = '2024-01-31'") == 1
    assert broken(table, "date(date(at + interval '1 hour')) = date(right(code, 10))") == 1
    assert broken(table, "date(now()) > date('2024-01-01')") == 0


@pytest.mark.parametrize("to_stdout", [False, True])
@pytest.mark.parametrize(
    ("negative", "positive", "is_rewritten"),
    [("{} DR", "{} CR", False), ("${} CR", "${}", True), ("{} S", "{} H", True)],
)
def test_one_side_of_an_account_is_read_back_with_its_sign(
    save, tmp_path, negative, positive, is_rewritten, to_stdout
):
    amounts = [(negative if z < 0 else positive).format(f"{abs(z):.2f}") for z in Z]
    source = save(pl.DataFrame({"x": X, "z": amounts, "y": Y, "side": np.sign(Z)}).write_csv())
    kept = tmp_path / "kept.csv"
    words = ["check", source, "--where", "side < 0", "--require", "x > 0", "--only", "inliers"]
    done = run(*words, "--rows", "-" if to_stdout else kept)
    if to_stdout:
        kept.write_bytes(done.stdout)
    again = welschcli.check(kept, derive="value = z", require="x > 0").rows["value"]
    assert again.to_list() == Z[Z < 0].tolist()
    assert (text_table(kept.read_bytes())["z"][0] not in amounts) == is_rewritten
    assert ("signs in place of the marks" in done.err) == is_rewritten


def test_a_filter_does_not_turn_the_signs_of_the_rows_that_it_keeps():
    amounts = [f"${-z:.2f} CR" if z < 0 else f"{'$' * (z < 4)}{z:.2f}" for z in Z.tolist()]
    table = pl.DataFrame({"z": amounts})
    assert broken(table, "z < 0", where="z < 0") == 0


@pytest.mark.parametrize(("last_day", "is_noted"), [(12, True), (20, False)])
def test_rows_that_hide_the_order_of_their_dates_get_a_note(save, last_day, is_noted):
    words = ["--where", f"day(day) <= {last_day}", "--only", "inliers", "--rows", "-"]
    done = run("fit", save(PAST.write_csv()), "-t", "y", *words)
    assert ("Give --day-first to read them back" in done.err) == is_noted
