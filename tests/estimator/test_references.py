"""Numbers from R 4.2.2 (robustbase 0.95-0, quantreg), NIST, statsmodels and SciPy."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import optimize, sparse

import welschcli

from helpers import line, rows_with, vector
from scenarios import draw, frame


def check_loss(x, y, method, level):
    residuals = y - np.column_stack([np.ones(len(y)), x]) @ vector(method)
    return (residuals * (level - (residuals < 0))).sum()


def least_check_loss(design, y, level):
    """By linear programming, on the dual."""
    matrix = sparse.csr_array(design.T)
    found = optimize.linprog(
        -y, A_eq=matrix, b_eq=np.zeros(design.shape[1]), bounds=(level - 1, level)
    )
    assert found.success
    return -found.fun


def test_stackloss_matches_r(rdata):
    table = rdata("datasets", "stackloss")
    result = welschcli.fit(table, "stack.loss", start="lad", tau=0.25, scale=2)
    assert vector(result) == pytest.approx(
        [-41.309606129, 0.917311948, 0.637180961, -0.114531956], abs=1e-6
    )
    lad = welschcli.compare(table, "stack.loss", methods="lad").methods[0]
    values = table.to_numpy(float)
    assert 2 * check_loss(values[:, :3], values[:, 3], lad, 0.5) == pytest.approx(
        42.0811594203, abs=1e-6
    )


def test_abalone_matches_r(data):
    path, options = data / "abalone.csv", {"reference": "Sex=F", "start": "lad", "scale": 1.5}
    result = welschcli.fit(path, "Rings", tau=0.25, certify=True, **options)
    expected = [3.336684632, -0.674285714, 0.115734840, 1.571169437, 7.535500545]
    expected += [16.221328942, 6.381097642, -14.964035755, -7.695537054, 7.126792103]
    assert vector(result) == pytest.approx(expected, abs=1e-6)
    # The theorem's bound is sufficient, not necessary: it is negative here, and raises no alarm.
    assert result.convexity.theorem_bound < 0 < result.convexity.min_eigenvalue
    assert result.convexity.verdict == "strictly-convex"

    table = pl.read_csv(path)
    x = table.select(I=pl.col("Sex") == "I", M=pl.col("Sex") == "M").hstack(
        table.drop("Sex", "Rings")
    )
    lad = welschcli.compare(path, "Rings", methods="lad", folds=2, **options).methods[0]
    total = 2 * check_loss(x.to_numpy(), table["Rings"].to_numpy(), lad, 0.5)
    assert total == pytest.approx(6446.40167212, abs=1e-6)


@pytest.mark.parametrize("name", ["Longley", "Norris", "Wampler1"])
def test_least_squares_matches_nist_to_8_digits(data, name):
    lines = (data / "nist" / f"{name}.dat").read_text().splitlines()
    words = [text.split() for text in lines[:60]]
    certified = [
        float(w[1]) for w in words if len(w) == 3 and w[0][0] == "B" and w[0][1:].isdigit()
    ]
    values = np.loadtxt(lines[60:])
    x = values[:, [1]] ** np.arange(1, 6) if name == "Wampler1" else values[:, 1:]
    assert vector(welschcli.fit(frame(x, values[:, 0]), "y", tau=0)) == pytest.approx(
        certified, rel=1e-8
    )


@pytest.mark.parametrize(
    ("name", "target", "bad", "doubtful"),
    [
        ("hbk", "Y", range(1, 11), []),
        ("starsCYG", "log.light", [11, 20, 30, 34], []),
        ("wood", "y", [4, 6, 8, 19], []),
        ("telef", "Calls", range(15, 21), [14, 21]),
    ],
)
def test_classic_data_flag_the_known_rows(rdata, name, target, bad, doubtful):
    result = welschcli.fit(rdata("robustbase", name), target)
    assert set(rows_with(result)) - set(doubtful) == set(bad)


def test_lad_alone_breaks_on_leverage_as_the_paper_warns(rdata):
    stars = rdata("robustbase", "starsCYG")
    slopes = [
        vector(welschcli.fit(stars, "log.light", start=start))[1] for start in ("lad", "auto")
    ]
    assert slopes[0] < 0 < slopes[1]


@pytest.mark.slow
def test_ames_from_r(rdata):
    result = welschcli.fit(rdata("openintro", "ames"), "price")
    assert {outlier.row for outlier in result.outliers[:3]} == {1499, 2181, 2182}
    assert (result.row_counts.used, result.convexity.verdict) == (2930, "strictly-convex")


@pytest.mark.slow
def test_ames_flags_the_partial_sales(data):
    result = welschcli.fit(data / "AmesHousing.csv", "SalePrice")
    assert {outlier.row for outlier in result.outliers[:3]} == {1499, 2181, 2182}
    assert (result.row_counts.used, result.convexity.verdict) == (2930, "strictly-convex")
    assert welschcli.fit(data / "AmesHousing.txt", "SalePrice").coefficients == result.coefficients
    predicted = welschcli.predict(data / "AmesHousing.csv", result).rows["welsch_fitted"]
    assert predicted.to_numpy() == pytest.approx(result.rows["welsch_fitted"].to_numpy(), rel=1e-10)


@pytest.mark.slow
def test_ames_on_a_log_scale_spares_the_large_houses(data):
    flagged = set(rows_with(welschcli.fit(data / "AmesHousing.csv", "SalePrice", log="SalePrice")))
    assert flagged & {1499, 2181, 2182, 1761, 1768} == {1499, 2181, 2182}


@pytest.mark.slow
def test_every_method_converges_on_ames_and_quantiles_are_optimal(data):
    table = pl.read_csv(data / "AmesHousing.csv", infer_schema_length=None).drop("Order", "PID")
    table = table.with_columns(
        pl.selectors.numeric().fill_null(0), pl.selectors.string().fill_null("none")
    )
    result = welschcli.compare(table, "SalePrice", min_level_rows=1, folds=2)
    assert all(method.converged for method in result.methods)

    def column(term):
        name, _, level = term.partition("=")
        return (table[name].str.strip_chars() == level if level else table[name]).to_numpy()

    x = np.column_stack([column(item.term) for item in result.methods[0].coefficients[1:]]).astype(
        float
    )
    y = table["SalePrice"].to_numpy().astype(float)
    design = np.column_stack([np.ones(len(y)), x / np.abs(x).max(axis=0)])
    for method, level in ((result.methods[1], 0.5), (result.methods[2], 0.1)):
        assert check_loss(x, y, method, level) == pytest.approx(
            1e5 * least_check_loss(design, y / 1e5, level), rel=1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.02, 0.1, 0.5, 0.9])
def test_quantile_fits_reach_the_optimum(level):
    x, y, _ = draw("Pareto noise, top 10% shifted by 50", 1)
    method = welschcli.compare(frame(x, y), "y", methods=f"quantile:{level}", folds=2).methods[0]
    best = least_check_loss(sm.add_constant(x), y, level)
    assert check_loss(x, y, method, level) == pytest.approx(best, rel=1e-8)


def test_m_estimators_match_statsmodels_at_the_same_scale_and_start():
    x, y, _ = draw("20% shifted by 6·sign(x₁)", 2)
    result = welschcli.compare(
        frame(x, y), "y", methods="lad,huber,tukey,hampel,ols", scale=1.1, start="lad"
    )
    lad, huber, tukey, hampel, ols = result.methods
    norms = sm.robust.norms
    for method, norm in (
        (huber, norms.HuberT(huber.tuning)),
        (tukey, norms.TukeyBiweight(tukey.tuning)),
        (hampel, norms.Hampel(*hampel.tuning)),
        (ols, norms.LeastSquares()),
    ):
        reference = sm.RLM(y, sm.add_constant(x), M=norm).fit(
            start_params=vector(lad),
            start_scale=1.1,
            update_scale=False,
            conv="coefs",
            tol=1e-12,
            maxiter=2000,
        )
        assert vector(method) == pytest.approx(reference.params, abs=1e-6)


def test_weighted_least_squares_and_its_tests_match_statsmodels():
    rng = np.random.default_rng(5)
    table = line(90, g=rng.choice(list("abc"), 90), w=rng.uniform(0.2, 30, 90))
    result = welschcli.fit(table, "y", tau=0, row_weights="w", reference="g=a")
    design = np.column_stack([np.ones(90), table["x"], table["g"] == "b", table["g"] == "c"])
    reference = sm.WLS(table["y"].to_numpy(), design, table["w"].to_numpy()).fit(
        cov_type="HC3", use_t=True
    )
    assert vector(result) == pytest.approx(reference.params, rel=1e-9)
    assert vector(result, "std_error") == pytest.approx(reference.bse, rel=1e-8)
    assert vector(result, "p_value") == pytest.approx(reference.pvalues, rel=1e-6)
    assert vector(result, "ci_low") == pytest.approx(reference.conf_int()[:, 0], rel=1e-8)
    assert result.r_squared == pytest.approx(reference.rsquared)
    wald, test = reference.f_test(np.eye(4)[2:]), result.column_tests[1]
    assert (test.column, test.df) == ("g", 2)
    assert (test.statistic, test.p_value) == pytest.approx((wald.fvalue, wald.pvalue))
    without = sm.WLS(table["y"].to_numpy(), design[:, :2], table["w"].to_numpy()).fit()
    assert test.importance == pytest.approx(np.sqrt(without.ssr / reference.ssr) - 1)
