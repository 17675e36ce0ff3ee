"""Other ways to read a fit than its coefficients: absorbed effects, and percentages."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from welschcli.dataset.derived import Derived
from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import Regressor, Term
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.transforms import LOG, SQRT
from welschcli.model.model import Model
from welschcli.model.units import estimates
from welschcli.readers.names import matches

# The exponential of anything larger would overflow.
LARGEST_EXPONENT = 700


def effects_table(model: Model) -> pl.DataFrame | None:
    """Give each absorbed level's effect, in the units of the coefficients.

    The effects of the column with the most levels hold the intercept.
    """
    effects = model.effects
    if effects is None:
        return None
    encoding = model.encoding
    encoded = [effects.values, *(each.values for each in effects.crossed)]
    values = [each[:-1] * encoding.target.divisor for each in encoded]
    values[0] += estimates(encoding, model.beta)[encoding.constant]
    tables = []
    for grouping, own in zip(encoding.all_absorbed, values, strict=True):
        table = pl.DataFrame({"level": grouping.levels, "effect": own, "rows": grouping.rows})
        if effects.crossed:
            table = table.with_columns(column=pl.lit(grouping.name))
        tables.append(table)
    return pl.concat(tables)


class Effect(NamedTuple):
    """The change in the target, for a level or for a step in a number."""

    percent: float
    per: str = ""  # the step, where it is not one unit


def percent_effects(model: Model, derived: Sequence[Derived]) -> dict[str, Effect]:
    """Under a logged target, give 100·(exp(β·step) − 1) for each coefficient that stands alone.

    One that is in a product does not, nor does x beside I(x^2): neither can move without the other.
    """
    encoding = model.encoding
    if encoding.target.transform != LOG:
        return {}
    values = estimates(encoding, model.beta)
    products = (term for term in encoding.terms if len(term.parts) > 1)
    in_products = {part.key for term in products for part in term.parts}
    tied = _with_a_shared_source(encoding, derived)
    found = {}
    for term in encoding.terms:
        if term.key in in_products or term.key in tied:
            continue
        is_logged = isinstance(term, Numeric) and term.variable.transform == LOG
        step = math.log(1.01) if is_logged else 1.0
        for regressor in _readable_alone(term):
            change = min(float(values[encoding.index_of[regressor.key]]) * step, LARGEST_EXPONENT)
            found[regressor.name] = Effect(100 * math.expm1(change), "1%" if is_logged else "")
    return found


def _with_a_shared_source(encoding: Encoding, derived: Sequence[Derived]) -> set[str]:
    """Find the fitted columns that are worked out from the same column of the file as another."""
    fitted = {name for term in encoding.terms for name in term.notations}
    sources = {name: {name} for name in fitted}
    for recipe in derived:
        # An expression may spell a name in another case.
        read = [next(iter(matches(name, list(sources))), name) for name in recipe.notations]
        sources[recipe.name] = {source for name in read for source in sources.get(name, {name})}
    uses = Counter(source for name in fitted for source in sources[name])
    return {name for name in fitted if any(uses[source] > 1 for source in sources[name])}


def _readable_alone(term: Term) -> tuple[Regressor, ...]:
    """Give a straight line's slope, or a factor's levels if they are measured from a reference."""
    if isinstance(term, Numeric) and not isinstance(term, Curve):
        return () if term.variable.transform == SQRT else term.regressors[:1]
    if isinstance(term, Factor) and term.reference is not None:
        return term.regressors
    return ()


def curve_terms(encoding: Encoding) -> frozenset[str]:
    """Name the coefficients of curves, which mean nothing one by one."""
    curves = (term for term in encoding.terms if isinstance(term, Curve))
    return frozenset(each.name for curve in curves for each in curve.regressors[: curve.size])
