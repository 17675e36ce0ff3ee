"""--leverage: how unusual each row's covariates are."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.estimate import Estimate
from welschcli.estimator.inference.distance import RobustDistance
from welschcli.estimator.rows.block import Block
from welschcli.model.fitting.fit import Fit
from welschcli.model.model import Scores
from welschcli.model.questions.answers import FarRows
from welschcli.model.rows import FurtherColumns
from welschcli.notices import Notices

if TYPE_CHECKING:
    from welschcli.estimator.effects.crossed.hat import EffectsHat

# The bulk of the covariates is found on about so many rows, which fix a distance to about 1%.
SAMPLE_ROWS = 20_000


@dataclass(frozen=True)
class HatValues:
    """The rows' hat values. With crossed effects, the model's own are only approximate."""

    inverse_gram: Floats
    of_effects: "EffectsHat | None"  # None where the model's own are taken

    @classmethod
    def of(cls, fit: Fit, notices: Notices) -> "HatValues":
        estimate = fit.estimate
        effects = fit.model.effects
        of_effects = None
        if effects is not None:
            has_means = effects.means.shape[1] > 1
            if has_means and effects.crossed:
                of_effects = _crossed_hat(estimate)
            if not has_means or (effects.crossed and of_effects is None):
                cause = "the fit is exact" if estimate.minimum is None else "they have many levels"
                notices.note(
                    "approximate-leverage",
                    f"welsch_leverage allows only roughly for the absorbed columns, since {cause}.",
                )
        return cls(estimate.inverse_gram, of_effects)

    def at(self, scores: Scores) -> Floats:
        effects = scores.model.effects
        if self.of_effects is None or effects is None:
            return scores.leverage
        block = scores.block
        variance = effects.quadratic(block, self.inverse_gram) + self.of_effects.at(block)
        return block.per_draw(scores.weight) * variance


def _crossed_hat(estimate: Estimate) -> "EffectsHat | None":
    """Give None if there are too many levels, or no equations under the final weights."""
    from welschcli.estimator.effects.crossed import hat  # It needs SciPy.
    from welschcli.estimator.problems.crossed import SweptProblem

    if estimate.minimum is None or sum(estimate.problem.layout.crossed) > hat.MOST_LEVELS:
        return None
    swept = estimate.minimum.reduced
    assert isinstance(swept, SweptProblem)
    return hat.EffectsHat.of(swept.sweep.equations)


@dataclass(frozen=True)
class Leverage:
    """A fit's robust distance, and the rows that are far by it. Both are None if it has none."""

    distance: RobustDistance | None
    far_rows: FarRows | None
    hat: HatValues

    @classmethod
    def of(cls, fit: Fit, notices: Notices) -> "Leverage":
        problem = fit.estimate.problem
        model = fit.model
        hat = HatValues.of(fit, notices)
        distance = RobustDistance.of(problem.sample(SAMPLE_ROWS))
        if distance is None:
            notices.note(
                "no-distance",
                "welsch_distance is empty. It needs a numeric covariate that has over two values "
                "and is not mostly one, and over twice as many rows as such covariates.",
            )
            return cls(None, None, hat)

        def count(block: Block) -> tuple[int, int]:
            is_far = distance.at(block) > distance.cutoff
            return int(is_far.sum()), int(np.sum(is_far & model.score(block).outlier))

        rows, outliers = problem.blocks.sum(count)
        terms = tuple(model.encoding.regressors[at].name for at in distance.regressors)
        return cls(distance, FarRows(terms, distance.cutoff, rows, outliers), hat)

    @property
    def columns(self) -> FurtherColumns:
        return {"leverage": self.hat.at, "distance": self._distances}

    def _distances(self, scores: Scores) -> Floats:
        block = scores.block
        return np.full(len(block), np.nan) if self.distance is None else self.distance.at(block)
