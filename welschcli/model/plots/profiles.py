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

# A line through so many points looks smooth.
POINTS = 200
# So many levels fit beside a plot: the narrowest half of them, and the widest.
LEVELS_SHOWN = 12


@dataclass(frozen=True)
class PartialEffect:
    """What one column does, with the others held still. Each array has an entry for each point."""

    x_label: str
    y_label: str
    x: Floats  # in the column's own units
    y: Floats
    margin: Floats | None = None  # half the width of the interval
    levels: tuple[str, ...] = ()  # in place of `x`
    is_date: bool = False


def curve_profiles(model: Model, confidence: float) -> list[PartialEffect]:
    """Trace each curve of a model that is more than a straight line."""
    curves = (term for term in model.encoding.terms if isinstance(term, Curve) and term.size > 1)
    return [_of_curve(model, curve, confidence) for curve in curves]


def _of_curve(model: Model, curve: Curve, confidence: float) -> PartialEffect:
    """At a point with basis b, the effect is βᵀb and its variance bᵀVb, over the curve's own β."""
    assert model.covariance is not None
    target = model.encoding.target
    first = model.encoding.spans[curve.key].start
    own = slice(first, first + curve.size)
    x = np.linspace(curve.knots[0], curve.knots[-1], POINTS)
    basis = curve.basis(x)  # (regressors, points)
    # Only differences along a curve mean anything, so it is measured from its mean at the knots.
    basis -= curve.basis(np.array(curve.knots)).mean(axis=1, keepdims=True)
    variance = np.einsum("ij,ij->j", model.covariance[own, own] @ basis, basis)
    return PartialEffect(
        x_label=curve.variable.name,
        y_label=f"effect on {target.label}",
        x=curve.variable.restore(x),
        y=model.beta[own] @ basis * target.divisor,
        margin=t_quantile(confidence, model.df) * np.sqrt(np.maximum(variance, 0)) * target.divisor,
        is_date=curve.variable.notation.kind == "date",
    )


def spread_profiles(model: Model) -> list[PartialEffect]:
    """Trace the scale of the noise along each column that it depends on."""
    spread = model.encoding.spread
    return [_of_spread(model, part) for part in spread.parts] if spread else []


def _of_spread(model: Model, part: SpreadPart) -> PartialEffect:
    encoding = model.encoding
    y_label = f"scale of {encoding.target.label}"

    def scales(heights: Floats) -> Floats:
        """Each part is measured from its own middle, where a row has the typical scale."""
        assert encoding.spread is not None
        typical = model.scale * encoding.residual_unit
        return typical * encoding.spread.scale_at(heights - np.median(part.heights))

    term = next((term for term in encoding.terms if term.key == part.term), None)
    if isinstance(term, Factor):
        shown = np.argsort(part.heights)
        if len(shown) > LEVELS_SHOWN:
            half = LEVELS_SHOWN // 2
            shown = np.r_[shown[:half], shown[-half:]]
        return PartialEffect(
            x_label=term.key,
            y_label=y_label,
            x=shown.astype(float),
            y=scales(part.heights[shown]),
            levels=tuple(term.levels[at] for at in shown),
        )

    # A part that has no term goes by the fitted value.
    assert part.knots is not None
    variable = term.variable if isinstance(term, Numeric) else encoding.target
    x = np.linspace(part.knots[0], part.knots[-1], POINTS)
    return PartialEffect(
        x_label=part.term or f"fitted {variable.name}",
        y_label=y_label,
        x=variable.restore(x),
        y=scales(part.at(x)),
        is_date=variable.notation.kind == "date",
    )
