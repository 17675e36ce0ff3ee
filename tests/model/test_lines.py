"""The data with the fitted line. At τ = 0 the truth is statsmodels'."""

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf

import welschcli
from welschcli.commands import fit
from welschcli.dataset.dataset import Dataset
from welschcli.options.commands import FIT
from welschcli.options.request import admit

from helpers import line, panel, rows_with, with_cells


def lines_of(table, **options):
    """The plots' numbers by column, without the wait for drawing them."""
    request = admit(FIT, {"target": "y", **options})
    settings = request.own_settings(fit.SETTINGS, pictures=True)
    with Dataset.open(table, needs=fit.needs(settings)) as dataset:
        return {each.column: each for each in fit.run(dataset, settings)._lines}


def test_with_one_covariate_the_points_are_the_data():
    table = with_cells(line(), "y", {7: 90.0})
    (found,) = lines_of(table).values()
    assert found.x == pytest.approx(table["x"].to_numpy()[found.row - 1])
    assert found.y == pytest.approx(table["y"].to_numpy()[found.row - 1])
    assert found.row[found.outlier].tolist() == rows_with(welschcli.fit(table, "y"))
    assert found.outlier[found.row == 7].all()


def test_lines_bands_and_points_are_those_of_statsmodels():
    rng = np.random.default_rng(0)
    kind = rng.choice(["a", "b", "c"], 201, p=[0.2, 0.6, 0.2])
    table = line(201, u=rng.exponential(size=201), kind=kind)
    table = table.with_columns(y=(pl.col("y") / 9 + pl.col("u") * (pl.col("kind") == "b")).exp())
    frame = table.to_pandas()
    truth = smf.ols("np.log(y) ~ x + np.log(u) * kind", frame).fit(cov_type="HC3", use_t=True)
    typical = {"x": frame["x"].median(), "u": frame["u"].median(), "kind": "b"}

    lines = lines_of(table, tau=0, log="y,u", interact="u:kind")
    assert lines.keys() == typical.keys()
    for column, found in lines.items():
        at = list(found.levels) or found.at
        expected = truth.get_prediction(
            pl.DataFrame({column: at})
            .to_pandas()
            .assign(**{name: value for name, value in typical.items() if name != column})
        )
        assert found.height == pytest.approx(expected.predicted_mean)
        assert found.height + found.margin == pytest.approx(expected.conf_int()[:, 1])
        held = frame.assign(**(typical | {column: frame[column]}))
        assert found.y == pytest.approx((truth.predict(held) + truth.resid)[found.row - 1].values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [{"formula": "y ~ x + I(x^2)"}, {"target": "y", "derive": "square = x * x"}],
    ids=["formula", "derive"],
)
def test_a_square_moves_with_its_root(model, tmp_path):
    table = line().with_columns(y=pl.col("y") + 4 * pl.col("x") ** 2)
    (found,) = welschcli.fit(table, tau=0, report=tmp_path / "r.html", **model)._lines
    parabola = np.polyfit(table["x"], table["y"], 2)
    assert found.column == "x"
    assert found.height == pytest.approx(np.polyval(parabola, found.at))
    assert found.y == pytest.approx(table["y"].to_numpy()[found.row - 1])


def test_beside_absorbed_effects_the_band_is_of_the_slope():
    table = panel(15, 9).drop("k")
    (slope,) = welschcli.fit(table, "y", absorb="g").coefficients
    (found,) = lines_of(table, absorb="g").values()
    from_typical = found.at - table["x"].median()
    assert np.diff(found.height) == pytest.approx(slope.estimate * np.diff(found.at))
    assert found.margin == pytest.approx(
        (slope.ci_high - slope.estimate) * np.abs(from_typical), abs=1e-6
    )
    assert abs(np.median(found.y) - table["y"].median()) < 2


def test_rows_with_a_gap_are_left_out_of_that_plot_alone():
    table = with_cells(line(u=np.arange(200.0) % 7), "x", dict.fromkeys(range(1, 41)))
    lines = lines_of(table)
    assert (len(lines["x"].row), len(lines["u"].row)) == (160, 200)


def test_the_covariates_that_matter_most_come_first():
    rng = np.random.default_rng(1)
    columns = {f"c{number}": rng.normal(size=300) for number in range(9)}
    y = sum(number * column for number, column in enumerate(columns.values()))
    lines = lines_of(pl.DataFrame(columns | {"y": y + rng.normal(size=300)}))
    assert list(lines) == ["c8", "c7", "c6", "c5", "c4", "c3"]


@pytest.mark.slow
def test_the_report_has_them(tmp_path):
    welschcli.fit(line(kind=["<a>", "b"] * 100), "y", report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<h3>y against x</h3>" in page and "<h3>y against kind</h3>" in page
    assert "&lt;a&gt;</text>" in page
