"""NumPy arrays as sources, and the scikit-learn estimator."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import welschcli
from welschcli import WelschError, WelschRegressor

from helpers import estimates, line, same_fit, shops


def test_named_fields_and_a_dict_of_arrays_are_tables():
    frame = shops(200).drop_nulls().to_pandas()
    arrays = {name: cells.to_numpy() for name, cells in frame.items()}
    fields = frame.to_records(index=False, column_dtypes={"shop": "S4", "a": ">f8"})
    for source in (arrays, fields, frame.to_dict("list"), dict(frame.items())):
        assert same_fit(source, frame).row_counts.used == len(frame)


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


def test_a_grid_search_prefers_it_to_least_squares(data):
    pipeline = make_pipeline(StandardScaler(), WelschRegressor())
    grid = {"welschregressor__tau": [0, 0.25]}
    search = GridSearchCV(pipeline, grid, scoring="neg_median_absolute_error", cv=3).fit(*data)
    assert search.best_params_ == {"welschregressor__tau": 0.25}


def test_without_scikit_learn_only_the_class_fails():
    code = "import sys; sys.modules['sklearn'] = None; from welschcli import *; WelschRegressor()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.rstrip().endswith("pip install 'welschcli[sklearn]'")
