"""Rules by hand: what breaks them, how they meet the gate, and where they are reported."""

import json
import sqlite3
from datetime import date, timedelta
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import welschcli
from welschcli import WelschError

from helpers import line, rows_with, run, said, strict_json, with_cells


def only_check(table, **options):
    (check,) = welschcli.check(table, **options).checks
    return check


def named(result, name):
    (check,) = (check for check in result.checks if check.name == name)
    return check


CONDITIONS = [
    "a > b",
    "a is not null",
    "a between 0 and 2 and b <> 1",
    "a > 0 or b > 0",
    "not (a + b = 2)",
    "a in (1, 2) or b is null",
    "coalesce(a, 0) <= abs(b)",
]
CELLS = st.none() | st.integers(-2, 3)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=12))
def test_a_row_breaks_a_condition_just_when_sql_would_refuse_it(rows):
    table = pl.DataFrame(rows, {"a": pl.Int64, "b": pl.Int64}, orient="row").with_row_index("n", 1)
    result = welschcli.check(table, require=CONDITIONS)
    for condition, check in zip(CONDITIONS, result.checks, strict=True):
        database = sqlite3.connect(":memory:")
        database.execute(f"create table t (n, a, b, check ({condition}))")
        database.executemany("insert or ignore into t values (?, ?, ?)", table.rows())
        refused = sorted({*table["n"]} - {n for (n,) in database.execute("select n from t")})
        database.close()
        assert (check.count, check.example_rows) == (len(refused), tuple(refused[:5]))
        assert check.passed == (not refused)


@pytest.mark.parametrize(
    ("cells", "rule", "broken"),
    [
        (["$1,200", "$5", "", "$900"], "v > 1000", (2, 4)),
        (["1", "2", "3", "4", "5", "abc", "NA", ""], "v > 0", (6,)),
        (["1", "2", "3", "4", "5", "abc", "NA", ""], "v is not null", (6, 7, 8)),
        (["1", "2", "3", "4", "5", "abc"], "v is null or 1 = 1", (6,)),
        (["1", "oops", "oops", "oops"], "v > 0", (2, 3, 4)),
        (["1", "oops", "oops", "oops"], "abs(v - 1) < 0.5", (2, 3, 4)),
        (["1", "inf", "3"], "v < 100", (2,)),
        (["01234", "1234", "21234"], "length(v) = 5", (2,)),
        (["01234", "1234", "21234"], "v not in ('1234', 'A1')", (2,)),
        (["01234", "1234", "21234"], "v ~ '^[0-9]{5}$'", (2,)),
        (["01234", "1234", "21234"], "concat(v, 'x') = '01234x'", (2, 3)),
        (["01234", "1234", "21234"], "v like '0%'", (2, 3)),
        (["25/01/2024", "31/12/2023", "26/01/2024", "45/45/2024"], "v >= '2024-01-01'", (2, 4)),
        (["true", "false", "true"], "v", (2,)),
    ],
)
def test_a_column_is_read_as_the_rule_uses_it(save, cells, rule, broken):
    table = save(pl.DataFrame({"n": range(len(cells)), "v": cells}).write_csv())
    assert only_check(table, require=rule).example_rows == broken


def test_codes_keep_their_leading_zeros_in_a_large_file(save, small_pieces):
    table = save("n,zip\n" + "".join(f"{n},{n:05d}\n" for n in range(900)))
    assert only_check(table, require="length(zip) = 5").passed


def test_a_word_among_codes_is_unreadable_unless_they_are_said_to_be_labels(save):
    table = save("n,invoice\n" + "".join(f"{n},5363{n}\n" for n in range(20)) + "20,C53699\n")
    check = only_check(table, require="invoice is not null")
    assert "1 with a cell that cannot be read, such as 'C53699' in 'invoice'" in check.message
    assert only_check(table, require="invoice is not null", categorical="invoice").passed


def test_a_column_that_is_said_to_hold_numbers_does_so_however_many_are_words(save):
    table = save("n,v\n1,5\n2,oops\n3,oops\n")
    assert only_check(table, require="v is not null").passed
    assert only_check(table, require="v is not null", numeric="v").example_rows == (2, 3)


def test_an_unreadable_cell_breaks_a_rule_on_what_is_derived_from_it(save):
    table = save("a,b\n1,2\n2,2\n3,2\n4,2\nx,2\n,2\n9,2\n")
    derive = ["half = a / b", "more = half + 1"]
    assert only_check(table, derive=derive, require="more < 4").example_rows == (5, 7)


@pytest.mark.parametrize(("share", "passed"), [("57%", True), ("57.01%", False), ("100 %", False)])
def test_mostly_passes_at_its_very_share(share, passed):
    table = pl.DataFrame({"v": [1] * 50 + [None] * 7 + [-1] * 43})
    check = only_check(table.with_row_index(), mostly=f"{share}: v > 0")
    assert (check.passed, check.value, check.count, check.unit) == (passed, 0.57, 43, "share")
    assert "7 rows not tested" in check.message


