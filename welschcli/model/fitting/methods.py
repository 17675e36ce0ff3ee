"""The estimators that `compare` sets side by side, each fitted from the same initial fit."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats
from welschcli.estimator.descent.descend import descend
from welschcli.estimator.losses import LOSSES, Loss, Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.paired import paired
from welschcli.estimator.scale.pilot import InitialFit, for_least_squares
from welschcli.estimator.selection.cross_validation import cross_validate, nearest_default
from welschcli.estimator.selection.folds import Fold
from welschcli.estimator.start.lad import quantile_fit
from welschcli.notices import quoted
from welschcli.readers.names import nearest

# What --tune cv tries: from half to four times the residual at which each loss bends by default.
WIDTHS = tuple(2 ** (power / 2) for power in range(-2, 5))


@dataclass(frozen=True)
class Method:
    """An M-estimator with this loss; or without one, the regression of this quantile."""

    name: str
    loss: Loss | None = None
    quantile: float = 0.5

    @property
    def is_tunable(self) -> bool:
        return self.loss is not None and self.name != "ols"

    @property
    def tuning(self) -> float | list[float] | None:
        """The constant to show beside its name."""
        if self.name in ("ols", "lad"):
            return None
        return self.quantile if self.loss is None else self.loss.tuning


@dataclass(frozen=True)
class MethodFit:
    method: Method
    beta: Floats
    converged: bool
    seconds: float


def parse_methods(names: Sequence[str]) -> list[Method]:
    """Read the words of --methods, and leave out any repeats."""
    methods = [_parse(word.lower()) for word in names]
    if not methods:
        raise WelschError("--methods needs at least one method, such as ols,huber,welsch.")
    return list(dict.fromkeys(methods))


def _parse(word: str) -> Method:
    if word in LOSSES or word == "lad":
        return Method(word, LOSSES.get(word))
    family, _, quantile = word.partition(":")
    if family != "quantile":
        known = [*LOSSES, "lad", "quantile:LEVEL"]
        raise WelschError(f"There is no method {quoted(word)} (--methods). {nearest(word, known)}")
    with suppress(ValueError):
        if 0 < float(quantile) < 1:
            return Method(f"quantile:{float(quantile):g}", quantile=float(quantile))
    raise WelschError(
        f"--methods needs a level between 0 and 1, as in quantile:0.1, not {quoted(word)}."
    )


def tuned(method: Method, folds: Sequence[Fold], max_iter: int, taus: Sequence[float]) -> Method:
    """Give a method the constant with the least median held-out residual in these folds.

    Welsch tries `taus`, if there are any.
    """
    if method.loss is None or not method.is_tunable:
        return method
    losses: Sequence[Loss]
    if taus and method.name == "welsch":
        losses = [Welsch(tau) for tau in taus]
        preference = nearest_default(taus)
    else:
        losses = [method.loss.widened(width) for width in WIDTHS]
        preference = sorted(range(len(WIDTHS)), key=lambda at: abs(at - WIDTHS.index(1)))
    return replace(method, loss=losses[cross_validate(folds, losses, preference, max_iter).best])


def fit_method(
    method: Method, problem: Problem, rows: Block, initial: InitialFit, max_iter: int
) -> MethodFit:
    """Fit one method, and time it. A quantile is fitted on `rows`, which must be in one place."""
    began = time.perf_counter()

    def result(beta: Floats, converged: bool) -> MethodFit:
        return MethodFit(method, beta, converged, seconds=time.perf_counter() - began)

    if method.loss is None:
        fit = quantile_fit(paired(rows, problem.active), problem.active, method.quantile)
        return result(fit.beta, fit.converged)
    if method.loss.is_least_squares:
        initial = replace(for_least_squares(problem, initial), whitener=None)
    if initial.scale == 0:
        return result(initial.beta, converged=True)
    minimum = descend(problem, method.loss, initial, max_iter)
    return result(minimum.beta, minimum.converged)
