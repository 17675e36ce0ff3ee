"""A fitted model, and what it makes of each row."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from welschcli.design.encoding import Encoding
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import on_plane
from welschcli.estimator.rows.block import Block
from welschcli.model.smearing import Smearing

if TYPE_CHECKING:
    from welschcli.model.absorbed import LevelEffects

# A row with this much leverage would fit almost whatever its target was.
UNCHECKED_LEVERAGE = 0.99
# At a new row with this much, the model's own uncertainty has doubled the noise. That is too much
# if a covariate is far out too: a small table's errors are large everywhere.
UNSURE_LEVERAGE = 0.75


class Status(IntEnum):
    OK = 0
    OUTLIER = 1
    UNCHECKED = 2
    SKIPPED = 3


@dataclass(frozen=True)
class NewRows:
    """Rows that the fit has not seen. Its own uncertainty at each adds to the noise."""

    def too_uncertain(self, scores: "Scores") -> Mask:
        """A slope carried √n spreads out is as uncertain as a row, however well n rows fix it."""
        rows = scores.leverage > UNSURE_LEVERAGE
        numbers = scores.block.x[:, rows][list(scores.block.layout.measured)]
        rows[rows] = np.abs(numbers).max(axis=0, initial=0) > np.sqrt(scores.model.rows)
        return rows | (scores.leverage > UNCHECKED_LEVERAGE)

    def why_unsure(self, scores: "Scores") -> dict[str, Mask]:
        return {
            f"the model is too unsure of this {key} to judge the row": rows
            for key, rows in scores.unsure_of.items()
        }

    def noise(self, scores: "Scores") -> Floats | float:
        return np.sqrt(scores.fitted_variance + scores.model.scale**2)

    def leverage(self, scores: "Scores") -> Floats:
        """What the row would have, were it added to the fit."""
        variance, scale = scores.fitted_variance, scores.model.scale
        return variance / (variance + scale**2) if scale else variance


@dataclass(frozen=True)
class TrainingRows:
    """The rows that the fit was made on. Each has drawn the fit towards itself."""

    inverse_gram: Floats  # of the rows under their final weights
    any_unchecked: bool = True  # False once a pass has shown that leverages need not be taken again

    def too_uncertain(self, scores: "Scores") -> Mask:
        if not self.any_unchecked:
            return np.zeros(len(scores.block), bool)
        return scores.leverage > UNCHECKED_LEVERAGE

    def why_unsure(self, scores: "Scores") -> dict[str, Mask]:
        return {"the fit follows this row alone (leverage near 1)": scores.unsure}

    def noise(self, scores: "Scores") -> Floats | float:
        return scores.model.scale

    def leverage(self, scores: "Scores") -> Floats:
        return scores.block.per_draw(scores.weight) * scores.quadratic(self.inverse_gram, 1.0)


@dataclass(frozen=True)
class Model:
    """`beta`, `covariance`, `scale` and `resolution` are in the encoding's own units."""

    encoding: Encoding
    active: Ints  # the regressors with a coefficient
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
    effects: "LevelEffects | None" = None  # of the encoding's absorbed columns
    clusters: int | None = None  # how many the covariance was summed over; of two ways, the fewer
    residual_df: int | None = None  # where it is not just the rows less the terms and the levels
    smearing: Smearing | None = None

    @property
    def df(self) -> int:
        if self.clusters is not None:
            return self.clusters - 1
        if self.residual_df is not None:
            return self.residual_df
        absorbed = self.encoding.absorbed
        return self.rows - len(self.active) - (absorbed.size if absorbed else 0)

    def renamed(self, spelling: Mapping[str, str]) -> "Model":
        """For a table that spells the columns' names differently."""
        return replace(self, encoding=self.encoding.renamed(spelling))

    def on_training_rows(self, inverse_gram: Floats, *, any_unchecked: bool = True) -> "Model":
        return replace(self, applied_to=TrainingRows(inverse_gram, any_unchecked))

    def score(self, block: Block) -> "Scores":
        return Scores(self, block)