def test_a_rule_that_could_judge_no_row_says_so(save):
    result = welschcli.check(save("n,v\n1,\n2,\n"), require="v > 0", unique="v")
    assert result.passed
    assert said(result, "rule-untested").count("could judge no row") == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"require": "feee > 0"}, "no column is named 'feee'. Did you mean 'fee'?"),
        ({"require": "fee + 1"}, "must be true or false"),
        ({"require": "depot > 3"}, "it holds text"),
        ({"require": "fee > '3'"}, "it holds numbers"),
        ({"require": "sum(fee) > 3"}, "looks at other rows"),
        ({"mostly": "fee > 0"}, "a colon and a condition"),
        ({"mostly": "0.95: fee > 0"}, "a colon and a condition"),
        ({"mostly": "101%: fee > 0"}, "up to 100%"),
        ({"mostly": "95%:"}, "the expression is empty"),
        ({"unique": "fee,dpot"}, "Did you mean 'depot'?"),
        ({"unique": ""}, "name a column"),
        ({"max_z": 5}, "--max-z needs a model"),
        ({"max_z": 0, "target": "fee"}, "above 0"),
        ({"require": "fee > 0", "max_outliers": 1}, "--max-outliers needs a model"),
        ({"require": "fee > 0", "update": True}, "--update needs a --model"),
        ({"require": []}, "Give --target"),
    ],
)
def test_a_mistake_is_refused(options, words):
    with pytest.raises(WelschError) as refusal:
        welschcli.check(pl.DataFrame({"fee": [1, 2], "depot": ["a", "b"]}), **options)
    assert words in str(refusal.value)


def test_rules_are_judged_where_no_fit_can_be_made_and_no_row_is_called_ok(save):
    done = run(
        "check", save("y,x\n,1\n,2\n"), "-t", "y", "--require", "x > 1", "--rows", "-", code=1
    )
    assert "x > 1: broken by 1 of 2 rows" in done.err
    assert not done.out


def test_a_fits_option_is_idle_without_a_target():
    result = welschcli.check(line(20), require="x < 9", adapt=True, where="x > 0", id="y")
    assert said(result, "unused-option") == "--adapt has no effect without --target."


def test_the_rows_file_marks_what_is_broken_and_not_what_is_left_out(save):
    table = save("name,v\na,1\nb,-1\nc,-2\nd,50\ne,3,extra\nf,2\n")
    rules = {"require": "v > 0", "mostly": "50%: v < 10", "where": "name <> 'c'"}
    result = welschcli.check(table, skip_bad_lines=True, **rules)
    assert result.rows["welsch_status"].to_list() == [
        "ok",
        "broken",
        "filtered",
        "ok",
        "skipped",
        "ok",
    ]
    assert result.rows["welsch_note"].gather([1, 3]).to_list() == [
        "breaks --require v > 0",
        "breaks --mostly 50%: v < 10",
    ]
    counts = result.row_counts
    assert (counts.read, counts.used, counts.skipped, counts.filtered) == (6, 4, 1, 1)
    words = ["check", table, "--skip-bad-lines", "--require", "v > 0", "--rows", "-", "--only"]
    assert [row[0] for row in run(*words, "outliers", code=1).out.splitlines()[1:]] == ["b", "c"]
    assert [row[0] for row in run(*words, "inliers", code=1).out.splitlines()[1:]] == [*"adf"]


@pytest.mark.slow
def test_every_output_has_each_rule_and_keeps_text_as_text(save, tmp_path):
    table = save("name,v\n<b>a</b>,1\nb|c,-1\nb|c,2\n")
    words = [
        "check",
        table,
        "--require",
        "v > 0",
        "--require",
        "name <> '<b>a</b>'",
        "--id",
        "name",
    ]
    words += ["--unique", "name", "--mostly", "50%: v > 0"]
    files = ["--junit", tmp_path / "a.xml", "--report", tmp_path / "a.html"]
    document = strict_json(run(*words, *files, "--format", "json", code=1).out)
    assert (document["against"], document["passed"], document["target"]) == ("rules", False, None)
    assert [
        (c["name"], c["passed"], c["count"], c["example_rows"]) for c in document["checks"]
    ] == [
        ("require", False, 1, [2]),
        ("require", False, 1, [1]),
        ("mostly", True, 1, []),
        ("unique", False, 2, [2, 3]),
    ]
    first = {"row": 2, "id": "b|c", "check": "require", "rule": "v > 0", "cells": {"v": "-1"}}
    assert document["broken_rows"][0] == first
    cases = ElementTree.parse(tmp_path / "a.xml").iter("testcase")
    assert [(case.get("name"), len(case)) for case in cases] == [
        ("require: v > 0", 1),
        ("require: name <> '<b>a</b>'", 1),
        ("mostly", 0),
        ("unique", 1),
    ]
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Rows that break a rule" in page
    assert "<b>a</b>" not in page
    assert r"| **FAIL** | require | v \> 0" in run(*words, "--format", "markdown", code=1).out


def day(number):
    rng = np.random.default_rng(number)
    km = rng.uniform(5, 50, 100)
    sent = date(2024, 1, 1) + timedelta(number)
    return pl.DataFrame({"sent": sent, "km": km, "fee": 20 + km + rng.normal(size=100)})


