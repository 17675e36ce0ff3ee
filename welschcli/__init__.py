"""Robust regression for tabular files.

Each function is a `welsch` command. It takes a path, a list of paths, or a Polars, pandas or Arrow
table, and the command's options as keywords. Bad input raises `WelschError`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from welschcli.errors import WelschError
from welschcli.version import __version__

# The numeric libraries load on the first call, so that `welsch --help` is quick.
if TYPE_CHECKING:
    from welschcli.workflows.check import CheckResult
    from welschcli.workflows.compare import CompareResult
    from welschcli.workflows.cv_tau import CvTauResult
    from welschcli.workflows.fit import FitResult
    from welschcli.workflows.predict import PredictResult
    from welschcli.workflows.simulate import Simulation

__all__ = ["WelschError", "__version__", "check", "compare", "cv_tau", "fit", "predict", "simulate"]


def fit(source: Any, target: str | None = None, **options: Any) -> FitResult:
    """Fit `target` on the other columns, flag outliers and diagnose the fit."""
    from welschcli import jobs

    return jobs.fit(source, {"target": target, **options})


def cv_tau(source: Any, target: str | None = None, **options: Any) -> CvTauResult:
    """Choose τ by median cross-validation."""
    from welschcli import jobs

    return jobs.cv_tau(source, {"target": target, **options})


def compare(source: Any, target: str | None = None, **options: Any) -> CompareResult:
    """Set Welsch beside other estimators, on the same folds."""
    from welschcli import jobs

    return jobs.compare(source, {"target": target, **options})


def check(source: Any, target: str | None = None, model: Any = None, **options: Any) -> CheckResult:
    """Pass or fail a table: by fitting `target`, or against `model` (a path, or `fit`'s result)."""
    from welschcli import jobs

    return jobs.check(source, {"target": target, "model": model, **options})


def predict(source: Any, model: Any = None, **options: Any) -> PredictResult:
    """Score new rows with `model`: a path, or `fit`'s result."""
    from welschcli import jobs

    return jobs.predict(source, {"model": model, **options})


def simulate(**options: Any) -> Simulation:
    """A made-up table from the paper's model, as `.rows`, with its truth as `.to_dict()`."""
    from welschcli import jobs

    return jobs.simulate(options)
