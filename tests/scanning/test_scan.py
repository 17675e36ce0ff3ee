"""`scan` on real errors and planted ones."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scanning.making import ROW, cells, findings, people

import welschcli
from welschcli import WelschError

from helpers import EXPORTS, HOUSING, ROOT, line, run, said, strict_json, text_table, with_cells

PLANTED = pl.read_csv(ROOT / "sample_data" / "planted_errors.csv")


@pytest.fixture(scope="module")
def spoilt():
    table = people()
    height, weight, waist = (table[name] for name in ("height", "weight", "waist"))
    table = with_cells(table, "height", {10: height[9] * 10, 50: weight[49], 70: 0.0})
    table = with_cells(
        table, "weight", {20: round(weight[19] * 2.2046, 1), 50: height[49], 70: 999.0}
    )
    return with_cells(table, "waist", {30: -waist[29], 40: -999.0})


def test_each_wrong_cell_is_named_with_its_hint_and_no_other(spoilt):
    found = welschcli.scan(spoilt).cells
    assert {
        (row, column): hint for row, column, hint in found.select("row", "column", "hint").rows()
    } == {
        (10, "height"): "looks like a slipped decimal point",
        (20, "weight"): "looks like pounds in place of kilograms",
        (30, "waist"): "looks like a wrong sign",
        (40, "waist"): "looks like a code for missing",
        (50, "height"): "looks swapped with 'weight'",
        (50, "weight"): "looks swapped with 'height'",
        (70, "height"): "looks like an impossible zero",
        (70, "weight"): "looks like a code for missing",
    }
    for cell in found.to_dicts():
        assert cell["low"] < people()[cell["column"]][cell["row"] - 1] < cell["high"]
        assert not cell["low"] <= cell["value"] <= cell["high"]
    assert found["z"].abs().is_sorted(descending=True)


def test_davis_has_height_and_weight_swapped(rdata):
    found = welschcli.scan(rdata("carData", "Davis")).cells.filter(row=12)
    assert set(found["column"]) == {"weight", "height"}
    assert found["hint"].str.contains("swapped").all()


@pytest.mark.slow
def test_the_known_errors_in_diamonds_are_found(rdata):
    table = rdata("ggplot2", "diamonds")[["carat", "depth", *"xyz"]]
    known = {(24068, "y"), (49190, "y"), *((row, "z") for row in (48411, 14636, 20695, 21655))}
    known |= {(row + 1, size) for size in "xyz" for row in table.index[table[size] == 0]}
    found = cells(welschcli.scan(table))
    assert known <= found
    assert len(found) < 0.01 * len(table)


@pytest.mark.slow
def test_ames_has_a_garage_from_the_future_and_two_sums(data):
    table = pl.read_csv(data / "AmesHousing.csv", infer_schema_length=None, null_values="NA")
    table = table.select(
        "PID", "Neighborhood", "Year Built", "^.*(Bsmt|Flr|Qual).*SF.*$", "^G.*(Blt|Liv Area)$"
    )
    result = welschcli.scan(table, top=30)
    assert (2261, "Garage Yr Blt") in {(cell.row, cell.column) for cell in result.worst_cells}
    assert set(findings(result)) == {
        (name, "exact-relation") for name in ("Total Bsmt SF", "Gr Liv Area")
    }


@pytest.mark.slow
def test_the_samples_planted_errors_are_named():
    planted = set(PLANTED.select("row", "column").rows())
    result = welschcli.scan(HOUSING)
    assert len(cells(result) ^ planted) <= 2
    fit = welschcli.fit(HOUSING, "SalePrice", explain=True, top=30)
    assert result.worst_cells[0].z == pytest.approx(fit.outliers[0].z, rel=0.1)
    assert len({(item.row, item.suspect.column) for item in fit.outliers} & planted) >= 18
    named = fit.rows.drop_nulls("welsch_suspect").select("welsch_row", "welsch_suspect").rows()
    assert set(named) == {(item.row, item.suspect.column) for item in fit.outliers}


@pytest.mark.slow
def test_a_check_explains_its_outliers_even_in_a_small_batch(housing):
    listed = housing.check(HOUSING, explain=True, top=30).to_dict()["outliers"]
    assert {item["row"]: item["suspect"]["column"] for item in listed}[110] == "LivingArea"
    few = housing.check(pl.read_csv(HOUSING)[133:136], explain=True).outliers
    assert [(item.row, item.suspect.column) for item in few] == [(2, "SalePrice")]
    assert "suspect" not in housing.to_dict()["outliers"][0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_clean_gaussian_table_is_left_alone(seed):
    rng = np.random.default_rng(seed)
    result = welschcli.scan(pl.DataFrame(rng.normal(size=(1000, 6)) @ rng.normal(size=(6, 6))))
    assert result.row_counts.suspect < 4
    assert not result.findings


@pytest.mark.slow
def test_errors_that_crowd_one_column_do_not_hide_each_other():
    table = (
        people(2000)
        .select("height", "weight", "waist")
        .with_columns(pl.col("weight") * pl.when(ROW % 25 == 0).then(10).otherwise(1))
    )
    assert {(row, "weight") for row in range(25, 2001, 25)} <= cells(welschcli.scan(table))


@pytest.mark.slow
def test_a_second_unit_is_one_finding():
    table = people().with_columns(
        pl.col("weight") * pl.when(ROW % 5 == 0).then(2.2046).otherwise(1)
    )
    result = welschcli.scan(table)
    assert findings(result)["weight", "second-unit"].rows == 120
    assert "pounds in place of kilograms" in result.findings[0].message
    assert result.cells.height <= 2
    assert result.rows.filter(welsch_suspect="weight").height >= 120


def test_a_sentinel_is_one_finding():
    result = welschcli.scan(EXPORTS / "sentinel180.csv")
    assert "--na -999" in findings(result)["temp", "sentinel"].message
    assert (
        findings(result)["temp", "sentinel"].rows
        == (pl.read_csv(EXPORTS / "sentinel180.csv")["temp"] == -999).sum()
    )
    assert "temp" not in result.cells["column"]


def test_many_wrong_values_are_one_finding():
    noise = np.random.default_rng(0).choice([-60, 60], 600) * (np.arange(600) % 8 == 0)
    result = welschcli.scan(people().with_columns(pl.col("arm") + noise))
    assert [(item.column, item.code, item.rows) for item in result.findings] == [
        ("arm", "many-suspects", 75)
    ]
    assert result.cells.height < 10


def test_columns_that_cannot_be_judged_say_why(spoilt):
    table = spoilt.with_columns(
        id=ROW, zip=10_000 + ROW % 40, smoker=ROW % 2, one=1, none=pl.lit(None, pl.Float64)
    )
    result = welschcli.scan(table, exclude="arm", columns=["height", "sex"])
    assert {item.column: item.reason for item in result.columns} == {
        **{"sex": "text", "height": None, "weight": "not-chosen", "waist": "not-chosen"},
        **{"arm": "excluded", "id": "identifier", "zip": "code", "smoker": "flag"},
        **{"one": "constant", "none": "empty"},
    }
    assert cells(result) == {(row, "height") for row in (10, 50, 70)}


def test_a_column_that_nothing_predicts_is_judged_on_its_own():
    assert cells(welschcli.scan(with_cells(line().select("x"), "x", {5: 30.0}))) == {(5, "x")}
    ratings = pl.DataFrame({"stars": [1, 2, 3, 4, 5, 4, 4, 3] * 30})
    assert cells(welschcli.scan(with_cells(ratings, "stars", {9: 44}))) == {(9, "stars")}


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        people(10),
        people().with_columns(pl.col("waist") * (ROW % 10 == 0)),
        people().with_columns(pl.col("waist") * (ROW % 200 == 0)),
        people().with_columns(pl.when(ROW % 3 > 0).then("height")),
        people().with_columns(pl.col("arm") * 1e250, twin="height"),
        people(40).with_columns(sex=pl.lit(None, pl.String)),
    ],
)
def test_awkward_tables_give_a_quiet_result(table):
    result = welschcli.scan(table)
    assert result.row_counts.suspect <= 2
    assert result.check(table).passed


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (people(5).select("sex"), "'sex' is text"),
        (people(3), "under 8 rows"),
        (pl.DataFrame(np.ones((5, 501))), "at most 500"),
    ],
)
def test_a_table_that_cannot_be_scanned_is_refused(table, message):
    with pytest.raises(WelschError, match=message):
        welschcli.scan(table)


@pytest.mark.slow
@settings(max_examples=10)
@given(
    st.integers(8, 60),
    st.lists(st.sampled_from([0, 1, -1, 2.5, 1e-9, 1e12, None, 999]), min_size=1, max_size=40),
    st.randoms(),
)
def test_no_small_table_causes_a_crash(rows, values, random):
    table = people(rows).drop("waist", "weight")
    for value in values:
        table = with_cells(
            table, random.choice(table.columns[1:]), {random.randint(1, rows): value}
        )
    try:
        result = welschcli.scan(table.with_columns(pl.exclude("sex").cast(pl.Float64)))
    except WelschError as error:
        assert "No column" in str(error)
    else:
        assert result.rows.height == rows
        assert np.isfinite(result.cells.select("expected", "low", "high", "z").to_numpy()).all()


@pytest.mark.slow
def test_the_command_writes_every_output(spoilt, tmp_path):
    spoilt.with_columns(name="<b>" + ROW.cast(pl.String)).write_csv(path := tmp_path / "t.csv")
    files = [
        f"--{name}={tmp_path / f'{name}.{end}'}"
        for name, end in (("cells", "csv"), ("report", "html"))
    ]
    document = strict_json(
        run(
            "scan", path, "--id=name", "--top=3", "--format=json", "--out", tmp_path / "out", *files
        ).out
    )
    assert document["rows"] == {"read": 600, "suspect": 6, "skipped": 0, "filtered": 0}
    assert list(document["cells"][0]) == pl.read_csv(tmp_path / "cells.csv").columns
    assert (len(document["cells"]), pl.read_csv(tmp_path / "cells.csv").height) == (3, 8)
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == [
        "cells.csv",
        "model.json",
        "rows.csv",
        "summary.json",
        "text_cells.csv",
    ]
    page = (tmp_path / "report.html").read_text()
    assert "<mark>-999.0</mark>" in page
    assert "&lt;b&gt;40" in page
    rows = text_table(run("scan", path, "--rows", "-", "--only", "outliers").stdout)
    assert rows["welsch_row"].to_list() == ["10", "20", "30", "40", "50", "70"]
    assert "| 40 | waist |" in run("scan", path, "--format", "markdown").out
    assert (
        "no target" in run("predict", path, "--model", tmp_path / "out" / "model.json", code=2).err
    )


@pytest.mark.slow
def test_a_large_table_streams_and_is_modelled_on_a_sample(tmp_path, monkeypatch):
    monkeypatch.setattr("welschcli.readers.part.PART_ROWS", 2000)
    table = with_cells(people(8000).select("height", "arm"), "arm", {7777: 7.0})
    table.write_parquet(path := tmp_path / "t.parquet", row_group_size=2000)
    memory, stream = (welschcli.scan(path, engine=engine) for engine in ("memory", "stream"))
    assert (7777, "arm") in cells(stream)
    assert stream.cells.equals(memory.cells)
    assert "sample of" in said(stream, "sampled")
    assert not said(welschcli.scan(table[:5500, "arm"].to_frame()), "sampled")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("scan") / "model.json"
    welschcli.scan(people(1500), save_model=path)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "failure"),
    [
        (pl.col("weight") * 2.2, ("covariate", "weight")),
        (pl.col("arm") + 0.8, ("shift", "arm")),
        (pl.col("waist").shuffle(0), ("scatter", "waist")),
        (pl.col("arm") * pl.when(ROW % 20 == 0).then(10).otherwise(1), ("max-outliers", None)),
        (pl.when(ROW % 4 > 0).then("height"), ("gaps", "height")),
        (pl.col("sex").str.to_uppercase(), ("new-levels", "sex")),
    ],
)
def test_a_scans_model_gates_a_whole_table(model, change, failure):
    assert welschcli.check(people(seed=1).rename(str.title), model=model).passed
    result = welschcli.check(people(seed=1).with_columns(change), model=model)
    assert {(c.name, c.column): c for c in result.checks if not c.passed}[failure].example_rows


def test_a_scans_model_takes_fixed_limits_groups_and_a_report(model, spoilt, tmp_path):
    fixed = welschcli.check(
        spoilt, model=model, limits="fixed", max_outliers=3, report=tmp_path / "r.html"
    )
    assert [check.name for check in fixed.checks if not check.passed] == ["max-outliers"]
    assert "<mark>-999" in (tmp_path / "r.html").read_text()
    batch = people(seed=1).with_columns(pl.col("arm") + 2 * (ROW % 10 == 3), site=ROW % 10)
    assert "3" in {
        c.level for c in welschcli.check(batch, model=model, by="site").checks if not c.passed
    }


@pytest.mark.slow
def test_a_load_timestamp_is_never_a_fault():
    model = welschcli.scan(EXPORTS / "day1.csv")
    assert model.check(EXPORTS / "day61_good.csv").passed
    assert not model.check(EXPORTS / "day30_bad.csv").passed


def test_an_invoices_chain_of_sums_is_read_as_it_was_made():
    rng, n = np.random.default_rng(0), 20_000
    price, off = np.exp(rng.normal(3, 1, n)), rng.uniform(0, 9, n)
    table = pl.DataFrame(
        {"units": rng.integers(1, 10, n), "price": price.round(2), "off": off.round(2)}
    )
    table = table.with_columns(net=(pl.col("units") * pl.col("price")).round(2))
    table = table.with_columns(
        due=(1.19 * pl.col("net") - pl.col("off") + 3 * (ROW == 78)).round(2)
    )
    result = welschcli.scan(table)
    assert [finding.message.partition(". ")[0] for finding in result.findings] == [
        "'due' is exactly 1.19 × 'net' - 'off'",
        "'net' is exactly 'units' × 'price'",
    ]
    assert cells(result) == {(78, "due")}
