"""Faults in text, through every output of `scan`, `check` and `--explain`."""

import datetime

import numpy as np
import polars as pl
import pytest
from distributed import LocalCluster
from scanning.making import ROW, findings, random

import welschcli
from welschcli.render.summaries.scan import varied_text_cells

from helpers import run, strict_json, text_table, with_cells

TOWNS = np.array(["Leeds", "York <b>", "Bristol", "Exeter", "Dundee", "Perth"])
FAULTS = [
    (3, "amount", "unreadable", "1O5.5", "105.5"),
    (5, "town", "spelling", "DUNDEE", "Dundee"),
    (7, "day", "date", "2123-01-07", "2023-01-07"),
    (9, "region", "dependency", "North", "South"),
    (14, "town", "spelling", "Yrok <b>", "York <b>"),
]


def orders(n=600, seed=0):
    rng, at = random(seed), np.arange(n)
    days = (datetime.date(2023, 1, 1) + datetime.timedelta(int(day)) for day in at % 300)
    return pl.DataFrame(
        {
            "order": [f"o{seed}-{each + 1}" for each in at],
            "day": list(map(str, days)),
            "town": TOWNS[at % 6],
            "region": np.array(["North", "South", "Scotland"])[at % 6 // 2],
            "amount": (100 + 30 * (at % 6) + rng.uniform(-5, 5, n)).round(1).astype(str),
        }
    )


def spoilt(table):
    for row, column, _, value, _ in FAULTS:
        table = with_cells(table, column, {row: value})
    return table


def listed(cells):
    return sorted((c["row"], c["column"], c["kind"], c["value"], c["expected"]) for c in cells)


@pytest.fixture
def path(tmp_path):
    spoilt(orders()).write_csv(path := tmp_path / "t.csv")
    return path


@pytest.mark.slow
def test_every_output_shows_them(path, tmp_path):
    out, page, cells = tmp_path / "out", tmp_path / "r.html", tmp_path / "text.parquet"
    summary = run("scan", path, "--id=order", "--out", out, "--report", page, "--text-cells", cells)
    document = strict_json((out / "summary.json").read_text())
    assert listed(document["text_cells"]) == FAULTS
    assert document["text_cells"][0]["id"] == "o0-3"
    assert (document["rows"]["suspect"], document["cells"]) == (5, [])
    assert pl.read_csv(out / "text_cells.csv").to_dicts() == document["text_cells"]
    assert pl.read_parquet(cells).to_dicts() == document["text_cells"]
    rows = text_table((out / "rows.csv").read_bytes()).filter(welsch_status="outlier")
    assert rows["welsch_suspect"].to_list() == [column for _, column, *_ in FAULTS]
    assert rows["welsch_note"][1] == "town 'DUNDEE' is misspelt, and should probably be 'Dundee'"
    assert all(value in summary.out for *_, value, _ in FAULTS)
    assert "Yrok &lt;b&gt;" in page.read_text()
    assert "<b>" not in page.read_text()


def test_a_table_with_no_numbers_is_scanned_and_its_model_checks(tmp_path):
    table = spoilt(orders()).drop("amount")
    result = welschcli.scan(pl.concat([table, table[20:23]]), save_model=tmp_path / "m.json")
    assert listed(result.text_cells.to_dicts()) == FAULTS[1:]
    assert findings(result)["", "duplicate-rows"].example_rows == (601, 602, 603)
    assert welschcli.check(orders(seed=1).drop("amount"), model=tmp_path / "m.json").passed


def test_a_common_fault_is_one_finding():
    town = pl.when(ROW % 30 == 1).then(pl.col("town").str.to_uppercase()).otherwise("town")
    result = welschcli.scan(orders().with_columns(town))
    assert result.text_cells.is_empty()
    assert "'LEEDS' for 'Leeds'" in findings(result)["town", "many-text-faults"].message
    assert len(result.findings[0].example_rows) == 5


def test_no_kind_swamps_the_summary():
    rows = [(row, None, "a", "unreadable", "?", None) for row in range(50)]
    rows += [(50, None, "b", "date", "2119", None)]
    cells = pl.DataFrame(rows, ["row", "id", "column", "kind", "value", "expected"], orient="row")
    assert [cell.row for cell in varied_text_cells(cells, 3)] == [0, 1, 50]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    welschcli.scan(orders(seed=1), save_model=(path := tmp_path_factory.mktemp("m") / "m.json"))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("limits", ["learned", "fixed"])
def test_check_names_them_in_a_new_file(model, path, tmp_path, limits):
    page, rows = tmp_path / "r.html", tmp_path / "rows.csv"
    result = welschcli.check(path, model=model, limits=limits, report=page, rows=rows)
    assert listed(result.to_dict()["text_cells"]) == FAULTS
    assert "Yrok &lt;b&gt;" in page.read_text()
    noted = pl.read_csv(rows, infer_schema=False).drop_nulls("welsch_note")
    assert noted["welsch_row"].to_list() == [str(row) for row, *_ in FAULTS]
    assert noted.filter(welsch_status="outlier").height == result.row_counts.outliers
    assert "2123-01-07" in run("check", path, "--model", model, "--waive=gaps").out


def test_check_passes_honest_rows_and_fails_many_faults(model):
    later = orders(seed=2).with_columns(pl.col("day").str.replace("2023", "2027"))
    honest = welschcli.check(later.rename(str.upper), model=model)
    assert (honest.passed, honest.text_cells) == (True, ())
    day = pl.when(ROW % 10 == 0).then(pl.col("day").str.replace("20", "19")).otherwise("day")
    result = welschcli.check(orders(seed=2).with_columns(day).rename(str.upper), model=model)
    assert "max-outliers" in {check.name for check in result.checks if not check.passed}
    assert result.text_cells[0].column == "DAY"


def test_explain_blames_the_label_that_misled_a_fit():
    shouted = {row: str(TOWNS[(row - 1) % 6]).upper() for row in range(1, 7)}
    table = with_cells(
        orders().select("town", "amount"), "town", shouted | {7: "leeds", 13: "Leds"}
    )
    outlier = welschcli.fit(table, "amount", explain=True).to_dict()["outliers"][0]
    assert outlier["row"] == 6
    assert outlier["suspect"]["text_cell"] == {
        "column": "town",
        "kind": "spelling",
        "value": "PERTH",
        "expected": "Perth",
    }


@pytest.mark.slow
def test_every_engine_gives_the_same_lists(tmp_path, monkeypatch):
    monkeypatch.setattr("welschcli.readers.part.PART_ROWS", 250)
    table = with_cells(spoilt(orders()), "amount", {500: "1300.5"})
    pl.concat([table, table[20:23]]).write_parquet(
        path := tmp_path / "t.parquet", row_group_size=250
    )
    results = [welschcli.scan(path, engine=engine) for engine in ("memory", "stream")]
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        results.append(welschcli.scan(path, scheduler=cluster.scheduler_address))
    assert [result.engine for result in results] == ["memory", "stream", "dask"]
    assert listed(results[0].text_cells.to_dicts()) == FAULTS
    assert results[0].cells["row"].to_list() == [500]
    for result in results[1:]:
        assert result.text_cells.equals(results[0].text_cells)
        assert result.cells.equals(results[0].cells)
        assert result.findings == results[0].findings != ()
