"""`fit --by`. The truth for each group is an ordinary fit to its rows alone."""

import json
import pickle
import re
import shlex

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import welschcli
from welschcli import WelschError
from welschcli.model.grouped import splitting
from welschcli.readers import part

from clusters import started
from helpers import FIXTURES, run, said, spawn, strict_json, text_table, with_cells

NAMES = ["east", "north", "west"]


def stores(n=180, seed=0, names=NAMES):
    """Rows of all stores in turn. Store k has y = k + (k + 1)·x + noise of k + 1, and outliers."""
    rng = np.random.default_rng(seed)
    k = np.arange(n) % len(names)
    x = rng.normal(size=n)
    y = k + (k + 1) * (x + rng.normal(size=n) + 30 * (rng.random(n) < 0.05))
    return pl.DataFrame(
        {
            "store": np.array(names)[k],
            "x": x,
            "kind": rng.choice(["a", "b"], n, p=[0.8, 0.2]),
            "w": rng.integers(1, 4, n),
            "firm": [f"f{number}" for number in rng.integers(12, size=n)],
            "y": y,
        }
    )


def alone(table, name):
    """A store's rows without its column, and their numbers in the whole table."""
    rows = table.with_row_index("number", 1).filter(pl.col("store") == name)
    return rows.drop("number", "store"), rows["number"].to_list()


def assert_as_alone(result, table, **options):
    options = options if "formula" in options else {"target": "y", **options}
    for document in result.to_dict()["groups"]:
        rows, numbers = alone(table, document.pop("group"))
        single = welschcli.fit(rows, **options)
        expected = single.to_dict()
        for outlier in expected["outliers"]:
            outlier["row"] = numbers[outlier["row"] - 1]
        for each in (document, expected):  # A message may name rows.
            each["warnings"] = [item["code"] for item in each["warnings"]]
        assert document == {"error": None, **expected}
        own = result.rows.filter(pl.col("welsch_row").is_in(numbers)).select(single.rows.columns)
        assert_frame_equal(own.drop("welsch_row"), single.rows.drop("welsch_row"))


@pytest.mark.parametrize(
    "options",
    [
        {"features": "x,kind"},
        {"features": "x", "tau": "cv", "grid": [0.1, 0.3], "id": "firm"},
        {"features": "x", "cluster": "firm", "frequency_weights": "w"},
        {"features": "x", "absorb": "firm"},
        {"exclude": "firm", "interact": "x:kind", "curve": "x"},
        {"formula": "y ~ x * kind + I(x^2)"},
        {"formula": "y ~ . - firm"},
        {"derive": "ratio = x / w", "features": "ratio", "where": "w < 3"},
        {"features": "x,kind", "test": "x = 1", "means": "kind", "level": 0.9},
        {"features": "x", "newey_west": "w", "leverage": True},
        pytest.param({"exclude": "firm", "adapt": True}, marks=pytest.mark.slow),
        pytest.param({"exclude": "firm", "explain": True}, marks=pytest.mark.slow),
    ],
)
def test_a_group_is_fitted_as_its_rows_alone_would_be(options):
    table = stores()
    result = welschcli.fit(table, None if "formula" in options else "y", by="store", **options)
    assert [each.group for each in result.groups] == NAMES
    assert result.rows["welsch_row"].to_list() == list(range(1, 181))
    assert_as_alone(result, table, **options)


def test_gaps_and_a_column_that_one_group_lacks():
    table = stores().with_columns(
        w=pl.when(pl.col("store") != "east").then("w"), x=pl.when(pl.col("x") < 1).then("x")
    )
    result = welschcli.fit(table, "y", by="store", exclude="firm")
    assert_as_alone(result, table, exclude="firm")
    assert "In store=east: Left out 'w': empty." in said(result, "dropped-column")


@pytest.fixture
def with_bad_groups():
    table = stores(names=[*NAMES, "flat"]).select("store", "x", "y")
    table = table.with_columns(y=pl.when(pl.col("store") == "flat").then(1.0).otherwise("y"))
    return with_cells(table, "store", {1: "lone"})


