"""A column's model on the whole table, with an effect for each level of an absorbed column."""

from dataclasses import replace

import numpy as np

from welschcli.adapt.trial import LOSS
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats
from welschcli.estimator.groups.panel import tally_net
from welschcli.estimator.losses import Welsch
from welschcli.estimator.problem import Problem
from welschcli.estimator.scale import m_scale, trimmed_scale
from welschcli.estimator.solver import Objective, minimise
from welschcli.estimator.stages import initial_fit
from welschcli.model.absorbed import LevelEffects
from welschcli.model.fitting.regression import problem_of
from welschcli.model.model import Model

# Two scales agree within this share, which is several times the error of a sample's.
AS_WELL = 0.15
# In a smaller level, nothing shows which row is wrong. It is judged as a new level is.
LEAST_LEVEL_ROWS = 3


def with_effects(pilot: Model, draft: Encoding, values: Partitions[Values]) -> Model:
    """`pilot` was fitted on a sample of the levels, and `draft` knows none of them yet."""
    grouping = draft.all_absorbed[0]
    absorbed = grouping.with_levels(
        values.sum(lambda piece: grouping.counted(piece, draft.scorable(piece)))
    )
    encoding = replace(draft, absorbed=absorbed)
    problem = problem_of(encoding, values.expand)

    start, scale = _start(problem, encoding, pilot)
    scale = max(scale, pilot.scale)
    solution = minimise(Objective(problem, LOSS, scale), start, tolerance=1e-4)
    effects = LevelEffects.fitted(problem, solution.beta, LOSS, scale)
    small = np.append(absorbed.rows < LEAST_LEVEL_ROWS, True)
    effects.values[small], effects.variances[small] = effects.values[-1], effects.variances[-1]
    return replace(
        pilot,
        encoding=encoding,
        active=problem.active[1:],
        beta=solution.beta,
        covariance=scale**2 / problem.n * solution.whitener @ solution.whitener.T,
        scale=scale,
        rows=problem.n,
        effects=effects,
    )


def _start(problem: Problem, encoding: Encoding, pilot: Model) -> tuple[Floats, float]:
    """With its scale on the whole table. The sample's slopes spare a search, if they fit as well
    there as they did in the sample."""
    beta, slopes = np.zeros(encoding.layout.width), problem.active[1:]
    beta[slopes] = pilot.beta[
        [pilot.encoding.index_of[encoding.regressors[at].key] for at in slopes]
    ]
    tally = tally_net(problem, beta, Welsch(), pilot.scale, widened=True)
    scale = m_scale(tally.values, len(slopes), tally.counts)
    scale = scale and trimmed_scale(tally, len(slopes), scale, times=3)
    if abs(scale / pilot.scale - 1) < AS_WELL:
        return beta, scale
    initial = initial_fit(problem)
    return initial.beta, initial.scale
