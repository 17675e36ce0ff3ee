"""What a notebook user gets back."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import welschcli
from welschcli import ConvergenceWarning, WelschError

from helpers import HOUSING, estimates, line, run, shops, with_cells


def test_a_fit_shows_itself_briefly_in_full_and_as_html(housing):
    assert len(repr(housing)) < 240
    assert "22 outliers" in repr(housing)
    assert "District=Hillcrest 28,272" in repr(housing)
    assert (
        housing.summary() == repr(housing.summary()) == run("fit", HOUSING, "-t", "SalePrice").out
    )
    assert "<td" in housing._repr_html_()
    assert housing.tidy().to_dicts() == housing.to_dict()["coefficients"]


def test_users_text_is_not_markup_in_a_notebook():
    html = welschcli.fit(line(g=["<script>", "<b>"] * 100), "y")._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script" not in html


def test_tidy_keeps_its_types_without_standard_errors():
    exact = welschcli.fit(line().with_columns(y=2 * pl.col("x")), "y")
    assert exact.tidy().dtypes == [pl.String] + [pl.Float64] * 6


@pytest.mark.slow
def test_a_fit_and_its_saved_model_predict_and_check_alike(tmp_path):
    fit, new = welschcli.fit(shops(), "y"), shops(seed=1)
    fit.save(tmp_path / "model.json")
    model = welschcli.load_model(tmp_path / "model.json")
    assert isinstance(model, welschcli.SavedModel)
    assert model.tidy().equals(fit.tidy().select("term", "estimate"))
    expected = welschcli.predict(new, tmp_path / "model.json", interval="prediction").rows
    for holder in (fit, model, pickle.loads(pickle.dumps(model))):
        assert holder.predict(new, interval="prediction").rows.equals(expected)
        assert welschcli.predict(new, holder, interval="prediction").rows.equals(expected)
        assert holder.check(new, max_outliers="10%").passed
        assert not holder.check(new).passed


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
def test_every_result_pickles_and_is_an_exported_type(engine):
    table = shops(300)
    fit = welschcli.fit(table, "y", engine=engine)
    for result, kind in (
        (fit, welschcli.FitResult),
        (fit.check(table, engine=engine), welschcli.CheckResult),
        (fit.predict(table, engine=engine), welschcli.PredictResult),
        (welschcli.cv_tau(table, "y"), welschcli.CvTauResult),
        (welschcli.compare(table, "y", methods="ols"), welschcli.CompareResult),
        (welschcli.simulate(n=9), welschcli.Simulation),
    ):
        for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert type(twin) is kind
            assert twin.to_dict() == result.to_dict()
            assert not hasattr(result, "rows") or twin.rows.equals(result.rows)
    assert pickle.loads(pickle.dumps(fit)).predict(table).rows.equals(fit.predict(table).rows)


def test_an_unconverged_fit_warns_at_the_callers_line_and_is_no_model(tmp_path):
    with pytest.warns(ConvergenceWarning, match="did not converge") as caught:
        result = welschcli.fit(HOUSING, "SalePrice", max_iter=1)
    assert caught[0].filename == __file__
    assert "not converged" in repr(result)
    with pytest.raises(WelschError, match="did not converge"):
        result.save(tmp_path / "model.json")


@pytest.mark.parametrize(
    "make", [lambda d: pd.DataFrame(d, copy=False), pl.DataFrame, pa.table, pl.LazyFrame]
)
def test_rows_hold_what_was_fitted_whatever_the_caller_does_next(make):
    arrays = {name: line()[name].to_numpy().copy() for name in "xy"}
    result = welschcli.fit(make(arrays), "y")
    arrays["y"][:] = 0
    assert result.rows["y"].equals(line()["y"])


def test_a_named_pandas_index_can_be_the_id():
    table = with_cells(line(), "y", {7: 99.0}).to_pandas()
    table.index = pd.Index([f"k{row}" for row in range(1, 201)], name="key")
    assert welschcli.fit(table, "y", id="key").outliers[0].id == "k7"
    assert "key" not in welschcli.fit(table, "y").rows.columns
    two_levels = table.assign(half=[0, 1] * 100).set_index("half", append=True)
    assert welschcli.fit(two_levels, "y", id="key").outliers[0].id == "k7"


@pytest.mark.parametrize(
    ("cells", "term"),
    [
        (pd.Categorical([1, 1, 2, 3] * 50), "g=2"),
        (pd.Categorical([1.0, 1.0, 2.0, None] * 50), "g=2"),
        (pd.Categorical(["01", "01", "02", "03"] * 50), "g=02"),
        (pd.cut(np.tile([1, 1, 2, 3], 50), [0, 1, 2, 3]), "g=(1, 2]"),
    ],
)
def test_a_pandas_categorical_is_text(cells, term):
    table = line().to_pandas().assign(g=cells)
    result = welschcli.fit(table, "y")
    assert term in estimates(result)
    assert result.predict(table).row_counts.predicted == 200
