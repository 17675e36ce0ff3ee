"""A fit's terms as a formula, which gives the same terms when it is read back."""

import re
from collections.abc import Collection, Iterable

from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import Term
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.derived import Calendar, Code
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric

_PLAIN_NAME = re.compile(r"(?!TRUE$|FALSE$)[^\W\d][\w.]*")


def as_name(column: str, *, is_computed: bool = False) -> str:
    """Write a column's name as a formula needs it. That of a computed column is its arithmetic."""
    if is_computed or _PLAIN_NAME.fullmatch(column):
        return column
    return "`" + column.replace("`", "``") + "`"


def as_formula(
    encoding: Encoding,
    *,
    absorb: Collection[str],
    categorical: Collection[str],
    computed: Collection[str],
    curved: Collection[str],
    estimated: Iterable[int],
) -> str | None:
    """Write the model's mean. Returns None if it has calendar levels, which no formula can say.

    Args:
        encoding: The fit's.
        absorb: The absorbed columns, in the order that they were named.
        categorical: The columns that were said to be labels.
        computed: The columns that a formula made.
        curved: The columns whose whole curves are in their products, and not just their slopes.
        estimated: The places of the regressors that have a coefficient.
    """
    if any(isinstance(term, Calendar) for term in encoding.terms):
        return None

    def name(column: str) -> str:
        return as_name(column, is_computed=column in computed)

    def operand(part: Term, *, is_alone: bool) -> str:
        if isinstance(part, Factor):
            is_told = isinstance(part, Code) or part.name in categorical
            return (
                f"C({name(part.name)})"
                if is_told and part.name not in computed
                else name(part.name)
            )
        assert isinstance(part, Numeric)
        line = part.variable.transform.label(name(part.key))
        if isinstance(part, Curve) and (is_alone or part.key in curved):
            return f"ns({line}, {part.size})"
        return line

    terms = [
        ":".join(operand(part, is_alone=len(term.parts) == 1) for part in term.parts)
        for term in _fitted_terms(encoding, estimated)
    ]
    target = encoding.target.transform.label(name(encoding.target.name))
    right = " + ".join(terms if encoding.intercept else ["0", *terms]) or "1"
    return f"{target} ~ {right}" + (f" | {' + '.join(map(name, absorb))}" if absorb else "")


def _fitted_terms(encoding: Encoding, estimated: Iterable[int]) -> list[Term]:
    """Give the terms that have a coefficient, and any other that decides the coding of one.

    Without `a`, the product `a:kind` would get a term for the reference level of `kind` too.
    """
    keys = {encoding.regressors[at].term for at in estimated}
    margins = [
        {other.key for other in term.parts if other is not part}
        for term in encoding.terms
        if term.key in keys
        for part in term.parts
        if isinstance(part, Factor) and part.key not in term.whole_parts
    ]
    return [
        term
        for term in encoding.terms
        if term.key not in encoding.unfitted
        and (term.key in keys or {part.key for part in term.parts} in margins)
    ]
