"""--leverage: how unusual each row's covariates are."""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.inference.distance import RobustDistance
from welschcli.estimator.rows.block import Block
from welschcli.model.fitting.fit import Fit
from welschcli.model.model import Scores
from welschcli.model.questions.answers import FarRows
from welschcli.model.rows import FurtherColumns
from welschcli.notices import Notices

# The bulk of the covariates is found on about so many rows, which fix a distance to about 1%.
SAMPLE_ROWS = 20_000


@dataclass(frozen=True)
class Leverage:
    """A fit's robust distance, and the rows that are far by it. Both are None if it has none."""

    distance: RobustDistance | None
    far_rows: FarRows | None

    @classmethod
    def of(cls, fit: Fit, notices: Notices) -> "Leverage":
        problem = fit.estimate.problem
        model = fit.model
        distance = RobustDistance.of(problem.sample(SAMPLE_ROWS))
        if distance is None:
            notices.note(
                "no-distance",
                "welsch_distance is empty. It needs a numeric covariate that has over two values "
                "and is not mostly one, and over twice as many rows as such covariates.",
            )
            return cls(None, None)

        def count(block: Block) -> tuple[int, int]:
            is_far = distance.at(block) > distance.cutoff
            return int(is_far.sum()), int(np.sum(is_far & model.score(block).outlier))

        rows, outliers = problem.blocks.sum(count)
        terms = tuple(model.encoding.regressors[at].name for at in distance.regressors)
        return cls(distance, FarRows(terms, distance.cutoff, rows, outliers))

    @property
    def columns(self) -> FurtherColumns:
        return {"leverage": attrgetter("leverage"), "distance": self._distances}

    def _distances(self, scores: Scores) -> Floats:
        block = scores.block
        return np.full(len(block), np.nan) if self.distance is None else self.distance.at(block)
