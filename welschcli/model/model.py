"""A fitted model, and what it makes of each row."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import ClassVar

import numpy as np

from welschcli.design.block import Block, Floats, Ints, Mask
from welschcli.design.encoding import Encoding
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import on_plane
from welschcli.lazy import lazy

# A row with this much leverage would fit almost whatever its target was.
UNCHECKED_LEVERAGE = 0.99


class Status(IntEnum):
    OK = 0
    OUTLIER = 1
    UNCHECKED = 2
    SKIPPED = 3


@dataclass(frozen=True)
class NewRows:
    """Rows that the fit has not seen. Its own uncertainty at each adds to the noise."""

    why_unsure: ClassVar[str] = "the model is too uncertain here to judge the row"

    def noise(self, scores: "Scores") -> Floats | float:
        return np.sqrt(scores.fitted_variance + scores.model.scale**2)

    def leverage(self, scores: "Scores") -> Floats:
        """What the row would have, were it added to the fit."""
        variance, scale = scores.fitted_variance, scores.model.scale
        return variance / (variance + scale**2) if scale else variance


@dataclass(frozen=True)
class TrainingRows:
    """The rows that the fit was made on. Each has drawn the fit towards itself."""

    why_unsure: ClassVar[str] = "the fit follows this row alone (leverage near 1)"
    inverse_gram: Floats  # of the rows under their final weights

    def noise(self, scores: "Scores") -> Floats | float:
        return scores.model.scale

    def leverage(self, scores: "Scores") -> Floats:
        return scores.weight * scores.block.quadratic(self.inverse_gram)


@dataclass(frozen=True)
class Model:
    """`beta`, `covariance`, `scale` and `resolution` are in the encoding's own units."""

    encoding: Encoding
    active: Ints  # the slots with a coefficient
    beta: Floats
    covariance: Floats | None  # None for an exact fit
    scale: float  # 0 for an exact fit
    resolution: float  # residuals this small count as 0 in an exact fit
    tau: float
    cutoff: float
    rows: int = 0
    outlier_share: float = 0.0
    adapted: bool = False  # its shape was chosen from the data
    applied_to: NewRows | TrainingRows = NewRows()

    @property
    def df(self) -> int:
        return self.rows - len(self.active)

    def on_training_rows(self, inverse_gram: Floats) -> "Model":
        return replace(self, applied_to=TrainingRows(inverse_gram))

    def score(self, block: Block) -> "Scores":
        return Scores(self, block)


@dataclass(frozen=True)
class Scores:
    """A model's figures for a block of rows. Each is worked out when it is first asked for."""

    model: Model
    block: Block

    @lazy
    def fitted(self) -> Floats:
        """In the target's own units."""
        return self._restored(self.block.fitted(self.model.beta))

    @lazy
    def residual(self) -> Floats:
        """In the units of the transformed target."""
        return self.block.unweighted(self.encoded_residual) * self.model.encoding.target.divisor

    @lazy
    def scale(self) -> Floats:
        """Each row's own, in the same units as its residual."""
        scale = self.model.scale * self.model.encoding.target.divisor
        return self.block.unweighted(np.full(len(self.block), scale))

    @lazy
    def limit(self) -> Floats:
        """The size of residual beyond which each row is flagged."""
        encoded = np.broadcast_to(self.model.cutoff * self._noise, len(self.block))
        return self.block.unweighted(encoded) * self.model.encoding.target.divisor

    @lazy
    def status(self) -> Ints:
        return np.select(
            [self.outlier, self.unchecked], [Status.OUTLIER, Status.UNCHECKED], Status.OK
        )

    @lazy
    def encoded_residual(self) -> Floats:
        residuals = self.block.residuals(self.model.beta)
        if self.model.scale == 0:
            residuals[on_plane(self.block, residuals, self.model.resolution)] = 0
        return residuals

    @lazy
    def z(self) -> Floats:
        """Infinite off the plane of an exact fit."""
        residuals = self.encoded_residual
        if self.model.scale == 0:
            return np.where(residuals == 0, 0.0, np.copysign(np.inf, residuals))
        return np.clip(residuals / self._noise, -1e140, 1e140)

    @lazy
    def weight(self) -> Floats:
        if self.model.scale == 0:
            return (self.encoded_residual == 0).astype(float)
        return Welsch(self.model.tau).weight(self.z)

    @lazy
    def leverage(self) -> Floats:
        return self.model.applied_to.leverage(self)

    @lazy
    def fitted_variance(self) -> Floats:
        """Encoded, and times the row's weight."""
        if self.model.covariance is None:
            return np.zeros(len(self.block))
        return np.maximum(self.block.quadratic(self.model.covariance), 0)

    @lazy
    def outlier(self) -> Mask:
        return self._far & ~self.excused

    @lazy
    def unchecked(self) -> Mask:
        return self.unsure | self.excused

    @lazy
    def unsure(self) -> Mask:
        """The fit at this row rests on too little for the row to be judged."""
        return ~self._far & (self.leverage > UNCHECKED_LEVERAGE)

    @lazy
    def excused(self) -> Mask:
        """Far out, but it would not be with plausible values in place of its filled-in ones."""
        if (effect := self.model.encoding.fill_effect(self.block, self.model.beta)) is None:
            return np.zeros(len(self.block), bool)
        limit, residuals = self.model.cutoff * self._noise, self.encoded_residual
        low, high = self.block.weighted(effect.low), self.block.weighted(effect.high)
        return self._far & (residuals >= low - limit) & (residuals <= high + limit)

    def interval(self, quantile: float, *, with_noise: bool) -> tuple[Floats, Floats]:
        """Bounds for the fitted value, or with noise for a new row, in the target's own units."""
        model, block, variance = self.model, self.block, self.fitted_variance
        if with_noise:
            variance = variance + model.scale**2
            if (effect := model.encoding.fill_effect(block, model.beta)) is not None:
                variance += block.weighted(block.weighted(effect.variance))
        fitted, margin = block.fitted(model.beta), quantile * np.sqrt(variance)
        return self._restored(fitted - margin), self._restored(fitted + margin)

    @lazy
    def _noise(self) -> Floats | float:
        return self.model.applied_to.noise(self)

    @lazy
    def _far(self) -> Mask:
        return np.abs(self.z) > self.model.cutoff

    def _restored(self, encoded: Floats) -> Floats:
        return self.model.encoding.target.restore(self.block.unweighted(encoded))
