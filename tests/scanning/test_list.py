"""What a scan's list has and what it leaves out, and that its outputs agree on it."""

import numpy as np
import polars as pl
import pytest
from scanning.making import ROW, cells, findings, people, random

import welschcli

from helpers import FIXTURES, run, strict_json, text_table, with_cells

PORT_ALDER = dict.fromkeys((21, 141, 261), "Port Alder")


def case(name):
    return FIXTURES / "scan" / f"{name}.csv"


@pytest.mark.parametrize(
    ("name", "rows"), [("copies", {10}), ("rounding", set()), ("half_cents", {200})]
)
def test_only_the_wrong_rows_of_a_formula_are_listed(name, rows, tmp_path):
    result = welschcli.scan(case(name), save_model=tmp_path / "m.json")
    assert set(result.cells["row"]) == rows
    assert result.findings[0].rows == (name == "half_cents")
    checked = welschcli.check(case(name), model=tmp_path / "m.json")
    assert {outlier.row for outlier in checked.outliers} == rows


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("weak_key", {20: "council AAAA"}),
        ("padded", dict.fromkeys(range(1, 6), "EAST 81 STREET")),
        ("unseen_letters", PORT_ALDER),
        ("punctuation", PORT_ALDER),
    ],
)
def test_only_the_wrong_labels_are_listed(name, expected):
    assert dict(welschcli.scan(case(name)).text_cells.select("row", "expected").rows()) == expected


def test_a_dependency_names_its_key_and_a_table_of_numbers_does_not_look_clean():
    result = welschcli.scan(case("weak_key"))
    assert result.to_dict()["text_cells"][0]["key"] == "suburb"
    assert "does not go with its suburb" in result.rows["welsch_note"][19]
    assert "'council AAAA'  suburb" in run("scan", case("weak_key")).out
    assert "--text-cells" in run("scan", case("weak_key"), "--format=csv").err
    assert not run("scan", case("half_cents"), "--format=csv", "--exclude=net").err


def test_an_invisible_mark_is_shown():
    assert r"'Port Alder\u200b'" in run("scan", case("unseen_letters")).out


@pytest.mark.slow
@pytest.mark.parametrize(
    "twin",
    [
        pl.col("weight"),
        (pl.col("weight") * 2.2046).round(1),
        (pl.col("weight") * 2.2046).round(0),
        pl.col("weight").log(),
        pl.col("weight") * pl.col("arm"),
    ],
)
def test_an_error_is_found_though_it_was_copied(twin):
    table = people()
    true = table["weight"].gather([9, 19])
    table = with_cells(table, "weight", {10: 10 * true[0], 20: round(true[1] / 10, 1)})
    found = welschcli.scan(table.with_columns(twin=twin)).cells
    assert set(found["row"]) == {10, 20}
    expected = found.filter(column="weight").sort("row")["expected"]
    assert expected.to_list() == pytest.approx(true.to_list(), rel=0.2)


def test_a_giant_is_no_copied_error():
    size = np.exp(np.r_[3, random().normal(0, 0.3, 499)])
    staff, sales = size * np.exp(random(1).normal(4, 0.1, (2, 500)))
    table = pl.DataFrame({"staff": staff, "sales": sales, "in_euros": 0.9 * sales})
    assert not {(1, "sales"), (1, "in_euros")} & cells(welschcli.scan(table))


def test_a_product_holds_through_zeros_and_losses_but_a_count_is_not_rounded():
    rng = random()
    units, price = rng.integers(1, 30, 500), np.exp(rng.normal(3, 0.6, 500)).round(3)
    units[:3], units[3:6], units[6] = 0, [-1, -2, -3], 1
    total = (units * price * np.where(np.arange(500) == 6, 1.3, 1)).round(2)
    result = welschcli.scan(pl.DataFrame({"units": units, "price": price, "total": total}))
    assert set(result.cells["row"]) == {7}


@pytest.mark.slow
def test_the_headline_counts_the_rows_that_the_rows_file_marks(tmp_path):
    table = people().with_columns(pl.col("weight") * pl.when(ROW % 5 == 0).then(2.2).otherwise(1))
    with_cells(table, "arm", {1: 700.0}).write_csv(path := tmp_path / "t.csv")
    summary = run("scan", path, "--out", tmp_path / "out").out
    suspect = strict_json((tmp_path / "out" / "summary.json").read_text())["rows"]["suspect"]
    rows = pl.read_csv(tmp_path / "out" / "rows.csv")
    inliers = text_table(run("scan", path, "--rows", "-", "--only", "inliers").stdout)
    assert suspect == rows.filter(welsch_status="outlier").height == 600 - inliers.height == 121
    assert summary.startswith("121 of 600 rows (20.2%) are suspect: 1 suspect cell and 1 finding")


def test_a_relation_that_holds_stays_out_of_the_summary():
    assert "exactly" not in run("scan", case("rounding")).out
    (finding,) = strict_json(run("scan", case("rounding"), "--format=json").out)["findings"]
    assert (finding["code"], finding["notable"]) == ("exact-relation", False)


def test_two_ratings_that_often_agree_are_not_worth_a_line():
    first = random().integers(3, size=600)
    second = np.where(np.arange(600) % 25 == 0, (first + 1) % 3, first)
    result = welschcli.scan(pl.DataFrame({"first": first + 0.5, "second": second + 0.5}))
    assert [finding.notable for finding in result.findings] == [False]


@pytest.mark.parametrize(("by", "notable"), [("supplier", True), ("depth", False)])
def test_a_group_is_worth_a_line_if_it_has_a_label(by, notable):
    table = people().select(
        "height",
        pl.col("arm") + 25 * (ROW <= 4),
        supplier="firm " + pl.when(ROW <= 4).then(-1).otherwise(ROW % 250).cast(pl.String),
        depth=ROW / 7,
    )
    result = welschcli.scan(table.select("height", "arm", by))
    assert findings(result)["arm", "unusual-group"].notable == notable


def test_a_value_that_a_whole_group_shares_is_no_default():
    state = np.arange(1000) % 50
    price = (100 + 20 * random().normal(size=50)).round(2)
    tax = price / 4 + random(1).normal(0, 0.2, 50)
    price[0], tax[0] = 90, 29
    age = random(2).normal(50, 9, 1000)
    result = welschcli.scan(
        pl.DataFrame({"price": price[state], "tax": tax[state].round(2), "age": age})
    )
    assert (result.row_counts.suspect, result.notable_findings) == (0, [])


def test_a_count_may_have_a_long_tail_and_a_rating_may_not():
    counts = np.repeat([0, 1, 2, 3, 4, 5, 8, 20, 400], [1800, 120, 50, 15, 8, 4, 1, 1, 1])
    stars = np.r_[14, 22, 44, np.arange(1997) % 5 + 1]
    assert cells(welschcli.scan(pl.DataFrame({"count": counts}))) == {(2000, "count")}
    assert set(welschcli.scan(pl.DataFrame({"stars": stars})).cells["row"]) == {1, 2, 3}


def test_many_rows_on_another_scale_are_no_group_to_excuse():
    celsius = random().normal(15, 3, 2000)
    inside = np.where(np.arange(2000) % 10 < 3, 1.8 * celsius + 32, celsius).round()
    outside = (celsius + random(1).normal(0, 2, 2000)).round(2)
    result = welschcli.scan(pl.DataFrame({"inside": inside, "outside": outside}))
    assert result.row_counts.suspect >= 590
