"""A model's curves and its spread, each along its own column, for a report to draw."""

from dataclasses import dataclass

import numpy as np

from welschcli.design.spread import SpreadPart
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.estimator.arrays import Floats
from welschcli.estimator.inference.distributions import t_quantile
from welschcli.model.model import Model

POINTS = 200
LEVELS_SHOWN = 12


@dataclass(frozen=True)
class PartialEffect:
    x_label: str
    y_label: str
    x: Floats  # in the column's own units
    y: Floats
    margin: Floats | None = None  # of a 95% interval
    levels: tuple[str, ...] = ()  # in place of `x`
    is_date: bool = False


def curve_profiles(model: Model) -> list[PartialEffect]:
    curves = (term for term in model.encoding.terms if isinstance(term, Curve) and term.size > 1)
    return [_curve(model, curve) for curve in curves]


def _curve(model: Model, curve: Curve) -> PartialEffect:
    assert model.covariance is not None
    target, variable = model.encoding.target, curve.variable
    first = model.encoding.spans[curve.key].start
    own, x = slice(first, first + curve.size), np.linspace(curve.knots[0], curve.knots[-1], POINTS)
    basis = curve.basis(x)
    basis -= curve.basis(np.array(curve.knots)).mean(axis=1, keepdims=True)
    variance = np.maximum(np.einsum("ij,ij->j", model.covariance[own, own] @ basis, basis), 0)
    return PartialEffect(
        variable.name,
        f"effect on {target.label}",
        variable.restore(x),
        model.beta[own] @ basis * target.divisor,
        t_quantile(0.95, model.df) * np.sqrt(variance) * target.divisor,
        is_date=variable.notation.kind == "date",
    )


def spread_profiles(model: Model) -> list[PartialEffect]:
    spread = model.encoding.spread
    return [_spread(model, part) for part in spread.parts] if spread else []


def _spread(model: Model, part: SpreadPart) -> PartialEffect:
    encoding = model.encoding
    assert encoding.spread is not None
    term = next((term for term in encoding.terms if term.key == part.term), None)
    label, typical = f"scale of {encoding.target.label}", model.scale * encoding.residual_unit
    # Each part is taken from its own middle, where the row is typical.
    middle = np.median(part.heights)
    if isinstance(term, Factor):
        order, half = np.argsort(part.heights), LEVELS_SHOWN // 2
        shown = order if len(order) <= LEVELS_SHOWN else np.r_[order[:half], order[-half:]]
        scales = typical * encoding.spread.scale_at(part.heights[shown] - middle)
        return PartialEffect(
            term.key, label, shown * 1.0, scales, levels=tuple(term.levels[at] for at in shown)
        )
    assert part.knots is not None
    x = np.linspace(part.knots[0], part.knots[-1], POINTS)
    variable = term.variable if isinstance(term, Numeric) else encoding.target
    return PartialEffect(
        part.term or f"fitted {variable.name}",
        label,
        variable.restore(x),
        typical * encoding.spread.scale_at(part.at(x) - middle),
        is_date=variable.notation.kind == "date",
    )