@pytest.fixture(scope="module", params=["fit", "scan"])
def saved(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "gate.json"
    options = {"target": "fee", "features": ["km"]} if request.param == "fit" else {}
    feed = pl.concat(map(day, range(12)))
    getattr(welschcli, request.param)(feed, period="sent:day", save_model=path, **options)
    return path


@pytest.fixture
def model(saved, tmp_path):
    copy = tmp_path / "gate.json"
    copy.write_bytes(saved.read_bytes())
    return copy


def test_one_wild_value_passes_the_learned_checks_and_fails_max_z(model):
    wild = with_cells(day(12), "fee", {8: 100 * day(12)["fee"][7]})
    assert welschcli.check(day(12), model=model, max_z=50).passed
    result = welschcli.check(wild, model=model, max_z=50, waive="gross-errors")
    (failure,) = (check for check in result.checks if check.fails)
    assert (failure.name, failure.count, failure.example_rows) == ("max-z", 1, (8,))
    assert (failure.column, failure.period) == ("fee", "2024-01-13")
    assert result.rows["welsch_note"][7].endswith("; breaks --max-z 50")


def test_max_z_is_waived_only_if_every_column_at_fault_is():
    pairs = pl.concat([line(), line(seed=1).rename({"x": "a", "y": "b"})], how="horizontal")
    scanned = welschcli.scan(pairs)
    wild = with_cells(with_cells(pairs, "y", {1: 900.0}), "b", {2: 900.0})
    for waive, waived in [("max-z:y", False), (["max-z:y", "max-z:b"], True)]:
        check = named(scanned.check(wild, max_z=50, waive=waive), "max-z")
        assert (check.count, check.waived) == (2, waived)


@pytest.mark.parametrize("against", ["model", "fit"])
@pytest.mark.parametrize("limit", [1.5, 12, 1000])
def test_max_z_counts_every_row_beyond_it(against, limit):
    """There are more of them than a result lists, or they lie within the cutoff."""
    table = line(600).with_columns(y=pl.col("y") + 30 * (pl.int_range(600) % 7 == 0))
    scoring = {"model": welschcli.fit(line(), "y")} if against == "model" else {"target": "y"}
    result = welschcli.check(table, max_z=limit, **scoring)
    beyond = result.rows.filter(pl.col("welsch_z").abs() > limit)
    check = named(result, "max-z")
    assert check.count == beyond.height
    assert list(check.example_rows) == list(
        beyond.sort(-pl.col("welsch_z").abs())["welsch_row"][:5]
    )
    marked = result.rows.filter(pl.col("welsch_note").str.contains("--max-z"))
    assert marked["welsch_row"].equals(beyond["welsch_row"])


@pytest.mark.parametrize("learning", ["--update", "--accept"])
def test_a_file_that_breaks_a_rule_is_not_learned_unless_that_is_waived(model, save, learning):
    before = model.read_bytes()
    two_days = save(with_cells(pl.concat([day(12), day(13)]), "km", {150: None}).write_csv())
    words = ["check", two_days, "--model", model, learning, "--require", "km + fee is not null"]
    assert run(*words, code=1).out.startswith("FAILED")
    run(*words, "--waive", "require:sent", code=1)
    assert model.read_bytes() == before
    assert "waived" in run(*words, "--waive", "require:km").out
    assert len(json.loads(model.read_text())["history"]["periods"]) == 14
    assert "is not null" not in model.read_text()


def test_a_rule_names_a_renamed_column_as_the_file_does(model):
    table = with_cells(day(12), "fee", {8: 9000.0}).rename({"fee": "price"})
    rules = {"require": "price < 100", "max_z": 50, "waive": "require:price"}
    require, max_z, *_ = welschcli.check(table, model=model, rename="price=fee", **rules).checks
    assert (require.column, require.example_rows, require.waived) == ("price", (8,), True)
    assert (max_z.column, max_z.example_rows, max_z.fails) == ("price", (8,), True)


def test_a_rule_judges_the_rows_that_a_model_skips_and_the_columns_that_it_derives():
    fitted = welschcli.fit(line(), "y", derive="twice = 2 * x", features="twice")
    table = with_cells(line(50, seed=1), "y", {3: None})
    result = fitted.check(table, require=["y is not null", "twice < 3"], max_outliers=9)
    large = (np.flatnonzero(table["x"] >= 1.5) + 1).tolist()
    assert [check.example_rows for check in result.checks[:2]] == [(3,), tuple(large)]
    assert set(rows_with(result, "broken") + rows_with(result)) >= {3, *large}


def test_a_model_tells_a_rule_whether_the_day_comes_first(save):
    sent = [f"{n % 28 + 1:02d}/01/2024" for n in range(200)]
    fitted = welschcli.fit(save(line(sent=sent).write_csv()), "y")
    today = save(line(sent=["05/02/2024"] * 200).write_csv(), "today.csv")
    assert named(fitted.check(today, require="month(sent) = 2"), "require").passed
