"""The names that a hypothesis may use, and the coefficients that each stands for."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product

from welschcli.design.terms.base import INTERCEPT, Term
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.model.fitting.regression import Regression
from welschcli.model.questions.equations import Named, UnknownTermError
from welschcli.notices import named, quoted
from welschcli.readers.names import folded, matches, nearest

# Each way to write one part of a term, with the names of the part's regressors that it means.
Spellings = Mapping[str, tuple[str, ...]]


class TermNames:
    """It knows the terms of the table, those that the fit left out, and whole columns and products.

    A product's parts may come in any order.
    """

    def __init__(self, regression: Regression) -> None:
        encoding = regression.encoding
        self._regression = regression
        self._places = {encoding.regressors[at].name: at for at in encoding.layout.candidates}
        self._terms = [
            [_spellings(part, term) for part in term.parts]
            for term in encoding.terms
            if term.key not in encoding.unfitted
        ]

    def find(self, name: str) -> Named:
        """Find a name as it is typed, or else without regard to its case and spaces."""
        for form in (str, _plain):
            found = self._coefficients(name, form) or self._by_parts(name, form)
            if len(found) > 1:
                raise UnknownTermError(f"{quoted(name)} could be {named(found)}. Type it exactly.")
            if INTERCEPT in found and self._regression.encoding.absorbed:
                raise UnknownTermError(
                    "the absorbed effects hold the intercept, so it has no test."
                )
            if found:
                return next(iter(found.values()))
        if len(spelled := matches(name, list(self._places))) == 1:  # as a column is found
            return self.find(spelled[0])
        raise UnknownTermError(self._why_unknown(name))

    def _coefficients(self, name: str, form: Callable[[str], str]) -> dict[str, Named]:
        wanted = form(name)
        return {
            term: Named({term: at}) for term, at in self._places.items() if form(term) == wanted
        }

    def _by_parts(self, name: str, form: Callable[[str], str]) -> dict[str, Named]:
        """Read a name part by part. A level that the coding gives no regressor has no place."""
        found = {}
        for parts in self._terms:
            for spelled in _readings(form(name), dict(enumerate(parts)), form):
                words = [spelled[at] for at in range(len(parts))]
                meant = [part[word] for part, word in zip(parts, words, strict=True)]
                terms = list(map(":".join, product(*meant)))
                in_order = ":".join(words)
                places = {term: self._places[term] for term in terms if term in self._places}
                found[in_order] = Named(places, is_whole=terms != [in_order])
        return found

    def _why_unknown(self, name: str) -> str:
        regression = self._regression
        if matches(name, [regression.encoding.target.name]):
            return f"{quoted(name)} is the target, and has no coefficient."
        if matches(name, regression.absorb):
            return f"{quoted(name)} is absorbed, and has no terms. Give it to --categorical."
        if matches(name, [item.column for item in regression.dropped_columns]):
            return f"{quoted(name)} was left out of the fit. Run it without --test to see why."
        return (
            f"no term is named {quoted(name)}. {nearest(name, list(self._places))} A name with a "
            "space or a sign in it goes in backticks."
        )


def _spellings(part: Term, term: Term) -> Spellings:
    """Give the ways to write a part of this term: as one of its regressors, or as a whole."""
    own = tuple(regressor.name for regressor in part.regressors)
    if isinstance(part, Factor):
        wholes = [part.key, f"C({part.key})"]
    else:
        assert isinstance(part, Numeric)
        label = part.variable.label
        wholes = [part.key, label]
        if isinstance(part, Curve) and (term is part or part.key in term.whole_parts):
            own = own[: part.size]
            wholes += [f"curve({label})", f"ns({label}, {part.size})"]
        else:
            own = (label,)
    return dict.fromkeys(wholes, own) | {name: (name,) for name in own}


def _readings(
    text: str, parts: Mapping[int, Spellings], form: Callable[[str], str]
) -> Iterator[dict[int, str]]:
    """Yield each way to read a text as all these parts, in any order, with colons between them.

    The text is not split at its colons, since a level such as 10:30 has one of its own.
    """
    for at, spellings in parts.items():
        others = {place: part for place, part in parts.items() if place != at}
        for word in spellings:
            written = form(word)
            if not others and text == written:
                yield {at: word}
            elif others and text.startswith(f"{written}:"):
                rests = _readings(text[len(written) + 1 :], others, form)
                yield from ({at: word} | rest for rest in rests)


def _plain(name: str) -> str:
    """The brackets of `(intercept)` are read as any others are, so it goes by the word alone."""
    return "intercept" if name == INTERCEPT else "".join(folded(name).split())
