"""A column's model on the whole table, with an effect for each level of an absorbed column."""

from dataclasses import replace

import numpy as np

from welschcli.adapt.trial import LOSS
from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats
from welschcli.estimator.effects.level_effects import FittedWithEffects
from welschcli.estimator.options import Options
from welschcli.estimator.problem import Problem
from welschcli.estimator.scale.m_scale import m_scale, trimmed_scale
from welschcli.estimator.scale.pilot import with_scale
from welschcli.model.fitting.regression import problem_of
from welschcli.model.model import Model

# Two scales agree within this share, which is several times the error of a sample's.
AS_WELL = 0.15
# In a smaller level, nothing shows which row is wrong. It is judged as a new level is.
LEAST_LEVEL_ROWS = 3
# The whitened gradient at which to stop. The fit only serves to judge cells, by whole scales.
TOLERANCE = 1e-4


def with_effects(pilot: Model, draft: Encoding, values: Partitions[Values]) -> Model:
    """Fit on all rows a `pilot` that saw a sample of the levels. `draft` knows none of them yet."""
    grouping = draft.all_absorbed[0]
    absorbed = grouping.with_levels(
        values.sum(lambda piece: grouping.counted(piece, draft.scorable(piece)))
    )
    encoding = replace(draft, absorbed=absorbed)
    problem = problem_of(encoding, values.expand)

    start, scale = _start(problem, encoding, pilot)
    scale = max(scale, pilot.scale)
    solution = problem.minimise(LOSS, scale, start, tolerance=TOLERANCE)
    fitted = problem.fitted(solution.beta, LOSS, scale)
    assert isinstance(fitted, FittedWithEffects)
    effects = fitted.effects
    small = np.append(absorbed.rows < LEAST_LEVEL_ROWS, True)
    effects.values[small] = effects.values[-1]
    effects.variances[small] = effects.variances[-1]
    return replace(
        pilot,
        encoding=encoding,
        active=problem.estimated,
        beta=solution.beta,
        covariance=scale**2 / problem.n * solution.whitener @ solution.whitener.T,
        scale=scale,
        rows=problem.n,
        effects=effects,
    )


def _start(problem: Problem, encoding: Encoding, pilot: Model) -> tuple[Floats, float]:
    """Give slopes to start from, and their scale on the whole table.

    The sample's slopes spare a search, if they fit as well there as they did in the sample.
    """
    slopes = problem.estimated
    in_pilot = [pilot.encoding.index_of[encoding.regressors[at].key] for at in slopes]
    beta = np.zeros(encoding.layout.width)
    beta[slopes] = pilot.beta[in_pilot]
    noise = problem.noise(beta, pilot.scale)
    scale = m_scale(noise.values, len(slopes), noise.counts)
    if scale:
        scale = trimmed_scale(noise, len(slopes), scale, times=3)
    if abs(scale / pilot.scale - 1) < AS_WELL:
        return beta, scale
    initial = with_scale(problem, problem.find_start("auto"), Options())
    return initial.beta, initial.scale
