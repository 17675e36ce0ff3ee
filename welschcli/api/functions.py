"""The commands as functions. The numeric libraries load on the first call."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, Unpack, runtime_checkable

from welschcli.api.calling import Path, Source, call, documented
from welschcli.options.commands import CHECK, COMPARE, CV_TAU, FIT, PREDICT, SCAN, SIMULATE
from welschcli.options.config import with_config
from welschcli.options.keywords import (
    CheckKeywords,
    CompareKeywords,
    CvTauKeywords,
    FitKeywords,
    PredictKeywords,
    ScanKeywords,
)
from welschcli.options.request import admit, as_path
from welschcli.options.simulating import SimulateKeywords

if TYPE_CHECKING:
    from welschcli.api import types
    from welschcli.gate.reference import Reference
else:

    class _Types:
        """The module of result types, which is loaded when one is first named."""

        def __getattr__(self, name: str) -> Any:
            return getattr(import_module("welschcli.api.types"), name)

    types = _Types()


@runtime_checkable
class HoldsModel(Protocol):
    """The result of `fit`, `scan` or `load_model`."""

    def _for_new_rows(self) -> "Reference": ...


@documented(FIT)
def fit(
    source: Source, target: str | None = None, **options: Unpack[FitKeywords]
) -> "types.FitResult":
    """Fit `target` on the other columns, flag outliers and diagnose the fit.

    With `by`, the result is a `GroupedFitResult`.

    Args:
        source: A path, a list of paths, a Polars, pandas or Arrow table, or named arrays.
        target: The column to fit.
    """
    record = call(FIT, source, {"target": target, **options})
    kind: Any = types.GroupedFitResult if hasattr(record, "groups") else types.FitResult
    return kind(**vars(record))


@documented(SCAN)
def scan(source: Source, **options: Unpack[ScanKeywords]) -> "types.ScanResult":
    """Name the cells that look wrong, in any column. The result's `.cells` has them all.

    Args:
        source: A path, a list of paths, a Polars, pandas or Arrow table, or named arrays.
    """
    return types.ScanResult(**vars(call(SCAN, source, options)))


@documented(CV_TAU)
def cv_tau(
    source: Source, target: str | None = None, **options: Unpack[CvTauKeywords]
) -> "types.CvTauResult":
    """Choose τ by median cross-validation.

    Args:
        source: A path, a list of paths, a Polars, pandas or Arrow table, or named arrays.
        target: The column to fit.
    """
    return call(CV_TAU, source, {"target": target, **options})


@documented(COMPARE)
def compare(
    source: Source, target: str | None = None, **options: Unpack[CompareKeywords]
) -> "types.CompareResult":
    """Set Welsch beside other estimators, on the same folds.

    Args:
        source: A path, a list of paths, a Polars, pandas or Arrow table, or named arrays.
        target: The column to fit.
    """
    return call(COMPARE, source, {"target": target, **options})


@documented(CHECK)
def check(
    source: Source,
    target: str | None = None,
    model: Path | HoldsModel | None = None,
    **options: Unpack[CheckKeywords],
) -> "types.CheckResult":
    """Pass or fail a table, against a model or by fitting it, and by any rules.

    Args:
        source: A path, a list of paths, a Polars, pandas or Arrow table, or named arrays.
        target: The column to fit, if there is no model.
        model: A saved model's path, or the result of `fit`, `scan` or `load_model`.
    """
    path, held = _path_or_model(model)
    return call(CHECK, source, {"target": target, "model": path, **options}, held)


@documented(PREDICT)
def predict(
    source: Source, model: Path | HoldsModel | None = None, **options: Unpack[PredictKeywords]
) -> "types.PredictResult":
    """Score new rows with a model.

    Args:
        source: A path, a list of paths, a Polars, pandas or Arrow table, or named arrays.
        model: A saved model's path, or the result of `fit` or `load_model`.
    """
    path, held = _path_or_model(model)
    return call(PREDICT, source, {"model": path, **options}, held)


@documented(SIMULATE)
def simulate(**options: Unpack[SimulateKeywords]) -> "types.Simulation":
    """A made-up table from the paper's model, as `.rows`, with its truth as `.to_dict()`."""
    from welschcli import jobs

    return jobs.simulate(admit(SIMULATE, with_config(SIMULATE, options).values))


def load_model(path: Path) -> "types.SavedModel":
    """Open a model that `--save-model`, or a result's `save`, has written."""
    from welschcli.gate.saving.file import read_saved

    return types.SavedModel(read_saved(as_path("path", path)))


def _path_or_model(model: object) -> tuple[object, "Reference | None"]:
    return (None, model._for_new_rows()) if isinstance(model, HoldsModel) else (model, None)
