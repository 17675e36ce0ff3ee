"""Finding the relations that fix a problem's aliased regressors. See `design/terms/aliases.py`."""

import numpy as np

from welschcli.design.encoding import Encoding
from welschcli.design.terms.aliases import Alias, Involved
from welschcli.design.terms.base import CONSTANT, Term, with_prerequisites
from welschcli.design.terms.numeric import Numeric
from welschcli.estimator.arrays import Floats, Ints
from welschcli.estimator.effects.level_block import LevelBlock
from welschcli.estimator.linalg import make_whitener
from welschcli.estimator.problem import Problem
from welschcli.estimator.problems.absorbed import MAX_MEANS, AbsorbedProblem
from welschcli.estimator.rows.block import row_uniform

# A weight under this share of its relation's largest is only rounding.
NEGLIGIBLE_WEIGHT = 1e-5
# A term with more relations than this keeps so many random mixtures of them, so that a sparse table
# of levels costs no more than a full one. A row that breaks a relation slips past one mixture about
# once in a thousand times, and so past all of them once in a billion.
MOST_RELATIONS = 3


def find_aliases(encoding: Encoding, problem: Problem) -> tuple[Alias, ...]:
    """Give the relations of each term that has lost a regressor.

    With absorbed columns that takes one pass, and otherwise none.
    """
    aliased = np.setdiff1d(problem.layout.candidates, problem.active)
    if not len(aliased):
        return ()
    relations = _relations(problem, aliased)

    by_term: dict[str | None, Floats] = {}
    for term in encoding.terms:
        span = encoding.spans[term.key]
        own = relations[(aliased >= span.start) & (aliased < span.stop)]
        if len(own):
            by_term[term.key] = _mixed(own)
    by_level = _by_level(encoding, problem, np.vstack(list(by_term.values())))

    aliases = []
    start = 0
    for key, own in by_term.items():
        rows = slice(start, start + len(own))
        start = rows.stop
        alias = _alias(encoding, key, own, [each[rows] for each in by_level])
        if alias is not None:
            aliases.append(alias)
    return _within_budget(aliases)


def _relations(problem: Problem, aliased: Ints) -> Floats:
    """(aliased, width) Each aliased regressor less its regression on the active ones.

    Each is scaled so that its largest weight is 1, whichever of its regressors gave way.
    """
    gram = problem.bounded_gram
    whitener = make_whitener(gram, problem.active)
    relations = -(gram[aliased] @ whitener) @ whitener.T
    relations[np.arange(len(aliased)), aliased] = 1
    relations /= np.abs(relations).max(axis=1, keepdims=True)
    relations[np.abs(relations) < NEGLIGIBLE_WEIGHT] = 0
    return relations


def _mixed(relations: Floats) -> Floats:
    """Give these relations, or `MOST_RELATIONS` mixtures of them with weights from 1 to 2."""
    if len(relations) <= MOST_RELATIONS:
        return relations
    places = np.arange(len(relations))
    return np.array([1 + row_uniform(places, draw) for draw in range(MOST_RELATIONS)]) @ relations


def _by_level(encoding: Encoding, problem: Problem, relations: Floats) -> list[Floats]:
    """For each absorbed column, (relations, levels): what its levels account for in Xv."""
    if not isinstance(problem, AbsorbedProblem):
        return []
    crossed = []
    remove_crossed = None
    if encoding.crossed:
        from welschcli.estimator.problems.crossed import CrossedProblem  # It needs SciPy.

        assert isinstance(problem, CrossedProblem)
        shifts = relations @ problem.sweep.shifts
        # The last place of each column is for a new level.
        crossed = [shifts[:, span][:, :-1] for span in problem.layout.crossed_spans]
        remove_crossed = problem.sweep.remover()

    def in_first_rows(block: LevelBlock) -> list[Floats]:
        """Xv is the same in all the rows of a level, so one of them tells it."""
        rows = block.take(block.starts)
        if remove_crossed is not None:
            rows = remove_crossed(rows)
        return [rows.unweighted(rows.fitted(relations))]

    return [np.hstack(problem.level_blocks.sum(in_first_rows)), *crossed]


def _alias(
    encoding: Encoding, key: str | None, relations: Floats, by_level: list[Floats]
) -> Alias | None:
    """Sort one term's relations by the terms that they involve.

    Returns None for a number that never varied. Like any constant column it is simply left out,
    and no choice among columns was made.
    """
    constant = np.zeros(len(relations))
    if encoding.intercept:
        constant += relations[:, encoding.index_of[CONSTANT]]
    varying: list[Floats | None] = []
    for each in by_level:
        if np.ptp(each, axis=1).max() > NEGLIGIBLE_WEIGHT:
            varying.append(each)
        else:
            varying.append(None)
            constant -= each[:, 0]

    terms: list[Term] = sorted(encoding.terms, key=lambda term: term.key != key)
    every = (Involved(term, relations[:, encoding.spans[term.key]].copy()) for term in terms)
    involved = tuple(each for each in every if each.weights.any())
    is_alone = len(involved) == 1 and all(each is None for each in varying)
    if not involved or (is_alone and isinstance(involved[0].term, Numeric)):
        return None
    built_on = with_prerequisites(encoding.terms, (term.key for term, _ in involved))
    return Alias(involved, tuple(built_on), constant, tuple(varying))


def _within_budget(aliases: list[Alias]) -> tuple[Alias, ...]:
    """Keep the aliases, but no more numbers by level than a model keeps of its levels' means."""
    kept = []
    numbers = 0
    for alias in aliases:
        size = sum(each.size for each in alias.by_level if each is not None)
        if numbers + size <= MAX_MEANS:
            kept.append(alias)
            numbers += size
    return tuple(kept)
