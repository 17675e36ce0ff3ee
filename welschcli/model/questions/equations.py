"""Reading the text of a hypothesis as linear equations in the coefficients. Nothing is evaluated.

    hypothesis = equation {"," equation}
    equation   = sum {"=" sum}
    sum        = product {("+" | "-") product}
    product    = signed {("*" | "/") signed}
    signed     = {"+" | "-"} (number | name | "(" sum ")")

`a = b = c` is two equations, and a sum by itself is compared with 0.
"""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from welschcli.dataset.written import Written
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Floats
from welschcli.notices import quoted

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


def read_equations(text: str, width: int, place_of: Callable[[str], int]) -> Floats:
    """Give each equation's left side less its right, as the rows of a (k, width + 1) matrix.

    A row has the multiple of each coefficient, and last the constant. `place_of` gives the place
    of a coefficient by its name, or raises `UnknownTermError`.
    """
    if len(text) > MOST_CHARACTERS:
        raise WelschError(f"--test takes up to {MOST_CHARACTERS:,} characters. Split the test.")
    # A number that overflows is refused once it is in its equation.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array(list(_EquationReader(text, width, place_of).hypothesis()))


class _EquationReader:
    """It has a method for each rule of the grammar. Each gives a (width + 1,) linear form."""

    def __init__(self, text: str, width: int, place_of: Callable[[str], int]) -> None:
        self._text = text
        self._width = width
        self._place_of = place_of
        self._tokens = [
            HypothesisToken(str(found.lastgroup), found[0], found.start())
            for found in _TOKEN.finditer(text)
        ]
        self._tokens.append(HypothesisToken("end", "", len(text)))
        self._at = 0
        self._depth = 0

    def hypothesis(self) -> Iterator[Floats]:
        yield from self._equation()
        while self._takes(","):
            yield from self._equation()

    def _equation(self) -> Iterator[Floats]:
        first = self._next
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
        form = np.zeros(self._width + 1)
        if self._next.kind == "number":
            form[-1] = sign * float(self._take().text)
        elif self._next.kind == "name":
            form[self._place(self._take())] = sign
        else:
            raise self._unexpected("a term or a number")
        return form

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

    def _place(self, name: HypothesisToken) -> int:
        is_quoted = name.text.startswith("`")
        try:
            return self._place_of(name.text[1:-1].replace("``", "`") if is_quoted else name.text)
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
