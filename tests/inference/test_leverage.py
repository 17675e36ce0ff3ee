"""--leverage: hat values, and a distance that a clump of far rows cannot mask."""

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf

import welschcli

from helpers import line, panel, run, said


def cloud(n, columns, clump=0.0, seed=0):
    """Correlated covariates. The first rows are a tight clump, off the line that they follow."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 1)) + 0.3 * rng.normal(size=(n, columns))
    far = int(clump * n)
    x[:far] = 0.05 * rng.normal(size=(far, columns)) + 2 * (-1) ** np.arange(columns)
    return pl.DataFrame(x).with_columns(y=x.sum(axis=1) + rng.normal(size=n))


@pytest.mark.parametrize("options", [{"features": "x,k,g"}, {"absorb": "g"}])
def test_least_squares_has_statsmodels_hat_values(options):
    table = panel(12, 8)
    expected = smf.ols("y ~ x + k + g", table.to_pandas()).fit().get_influence().hat_matrix_diag
    rows = welschcli.fit(table, "y", tau=0, leverage=True, **options).rows
    assert rows["welsch_leverage"].to_numpy() == pytest.approx(expected)


def test_the_hat_values_are_under_the_final_weights():
    rows = welschcli.fit(panel(12, 8, outliers=0.1), "y", features="x", leverage=True).rows
    x = np.column_stack([np.ones(96), rows["x"]]) * rows["welsch_weight"].to_numpy()[:, None] ** 0.5
    assert rows["welsch_leverage"].to_numpy() == pytest.approx(np.diag(x @ np.linalg.pinv(x)))


def test_hawkins_bradu_and_kass_rows_are_the_farthest(rdata):
    result = welschcli.fit(rdata("robustbase", "hbk"), "Y", leverage=True)
    farthest = result.rows.sort("welsch_distance", descending=True)["welsch_row"][:14]
    assert sorted(farthest) == list(range(1, 15))
    assert (result.leverage.rows, result.leverage.outliers) == (14, 10)
    assert "Far from the rest: 14 rows" in result.summary()


@pytest.mark.parametrize("columns", [2, 6])
def test_a_clump_cannot_mask_itself(columns):
    result = welschcli.fit(cloud(400, columns, clump=0.25), "y", leverage=True)
    distances = result.rows["welsch_distance"]
    assert distances[:100].min() > max(distances[100:].max(), result.leverage.cutoff)


def test_clean_rows_have_about_mahalanobis_distances():
    table = cloud(3000, 3)
    result = welschcli.fit(table, "y", leverage=True, engine="stream")
    x = table.drop("y").to_numpy() - table.drop("y").mean().to_numpy()
    expected = np.sqrt(np.einsum("ij,ij->i", x @ np.linalg.inv(np.cov(x.T)), x))
    assert result.rows["welsch_distance"].to_numpy() == pytest.approx(expected, abs=0.15)
    assert 0.015 < result.leverage.rows / 3000 < 0.035


def test_without_numbers_there_is_no_distance():
    result = welschcli.fit(panel(12, 8), "y", features="k", leverage=True)
    assert result.rows["welsch_distance"].is_null().all()
    assert result.rows["welsch_leverage"].sum() == pytest.approx(3)
    assert result.leverage is None
    assert said(result, "no-distance")


def test_the_columns_come_last_and_are_never_covariates():
    plain = welschcli.fit(cloud(50, 2), "y")
    rows = welschcli.fit(cloud(50, 2), "y", leverage=True).rows
    assert rows.columns == [*plain.rows.columns, "welsch_leverage", "welsch_distance"]
    assert welschcli.fit(rows, "y").coefficients == plain.coefficients


@pytest.mark.slow
def test_the_report_draws_the_same_distances(tmp_path):
    table = cloud(300, 2, clump=0.1)
    result = welschcli.fit(table, "y", leverage=True, report=tmp_path / "r.html")
    assert result._pictures.points.distance == pytest.approx(result.rows["welsch_distance"])
    assert "The distance is welsch_distance" in (tmp_path / "r.html").read_text("utf-8")
    printed = run("fit", "-", "-t", "y", "--leverage", "--rows", "-", stdin=table.write_csv()).out
    assert printed.splitlines()[0].endswith("welsch_leverage,welsch_distance")


def crossed_table():
    rng = np.random.default_rng(3)
    labels = {
        name: rng.integers(size, size=150) for name, size in zip("fgh", (12, 6, 3), strict=True)
    }
    table = line(150, **labels, w=rng.uniform(0.5, 2, 150))
    return table.with_columns(y=pl.col("y") + 30 * (pl.int_range(150) % 25 == 0))


@pytest.mark.parametrize(
    ("absorb", "options"), [("fg", {"tau": 0}), ("fgh", {"row_weights": "w"}), ("gf", {})]
)
def test_hat_values_are_exact_with_several_absorbed_columns(absorb, options, small_pieces):
    table = crossed_table()
    result = welschcli.fit(table, "y", features="x", absorb=list(absorb), leverage=True, **options)
    weights = result.rows["welsch_weight"] * (table["w"] if "row_weights" in options else 1)
    x = np.column_stack([table["x"], table.select(*absorb).to_dummies()])
    x *= weights.to_numpy()[:, None] ** 0.5
    expected = np.diag(x @ np.linalg.pinv(x, 1e-10))
    assert result.rows["welsch_leverage"].to_numpy() == pytest.approx(expected, abs=1e-6)
    assert not said(result, "approximate-leverage")


def test_with_too_many_levels_they_are_said_to_be_approximate(monkeypatch):
    monkeypatch.setattr("welschcli.estimator.effects.crossed.hat.MOST_LEVELS", 5)
    result = welschcli.fit(crossed_table(), formula="y ~ x | f + g", leverage=True)
    assert "many levels" in said(result, "approximate-leverage")
