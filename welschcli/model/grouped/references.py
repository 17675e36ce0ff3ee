"""The reference levels of groups' fits, and the estimates that they make unlike.

Each group takes its own commonest level as the reference, as a fit to its rows alone would.
"""

import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import RARE
from welschcli.design.terms.derived import Calendar
from welschcli.design.terms.factor import Factor
from welschcli.model.model import Model
from welschcli.notices import quoted


@dataclass(frozen=True)
class GroupReferences:
    """One column's reference level in all the groups.

    Attributes:
        usual: That of the most groups.
        others: The groups that have another, each with its own.
        terms: The coefficients whose meaning hangs on it.
        remedy: A sentence on how to give all the groups one.
    """

    column: str
    usual: str
    others: dict[str, str]
    terms: frozenset[str]
    remedy: str


def group_references(models: Mapping[str, Model]) -> Iterator[GroupReferences]:
    """Compare the groups' models, for each column whose reference bears on a coefficient."""
    factors: dict[str, dict[str, Factor]] = {}
    terms: dict[str, set[str]] = {}
    for group, model in models.items():
        encoding = model.encoding
        fitted = [encoding.regressors[at] for at in model.active.tolist()]
        for factor in encoding.factors:
            keys = _relative_terms(encoding, factor, {each.term for each in fitted})
            if keys:
                factors.setdefault(factor.key, {})[group] = factor
                own = (each.name for each in fitted if each.term in keys)
                terms.setdefault(factor.key, set()).update(own)

    for column, of_groups in factors.items():
        ((usual, _),) = Counter(each.base for each in of_groups.values()).most_common(1)
        others = {group: each.base for group, each in of_groups.items() if each.base != usual}
        remedy = _remedy(list(of_groups.values()), len(models))
        yield GroupReferences(column, usual, others, frozenset(terms[column]), remedy)


def _relative_terms(encoding: Encoding, factor: Factor, fitted: set[str | None]) -> set[str | None]:
    """Give the keys of the terms that would change with this factor's reference level.

    Those are the terms that compare its levels, and what each compares them with: `kind` changes
    the intercept, and `area:kind` changes the slope of `area`.
    """
    by_parts = {frozenset(part.key for part in term.parts): term for term in encoding.terms}
    keys: set[str | None] = set()
    for parts, term in by_parts.items():
        if factor.key not in parts or factor.key in term.whole_parts or term.key not in fitted:
            continue
        if rest := parts - {factor.key}:
            keys |= {term.key, by_parts.get(rest, term).key}
        elif factor.reference is not None:
            keys |= {term.key, *(encoding.regressors[at].term for at in encoding.constant)}
    return keys


def _remedy(factors: list[Factor], groups: int) -> str:
    """Advise the level that the most groups have, since one that lacks it cannot be fitted."""
    first = factors[0]
    if isinstance(first, Calendar):
        return f"To choose a reference, --derive a column in place of {quoted(first.key)}."
    having = Counter(level for each in factors for level in (*each.levels, *each.pooled))
    del having[RARE]
    using = Counter(each.base for each in factors)
    level = max(having, key=lambda level: (having[level], using[level]))
    option = f"--reference {shlex.quote(f'{first.key}={level}')}"
    if having[level] == groups:
        return f"To compare them, add {option}."
    return f"To compare them, add {option}, though a group without that level then has no fit."
