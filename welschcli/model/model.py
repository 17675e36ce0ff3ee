"""A fitted model, and what it makes of each row: its fitted value, its z and its status.

A figure about a row is in one of three kinds of unit:

- The target's *own* units are those of the table.
- *Transformed* units are those after any logarithm or square root.
- *Encoded* units are those that the fit works in. The transformed target is centred and scaled, and
  each row is multiplied by the root of its weight, so that all rows have the same noise.

Unless a docstring says otherwise, every array about rows is (rows,).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.terms.aliases import Alias, any_of
from welschcli.design.terms.constant import ConstantColumn
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.losses import Welsch
from welschcli.estimator.rows.block import Block
from welschcli.estimator.rows.design_matrix import on_plane
from welschcli.model.smearing import Smearing

if TYPE_CHECKING:
    from welschcli.estimator.effects.level_effects import LevelEffects

# A row with this much leverage would fit almost whatever its target was.
UNCHECKED_LEVERAGE = 0.99
# At a new row with this much, the model's own uncertainty has doubled the noise. That is too much
# if a covariate is far out too: a small table's errors are large everywhere.
UNSURE_LEVERAGE = 0.75
# z is held within this, so that its square is finite.
LARGEST_Z = 1e140


class Status(IntEnum):
    """The verdict on a row. In lower case, these are the words of `welsch_status`."""

    OK = 0
    OUTLIER = 1
    UNCHECKED = 2  # it was scored, but cannot be judged
    SKIPPED = 3  # it could not be scored


class Drift(NamedTuple):
    """How far a feed has moved from its model."""

    shift: float = 0.0  # in scales
    widening: float = 1.0  # a factor on the noise
    has_left_lookup: bool = False  # labels no longer fix the target as they did, as in a price list

    def applied_to(self, z: Floats) -> Floats:
        """Turn the z of the model as it was fitted into the z that rows are judged by."""
        return (z - self.shift) / self.widening


NO_DRIFT = Drift()


@dataclass(frozen=True)
class NewRows:
    """How to judge rows that the fit has not seen. Its uncertainty at each adds to the noise.

    Below, s is the scale and v is the variance of the row's fitted value.
    """

    def noise(self, scores: "Scores") -> Floats | float:
        """The standard deviation of an honest residual: √(v + s²)."""
        return np.sqrt(scores.fitted_variance + scores.model.scale**2)

    def leverage(self, scores: "Scores") -> Floats:
        """The leverage that each row would have, were it added to the fit: v / (v + s²)."""
        variance = scores.fitted_variance
        scale = scores.model.scale
        return variance / (variance + scale**2) if scale else variance

    def too_uncertain(self, scores: "Scores") -> Mask:
        """The rows at which the fit rests on too little for them to be judged.

        A covariate is far out at √n spreads from its centre. A slope that is carried so far is as
        uncertain as one row, however well the n rows fix it.
        """
        block = scores.block
        unsure = scores.leverage > UNSURE_LEVERAGE
        covariates = block.x[:, unsure][list(block.layout.measured)]
        far_out = np.zeros(len(block), bool)
        far_out[unsure] = np.abs(covariates).max(axis=0, initial=0) > np.sqrt(scores.model.rows)
        return far_out | (scores.leverage > UNCHECKED_LEVERAGE)

    def why_unsure(self, scores: "Scores") -> dict[str, Mask]:
        """Each note about such rows, with the rows that it is for."""
        return {
            f"the model is too unsure of this {key} to judge the row": rows
            for key, rows in scores.unsure_of.items()
        }


@dataclass(frozen=True)
class TrainingRows:
    """How to judge the rows that the fit was made on. Each has drawn the fit towards itself.

    Its methods are those of `NewRows`.
    """

    inverse_gram: Floats  # (XᵀWX)⁻¹, (regressors, regressors), where W has the final weights
    any_unchecked: bool = True  # False once a pass has shown that leverages need not be taken again

    def noise(self, scores: "Scores") -> Floats | float:
        return scores.model.scale

    def leverage(self, scores: "Scores") -> Floats:
        """The hat values, w·xᵀ(XᵀWX)⁻¹x."""
        return scores.block.per_draw(scores.weight) * scores.quadratic(self.inverse_gram, 1.0)

    def too_uncertain(self, scores: "Scores") -> Mask:
        if not self.any_unchecked:
            return np.zeros(len(scores.block), bool)
        return scores.leverage > UNCHECKED_LEVERAGE

    def why_unsure(self, scores: "Scores") -> dict[str, Mask]:
        return {"the fit follows this row alone (leverage near 1)": scores.unsure}


@dataclass(frozen=True)
class Model:
    """One fitted regression, with all that it takes to score a row.

    `beta`, `covariance`, `scale` and `resolution` are in encoded units. `model/units.py` turns them
    into those that a user sees. A fit is *exact* if over half of its rows lie on it. Its scale is
    then 0, and any row that is off it is an outlier.
    """

    encoding: Encoding
    active: Ints  # the regressors with a coefficient; the others are held at 0
    beta: Floats  # (regressors,)
    covariance: Floats | None  # (regressors, regressors); None for an exact fit
    scale: float  # the standard deviation of the good rows' noise
    resolution: float  # residuals this small count as 0 in an exact fit
    tau: float
    cutoff: float  # the size of z beyond which a row is an outlier
    rows: int = 0  # how many it was fitted to
    outlier_share: float = 0.0  # among those
    adapted: bool = False  # whether its shape was chosen from the data
    applied_to: NewRows | TrainingRows = NewRows()
    effects: "LevelEffects | None" = None  # of the encoding's absorbed columns
    clusters: int | None = None  # how many the covariance was summed over; of two ways, the fewer
    residual_df: int | None = None  # where it is not just the rows less the terms and the levels
    smearing: Smearing | None = None  # None where no mean will be asked for, or in an old file
    aliases: tuple[Alias, ...] = ()  # what fixed the regressors that have no coefficient
    constants: tuple[ConstantColumn, ...] = ()  # those in which another value is not estimable
    drift: Drift = NO_DRIFT  # to allow for in new rows. It comes from a history, and is not saved.

    @property
    def df(self) -> int:
        """The degrees of freedom of its t tests and intervals."""
        if self.clusters is not None:
            return self.clusters - 1
        if self.residual_df is not None:
            return self.residual_df
        absorbed = self.encoding.absorbed
        return self.rows - len(self.active) - (absorbed.size if absorbed else 0)

    def on_training_rows(self, inverse_gram: Floats, *, any_unchecked: bool = True) -> "Model":
        """The same model, for scoring the rows that it was fitted to. See `TrainingRows`."""
        return replace(self, applied_to=TrainingRows(inverse_gram, any_unchecked))

    def score(self, block: Block) -> "Scores":
        """Score encoded rows. Only `score_values` can tell which are not estimable."""
        return Scores(self, block)

    def score_values(self, values: Values) -> list["Scores"]:
        """Encode and score a run of rows, a block at a time."""
        causes = self.not_estimable(values)
        scores = []
        for block in self.encoding.encode(values):
            in_block = {note: rows[block.row - values.first_row] for note, rows in causes.items()}
            scores.append(Scores(self, block, why_not_estimable=in_block))
        return scores

    def not_estimable(self, values: Values) -> dict[str, Mask]:
        """Find the rows whose prediction the fitted rows cannot tell, by the note for each."""
        if isinstance(self.applied_to, TrainingRows):
            return {}
        absorbed = self.encoding.all_absorbed
        causes: dict[str, Mask] = {}
        for alias in self.aliases:
            broken = alias.broken_in(values, absorbed)
            if broken.any():
                note = alias.note(absorbed)
                causes[note] = broken | causes.get(note, False)
        for constant in self.constants:
            if (broken := constant.broken_in(values)).any():
                causes[constant.note] = broken
        return causes


@dataclass(frozen=True)
class Scores:
    """A model's figures for a block of rows. Each is worked out when it is first asked for."""

    model: Model
    block: Block
    # For rows scored with stand-ins: what those add to the fitted value, and to its variance.
    guess: tuple[Floats, Floats] | None = None
    why_not_estimable: Mapping[str, Mask] = field(default_factory=dict)  # the rows, by note

    # In encoded units.

    @cached_property
    def encoded_fit(self) -> Floats:
        """xᵀβ, with any absorbed effects and any drift."""
        fitted = self.block.fitted(self.model.beta)
        if self.model.effects is not None:
            fitted += self.model.effects.at(self.block)
        if self.guess is not None:
            shift, _ = self.guess
            fitted = fitted + self.block.weighted(shift)
        if self.model.drift.shift:
            fitted = fitted + self._drifted_by
        return fitted

    @cached_property
    def encoded_residual(self) -> Floats:
        """The target less its fitted value. It is exactly 0 on the plane of an exact fit."""
        residuals = self.block.residuals(self.model.beta)
        if self.model.effects is not None:
            residuals -= self.model.effects.at(self.block)
        if self.model.drift.shift:
            residuals -= self._drifted_by
        if self.model.scale == 0:
            residuals[on_plane(self.block, residuals, self.model.resolution)] = 0
        return residuals

    @cached_property
    def noise(self) -> Floats | float:
        """The standard deviation of an honest row's residual, which is the unit of z."""
        return self.model.drift.widening * self.model.applied_to.noise(self)

    @cached_property
    def _drifted_by(self) -> Floats | float:
        return self.model.drift.shift * self.model.applied_to.noise(self)

    def without_drift(self) -> "Scores":
        """The same rows' figures under the model as it was fitted."""
        if self.model.drift == NO_DRIFT:
            return self
        return replace(self, model=replace(self.model, drift=NO_DRIFT))

    @cached_property
    def fitted_variance(self) -> Floats:
        """The variance of `encoded_fit`: xᵀCx, where C is the covariance of the coefficients."""
        if self.model.covariance is None:
            return np.zeros(len(self.block))
        return np.maximum(self.quadratic(self.model.covariance, self.model.scale**2), 0)

    def quadratic(self, matrix: Floats, noise_variance: float) -> Floats:
        """xᵀMx for each row, where M is (regressors, regressors).

        An absorbed effect adds its own variance, as it would be under noise of this variance.
        """
        effects = self.model.effects
        if effects is None:
            return self.block.quadratic(matrix)
        of_effects = noise_variance * effects.variance_at(self.block)
        return effects.quadratic(self.block, matrix) + of_effects

    # Without units.

    @cached_property
    def z(self) -> Floats:
        """The residual over its noise. It is infinite off the plane of an exact fit."""
        residuals = self.encoded_residual
        if self.model.scale == 0:
            return np.where(residuals == 0, 0.0, np.copysign(np.inf, residuals))
        return np.clip(residuals / self.noise, -LARGEST_Z, LARGEST_Z)

    @cached_property
    def weight(self) -> Floats:
        """The Welsch weight of z: 1 on the fit, and near 0 far from it."""
        if self.model.scale == 0:
            return (self.encoded_residual == 0).astype(float)
        return Welsch(self.model.tau).weight(self.z)

    @cached_property
    def leverage(self) -> Floats:
        return self.model.applied_to.leverage(self)

    # The verdict. A row beyond the cutoff is an outlier unless it is excused. Any other row is
    # fine unless the model is unsure of it. Both kinds of exception are unchecked, and so is
    # a row that is not estimable, wherever it lies.

    @cached_property
    def status(self) -> Ints:
        return np.select(
            [self.outlier, self.unchecked], [Status.OUTLIER, Status.UNCHECKED], Status.OK
        )

    @cached_property
    def outlier(self) -> Mask:
        return self.beyond_cutoff & ~self.excused & ~self.not_estimable

    @cached_property
    def unchecked(self) -> Mask:
        return self.unsure | self.excused | self.not_estimable

    @cached_property
    def not_estimable(self) -> Mask:
        return any_of(self.why_not_estimable.values(), len(self.block))

    @cached_property
    def beyond_cutoff(self) -> Mask:
        return np.abs(self.z) > self.model.cutoff

    @cached_property
    def excused(self) -> Mask:
        """The rows beyond the cutoff that a plausible value for a filled-in gap would bring in."""
        effect = self.model.encoding.fill_effect(self.block, self.model.beta)
        if effect is None:
            return np.zeros(len(self.block), bool)
        limit = self.model.cutoff * self.noise
        lowest = self.block.weighted(effect.low) - limit
        highest = self.block.weighted(effect.high) + limit
        is_explained = (self.encoded_residual >= lowest) & (self.encoded_residual <= highest)
        return self.beyond_cutoff & is_explained

    @cached_property
    def unsure(self) -> Mask:
        """The rows within the cutoff at which the fit rests on too little to judge them."""
        return ~self.beyond_cutoff & self.model.applied_to.too_uncertain(self)

    @cached_property
    def unsure_of(self) -> dict[str, Mask]:
        """Those rows, by the key of the term that adds most to the variance of their fit."""
        if self.model.covariance is None or not self.unsure.any():
            return {}
        variances = _variance_by_term(self.model, self.block.take(self.unsure))
        if not variances:  # The model is only an intercept.
            return {self.model.encoding.target.name: self.unsure.copy()}
        keys = list(variances)
        cause = np.full(len(self.block), -1)
        cause[self.unsure] = np.argmax(list(variances.values()), axis=0)
        return {keys[at]: cause == at for at in np.unique(cause[self.unsure])}

    # In transformed units.

    @cached_property
    def residual(self) -> Floats:
        return self._transformed(self.encoded_residual)

    @cached_property
    def scale(self) -> Floats:
        """Each row's own scale, which is smaller where its weight is larger."""
        scale = self.model.scale * self.model.encoding.target.divisor
        return self.block.unweighted(np.full(len(self.block), scale))

    @cached_property
    def limit(self) -> Floats:
        """The size of residual beyond which each row is flagged."""
        return self._transformed(np.broadcast_to(self.model.cutoff * self.noise, len(self.block)))

    def _transformed(self, encoded_difference: Floats) -> Floats:
        return self.block.unweighted(encoded_difference) * self.model.encoding.target.divisor

    # In the target's own units.

    @cached_property
    def fitted(self) -> Floats:
        return self._in_own_units(self.encoded_fit)

    def interval(self, quantile: float, *, with_noise: bool) -> tuple[Floats, Floats]:
        """The bounds at `quantile` standard errors either side of the fitted value.

        They are for the fitted value itself, or `with_noise` for the target of a new row. A row
        that is not estimable has none, and gets NaN.
        """
        model = self.model
        variance = self.fitted_variance
        if self.guess is not None:
            _, of_stand_ins = self.guess
            variance = variance + self._weighted_variance(of_stand_ins)
        if with_noise:
            variance = variance + model.scale**2
            effect = model.encoding.fill_effect(self.block, model.beta)
            if effect is not None:
                variance += self._weighted_variance(effect.variance)
        margin = np.where(self.not_estimable, np.nan, quantile * np.sqrt(variance))
        low = self._in_own_units(self.encoded_fit - margin)
        high = self._in_own_units(self.encoded_fit + margin)
        return low, high

    def mean(self, smearing: Smearing) -> Floats:
        """The average target of rows like each of these, by smearing."""
        model = self.model
        block = self.block
        unknown: Floats = np.zeros(len(block))
        if self.guess is not None:
            _, unknown = self.guess
        if model.effects is not None:
            unknown = unknown + model.effects.unknown_at(block) * model.scale**2
        scale = block.unweighted(np.full(len(block), model.scale))
        fitted = block.unweighted(self.encoded_fit)
        return smearing.mean(model.encoding.target, fitted, scale, unknown)

    def _weighted_variance(self, variance: Floats) -> Floats:
        """A variance in encoded units. `Block.weighted` applies the root of a row's weight."""
        return self.block.weighted(self.block.weighted(variance))

    def _in_own_units(self, encoded: Floats) -> Floats:
        return self.model.encoding.target.restore(self.block.unweighted(encoded))


def _variance_by_term(model: Model, block: Block) -> dict[str, Floats]:
    """What each term and absorbed column alone adds to the variance of each row's fitted value."""
    assert model.covariance is not None
    encoding = model.encoding
    coded_starts = [span.start for span in block.layout.spans]
    variances = {}
    for term in encoding.terms:
        span = encoding.spans[term.key]
        if span.start in coded_starts:  # Each row is in just one of the term's regressors.
            regressors = block.codes[coded_starts.index(span.start)]
            variances[str(term.key)] = np.diag(model.covariance)[regressors]
        else:
            x = block.x[span]
            variances[str(term.key)] = (model.covariance[span, span] @ x * x).sum(axis=0)
    if model.effects is not None:
        of_effects = model.effects.variances_at(block)
        for grouping, variance in zip(encoding.all_absorbed, of_effects, strict=True):
            variances[grouping.name] = variance * model.scale**2
    return variances
