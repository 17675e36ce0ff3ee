"""Keywords are typed, converted once, and never ignored in silence."""

import inspect
import re
import typing

import numpy as np
import pytest

import welschcli
from welschcli import WelschError
from welschcli.cli.app import COMMANDS

from helpers import HOUSING, line, run, said, shops


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_a_typed_and_documented_keyword(command):
    function = getattr(welschcli, command.replace("-", "_"))
    flags = re.findall(r"^  (?:-\w, )?--([\w-]+)", run(command, "--help").out, re.MULTILINE)
    names = {flag.replace("-", "_") for flag in flags} - {"help", "format", "quiet"}
    *arguments, rest = inspect.signature(function).parameters
    hints = typing.get_type_hints(function)
    (keywords,) = typing.get_args(hints[rest])
    assert {*arguments, *typing.get_type_hints(keywords)} - {"source"} == names
    assert set(arguments) <= hints.keys()
    assert [name for name in names if function.__doc__.count(f"    {name}: ") != 1] == []


def test_a_result_has_its_own_model_and_takes_no_other(housing):
    assert "    interval: " in housing.predict.__doc__
    with pytest.raises(WelschError, match="already has a model"):
        housing.check(HOUSING, model="other.json")


def test_numpy_values_work():
    given = {"top": 3, "tau": 0.5, "cutoff": 3.0, "no_intercept": True, "features": ["a", "b"]}
    as_numpy = {name: np.array(value)[()] for name, value in given.items()}
    assert isinstance(as_numpy["top"], np.int64)
    expected = welschcli.fit(shops(), "y", **given).to_dict()
    assert repr(welschcli.fit(shops(), np.str_("y"), **as_numpy).to_dict()) == repr(expected)
    assert welschcli.check(line(), "y", max_outliers=np.int32(5)).checks[0].limit == 5
    assert len(welschcli.cv_tau(line(), "y", grid=np.array([0.1, 0.2]), folds=np.int8(2)).grid) == 2


@pytest.mark.parametrize(
    "options",
    [
        {"top": "three"},
        {"top": 2.5},
        {"max_iter": [1]},
        {"theory_delta": "small"},
        {"no_intercept": "no"},
        {"exclude": [None]},
        {"row_weights": ["x"]},
        {"delimiter": 5},
        {"encoding": 8},
        {"save_model": 3},
        {"missing": ["drop"]},
        {"tau": np.array([0.1, 0.2])},
        {"colour": "red"},
    ],
    ids=str,
)
def test_a_wrong_value_names_the_keyword(options):
    with pytest.raises(WelschError, match=rf"(?<!-){next(iter(options))}\b"):
        welschcli.fit(line(), "y", **options)


def test_the_shell_names_the_flag():
    assert "--max-iter must be" in run("fit", HOUSING, "--max-iter", 0, code=2).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (welschcli.fit, {"folds": 3}, "--folds has no effect without --tau cv"),
        (welschcli.fit, {"tau": "auto", "seed": 0}, "--seed has no effect"),
        (welschcli.check, {"grid": [0.1]}, "--grid has no effect"),
        (welschcli.fit, {"theory_delta": 0.1}, "without --tau theory"),
        (welschcli.fit, {"sheet": 2}, "--sheet has no effect"),
        (welschcli.fit, {"log": "b", "exclude": "b"}, "'b' have no effect"),
        (welschcli.cv_tau, {"top": 3}, "--top has no effect in cv-tau"),
        (welschcli.compare, {"methods": "ols", "tau": 1}, "without welsch"),
    ],
)
def test_an_option_that_would_do_nothing_says_so(function, options, words):
    assert words in said(function(shops(200), "y", **options), "unused-option")


def test_verbatim_has_an_effect_on_a_file_of_text_cells(tmp_path):
    assert "--verbatim" in said(welschcli.scan(shops(200), verbatim=True), "unused-option")
    result = welschcli.scan(shops(200), verbatim=True, text_cells=tmp_path / "cells.csv")
    assert not said(result, "unused-option")


def test_options_that_do_something_get_no_notice():
    assert not said(welschcli.fit(line(), "y", tau="cv", folds=3, grid=[0.1]), "unused-option")
    tuned = welschcli.compare(line(), "y", methods="welsch", tune="cv", grid=[0.05, 0.07], folds=2)
    assert tuned.methods[0].tuning in (0.05, 0.07)
    assert not said(tuned, "unused-option")
