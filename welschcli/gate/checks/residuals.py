"""`shift` and `scatter`: a modelled column runs high or low, or follows its model less well.

z is a residual in scales: over the standard deviation of the model's noise.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.gate.checker import FollowedFigure, LearnedChecker
from welschcli.gate.comparing.context import Context
from welschcli.gate.comparing.wording import Compared, Said, exp, runs
from welschcli.gate.outcomes import Culprits
from welschcli.gate.quantiles import Figure, Quantiles
from welschcli.gate.summary import Key
from welschcli.model.model import Model, TrainingRows

if TYPE_CHECKING:
    from welschcli.gate.summarising.measuring import SummedRows
    from welschcli.gate.summarising.pieces import Piece

# The least shift that matters, in scales, and the least factor in the residuals' width. In a
# history, more movement is no fault.
LEAST_SHIFT = 0.25
LEAST_SHIFT_IN_HISTORY = 0.5
LEAST_WIDENING = 1.3
LEAST_WIDENING_IN_HISTORY = 1.5
# To matter, a correlation must halve, and fall by so much on Fisher's scale.
LESS_AGREEMENT = 0.35
# Under a floor, or in an exact fit, residuals can be far smaller than the scale. Then their size
# counts as this many scales.
LEAST_WIDTH = 0.3
# A period's own pull on the fit is undone up to this share. Beyond it little of its shift is left.
MOST_PULL = 0.8
# With fewer rows, a rank correlation says nothing.
LEAST_ROWS = 20
# A reach leaves out some of the rows, since errors must not widen a limit. They may be flagged, so
# the models share out this much of the rows, though each has a share within these bounds.
UNREACHED_BY_ALL = 0.2
UNREACHED = (0.02, 0.05)


class Shift(LearnedChecker):
    """The trimmed mean of a model's z."""

    name = "shift"
    place = 160
    statistic = "shift"
    scope = "model"
    side = 0
    is_always_drawn = True
    drawn_label = "z"

    def gather(self, piece: "Piece", name: str | None) -> Floats | None:
        """Sum the inliers' regressors, each row over its noise. The shape is (periods, regressors).

        The model's own error moves all of a batch's z together, by an amount that goes by this sum.
        """
        residuals = piece.scored.residuals[str(name)]
        is_judged = ~np.isnan(residuals.z)
        periods = piece.plan.period_count
        total = None
        for scores in residuals.scores:
            # Beside absorbed effects, the covariance is only that of the slopes within levels.
            if not scores.model.scale or scores.model.effects is not None:
                continue
            block = scores.block
            rows = block.row - piece.scored_values.first_row
            period = piece.scored_period[rows]
            weight = block.weighted((is_judged[rows] & ~scores.outlier) / scores.noise)
            width = block.layout.width
            # A coded term puts each row in one regressor, and a dense one has a number for each.
            cells = (period * width + block.codes).ravel()
            flat = np.bincount(cells, np.tile(weight, len(block.codes)), periods * width)
            sums = flat.astype(float).reshape(periods, width)
            for regressor, x in enumerate(block.x):
                sums[:, regressor] = np.bincount(period, weight * x, periods)
            total = sums if total is None else total + sums
        return total

    def measure(self, rows: "SummedRows") -> Figure:
        rows.summary.quantiles[Key(self.statistic, rows.name)] = rows.z_quantiles
        centre = rows.z_quantiles.centre
        model = rows.model
        sums = rows.gathered(self.statistic)
        if sums is None or model.covariance is None:
            return centre
        mean_row = sums[rows.periods].sum(axis=0) / rows.judged_count

        if not rows.plan.trusted:
            # Add the variance of the batch's mean fitted value, x̄ᵀ V x̄, in squared scales. On rows
            # like the model's own, the baseline's error already stands for it.
            variance = float(mean_row @ model.covariance @ mean_row) - centre.noise**2 / model.rows
            noise = math.sqrt(centre.noise**2 + centre.rows * max(variance, 0))
            return centre._replace(noise=noise)
        if rows.is_whole:
            return centre
        # The model was fitted on this period, whose n rows have a joint leverage h = n x̄ᵀ V x̄.
        # A model that had not seen them would have missed them by 1 / (1 − h) times as much.
        period_rows = rows.plan.period_rows[rows.periods].sum()
        judged = rows.judged_count * period_rows / rows.summary.counts.read
        pull = judged * float(mean_row @ _least_squares_covariance(model) @ mean_row)
        return centre._replace(value=centre.value / (1 - min(pull, MOST_PULL)))

    def matters(self, usual: float, key: Key, context: Context) -> float:
        least = LEAST_SHIFT_IN_HISTORY if context.has_history else LEAST_SHIFT
        return max(least, context.slight(key.column))

    def say(self, it: Compared) -> Said:
        moved = runs(it.context.models[str(it.key.column)], it.change)
        message = f"{it.name} {moved}; the limit is {it.room:.2f} scales"
        label = f"typical z of {it.key.column}"
        return Said(abs(it.change), it.room, "scales", message, label, shown=float)

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        return culprits.side * piece.scored.residuals[str(culprits.key.column)].z


