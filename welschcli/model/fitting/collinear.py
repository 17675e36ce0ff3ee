"""Naming the columns and terms that the estimator found to be fixed by others."""

from collections.abc import Sequence

import numpy as np

from welschcli.design.encoding import Encoding
from welschcli.design.remedies import ModelWords
from welschcli.design.screening import DroppedColumn
from welschcli.design.shape import incomplete_interactions
from welschcli.design.terms.aliases import Alias
from welschcli.design.terms.factor import Factor
from welschcli.errors import WelschError
from welschcli.estimator.problem import Problem
from welschcli.notices import quoted


def collinear_columns(
    encoding: Encoding, problem: Problem, words: ModelWords
) -> list[DroppedColumn]:
    """List the columns that have no coefficient left, and refuse a product that needs one."""
    absorbed = _constant_within_levels(encoding, problem)
    for product, column in incomplete_interactions(encoding, problem.active):
        if column not in absorbed:
            raise WelschError(
                f"The product {quoted(product)} needs all of {quoted(column)}, which is collinear "
                f"with earlier columns. Leave one of those out {words.leave_out}."
            )

    fitted = _fitted_columns(encoding, problem)
    dropped = []
    for term in encoding.terms:
        if term.key in fitted or term.key in encoding.unfitted:
            continue
        if term.key in absorbed:
            reason = "absorbed"
        else:
            reason = "nested" if isinstance(term, Factor) else "collinear"
        dropped.append(DroppedColumn(str(term.key), reason))
    return dropped


def collinear_terms(encoding: Encoding, problem: Problem) -> list[str]:
    """Name the regressors without a coefficient, in those columns that still have some."""
    active = set(problem.active.tolist())
    fitted = _fitted_columns(encoding, problem)
    idle = (encoding.regressors[at] for at in encoding.layout.candidates if at not in active)
    return [regressor.name for regressor in idle if regressor.term in fitted]


def partners(encoding: Encoding, aliases: Sequence[Alias]) -> dict[str, list[str]]:
    """Name, for each term that has lost a regressor, the terms and absorbed columns that fix it."""
    found = {}
    for alias in aliases:
        own, *others = (str(term.key) for term, _ in alias.involved)
        found[own] = [*others, *alias.groups(encoding.all_absorbed)]
    return found


def _fitted_columns(encoding: Encoding, problem: Problem) -> set[str | None]:
    return {encoding.regressors[at].term for at in problem.active}


def _constant_within_levels(encoding: Encoding, problem: Problem) -> set[str | None]:
    """Find the columns that the absorbed effects leave nothing of."""
    if encoding.absorbed is None:
        return set()
    sums_of_squares = np.diag(problem.bounded_gram)
    return {key for key, span in encoding.spans.items() if not sums_of_squares[span].any()}
