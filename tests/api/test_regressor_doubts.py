"""`WelschRegressor` on data that would give a confident wrong answer."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from welschcli import WelschError, WelschRegressor

from helpers import FIXTURES

pytestmark = pytest.mark.filterwarnings("error")


def case(name):
    """X, y and any weights."""
    table = pd.read_csv(FIXTURES / "doubts" / f"{name}.csv")
    return table.drop(columns=["y", "weight"], errors="ignore"), table["y"], table.get("weight")


def warned(X, y):
    with pytest.warns(UserWarning) as caught:
        WelschRegressor().fit(X, y)
    assert {each.filename for each in caught} == {__file__}
    return " ".join(str(each.message) for each in caught)


def test_whole_weights_give_much_the_same_in_any_unit():
    X, y, weights = case("whole_weights")
    shares = WelschRegressor().fit(X, y, weights / weights.sum())
    with pytest.warns(UserWarning, match="50 distinct rows"):
        whole = WelschRegressor().fit(X, y, weights)
    assert whole.scale_ == pytest.approx(shares.scale_, rel=0.01)
    assert whole.coef_ == pytest.approx(shares.coef_, abs=0.01)
    assert not whole.outliers_.any()


def test_uneven_weights_are_refused_by_their_name():
    with pytest.raises(ValueError, match="sample_weight") as caught:
        WelschRegressor().fit(*case("uneven_weights"))
    assert isinstance(caught.value, WelschError)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mostly_zero", "most rows have the same y, so every slope is 0"),
        ("yes_no", "only two values"),
        ("two_lines", "The slope of 'x0' is -0.0"),
    ],
)
def test_a_doubt_names_its_cause_and_a_tau_that_ends_it(name, words):
    X, y, _ = case(name)
    message = warned(X, y)
    assert words in message
    tau = float(message.split("tau=")[1].split()[0].rstrip(".,"))
    warnings.filterwarnings("ignore", "y is 0, its least value")  # That stays true at any τ.
    assert WelschRegressor(tau=tau).fit(X, y).scale_ > 0


def test_a_constant_or_capped_y_is_named():
    X = np.random.default_rng(0).normal(size=(200, 2))
    assert "the same in every row" in warned(X[:, :1], np.ones(200))
    assert "y is 1, its greatest value" in warned(X[:, :1], X.sum(axis=1).clip(max=1))


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("order", [list("abcd"), list("dcba")])
def test_an_unknown_level_is_warned_of_or_does_not_hang_on_the_order(order, fit_intercept):
    X, y, _ = case("unknown_level")
    encoder = OneHotEncoder(categories=[order], handle_unknown="ignore")
    columns = make_column_transformer((encoder, ["kind"]), remainder="passthrough")
    model = make_pipeline(columns, WelschRegressor(fit_intercept=fit_intercept)).fit(X, y)
    new = pd.DataFrame({"x": [1e6, 0, 0], "kind": ["a", "z", "c"]})
    model.predict(new.iloc[[0, 2]])
    if fit_intercept:
        with pytest.warns(UserWarning, match="prediction of 1 row: 1, counted from 0"):
            model.predict(new)
    else:
        assert model.predict(new)[1] == 0


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_columns_that_always_agreed_may_not_part(form):
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    model = WelschRegressor().fit(np.c_[x + 1e6, 3 * x, 0 * x + 5], x + noise)
    model.predict(form([[1e6 + 40, 120, 5]]))
    for column, row in [(1, [1e6, 1, 5]), (2, [1e6, 0, 6])]:
        with pytest.warns(UserWarning, match=rf"X\[:, {column}\] was constant or followed"):
            model.predict(form([row]))
    model.fit(np.c_[x, noise, x * x], np.sin(50 * x)).predict([[1, 2, 3]])
