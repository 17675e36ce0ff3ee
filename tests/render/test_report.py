import shlex
from html.parser import HTMLParser

import pytest

import welschcli
from welschcli.render.report.canvas import _tick

from helpers import CASES, HOUSING, line, run, with_cells

pytestmark = pytest.mark.slow


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.source = path.read_text("utf-8")
        self.feed(self.source)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts += [data.strip()] if data.strip() else []


@pytest.mark.parametrize(
    ("command", "code", "plots", "words"),
    [
        (
            "fit",
            0,
            13,
            ["Strictly convex", "Normal Q-Q", "flattest direction", "All terms", "Garage=None"],
        ),
        ("cv-tau", 0, 1, ["Recommended τ", "std error"]),
        ("compare", 0, 2, ["Held-out residuals", "hampel"]),
        ("check", 1, 1, ["FAILED", "max-outliers", "35,120"]),
    ],
)
def test_each_page_is_whole_and_self_contained(tmp_path, command, code, plots, words):
    run(command, HOUSING, "-t", "SalePrice", "--report", tmp_path / "page.html", code=code)
    page = Page(tmp_path / "page.html")
    assert page.tags.count("svg") == plots
    assert all(word in page.text for word in words)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert "script" not in page.tags
    assert "://" not in page.source


def test_a_fit_shows_its_flagged_rows_then_its_plots_then_the_landscape(tmp_path):
    run("fit", HOUSING, "-t", "SalePrice", "--report", tmp_path / "page.html")
    text = Page(tmp_path / "page.html").text
    words = ["Flagged rows", "Northfield", "Residuals against", "All terms", "flattest direction"]
    assert sorted(words, key=text.index) == words


def test_the_command_on_the_page_reproduces_it(tmp_path):
    path = tmp_path / "a page.html"
    welschcli.fit(
        HOUSING, "SalePrice", log=["SalePrice"], reference={"District": "Old Town"}, report=path
    )
    first = Page(path)
    run(*shlex.split(first.texts[-1])[1:])
    assert Page(path).texts[:-1] == first.texts[:-1]


def test_labels_show_as_typed_in_tables_and_plots(tmp_path):
    welschcli.fit(CASES / "markup-levels.csv", "y", report=tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert "b" not in page.tags
    for label in ("[/bold]", "<b>A&B</b>", "$x_$", "=1+2"):
        assert page.texts.count(f"label={label}") == 2


@pytest.mark.parametrize(
    "name", ["exact-line", "tied-target", "few-rows", "split-level", "weekday-dummies", "timestamp"]
)
def test_awkward_fits_have_a_page(tmp_path, name):
    welschcli.fit(CASES / f"{name}.csv", "y", report=tmp_path / "page.html")
    assert "All terms" in Page(tmp_path / "page.html").text


def test_a_large_table_is_thinned_but_keeps_its_worst_rows(tmp_path):
    table = with_cells(line(300_000), "y", {123_457: 1e9})
    welschcli.fit(table, "y", report=tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert "thinned" in page.text
    assert page.texts.count("123457") == 4  # in three plots and the table
    assert len(page.source) < 3e6


def test_tick_labels():
    values = [0, -0.25, 9000, 25_000, -1_500_000, 2e9, 1.7e12, 1e-15]
    assert [_tick(value, None) for value in values] == [
        "0",
        "-0.25",
        "9000",
        "25k",
        "-1.5M",
        "2G",
        "1.7e+12",
        "1e-15",
    ]