@dataclass(frozen=True)
class Scores:
    """A model's figures for a block of rows. Each is worked out when it is first asked for."""

    model: Model
    block: Block
    # For rows scored with stand-ins: what those add to the fitted value, and to its variance.
    guess: tuple[Floats, Floats] | None = None

    @cached_property
    def fitted(self) -> Floats:
        """In the target's own units."""
        return self._restored(self.encoded_fit)

    @cached_property
    def residual(self) -> Floats:
        """In the units of the transformed target."""
        return self.block.unweighted(self.encoded_residual) * self.model.encoding.target.divisor

    @cached_property
    def scale(self) -> Floats:
        """Each row's own, in the same units as its residual."""
        scale = self.model.scale * self.model.encoding.target.divisor
        return self.block.unweighted(np.full(len(self.block), scale))

    @cached_property
    def limit(self) -> Floats:
        """The size of residual beyond which each row is flagged."""
        encoded = np.broadcast_to(self.model.cutoff * self.noise, len(self.block))
        return self.block.unweighted(encoded) * self.model.encoding.target.divisor

    @cached_property
    def status(self) -> Ints:
        return np.select(
            [self.outlier, self.unchecked], [Status.OUTLIER, Status.UNCHECKED], Status.OK
        )

    @cached_property
    def encoded_residual(self) -> Floats:
        residuals = self.block.residuals(self.model.beta)
        if self.model.effects is not None:
            residuals -= self.model.effects.at(self.block)
        if self.model.scale == 0:
            residuals[on_plane(self.block, residuals, self.model.resolution)] = 0
        return residuals

    @cached_property
    def z(self) -> Floats:
        """Infinite off the plane of an exact fit."""
        residuals = self.encoded_residual
        if self.model.scale == 0:
            return np.where(residuals == 0, 0.0, np.copysign(np.inf, residuals))
        return np.clip(residuals / self.noise, -1e140, 1e140)

    @cached_property
    def weight(self) -> Floats:
        if self.model.scale == 0:
            return (self.encoded_residual == 0).astype(float)
        return Welsch(self.model.tau).weight(self.z)

    @cached_property
    def leverage(self) -> Floats:
        return self.model.applied_to.leverage(self)

    @cached_property
    def fitted_variance(self) -> Floats:
        """Encoded, and times the row's weight."""
        if self.model.covariance is None:
            return np.zeros(len(self.block))
        return np.maximum(self.quadratic(self.model.covariance, self.model.scale**2), 0)

    def quadratic(self, matrix: Floats, unit: float) -> Floats:
        """xᵀMx. An absorbed effect adds its own variance, for noise whose variance is `unit`."""
        if (effects := self.model.effects) is None:
            return self.block.quadratic(matrix)
        return effects.quadratic(self.block, matrix) + unit * effects.variance_at(self.block)

    @cached_property
    def outlier(self) -> Mask:
        return self._far & ~self.excused

    @cached_property
    def unchecked(self) -> Mask:
        return self.unsure | self.excused

    @cached_property
    def unsure(self) -> Mask:
        """The fit at this row rests on too little for the row to be judged."""
        return ~self._far & self.model.applied_to.too_uncertain(self)

    @cached_property
    def unsure_of(self) -> dict[str, Mask]:
        """Those rows, by the column that adds most to the variance of their fitted value."""
        encoding, covariance = self.model.encoding, self.model.covariance
        if covariance is None or not self.unsure.any():
            return {}
        block, variances = self.block.take(self.unsure), []
        starts = [span.start for span in block.layout.spans]
        for term in encoding.terms:
            if (span := encoding.spans[term.key]).start in starts:
                variances.append(np.diag(covariance)[block.codes[starts.index(span.start)]])
            else:
                variances.append((covariance[span, span] @ block.x[span] * block.x[span]).sum(0))
        keys = [str(term.key) for term in encoding.terms]
        if (effects := self.model.effects) is not None:
            variances += [own * self.model.scale**2 for own in effects.variances_at(block)]
            keys += [grouping.name for grouping in encoding.all_absorbed]
        cause = np.full(len(self.block), -1)
        cause[self.unsure] = np.argmax(variances, axis=0) if variances else 0
        keys = keys or [encoding.target.name]
        return {keys[at]: cause == at for at in np.unique(cause[self.unsure])}

    @cached_property
    def excused(self) -> Mask:
        """Far out, but it would not be with plausible values in place of its filled-in ones."""
        if (effect := self.model.encoding.fill_effect(self.block, self.model.beta)) is None:
            return np.zeros(len(self.block), bool)
        limit, residuals = self.model.cutoff * self.noise, self.encoded_residual
        low, high = self.block.weighted(effect.low), self.block.weighted(effect.high)
        return self._far & (residuals >= low - limit) & (residuals <= high + limit)

    def interval(self, quantile: float, *, with_noise: bool) -> tuple[Floats, Floats]:
        """Bounds for the fitted value, or with noise for a new row, in the target's own units."""
        model, block, variance = self.model, self.block, self.fitted_variance
        if self.guess is not None:
            variance = variance + block.weighted(block.weighted(self.guess[1]))
        if with_noise:
            variance = variance + model.scale**2
            if (effect := model.encoding.fill_effect(block, model.beta)) is not None:
                variance += block.weighted(block.weighted(effect.variance))
        fitted, margin = self.encoded_fit, quantile * np.sqrt(variance)
        return self._restored(fitted - margin), self._restored(fitted + margin)

    def mean(self, smearing: Smearing) -> Floats:
        """The average of such rows in the target's own units. What is not known of a row, such as
        a new level's effect, varies among them too."""
        model, block = self.model, self.block
        fitted, restore = block.unweighted(self.encoded_fit), model.encoding.target.restore
        unknown = np.zeros(len(block)) if self.guess is None else self.guess[1]
        if model.effects is not None:
            unknown = unknown + model.effects.unknown_at(block) * model.scale**2
        scale = block.unweighted(np.full(len(block), model.scale))
        widened, skew = np.sqrt(scale**2 + unknown), smearing.z @ smearing.shares
        points = zip(smearing.z - skew, smearing.shares, strict=True)
        centre = fitted + skew * scale
        return sum((share * restore(centre + z * widened) for z, share in points), np.zeros(()))

    @cached_property
    def noise(self) -> Floats | float:
        """Encoded, and what z is in units of."""
        return self.model.applied_to.noise(self)

    @cached_property
    def _far(self) -> Mask:
        return np.abs(self.z) > self.model.cutoff

    @cached_property
    def encoded_fit(self) -> Floats:
        fitted = self.block.fitted(self.model.beta)
        if self.model.effects is not None:
            fitted += self.model.effects.at(self.block)
        return fitted if self.guess is None else fitted + self.block.weighted(self.guess[0])

    def _restored(self, encoded: Floats) -> Floats:
        return self.model.encoding.target.restore(self.block.unweighted(encoded))
