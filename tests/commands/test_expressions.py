"""--where and --derive. The truth is a table that was filtered, or given its column, beforehand."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli.errors import WelschError

from helpers import estimates, rows_with, run, said, shops, strict_json, text_table, with_cells

TABLE = shops(900)
KEPT = (pl.col("a") > -0.5) & (pl.col("shop") != "s2")
WHERE = ["a > -0.5", "shop <> 's2'"]


def kept_rows(table, condition):
    return table.with_row_index(offset=1).filter(condition)["index"].to_list()


def matching(table, where, **options):
    """The numbers of the rows that a condition keeps."""
    rows = welschcli.fit(table, "y", features="a", where=where, **options).rows
    return rows.filter(pl.col("welsch_status") != "filtered")["welsch_row"].to_list()


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize("options", [{}, {"absorb": "shop"}, {"curve": "b:3", "cluster": "shop"}])
def test_a_filter_gives_the_fit_of_the_rows_that_it_keeps(save, small_pieces, engine, options):
    result = welschcli.fit(save(TABLE.write_csv()), "y", where=WHERE, engine=engine, **options)
    expected = welschcli.fit(TABLE.filter(KEPT), "y", **options)
    numbers = kept_rows(TABLE, KEPT)
    assert estimates(result) == pytest.approx(estimates(expected), rel=1e-4)
    assert rows_with(result) == [numbers[row - 1] for row in rows_with(expected)]
    assert rows_with(result, "filtered") == sorted({*range(1, 901)} - {*numbers})
    counts = result.row_counts
    assert (counts.read, counts.filtered, counts.skipped) == (900, 900 - len(numbers), 0)
    assert result.warnings == expected.warnings


@pytest.mark.slow
def test_the_command_counts_filtered_rows_and_leaves_them_out_of_only(save, tmp_path):
    path = save(TABLE.write_csv())
    rows = tmp_path / "rows.csv"
    words = ["fit", path, "-t", "y", "--where", "a > 0"]
    done = run(*words, "--rows", rows, "--only", "inliers", "--format", "json")
    counts = strict_json(done.out)["rows"]
    assert counts["filtered"] == (TABLE["a"] <= 0).sum()
    assert text_table(rows.read_bytes()).height == counts["used"] - counts["outliers"]
    assert f"{counts['filtered']} filtered" in run(*words).out


@pytest.mark.slow
def test_every_command_takes_a_filter():
    few = TABLE.filter(KEPT)
    tuned = (welschcli.cv_tau(t, "y", **o) for t, o in [(TABLE, {"where": WHERE}), (few, {})])
    assert len({tuple(point.outliers for point in each.grid) for each in tuned}) == 1
    compared = welschcli.compare(
        TABLE, "c", where=WHERE, derive="c = y * 2", exclude="y", methods="ols"
    )
    by_hand = welschcli.compare(few.with_columns(c=pl.col("y") * 2).drop("y"), "c", methods="ols")
    assert compared.table()["outliers"].to_list() == by_hand.table()["outliers"].to_list()

    scan = welschcli.scan(TABLE, where=WHERE)
    numbers = kept_rows(TABLE, KEPT)
    assert scan.row_counts.filtered == len(rows_with(scan, "filtered")) == 900 - len(numbers)
    assert scan.row_counts.skipped == 0
    assert sorted(scan.cells["row"]) == sorted(
        numbers[r - 1] for r in welschcli.scan(few).cells["row"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("against", ["fit", "fixed", "learned", "scan"])
def test_filtered_rows_count_in_no_share_of_a_check(against):
    good = shops(600, seed=1, outliers=0).with_columns(batch=pl.lit("real"))
    # These would fail every limit: they lack a target, repeat each other and have a new level.
    junk = good.head(1).with_columns(y=None, shop=pl.lit("new"), batch=pl.lit("test"))
    mixed = pl.concat([*[junk] * 900, good], how="vertical_relaxed")
    past = shops(600, outliers=0).with_columns(batch=pl.lit("real"))
    if against == "fit":
        options = {"target": "y"}
    elif against == "scan":
        options = {"model": welschcli.scan(past)}
    else:
        options = {"model": welschcli.fit(past, "y"), "limits": against}
    result = welschcli.check(mixed, where="batch = 'real'", **options)
    expected = welschcli.check(good, **options)
    assert not welschcli.check(mixed, **options).passed
    assert result.passed
    assert [check.message for check in result.checks] == [c.message for c in expected.checks]
    counts = result.row_counts
    assert (counts.read, counts.filtered, counts.used) == (1500, 900, expected.row_counts.used)
    assert rows_with(result, "filtered") == list(range(1, 901))


@pytest.mark.slow
@pytest.mark.parametrize("per_file", [False, True])
def test_a_history_is_of_the_rows_that_are_kept(tmp_path, per_file):
    days = pl.Series([date(2024, 1, 1) + timedelta(row // 100) for row in range(900)])
    table = TABLE.with_columns(day=days)
    kept = (pl.col("day") >= date(2024, 1, 3)) & (pl.col("a") > 0)
    histories = []
    for name, condition, where in [
        ("all", pl.lit(True), "day >= '2024-01-03' and a > 0"),
        ("few", kept, None),
    ]:
        (tmp_path / name).mkdir()
        for (day,), rows in table.filter(condition).group_by("day"):
            rows.write_csv(tmp_path / name / f"{day}.csv")
        periods = {"period_per_file": True} if per_file else {"period": "day"}
        fit = welschcli.fit(tmp_path / name, "y", where=where, **periods)
        past = fit._for_new_rows().history.past
        histories.append([(s.period.at, [f.rows for f in s.figures.values()][:5]) for s in past])
    assert len(histories[0]) == 7
    assert histories[0] == histories[1]


@pytest.mark.slow
def test_an_expression_sees_values_as_they_are_read(save):
    lines = [
        f'"${900 + 10 * row:,}";{row % 28 + 1:02d}/01/2024; k{row % 3} ;'
        f"{row % 2 == 0};{row};{row % 7}"
        for row in range(60)
    ]
    path = save("\n".join(["Sale Price;sold;kind;end;a;y", *lines]))
    for where, holds in {
        "`Sale Price` > 1000": lambda row: row > 10,
        '"sale price" between 1000 and 1200 and A <> 15': lambda row: 10 <= row <= 30 and row != 15,
        "sold >= '2024-01-05'": lambda row: row % 28 >= 4,
        "sold in ('2024-01-05', '2024-01-06')": lambda row: row % 28 in (4, 5),
        "sold - date '2024-01-01' < interval '9 days'": lambda row: row % 28 < 9,
        "extract(day from sold) > 20": lambda row: row % 28 >= 20,
        "kind = 'k1' or kind like '%2'": lambda row: row % 3 > 0,
        "not end": lambda row: row % 2,
        "a % 10 in (1, 2, 3)": lambda row: row % 10 in (1, 2, 3),
        "case when a < 9 then true else a > 50 end": lambda row: not 9 <= row <= 50,
        "1 = 1": lambda row: True,
    }.items():
        assert matching(path, where) == [row + 1 for row in range(60) if holds(row)], where


@pytest.mark.parametrize("as_text", [False, True])
def test_a_time_goes_by_its_own_clock_to_the_second(as_text):
    times = pl.Series([datetime(2024, 3, 1, 9, 59, 30) + timedelta(seconds=s) for s in range(60)])
    times = times.dt.replace_time_zone("Asia/Tokyo")
    table = TABLE.head(60).with_columns(at=times.dt.to_string("%FT%T%:z") if as_text else times)
    assert matching(table, "at >= '2024-03-01 10:00'") == list(range(31, 61))


def test_null_and_unreadable_cells_are_filtered_and_a_total_stays_skipped(save):
    table = with_cells(TABLE.head(40).cast({"b": pl.String}), "b", {3: None, 5: "oops"})
    result = welschcli.fit(
        save(table.write_csv() + "1,2,3,4,5\n"), "y", where="b > 0", skip_bad_lines=True
    )
    assert rows_with(result, "filtered") == [3, 5]
    assert rows_with(result, "skipped") == [41]
    assert "'oops' in row 5" in said(result, "stray-text")


def test_a_column_has_the_type_of_the_rows_that_are_kept():
    words = (
        pl.when(pl.col("a") > 0)
        .then(pl.col("y").round(0).cast(pl.String))
        .otherwise(pl.col("shop"))
    )
    result = welschcli.fit(TABLE.with_columns(y=words), "y", where="a > 0")
    expected = welschcli.fit(TABLE.filter(pl.col("a") > 0).with_columns(pl.col("y").round(0)), "y")
    assert estimates(result) == pytest.approx(estimates(expected), rel=1e-4)
    assert not said(result, "stray-text")


DERIVE = [
    "gain = y - a",
    "`b sq` = power(b, 2)",
    "size = case when `b sq` > 1 then '1' else '0' end",
]
BY_HAND = TABLE.with_columns(
    gain=pl.col("y") - pl.col("a"),
    **{"b sq": pl.col("b") ** 2},
    size=(pl.col("b") > 1).cast(pl.Int8).cast(pl.String),
)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_a_derived_column_is_a_target_a_covariate_or_a_label(save, small_pieces, engine):
    path = save(TABLE.write_csv())
    result = welschcli.fit(
        path, "gain", derive=DERIVE, exclude="y", where="gain < 20", engine=engine
    )
    few = BY_HAND.filter(pl.col("gain") < 20)
    expected = welschcli.fit(few, "gain", exclude="y", categorical="size")
    assert estimates(result) == pytest.approx(estimates(expected), rel=1e-4)
    assert result.rows["gain"].to_numpy() == pytest.approx(BY_HAND["gain"].to_numpy())


def test_a_saved_model_takes_the_raw_file_and_forgets_the_filter(tmp_path):
    fit = welschcli.fit(TABLE, "gain", derive=DERIVE, exclude="y", where="a > 0")
    fit.save(tmp_path / "model.json")
    model = welschcli.load_model(tmp_path / "model.json")
    few = BY_HAND.filter(pl.col("a") > 0)
    expected = welschcli.fit(few, "gain", exclude="y", categorical="size").predict(BY_HAND).rows
    for table in (
        TABLE.drop("y"),
        TABLE.rename({"b": "B"}),
        BY_HAND.drop("y").with_columns(size=0),
    ):
        fitted = model.predict(table).rows["welsch_fitted"].to_numpy()
        assert fitted == pytest.approx(expected["welsch_fitted"].to_numpy(), rel=1e-4, abs=1e-4)
    assert "'size'" in said(model.predict(BY_HAND), "derived-again")
    assert model.check(TABLE).row_counts.used == 900
    assert model.check(TABLE, where="gain < 10").row_counts.used == (BY_HAND["gain"] < 10).sum()
    with pytest.raises(WelschError, match="'gain' from the column 'y', which the table lacks"):
        model.check(TABLE.drop("y"))
    with pytest.raises(WelschError, match="--derive or --model"):
        model.check(TABLE, derive="c = 1")


def test_a_saved_model_reads_a_source_as_it_did(save):
    days = [date(2024, 1, 1) + timedelta(row % 200) for row in range(900)]
    table = TABLE.with_columns(day=pl.Series(days).dt.strftime("%d/%m/%Y"))
    table = table.with_columns(y=pl.Series([day.month for day in days]) + pl.col("a") / 100)
    fit = welschcli.fit(table, "y", derive={"m": "month(day)"}, features="m")
    assert fit.predict(save("day\n02/05/2024\n")).rows["welsch_fitted"][0] == pytest.approx(
        5, abs=0.01
    )
    with pytest.raises(WelschError, match="'day' has changed type"):
        fit.predict(save("day\nsoon\n"))


def test_a_value_that_is_not_finite_is_a_gap_with_a_warning():
    table = with_cells(TABLE, "b", {2: 0.0, 7: 0.0})
    result = welschcli.fit(table, "y", derive="r = a / b")
    assert "'r' has no finite value in 2 rows" in said(result, "not-finite")
    assert rows_with(result, "skipped") == [2, 7]
    assert not said(welschcli.fit(table, "y", derive="r = a / b", where="b > 0"), "not-finite")


def test_predict_takes_no_filter_and_says_so():
    result = welschcli.fit(TABLE, "y").predict(TABLE, where="a > 0")
    assert result.row_counts.predicted == 900
    assert "--where has no effect" in said(result, "unused-option")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("shpo = 's1'", "character 1: no column is named 'shpo'. Did you mean 'shop'?"),
        ('shop = "s1"', "Text goes in single quotes"),
        ("a > avg(a)", "character 5: 'avg' looks at other rows"),
        ("row_number() over () < 5", "'row_number' looks at other rows"),
        ("a in (select 1)", "'select' looks at other rows"),
        ("a > any(b)", "'any' looks at other rows"),
        ("random() < 0.5", "no function 'random'"),
        ("sqr(a) > 1", "Did you mean sqrt?"),
        ("log(a) > 1", "ln(x)"),
        ("0 < a < 1", "character 7: '<' follows another comparison"),
        ("a > 1 b", "an operator should come before 'b'"),
        ("a > > 1", "a value should come before '>'"),
        ("a >", "a value should follow '>'"),
        ("a ^ 2 > 1", "power(x, 2)"),
        ("a > 1 & b > 1", "Write and."),
        ("a--1 > 0", "'--' has no meaning"),
        ("a = null", "is null"),
        ("(a > 1", "'(' is never closed"),
        ("a > 1) or (b > 1", "')' closes nothing"),
        ("shop = 's1", "never closed"),
        ("day > 2024-01-01", "Write a date in quotes"),
        ("day > 2020", "it holds dates"),
        ("day > '05/01/2024'", "it holds dates"),
        ("a = '1'", "it holds numbers"),
        ("shop not in (1, 2)", "it holds text"),
        ("shop + 1 > 2", "'shop' holds text"),
        ("cast(shop as double) > 1", "try_cast"),
        ("a + 1", "must be true or false"),
        ("shop = 'S1'", "true for none of the 900 rows"),
        (" ", "is empty"),
        ("a + " * 600 + "a > 0", "over 500 operators"),
        ("(" * 30 + "a > 0" + ")" * 30, "nested over 24"),
        ("a" * 30_000, "longer than 20,000"),
        ("nullif(" * 22 + "a" + ", 0)" * 22 + " > 0", "expands too far"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_refused_at_its_word(save, text, words):
    path = save(TABLE.with_columns(day=date(2024, 1, 1)).write_csv())
    done = run("fit", path, "-t", "y", "--where", text, code=2)
    assert words in " ".join(done.err.split())
    assert len(done.err) < 500


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        (["a + b"], "write a name, = and an expression"),
        (["a >= b"], "write a name, = and an expression"),
        (["a = 2 * a"], "the name 'a' is taken"),
        (["c = d", "d = a"], "no column is named 'd'"),
        (["c = null"], "must give numbers"),
    ],
)
def test_a_bad_derived_column_is_refused(entries, words):
    with pytest.raises(WelschError, match=words):
        welschcli.fit(TABLE, "y", derive=entries)


def test_every_listed_function_works_one_row_at_a_time():
    from welschcli.dataset.expressions.mistakes import ROW_FUNCTIONS

    frame = pl.DataFrame(
        {
            "x": np.linspace(0.1, 0.9, 4),
            "s": ["2024-01-01", "2024-02-03", "2023-05-06", "2022-07-08"],
            "d": [datetime(2020 + at, 1 + at, 2 + at, at) for at in range(4)],
        }
    )
    arguments = [
        "",
        "x",
        "s",
        "d",
        "x, 2",
        "s, 2",
        "s, '-'",
        "d, '%Y'",
        "s, '%Y-%m-%d'",
        "'dow', d",
    ]
    arguments += ["x > 0, x, 1", "s, '-', 1", "s, '-', '+'", "x as text", "year from d", "'-' in s"]
    for function in ROW_FUNCTIONS:
        for own in arguments:
            try:
                expression = pl.sql_expr(f"{function}({own})")
                whole = frame.with_columns(new=expression)
            except pl.exceptions.PolarsError:
                continue
            apart = pl.concat(row.with_columns(new=expression) for row in frame.iter_slices(1))
            assert whole.equals(apart), function
            break
        else:
            pytest.fail(f"Polars has no {function}")


@pytest.mark.slow
def test_a_cluster_gives_the_same(tmp_path):
    TABLE.write_parquet(path := tmp_path / "table.parquet", row_group_size=300)
    options = {"formula": "gain ~ a:shop + b * size * a + log(b)", "derive": DERIVE, "where": WHERE}
    result = welschcli.fit(path, engine="dask", **options)
    expected = welschcli.fit(TABLE, **options)
    assert estimates(result) == pytest.approx(estimates(expected), rel=1e-4)
    assert result.rows["welsch_status"].equals(expected.rows["welsch_status"])


def test_an_expression_heeds_numeric_and_categorical(save):
    rows = range(60)
    table = TABLE.head(60).with_columns(
        zip=pl.Series([f"0{2 + row % 2}13{row % 3}" for row in rows]),
        b=pl.Series([str(row % 5) if row % 3 else "unknown" for row in rows]),
    )
    path = save(table.write_csv())
    assert matching(path, "zip like '02%'", categorical="zip") == list(range(1, 61, 2))
    assert matching(path, "zip < 3000", categorical="zip") == list(range(1, 61, 2))
    assert matching(path, "b > 2", numeric="b") == [r + 1 for r in rows if r % 3 and r % 5 > 2]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_groups_are_of_the_rows_that_are_kept(save, small_pieces, engine):
    table = TABLE.drop_nulls()
    options = {"formula": "y ~ .^2 + I(b^2)", "by": "shop"}
    result = welschcli.fit(save(table.write_csv()), where=WHERE, engine=engine, **options)
    expected = welschcli.fit(table.filter(KEPT), **options)
    assert [each.group for each in result.groups] == ["s1", "s3", "s4", "s5"]
    for own, alone in zip(result.groups, expected.groups, strict=True):
        assert estimates(own) == pytest.approx(estimates(alone), rel=1e-4)
        in_file = table.filter(shop=own.group).height
        filtered = in_file - alone.row_counts.read
        assert own.row_counts == replace(alone.row_counts, read=in_file, filtered=filtered)
    numbers = kept_rows(table, KEPT)
    assert rows_with(result) == [numbers[row - 1] for row in rows_with(expected)]
    filtered = table.height - len(numbers)
    assert result.row_counts.filtered == len(rows_with(result, "filtered")) == filtered
    assert result.row_counts.skipped == 0
    assert result.predict(table).row_counts.skipped == (table["shop"] == "s2").sum()
