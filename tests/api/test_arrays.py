"""NumPy arrays as sources, and the scikit-learn estimator."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import welschcli
from welschcli import WelschError, WelschRegressor

from helpers import estimates, line, said, same_fit, shops, vector
from scenarios import frame


@pytest.mark.slow
def test_named_fields_and_a_dict_of_arrays_are_tables():
    table = shops(200).drop_nulls().to_pandas()
    arrays = {name: cells.to_numpy() for name, cells in table.items()}
    fields = table.to_records(index=False, column_dtypes={"shop": "S4", "a": ">f8"})
    for source in (arrays, fields, table.to_dict("list"), dict(table.items())):
        assert same_fit(source, table).row_counts.used == len(table)


def test_a_masked_cell_is_a_gap_and_the_arrays_are_copied():
    x, y = line().to_numpy().T.copy()
    result = welschcli.fit({"x": np.ma.masked_greater(x, 1.5), "y": y}, "y")
    assert result.row_counts.skipped == np.count_nonzero(x > 1.5)
    y[:] = 0
    assert result.rows["y"].equals(line()["y"])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"y": [1, 2, 3], "x": [1, 2]}, "same number of rows"),
        ({"y": np.ones((3, 2))}, "one value for each row"),
        (np.ones((3, 2)), "Arrays need names"),
    ],
)
def test_arrays_that_are_no_table_are_refused(source, message):
    with pytest.raises(WelschError, match=message):
        welschcli.fit(source, "y")


@pytest.fixture(scope="module")
def data():
    table = shops(300, levels=1, outliers=0.1)
    return table.select("a", "b").to_numpy(), table["y"].to_numpy()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_passes_scikit_learns_checks():
    results = check_estimator(WelschRegressor(), on_fail=None)
    assert [each["check_name"] for each in results if each["status"] == "failed"] == []


def test_it_is_the_fit(data):
    x, y = data
    model = WelschRegressor(tau=0.4).fit(pd.DataFrame(x, columns=["id", "y"]), y)
    result = welschcli.fit({"a": x[:, 0], "b": x[:, 1], "y": y}, "y", tau=0.4)
    assert [model.intercept_, *model.coef_] == pytest.approx(list(estimates(result).values()))
    assert model.scale_ == pytest.approx(result.scale)
    assert model.weights_ == pytest.approx(result.rows["welsch_weight"])
    assert model.outliers_.tolist() == (result.rows["welsch_status"] == "outlier").to_list()


def awkward(kind, rng):
    """X, y and any sample_weight, of a kind that could part the short way from the table's."""
    n = 60_000 if kind == "large" else 120
    x = rng.normal(size=(n, 3))
    y = x @ [1, 2, 3] + rng.standard_t(3, n) + 30 * (rng.random(n) < 0.1)
    weights = {"frequencies": rng.integers(0, 4, n) * 1.0, "sampling": rng.uniform(0.5, 3, n)}
    if kind == "offset":
        x[:, 0] += 1.7e9
    elif kind == "wild":
        x[0, 1] = 1e200
    elif kind == "one row":
        x[:, 2] = np.arange(n) == 5
    elif kind == "units":
        x *= [1e-150, 1, 1e150]
    elif kind == "exact":
        y[20:] = x[20:].sum(axis=1)
    return x, y, weights.get(kind)


KINDS = ["offset", "wild", "one row", "units", "exact", "frequencies", "sampling", "large"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_its_estimates_and_errors_are_those_of_a_table(kind, intercept):
    x, y, weights = awkward(kind, np.random.default_rng(4))
    table = frame(x, y)
    options = {"features": table.columns[:3], "numeric": table.columns[:3]}
    if weights is not None:
        table = table.with_columns(w=weights)
        options["sampling_weights" if kind == "sampling" else "frequency_weights"] = "w"
    result = welschcli.fit(table, "y", no_intercept=not intercept, **options)
    model = WelschRegressor(fit_intercept=intercept).fit(x, y, weights)

    shown = slice(0 if intercept else 1, None)
    values = np.append(model.intercept_, model.coef_)[shown]
    errors = np.append(model.intercept_std_error_, model.coef_std_errors_)[shown]
    close = 1e-4 if kind == "large" else 1e-7  # Each centres a large table on its own sample.
    assert values == pytest.approx(vector(result), rel=close, abs=1e-12 * (kind == "exact"))
    assert errors == pytest.approx(vector(result, "std_error"), rel=close, abs=0, nan_ok=True)
    assert model.scale_ == pytest.approx(result.scale, rel=close)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "rows", "target"),
    [
        ("few-rows", 7, lambda x, y: y),
        ("exact-fit", 300, lambda x, y: np.where(x[:, 0] > 0.5, y, 0)),
        ("many-outliers", 300, lambda x, y: y + 60 * (np.arange(300) % 4 == 0)),
        ("uneven-spread", 300, lambda x, y: np.exp(y.clip(max=8) / 2)),
    ],
)
def test_it_warns_of_what_fit_warns_of(data, code, rows, target):
    x = data[0][:rows]
    y = target(*data)[:rows]
    with pytest.warns(UserWarning) as caught:
        WelschRegressor().fit(x, y)
    first_sentence = said(welschcli.fit(frame(x, y), "y"), code).split(". ")[0]
    assert first_sentence
    assert [each.filename for each in caught if first_sentence in str(each.message)] == [__file__]


