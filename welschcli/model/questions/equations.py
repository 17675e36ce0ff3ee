"""Reading the text of a hypothesis as linear equations in the coefficients. Nothing is evaluated.

    hypothesis = equation {"," equation}
    equation   = sum {"=" sum}
    sum        = product {("+" | "-") product}
    product    = signed {("*" | "/") signed}
    signed     = {"+" | "-"} (number | name | "(" sum ")")

`a = b = c` is two equations, and a sum by itself is compared with 0. A column or a product that
is by itself, or is set to 0, is one equation for each of its terms.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from welschcli.dataset.written import Written
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats
from welschcli.notices import listed, quoted

# No one writes more, and a script that does is stopped before it takes long or overflows the stack.
MOST_CHARACTERS = 20_000
MOST_BRACKETS = 30

# A bare name may be a call, as in log(area), or several names with colons between them.
_CALL = r"\((?:[^()]|\([^()]*\))*\)"
_WORD = rf"[\w.]+(?:{_CALL}[\w.]*)?"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.:]))"
    rf"|(?P<name>`(?:[^`]|``)+`|{_WORD}(?::{_WORD})*)"
    r"|(?P<mark>==|\S)"
)


class UnknownTermError(LookupError):
    """A name is no term of the fit. The message says why, and what to write."""


class HypothesisToken(NamedTuple):
    kind: str  # number, name, mark or end
    text: str
    start: int

    @property
    def unquoted(self) -> str:
        return self.text[1:-1].replace("``", "`") if self.text.startswith("`") else self.text


class Named(NamedTuple):
    """What a name stands for.

    Attributes:
        places: Its coefficients' places, by their names. A reference level has none, and so is 0.
        is_whole: Whether it names a column or a product, and not one line of the table.
    """

    places: Mapping[str, int]
    is_whole: bool = False


class Equations(NamedTuple):
    """k equations, each as its left side less its right.

    Attributes:
        rows: (k, width + 1) The multiple of each coefficient, and last the constant.
        are_of_wholes: Whether they say only that some whole columns or products are 0.
    """

    rows: Floats
    are_of_wholes: bool


def read_equations(text: str, width: int, find: Callable[[str], Named]) -> Equations:
    """Read a hypothesis. `find` says what a name stands for, or raises `UnknownTermError`."""
    if len(text) > MOST_CHARACTERS:
        raise WelschError(f"--test takes up to {MOST_CHARACTERS:,} characters. Split the test.")
    # A number that overflows is refused once it is in its equation.
    with np.errstate(over="ignore", invalid="ignore"):
        return _EquationReader(text, width, find).hypothesis()


class _EquationReader:
    """It has a method for each rule of the grammar. Each gives a (width + 1,) linear form."""

    def __init__(self, text: str, width: int, find: Callable[[str], Named]) -> None:
        self._text = text
        self._width = width
        self._find = find
        self._tokens = [
            HypothesisToken(str(found.lastgroup), found[0], found.start())
            for found in _TOKEN.finditer(text)
        ]
        self._tokens.append(HypothesisToken("end", "", len(text)))
        self._at = 0
        self._depth = 0
        self._has_reference = False  # whether the equation being read names a reference level

    def hypothesis(self) -> Equations:
        rows: list[Floats] = []
        whole_places: set[int] = set()
        while True:
            if places := self._whole():
                whole_places.update(places)
            else:
                rows += self._equation()
            if not self._takes(","):
                break
        zeros = [self._form([at]) for at in sorted(whole_places)]
        return Equations(np.array(zeros + rows), are_of_wholes=not rows)

    def _whole(self) -> list[int]:
        """Take an equation such as `kind`, `kind = 0` or `kind = a:kind = 0`, if one is next.

        Returns the places of the coefficients that it says are 0.
        """
        end = next(at for at in count(self._at) if self._tokens[at].text in (",", ""))
        tokens = self._tokens[self._at : end]
        sides = tokens[::2]
        names = [token for token in sides if token.kind == "name"]
        zeros = [token for token in sides if token.kind == "number" and float(token.text) == 0]
        is_chain = len(tokens) % 2 and all(token.text in ("=", "==") for token in tokens[1::2])
        if not (is_chain and len(names + zeros) == len(sides) and (zeros or len(sides) == 1)):
            return []
        if not (names and all(self._is_whole(name) for name in names)):
            return []
        written = self._text[tokens[0].start :][: sum(len(token.text) for token in tokens[:3])]
        if tokens[2:] and " " not in written and self._known(written):  # as in dose=0
            raise self._mistake(
                tokens[0],
                f"{quoted(written)} is a level's term, so it goes in backticks. To test the whole "
                "column, write its name alone.",
            )
        self._at = end
        return [at for name in names for at in self._named(name).places.values()]

    def _is_whole(self, name: HypothesisToken) -> bool:
        found = self._known(name.unquoted)
        return bool(found and found.is_whole and found.places)

    def _known(self, name: str) -> Named | None:
        try:
            return self._find(name)
        except UnknownTermError:
            return None

    def _equation(self) -> Iterator[Floats]:
        first = self._next
        self._has_reference = False
        sides = [self._sum()]
        while self._takes("=", "=="):
            sides.append(self._sum())
        if self._next.text not in (",", ""):
            raise self._unexpected("+, -, *, /, = or a comma")
        if len(sides) == 1:
            sides.append(np.zeros(self._width + 1))
        for left, right in pairwise(sides):
            difference = left - right
            if not np.isfinite(difference).all():
                raise self._mistake(first, "a number in this equation is too large.")
            if not difference[:-1].any() and self._has_reference:
                raise self._mistake(
                    first,
                    "a reference level's coefficient is 0 by definition. Test another level "
                    "against it, or choose another with --reference.",
                )
            if not difference[:-1].any():
                raise self._mistake(first, "this equation says nothing of any term.")
            yield difference

    def _sum(self) -> Floats:
        total = self._product()
        while self._next.text in ("+", "-"):  # The sign is read with what follows it.
            total = total + self._product()
        return total

    def _product(self) -> Floats:
        product = self._signed()
        while self._next.text in ("*", "/"):
            operator = self._take()
            factor = self._signed()
            if operator.text == "*" and not product[:-1].any():
                product = factor * product[-1]
            elif factor[:-1].any():
                raise self._mistake(
                    operator,
                    "a term can be multiplied or divided only by a number. Write a / b = 2 as "
                    "a = 2 * b, and the coefficient of a product as a:b.",
                )
            elif operator.text == "*":
                product = product * factor[-1]
            elif factor[-1] == 0:
                raise self._mistake(operator, "this divides by 0.")
            else:
                product = product / factor[-1]
        return product

    def _signed(self) -> Floats:
        sign = 1
        while self._next.text in ("+", "-"):
            sign *= -1 if self._take().text == "-" else 1
        if self._next.text == "(":
            return sign * self._bracketed()
        if self._next.kind == "number":
            form = self._form([])
            form[-1] = sign * float(self._take().text)
            return form
        if self._next.kind == "name":
            return sign * self._coefficient(self._take())
        raise self._unexpected("a term or a number")

    def _bracketed(self) -> Floats:
        opening = self._take()
        self._depth += 1
        if self._depth > MOST_BRACKETS:
            raise self._mistake(opening, f"brackets go at most {MOST_BRACKETS} deep.")
        form = self._sum()
        if self._next.kind == "end":
            raise self._mistake(opening, "this bracket is never closed.")
        if not self._takes(")"):
            raise self._unexpected("a closing bracket")
        self._depth -= 1
        return form

    def _coefficient(self, name: HypothesisToken) -> Floats:
        found = self._named(name)
        if found.is_whole and found.places:
            terms = listed((f"`{term}`" for term in found.places), 4)
            raise self._mistake(
                name,
                f"{quoted(name.unquoted)} stands for all its terms, so it can only be "
                f"tested against 0, by itself. Here, name one term, in backticks: {terms}.",
            )
        self._has_reference |= not found.places
        return self._form(found.places.values())

    def _form(self, places: Iterable[int]) -> Floats:
        """Give the sum of the coefficients at these places."""
        form = np.zeros(self._width + 1)
        form[list(places)] = 1
        return form

    def _named(self, name: HypothesisToken) -> Named:
        try:
            return self._find(name.unquoted)
        except UnknownTermError as error:
            raise self._mistake(name, str(error)) from None

    @property
    def _next(self) -> HypothesisToken:
        return self._tokens[self._at]

    def _take(self) -> HypothesisToken:
        self._at += 1
        return self._tokens[self._at - 1]

    def _takes(self, *marks: str) -> bool:
        """Pass over the next token if it is one of these, and say whether it was."""
        is_there = self._next.text in marks
        self._at += is_there
        return is_there

    def _unexpected(self, wanted: str) -> WelschError:
        token = self._next
        if token.text == "`":
            return self._mistake(token, "this backtick is never closed.")
        if token.text in ("<", ">", "!"):
            return self._mistake(token, "only equations can be tested. Write = here.")
        found = "the end" if token.kind == "end" else quoted(token.text)
        return self._mistake(token, f"it needs {wanted} here, and has {found}.")

    def _mistake(self, token: HypothesisToken, reason: str) -> WelschError:
        return Written("--test", self._text).mistake(reason, at=token.start)
