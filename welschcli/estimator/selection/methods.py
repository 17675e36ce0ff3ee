"""The estimators that `compare` sets side by side, each fitted from the same initial fit."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats
from welschcli.estimator.lad import quantile_fit
from welschcli.estimator.losses import Hampel, Huber, Loss, Tukey, Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.paired import paired
from welschcli.estimator.selection.folds import Fold
from welschcli.estimator.selection.tuning import cross_validate, nearest_default
from welschcli.estimator.stages import InitialFit, descend, for_least_squares
from welschcli.notices import quoted
from welschcli.readers.names import nearest

LOSSES: dict[str, Loss] = {
    "ols": Welsch(0),
    "huber": Huber(),
    "tukey": Tukey(),
    "hampel": Hampel(),
    "welsch": Welsch(),
}
# What --tune cv tries: multiples of the residual at which each 95%-efficiency loss bends.
WIDTHS = tuple(2 ** (power / 2) for power in range(-2, 5))


@dataclass(frozen=True)
class Method:
    name: str
    loss: Loss | None = None
    level: float = 0.5  # without a loss, it is the regression of this quantile

    @property
    def is_tunable(self) -> bool:
        return self.loss is not None and self.name != "ols"

    @property
    def tuning(self) -> float | list[float] | None:
        if self.name in ("ols", "lad"):
            return None
        return self.level if self.loss is None else self.loss.tuning


@dataclass(frozen=True)
class MethodFit:
    method: Method
    beta: Floats
    converged: bool
    seconds: float


def parse_methods(names: Sequence[str]) -> list[Method]:
    methods = [_parse(word.lower()) for word in names]
    if not methods:
        raise WelschError("--methods needs at least one method, such as ols,huber,welsch.")
    return list(dict.fromkeys(methods))


def _parse(word: str) -> Method:
    if word in LOSSES or word == "lad":
        return Method(word, LOSSES.get(word))
    family, _, level = word.partition(":")
    if family != "quantile":
        known = [*LOSSES, "lad", "quantile:LEVEL"]
        raise WelschError(f"There is no method {quoted(word)} (--methods). {nearest(word, known)}")
    with suppress(ValueError):
        if 0 < float(level) < 1:
            return Method(f"quantile:{float(level):g}", level=float(level))
    raise WelschError(
        f"--methods needs a level between 0 and 1, as in quantile:0.1, not {quoted(word)}."
    )


def tuned(method: Method, folds: Sequence[Fold], max_iter: int, taus: Sequence[float]) -> Method:
    """With the constant that gives the least median held-out residual in these folds.

    Welsch tries `taus`, if there are any.
    """
    if method.loss is None or not method.is_tunable:
        return method
    losses = [method.loss.widened(width) for width in WIDTHS]
    preference = sorted(range(len(WIDTHS)), key=lambda at: abs(at - WIDTHS.index(1)))
    if taus and method.name == "welsch":
        losses, preference = [Welsch(tau) for tau in taus], nearest_default(taus)
    curve = cross_validate(folds, losses, preference[0], max_iter)
    return replace(method, loss=losses[curve.best(preference)])


def fit_method(
    method: Method, problem: Problem, rows: Block, initial: InitialFit, max_iter: int
) -> MethodFit:
    """`rows` serves the quantile fits, which need their rows in one place."""
    began = time.perf_counter()
    if method.loss is None:
        fit = quantile_fit(paired(rows, problem.active), problem.active, method.level)
        return MethodFit(method, fit.beta, fit.converged, time.perf_counter() - began)
    if method.loss.tuning == 0:
        initial = replace(for_least_squares(problem, initial), whitener=None)
    minimum = descend(problem, method.loss, initial, max_iter) if initial.scale else None
    beta, converged = (minimum.beta, minimum.converged) if minimum else (initial.beta, True)
    return MethodFit(method, beta, converged, time.perf_counter() - began)
