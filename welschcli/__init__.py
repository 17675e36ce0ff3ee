"""Robust regression for tabular files.

Each function is a `welsch` command. It takes a path, a list of paths, a Polars, pandas or Arrow
table, or named NumPy arrays, and the command's options as keywords. Bad input raises `WelschError`.
`WelschRegressor` is the fit as a scikit-learn estimator.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from welschcli.errors import ConvergenceWarning, WelschError
from welschcli.version import __version__

# These are loaded when first named, so that the `welsch` command never waits for them.
if TYPE_CHECKING:
    from welschcli.api.functions import (
        check,
        compare,
        cv_tau,
        fit,
        load_model,
        predict,
        scan,
        simulate,
    )
    from welschcli.api.regressor import WelschRegressor
    from welschcli.api.types import (
        CheckResult,
        CompareResult,
        CvTauResult,
        FitResult,
        GroupedFitResult,
        PredictResult,
        SavedModel,
        ScanResult,
        Simulation,
    )

__all__ = [
    "CheckResult",
    "CompareResult",
    "ConvergenceWarning",
    "CvTauResult",
    "FitResult",
    "GroupedFitResult",
    "PredictResult",
    "SavedModel",
    "ScanResult",
    "Simulation",
    "WelschError",
    "WelschRegressor",
    "__version__",
    "check",
    "compare",
    "cv_tau",
    "fit",
    "load_model",
    "predict",
    "scan",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'welschcli' has no attribute {name!r}")
    module = "types" if name[0].isupper() else "functions"
    module = "regressor" if name == "WelschRegressor" else module
    return getattr(import_module(f"welschcli.api.{module}"), name)


def __dir__() -> list[str]:
    return __all__
