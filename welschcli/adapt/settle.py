"""A shape made ready to fit: its curves given their knots, and its spread learned.

This is the same for a shape that was chosen as for one that was asked for. So the options that
--adapt reports give the same fit.
"""

from dataclasses import replace

from welschcli import progress
from welschcli.adapt.discontinuities import beyond_discontinuities
from welschcli.adapt.spreads import spread_of, with_spread
from welschcli.adapt.trial import Trial
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.shape import Shape, with_shape


def settled(base: Encoding, shape: Shape, sample: Values) -> Encoding:
    encoding = with_shape(base, shape, sample)
    if not (shape.spread or shape.floor):
        return encoding
    progress.report("Learning the spread")
    trial = Trial.cold(encoding, sample)
    if not trial.is_exact and (beyond := beyond_discontinuities(trial)).any():
        trial = Trial.cold(encoding, sample.take(~beyond))
    else:
        trial = trial.reached()
    for _ in range(2):
        trial = with_spread(trial, shape.spread)
    spread = spread_of(trial, shape.spread, shape.floor / encoding.residual_unit)
    return replace(encoding, spread=spread if spread.typical else None)