def test_a_bad_group_spoils_nothing(with_bad_groups):
    result = welschcli.fit(with_bad_groups, "y", by="store")
    groups = {each["group"]: each for each in result.to_dict()["groups"]}
    assert [name for name, each in groups.items() if each["error"]] == ["flat", "lone"]
    assert "constant" in groups["flat"]["error"] and "Too few rows" in groups["lone"]["error"]
    assert groups["flat"].keys() == groups["west"].keys()
    assert (groups["flat"]["coefficients"], groups["flat"]["scale"]) == ([], None)
    assert "2 of the 5 groups" in said(result, "group-not-fitted")
    assert (result.row_counts.used, result.row_counts.skipped) == (134, 46)
    assert result.rows.row(0, named=True)["welsch_note"] == "no fit for store=lone"
    assert (result.rows["welsch_status"] == "skipped").sum() == 46
    single = welschcli.fit(alone(with_bad_groups, "west")[0], "y")
    assert result["west"].coefficients == single.coefficients
    with pytest.raises(AttributeError, match="has no fit"):
        _ = result["flat"].coefficients


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "stor"}, "'store'"),
        ({"by": "y"}, "both --by and the target"),
        ({"by": "x"}, "No group of 'x' could be fitted.*Too few rows"),
        ({"by": "store", "log": "kind"}, "^--log needs numbers"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(WelschError, match=message):
        welschcli.fit(stores(30), "y", **options)


def test_too_many_groups_are_refused():
    table = pl.DataFrame({"g": range(10_001), "x": 1.0, "y": 2.0})
    with pytest.raises(WelschError, match="over 10,000 groups"):
        welschcli.fit(table, "y", by="g")


def test_no_fit_converging_exits_3(tmp_path):
    stores().write_csv(path := tmp_path / "t.csv")
    arguments = ["fit", path, "-t", "y", "-x", "x", "--by", "store", "--max-iter", "1"]
    document = strict_json(run(*arguments, "--format", "json", code=3).out)
    assert all(each["error"] and not each["converged"] for each in document["groups"])


def test_numbers_are_in_order_and_blanks_are_a_group_but_totals_are_not(tmp_path):
    table = stores(names=["10", "9", ""]).select("store", "x", "y").with_columns(pl.col("x").abs())
    table = table.with_columns(pl.col("x", "y").round(2))
    totals = f"Total,{table['x'].sum():.2f},{table['y'].sum():.2f}\n"
    (path := tmp_path / "t.csv").write_text(table.write_csv() + totals)
    result = welschcli.fit(path, "y", by="STORE")
    assert sorted(each.group for each in result) == ["(missing)", "10", "9"]
    assert [each.group for each in result if each.group.isdigit()] == ["9", "10"]
    assert (result.row_counts.read, result.row_counts.skipped) == (181, 1)
    assert result.rows["welsch_note"][-1] == "a totals row"


def test_warnings_are_merged_and_name_the_files_rows():
    table = stores().select("store", pl.col("x").cast(pl.String), "y", same=1)
    result = welschcli.fit(with_cells(table, "x", {50: "oops", 90: "what"}), "y", by="store")
    assert said(result, "dropped-column") == "In every group: Left out 'same': constant."
    assert said(result, "stray-text").startswith("In store=north: Column 'x' has 1 cell")
    assert said(result, "stray-text").endswith("in row 50. Likewise in 1 more group: west.")
    assert "'what' in row 90" in said(result["west"], "stray-text")
    strict = welschcli.fit(with_cells(table, "x", {50: None}), "y", by="store", missing="error")
    assert "the first is row 50." in strict["north"].error


def test_a_competing_fit_names_the_files_rows():
    lines = pl.read_csv(FIXTURES / "doubts" / "two_lines.csv")
    table = pl.concat([lines.with_columns(store=pl.lit(name)) for name in ("a", "b")])
    first, second = (
        re.findall(r"\d+", said(each, "competing-fit").split("They are rows")[1])[:3]
        for each in welschcli.fit(table, lines.columns[-1], by="store")
    )
    assert [int(row) for row in second] == [int(row) + lines.height for row in first]


def test_different_reference_levels_are_warned_of():
    swapped = pl.col("kind").replace({"a": "b", "b": "a"})
    table = stores().with_columns(
        kind=pl.when(pl.col("store") == "west").then(swapped).otherwise("kind")
    )
    options = {"by": "store", "features": "x,kind"}
    assert "'kind'" in said(welschcli.fit(table, "y", **options), "unlike-groups")
    assert not said(welschcli.fit(table, "y", reference="kind=a", **options), "unlike-groups")


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize("batch_cells", [100, 800])
def test_parts_batches_and_engines_change_nothing(engine, batch_cells, monkeypatch):
    table = stores()
    options = {"by": "store", "features": "x,kind", "id": "firm"}
    expected = welschcli.fit(table, "y", **options)
    monkeypatch.setattr(part, "PART_ROWS", 50)
    monkeypatch.setattr(splitting, "BATCH_CELLS", batch_cells)
    result = welschcli.fit(table, "y", engine=engine, **options)
    assert_frame_equal(result.table(), expected.table())
    assert_frame_equal(result.rows, expected.rows)
    for own, other in zip(result, expected, strict=True):
        assert [(o.row, o.id) for o in own.outliers] == [(o.row, o.id) for o in other.outliers]
    assert_frame_equal(result.predict(table, engine=engine).rows, expected.predict(table).rows)


@pytest.mark.slow
def test_a_cluster_fits_the_large_groups_and_sends_the_small_ones(tmp_path, monkeypatch):
    table = stores(400, names=["large", "large", "small", "large", "tiny"])
    (folder := tmp_path / "table").mkdir()
    for number, piece in enumerate(table.iter_slices(200)):
        piece.write_parquet(folder / f"{number}.parquet")
    options = {"by": "store", "features": "x,kind", "id": "firm"}
    expected = welschcli.fit(table, "y", **options)
    monkeypatch.setattr(splitting, "BATCH_CELLS", 200 * table.width)
    model = tmp_path / "model.json"
    with started(tmp_path, workers=1) as (address, _):
        there = {"scheduler": address, "rows": f"{tmp_path}/rows/"}
        result = welschcli.fit(folder, "y", save_model=model, **options, **there)
        assert_frame_equal(pl.read_parquet(tmp_path / "rows"), expected.rows)
        welschcli.predict(folder, model, **there)
        assert_frame_equal(pl.read_parquet(tmp_path / "rows"), expected.predict(table).rows)
        checked = welschcli.check(folder, model=model, **there)
    assert_frame_equal(result.table(), expected.table())
    assert [o.row for o in result["large"].outliers] == [o.row for o in expected["large"].outliers]
    assert checked.row_counts == expected.check(table).row_counts


@pytest.mark.slow
def test_every_output(with_bad_groups, tmp_path):
    with_cells(with_bad_groups, "store", {1: "<b>|"}).write_csv(path := tmp_path / "t.csv")
    arguments = ["fit", path, "-t", "y", "--by", "store"]
    lines = run(*arguments, "--out", tmp_path / "out").out.splitlines()
    assert lines[0].startswith("y by store: 5 groups (2 not fitted)")
    firsts = [line.split()[0] for line in lines[lines.index("") + 1 :][:6]]
    assert firsts == ["store", "<b>|", "east", "flat", "north", "west"]
    assert "| \\<b\\>\\| | 1 | no fit |" in run(*arguments, "--format", "markdown").out

    table = text_table(run(*arguments, "--format", "csv").stdout)
    assert table.columns[:3] == ["group", "term", "estimate"]
    assert table["group"].to_list() == sorted(NAMES * 2)
    assert text_table((tmp_path / "out" / "coefficients.csv").read_bytes()).equals(table)
    document = strict_json(run(*arguments, "--format", "json").out)
    assert (document["by"], document["rows"]["read"]) == ("store", 180)
    assert strict_json((tmp_path / "out" / "summary.json").read_text()) == document
    flagged = text_table(run(*arguments, "--rows", "-", "--only", "outliers").stdout)
    listed = [item["row"] for each in document["groups"] for item in each["outliers"]]
    assert flagged["welsch_row"].cast(int).to_list() == sorted(listed)


@pytest.mark.slow
def test_the_report_draws_each_term(with_bad_groups, tmp_path):
    table = with_cells(with_bad_groups, "store", {1: "<b>"})
    welschcli.fit(table, "y", by="store", report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.count("<svg") == 2 and "<h3>x</h3>" in page
    assert page.count(">north</text>") == 2
    assert "&lt;b&gt;" in page and "<b>" not in page


def test_a_result_can_be_pickled():
    result = welschcli.fit(stores(), "y", by="store", features="x")
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict() and copy.rows.equals(result.rows)
    assert "3 groups" in repr(copy) and "north" in copy.summary()


@pytest.mark.slow
def test_other_processes_give_the_same(tmp_path):
    table = stores(6000, names=[f"s{number}" for number in range(150)]).select("store", "x", "y")
    table.write_csv(path := tmp_path / "t.csv")
    model = ["-f", "y ~ x + I(x^2)", "--test", "x = 1", "--leverage"]
    done = spawn("fit", path, *model, "--by", "store", "--rows", tmp_path / "rows.parquet")
    assert "Other processes" not in done.err
    rows = pl.read_parquet(tmp_path / "rows.parquet")
    for name in ("s0", "s50", "s99"):
        single = welschcli.fit(alone(table, name)[0], formula="y ~ x + I(x^2)")
        assert rows.filter(store=name)["welsch_z"].to_numpy() == pytest.approx(
            single.rows["welsch_z"].to_numpy()
        )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("groups") / "model.json"
    welschcli.fit(stores(900), "y", by="store", features="x,kind", save_model=path)
    return path


@pytest.mark.slow
def test_a_saved_model_judges_each_row_by_its_group(saved):
    new = with_cells(stores(90, seed=1), "store", {4: "south"})
    new = with_cells(new, "kind", {5: "c"})
    options = {"interval": "prediction", "mean": True}
    predicted = welschcli.predict(new.rename(str.upper).drop("Y"), saved, **options)
    checked = welschcli.check(new.rename(str.upper), model=saved)
    for name in NAMES:
        single = welschcli.fit(alone(stores(900), name)[0], "y", features="x,kind")
        rows, _ = alone(new, name)
        for result, expected in (
            (predicted, single.predict(rows, **options)),
            (checked, single.check(rows)),
        ):
            added = pl.col("^welsch_(fitted|low|high|mean|z|status)$")
            own = result.rows.filter(STORE=name)
            assert_frame_equal(own.select(added), expected.rows.select(added))

    for result in (predicted, checked):
        assert result.rows["welsch_note"][3] == "no fit for STORE=south"
        assert [(each.column, each.levels) for each in result.unseen_levels] == [
            ("STORE", ("south",)),
            ("KIND", ("c",)),
        ]
        assert result.row_counts.skipped == 2
    flagged = checked.rows.filter(welsch_status="outlier")["welsch_row"].to_list()
    assert flagged and sorted(item.row for item in checked.outliers) == flagged
    assert welschcli.load_model(saved).tidy().columns == ["group", "term", "estimate"]


def test_groups_by_a_derived_column_are_found_in_a_raw_table(tmp_path):
    table = stores()
    options = {"formula": "y ~ I(x^2)", "derive": "side = x > 0", "where": "store != 'east'"}
    result = welschcli.fit(table, by="side", save_model=tmp_path / "m.json", **options)
    assert [each.group for each in result] == ["false", "true"]
    assert (result.row_counts.read, result.row_counts.filtered) == (180, 60)
    assert (result.rows["welsch_status"] == "filtered").equals(table["store"] == "east")
    fitted = welschcli.predict(table.select("x"), tmp_path / "m.json").rows["welsch_fitted"]
    kept = table["store"] != "east"
    assert fitted.filter(kept).to_numpy() == pytest.approx(
        result.rows["welsch_fitted"].filter(kept).to_numpy()
    )


def test_a_table_needs_the_groups_column_but_no_known_group(saved):
    with pytest.raises(WelschError, match="store"):
        welschcli.predict(stores().drop("store"), saved)
    strangers = stores(names=["south"])
    assert welschcli.predict(strangers, saved).rows["welsch_fitted"].null_count() == 180
    assert not welschcli.check(strangers, model=saved).passed


@pytest.mark.parametrize("options", [{"limits": "learned"}, {"by": "store", "max_outliers": "20%"}])
def test_the_gate_finds_the_group_that_has_moved(saved, options):
    new = stores(900, seed=2)
    assert welschcli.check(new, model=saved, **options).passed
    moved = new.with_columns(y=pl.col("y") + 2 * (pl.col("store") == "east"))
    checks = welschcli.check(moved, model=saved, **options).checks
    (failed,) = (item for item in checks if item.name == "group" and not item.passed)
    assert failed.level == "east" and "nan" not in failed.message
    assert failed.example_rows and {new["store"][row - 1] for row in failed.example_rows} == {
        "east"
    }


@pytest.mark.slow
def test_a_history_is_of_the_whole_table(tmp_path):
    table = stores(1800).with_columns(day=pl.int_range(pl.len()) // 90).drop("firm", "w")
    result = welschcli.fit(table, "y", by="store", period="day", save_model=tmp_path / "m.json")
    assert result.history.periods == 20
    assert "day" not in result.tidy()["term"]
    new = stores(90, seed=3).with_columns(day=20).drop("firm", "w")
    assert welschcli.check(new, model=tmp_path / "m.json", update=True, explain=True).updated


@pytest.mark.parametrize("damage", ["twice", "empty", "target"])
def test_a_damaged_model_is_refused(saved, damage, tmp_path):
    document = strict_json(saved.read_text())
    if damage == "target":
        document["by"] = "y"
    else:
        document["groups"] *= {"twice": 2, "empty": 0}[damage]
    (path := tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(WelschError, match="damaged"):
        welschcli.load_model(path)


def words(result):
    return " ".join(result.summary().split())


def unlike_stores():
    """The commonest kind is b in the west, and a elsewhere."""
    swapped = pl.col("kind").replace({"a": "b", "b": "a"})
    return stores().with_columns(
        kind=pl.when(pl.col("store") == "west").then(swapped).otherwise("kind")
    )


@pytest.mark.slow
def test_estimates_under_another_reference_are_marked_and_the_remedy_mends_it(tmp_path):
    options = {"features": "x,kind", "by": "store"}
    result = welschcli.fit(unlike_stores(), "y", report=tmp_path / "r.html", **options)
    for text in (words(result), (tmp_path / "r.html").read_text("utf-8")):
        assert "Levels are relative to kind=a." in text
        assert "relative to kind=b in west. To compare them, add --reference kind=a." in text
    east, _, west = (line for line in result.summary().splitlines() if line.split()[1:2] == ["60"])
    assert (east.count("*"), west.count("*")) == (0, 2)  # the intercept and the kind, but not x
    assert "--reference kind=a" in said(result, "unlike-groups")

    mended = words(welschcli.fit(unlike_stores(), "y", reference="kind=a", **options))
    assert "relative to kind=a" in mended
    assert "*" not in mended


def test_a_slope_is_unlike_where_it_is_that_of_the_reference_level():
    def unlike(terms):
        result = welschcli.fit(unlike_stores(), formula=f"y ~ {terms}", by="store")
        return {term for each in result._references for term in each.terms}

    assert "x" in unlike("x * kind")
    assert unlike("kind + kind:x") == {"(intercept)", "kind=a", "kind=b"}
    assert unlike("0 + kind + x") == set()


def test_the_reference_that_is_advised_is_a_level_of_every_group():
    in_west = pl.col("kind").replace({"b": "c", "a": "b"})
    table = stores().with_columns(
        kind=pl.when(pl.col("store") == "west").then(in_west).otherwise("kind")
    )
    result = welschcli.fit(table, "y", features="x,kind", by="store")
    assert said(result, "unlike-groups").endswith("add --reference kind=b.")


def test_the_summary_lists_the_worst_rows_of_all_the_groups():
    result = welschcli.fit(stores(), "y", features="x", by="store", top=3)
    worst = result.rows.sort(pl.col("welsch_z").abs(), descending=True)[:3]
    listed = result.summary().split("Worst rows (3 of ")[1].splitlines()[2:5]
    assert [line.split()[:2] for line in listed] == [
        [store, str(row)] for store, row in worst.select("store", "welsch_row").rows()
    ]
    assert "Worst" not in welschcli.fit(stores(), "y", features="x", by="store", top=0).summary()


@pytest.mark.parametrize("name", ["kind", "the kind"])
def test_several_columns_are_refused_with_advice_that_works(name):
    text = stores().rename({"kind": name}).write_csv()
    asked = ["fit", "-", "-t", "y", "-x", "x"]
    refusal = run(*asked, "--by", f"store,{name}", stdin=text, code=2).err
    assert "--by takes one column" in refusal
    advice = shlex.split(refusal.split("join them:")[1])
    groups = strict_json(run(*asked, *advice, "--format", "json", stdin=text).out)["groups"]
    assert [each["group"] for each in groups] == [f"{s}/{k}" for s in NAMES for k in "ab"]


def west_of_one_kind():
    table = stores()
    return table.with_columns(kind=np.where(table["store"] == "west", "a", table["kind"]))


def test_a_group_that_cannot_answer_a_question_keeps_its_fit():
    asked = {"formula": "y ~ x + kind", "by": "store", "means": "kind"}
    result = welschcli.fit(west_of_one_kind(), test=["`kind=b`", "x"], **asked)
    east, _, west = result.groups
    assert [each.error for each in result.groups] == [None] * 3
    assert [each.p_value is None for each in east.tests + west.tests] == [False, False, True, False]
    assert [(each.level, each.estimate) for each in west.means] == [("a", None)]
    assert "In store=west: --means 'kind' has no answer" in said(result, "not-estimable")
    assert "west" in result.summary()
    with pytest.raises(WelschError, match="kind=c"):
        welschcli.fit(west_of_one_kind(), test="`kind=c`", **asked)


def test_remedies_speak_of_the_formula_if_there_is_one():
    result = welschcli.fit(west_of_one_kind(), formula="y ~ x * kind", by="store")
    assert "Take it out of the formula" in result.groups[2].error
    with pytest.raises(WelschError, match="Name it in the formula"):
        welschcli.fit(stores(), formula="y ~ x", means="kind")
    with pytest.raises(WelschError, match="out of the formula"):
        welschcli.fit(stores(3), formula="y ~ x + w + I(x^2)")


def test_a_group_in_another_currency_is_told_so():
    table = stores()
    sign = pl.when(pl.col("store") == "west").then(pl.lit("$")).otherwise(pl.lit("€"))
    table = table.with_columns(cost=sign + (pl.col("x") + 9).round(2).cast(pl.String))
    result = welschcli.fit(table, formula="cost ~ y", by="store")
    assert "as a whole is in '€'" in result.groups[2].error
    assert welschcli.fit(table, formula="cost ~ y", where="store = 'west'").converged
    assert "'$" in said(welschcli.fit(table, formula="y ~ cost + w", by="store").groups[2])