class _Scatter(LearnedChecker):
    name = "scatter"
    place = 170
    scope = "model"
    is_always_drawn = True

    def blame(self, piece: "Piece", culprits: Culprits) -> Floats:
        return np.abs(piece.scored.residuals[str(culprits.key.column)].z)


class Scatter(_Scatter):
    """The logarithm of the typical distance of a model's z from its centre."""

    statistic = "scatter"
    side = 1
    drawn_from = Shift.statistic
    drawn_label = Shift.drawn_label

    def measure(self, rows: "SummedRows") -> Figure:
        return _log_width(rows.z_quantiles)

    def matters(self, usual: float, key: Key, context: Context) -> float:
        factor = LEAST_WIDENING_IN_HISTORY if context.has_history else LEAST_WIDENING
        up_to_slight = math.log(context.slight(key.column) + 1e-300) - usual
        return context.ageing * max(math.log(factor), up_to_slight)

    def say(self, it: Compared) -> Said:
        ratio = exp(it.change)
        limit = exp(it.room)
        message = (
            f"{it.name} scatters {ratio:.2f} times as widely as usual about the model; the limit "
            f"is {limit:.2f}"
        )
        label = f"scatter of {it.key.column}, in scales"
        return Said(ratio, limit, "ratio", message, label, shown=exp)


class RankAgreement(_Scatter):
    """Spearman's correlation r of a column with its fitted values, on Fisher's scale: atanh r.

    Where the residuals are wide, this shows misaligned rows better than their width does.
    """

    statistic = "agreement"
    side = -1
    needs_history = True

    def measure(self, rows: "SummedRows") -> Figure | None:
        if not rows.plan.timeline or rows.actual is None or len(rows.actual) < LEAST_ROWS:
            return None
        fitted = _centred_ranks(rows.fitted)
        actual = _centred_ranks(rows.actual)
        lengths = math.sqrt(fitted @ fitted * (actual @ actual))
        if not lengths:
            return None
        # It is shrunk a little, so that a perfect correlation stays finite.
        correlation = 0.99 * float(fitted @ actual) / lengths
        return Figure(len(actual), math.atanh(correlation), noise=1.06)

    def matters(self, usual: float, key: Key, context: Context) -> float:
        halved = math.atanh(math.tanh(usual) / 2)
        return context.ageing * max(usual - halved, LESS_AGREEMENT)

    def say(self, it: Compared) -> Said:
        found, usual, limit = map(math.tanh, (it.now.value, it.usual, it.limit))
        message = (
            f"{it.name} follows the model with a rank correlation of {found:.2f}; {usual:.2f} is "
            f"usual, and the lower limit is {limit:.2f}"
        )
        label = f"correlation of {it.key.column} with the model"
        return Said(found, limit, "correlation", message, label, shown=math.tanh)


class Reach(FollowedFigure):
    """How far from their centre nearly all of a model's z lie."""

    name = _Scatter.name
    place = _Scatter.place
    statistic = "reach"

    def measure(self, rows: "SummedRows") -> Figure | None:
        if not rows.plan.timeline:
            return None
        z = rows.sample.z[str(rows.name)]
        distances = np.abs(z[~np.isnan(z)] - rows.z_quantiles.centre.value)
        reached = 1 - np.clip(UNREACHED_BY_ALL / len(rows.models), *UNREACHED)
        return Figure(len(distances), float(np.quantile(distances, reached, method="lower")))


def residual_figures(z: Quantiles) -> dict[str, Figure]:
    """Work out the figures that need only the quantiles of z, which is all that format 2 saved."""
    return {Shift.statistic: z.centre, Scatter.statistic: _log_width(z)}


def _log_width(z: Quantiles) -> Figure:
    rows, width, noise = z.distances.centre
    width = max(width, LEAST_WIDTH)
    # Measuring from their own centre, and trimming, add a tenth to the error of the distances.
    return Figure(rows, math.log(width), 1.1 * noise / width)


def _centred_ranks(values: Floats) -> Floats:
    """Rank the values around 0. Those that tie share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[which] - len(values) / 2


def _least_squares_covariance(model: Model) -> Floats:
    """Return σ² (XᵀX)⁻¹ where it is known. A fit's own also allows for heavy tails and clusters."""
    if isinstance(model.applied_to, TrainingRows):
        return model.scale**2 * model.applied_to.inverse_gram
    assert model.covariance is not None
    return model.covariance