@pytest.mark.filterwarnings("error")
def test_an_ordinary_fit_gives_no_warning(data):
    assert WelschRegressor().fit(*data).outliers_.any()


@pytest.mark.parametrize("category", [ConvergenceWarning, welschcli.ConvergenceWarning])
def test_either_convergence_warning_catches_an_unfinished_fit(data, category):
    with pytest.warns(category, match="Raise max_iter"):
        WelschRegressor(max_iter=1).fit(*data)


@pytest.mark.parametrize(
    ("parameters", "weights", "message"),
    [
        ({"tau": -1}, None, "tau must be"),
        ({"max_iter": 0}, None, "max_iter must be"),
        ({}, np.r_[1e9, np.full(299, 0.5)], "sample_weight is so uneven"),
        ({}, np.r_[-1, np.ones(299)], "sample_weight has a negative"),
        ({}, np.ones(3), "sample_weight must have the shape"),
    ],
)
def test_a_refusal_is_a_value_error_in_the_callers_words(data, parameters, weights, message):
    with pytest.raises(ValueError, match=message) as caught:
        WelschRegressor(**parameters).fit(*data, sample_weight=weights)
    assert isinstance(caught.value, WelschError)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["small", "large"])
def test_a_fit_of_arrays_runs_code_in_at_most_30_files(kind):
    x, y, _ = awkward(kind, np.random.default_rng(0))
    package = Path(welschcli.__file__).parent
    files = set()
    sys.setprofile(lambda frame, event, argument: files.add(Path(frame.f_code.co_filename)))
    try:
        WelschRegressor().fit(x, y)
    finally:
        sys.setprofile(None)
    ours = sorted(str(file.relative_to(package)) for file in files if package in file.parents)
    assert 10 < len(ours) <= 30, ours


@pytest.mark.slow
def test_a_fit_of_arrays_loads_no_table_library():
    code = (
        "import sys; sys.modules['polars'] = sys.modules['pyarrow'] = sys.modules['pandas'] = None;"
        "import numpy as np, welschcli; x = np.random.default_rng(0).normal(size=(50, 2));"
        "print(welschcli.WelschRegressor().fit(x[:, :1], x.sum(axis=1)).coef_.shape)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "(1,)", done.stderr


def test_every_column_has_a_coefficient(data):
    x, y = data
    running = np.arange(len(y))
    model = WelschRegressor().fit(np.c_[running, 0 * y + 7, x, x[:, 0]], y + running / 2)
    assert model.coef_ == pytest.approx([0.5, 0, 2, -1, 0], abs=0.15)


def test_a_constant_column_serves_where_there_is_no_intercept(data):
    x, y = data
    own = WelschRegressor(fit_intercept=False).fit(np.c_[x, 0 * y + 4], y)
    usual = WelschRegressor().fit(x, y)
    assert [*own.coef_, own.intercept_] == pytest.approx([*usual.coef_, usual.intercept_ / 4, 0])


def test_whole_weights_are_repeats_and_others_have_no_unit(data):
    x, y = data
    counts = np.arange(len(y)) % 4
    weighted = WelschRegressor().fit(x, y, sample_weight=counts)
    repeated = WelschRegressor().fit(x.repeat(counts, axis=0), y.repeat(counts))
    assert weighted.coef_ == pytest.approx(repeated.coef_, rel=1e-6)
    shares = WelschRegressor().fit(x, y, sample_weight=counts / counts.sum())
    assert shares.coef_ == pytest.approx(weighted.coef_, abs=0.01)


def test_too_few_rows_are_fitted_exactly_with_a_warning(data):
    x, y = data
    with pytest.warns(UserWarning, match="no more rows than terms"):
        assert WelschRegressor().fit(x[:3], y[:3]).predict(x[:3]) == pytest.approx(y[:3])


@pytest.mark.filterwarnings("ignore::UserWarning")  # Least squares flags many rows.
def test_a_grid_search_prefers_it_to_least_squares(data):
    pipeline = make_pipeline(StandardScaler(), WelschRegressor())
    grid = {"welschregressor__tau": [0, 0.25]}
    search = GridSearchCV(pipeline, grid, scoring="neg_median_absolute_error", cv=3).fit(*data)
    assert search.best_params_ == {"welschregressor__tau": 0.25}


@pytest.mark.slow
def test_without_scikit_learn_only_the_class_fails():
    code = "import sys; sys.modules['sklearn'] = None; from welschcli import *; WelschRegressor()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.rstrip().endswith("pip install 'welschcli[sklearn]'")
