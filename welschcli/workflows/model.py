"""A fitted model, and what it makes of each row."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli.design.block import Block, Floats, Ints, Mask
from welschcli.design.encoding import Encoding
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import on_plane

# A row with this much leverage would fit almost whatever its target was.
UNCHECKED_LEVERAGE = 0.99


@dataclass(frozen=True)
class Model:
    """`beta`, `covariance`, `scale` and `resolution` are in the encoding's own units."""

    encoding: Encoding
    terms: Ints  # the slots with a coefficient
    beta: Floats
    covariance: Floats | None  # None for an exact fit
    scale: float  # 0 for an exact fit
    resolution: float  # residuals this small count as 0 in an exact fit
    tau: float
    cutoff: float
    rows: int = 0
    outlier_share: float = 0.0

    @property
    def df(self) -> int:
        return self.rows - len(self.terms)


class Verdicts(NamedTuple):
    residuals: Floats
    z: Floats  # infinite off the plane of an exact fit
    weight: Floats
    leverage: Floats
    outlier: Mask
    unsupported: Mask  # the fit at this row rests on too little for it to be judged
    excused: Mask  # far out, but no farther than its filled-in values could explain


def judge(block: Block, model: Model, inverse: Floats | None) -> Verdicts:
    """Judge the rows that the model was fitted on, given the inverse of their weighted Gram
    matrix; or, without it, new rows, allowing for the model's own uncertainty at each."""
    residuals = block.residuals(model.beta)
    noise: Floats | float = model.scale
    leverage = np.zeros(len(block))
    if model.scale == 0:
        residuals[on_plane(block, residuals, model.resolution)] = 0
        z = np.where(residuals == 0, 0.0, np.copysign(np.inf, residuals))
        weight = (residuals == 0).astype(float)
    else:
        if inverse is None and model.covariance is not None:
            variance = np.maximum(block.quadratic(model.covariance), 0)
            leverage = variance / (variance + model.scale**2)
            noise = np.sqrt(variance + model.scale**2)
        z = np.clip(residuals / noise, -1e140, 1e140)
        weight = Welsch(model.tau).weight(z)
    if inverse is not None:
        leverage = weight * block.quadratic(inverse)

    far = np.abs(z) > model.cutoff
    excused = far & _within_fill(block, model, residuals, model.cutoff * noise)
    unsupported = ~far & (leverage > UNCHECKED_LEVERAGE)
    return Verdicts(residuals, z, weight, leverage, far & ~excused, unsupported, excused)


def _within_fill(block: Block, model: Model, residuals: Floats, limit: Floats | float) -> Mask:
    """The rows that would be within the limit with plausible values for their filled-in ones."""
    encoding = model.encoding
    fills = [
        (slot, model.beta[slot] * (np.array([q.fill.low, q.fill.high]) - q.fill.value) / q.spread)
        for slot, q in zip(encoding.layout.measured, encoding.quantities, strict=True)
        if q.fill is not None
    ]
    if not fills:
        return np.zeros(len(block), bool)
    low, high = (
        block.weighted(
            np.array([end(shifts) for _, shifts in fills])
            @ block.x[[slot + 1 for slot, _ in fills]]
        )
        for end in (min, max)
    )
    return (residuals >= low - limit) & (residuals <= high + limit)
