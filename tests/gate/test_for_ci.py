"""What `check` leaves for a CI system."""

from xml.etree import ElementTree

import polars as pl
import pytest
from markdown_it import MarkdownIt

import welschcli

from helpers import HOUSING, line, run

GREEN = '<?xml version="1.0"?><testsuites failures="0" errors="0"/>'


def test_junit_cases_name_the_file_and_have_a_time(tmp_path):
    run("check", HOUSING, "-t", "SalePrice", "--junit", tmp_path / "j.xml", code=1)
    cases = ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")
    assert {case.get("file") for case in cases} == {str(HOUSING)}
    assert all(float(case.get("time")) > 0 for case in cases)


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        (["nowhere.csv", "-t", "y"], 2, "nowhere.csv"),
        ([HOUSING, "-t", "Nothing"], 2, "Nothing"),
        ([HOUSING, "--model", "nowhere.json"], 2, "nowhere.json"),
        ([HOUSING, "-t", "SalePrice", "--max-outliers", "many"], 2, "--max-outliers"),
        ([HOUSING, "--colour"], 2, "--colour"),
        ([HOUSING, "-t", "SalePrice", "--max-iter", "1"], 3, "converge"),
    ],
)
def test_an_error_replaces_the_last_green_file(save, words, code, cause):
    path = save(GREEN, "j.xml")
    run("check", *words, "--junit", path, code=code)
    root = ElementTree.parse(path).getroot()
    assert root.get("errors") == "1"
    assert cause in root.find(".//error").get("message")


@pytest.mark.parametrize("named_twice", [True, False])
def test_an_error_never_overwrites_a_table(save, named_twice):
    path = save(text := line().write_csv())
    run("check", *([path] if named_twice else []), "--junit", path, "-t", "y", code=2)
    assert path.read_text() == text


def test_markdown_keeps_users_text_as_text(tmp_path):
    name, level = "*a*|[b](c) <i>", "_x_ `y` @z &amp; www.a.b"
    table = line(400, **{name: [level, "plain"] * 200})
    welschcli.fit(table, "y", adapt=True, save_model=tmp_path / "m.json")
    table.with_columns(pl.col("y") + 2 * (pl.col(name) == level)).write_csv(tmp_path / "t.csv")
    text = run(
        "check", tmp_path / "t.csv", "--model", tmp_path / "m.json", "--format", "markdown", code=1
    ).out
    page = ElementTree.fromstring(f"<p>{MarkdownIt().enable('table').render(text)}</p>")
    assert page.find("h2").text.startswith("FAILED")
    assert {node.tag for node in page.iter()}.isdisjoint({"em", "a", "i", "code"})
    assert any(f"'{name}' is '{level}'" in "".join(cell.itertext()) for cell in page.iter("td"))


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fit", "cv-tau", "compare"])
def test_other_summaries_are_markdown_too(command, save):
    text = run(command, save(line().write_csv()), "-t", "y", "--format", "markdown").out
    assert "<table>" in MarkdownIt().enable("table").render(text)


@pytest.mark.slow
def test_the_report_sets_each_failure_beside_the_baseline(tmp_path):
    model = welschcli.fit(line(500), "y", adapt=True)
    model.check(line(500, 1).with_columns(pl.col("x") + 2), report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<h3>covariate: x</h3>" in page
    assert "this batch" in page
