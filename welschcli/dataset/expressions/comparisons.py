"""Which values an expression compares with each other, or takes from each other.

Two things turn on that. Columns that are put in order hold numbers or dates, whatever words are
among them. And two times with zones are instants, though each alone goes by its clock.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from welschcli.dataset.expressions.mistakes import COMPARISONS, is_date_string
from welschcli.dataset.expressions.tokens import TEXT_FUNCTIONS, Token

_EXTREMES = ("greatest", "least")
_ORDERS = ("<", "<=", ">", ">=", "between", *_EXTREMES)
# The value of each of these is one of its arguments.
_CHOICES = ("coalesce", "if", "ifnull", "nullif", *_EXTREMES)
# What cuts an expression into parts, from the loosest to the tightest.
_CLAUSES = (",", "and", "or", "when", "then", "else")
_SIDES = (*COMPARISONS, "between", "in", "distinct")
_TERMS = ("-",)
NOW = ("now", "current_timestamp")


class Meeting(NamedTuple):
    """One comparison or subtraction."""

    sign: Token
    operands: list[Token]  # those of all its sides, from left to right


class _Group(NamedTuple):
    """A bracket, a call or a `case`."""

    head: Token  # the function, or else the token that opens it
    items: list["Token | _Group"]


def ordered_columns(tokens: Sequence[Token]) -> list[str]:
    """Name the columns that are put in order, as by `<`, against anything but text."""

    def is_text(token: Token) -> bool:
        is_word = token.kind == "string" and not is_date_string(token)
        return is_word or token.is_one_of("||", "strftime", *TEXT_FUNCTIONS)

    found = meetings(tokens, lambda token: token.kind in ("column", "string") or is_text(token))
    return [
        token.text
        for sign, operands in found
        if sign.is_one_of(*_ORDERS) and not any(map(is_text, operands))
        for token in operands
        if token.kind == "column"
    ]


def shared_clocks(tokens: Sequence[Token], zoned: Collection[str]) -> dict[Token, tuple[str, ...]]:
    """Find the times that meet others with a zone: the `zoned` columns, and the present.

    Each comes with the columns of its meeting. Put on the clock of the first that is filled, they
    compare and subtract as instants, and that first still compares as written with a literal.
    """

    def has_zone(token: Token) -> bool:
        return token.text in zoned if token.kind == "column" else token.is_one_of(*NOW)

    clocks: dict[Token, tuple[str, ...]] = {}
    for _, operands in meetings(tokens, has_zone):
        if columns := tuple(token.text for token in operands if token.kind == "column"):
            clocks |= dict.fromkeys(operands, columns)
    return clocks


def meetings(tokens: Sequence[Token], counts: Callable[[Token], bool]) -> list[Meeting]:
    """List the places where operands that count meet, the inner ones first."""
    found: list[Meeting] = []

    def of_clauses(items: Sequence[Token | _Group]) -> list[Token]:
        """Note the meetings among some items, and give the operands that their value may be."""
        clauses, _ = _split(items, _CLAUSES)
        return [operand for clause in clauses for operand in of_comparison(clause)]

    def of_comparison(items: Sequence[Token | _Group]) -> list[Token]:
        sides, signs = _split(items, _SIDES)
        operands = meet([of_difference(side) for side in sides], signs)
        return [] if signs else operands

    def of_difference(items: Sequence[Token | _Group]) -> list[Token]:
        terms, signs = _split(items, _TERMS)
        return meet([[each for item in term for each in of_item(item)] for term in terms], signs)

    def of_item(item: Token | _Group) -> list[Token]:
        if isinstance(item, Token):
            return [item] if counts(item) else []
        operands = of_clauses(item.items)
        if item.head.is_one_of(*_EXTREMES) and len(operands) > 1:
            found.append(Meeting(item.head, operands))
        return operands if item.head.is_one_of("(", "case", *_CHOICES) else of_item(item.head)

    def meet(parts: list[list[Token]], signs: list[Token]) -> list[Token]:
        operands = [operand for part in parts for operand in part]
        if not (parts[0] and any(parts[1:])):
            return operands
        found.append(Meeting(signs[0], operands))
        return []

    of_clauses(_nested(tokens))
    return found


def _nested(tokens: Sequence[Token]) -> list[Token | _Group]:
    """Gather each group's tokens. A `between` stands in the place of its own `and` too."""
    groups = [_Group(tokens[0], [])]
    awaiting_and: dict[int, Token] = {}  # by depth
    for before, token in zip([None, *tokens], tokens, strict=False):
        items = groups[-1].items
        if token.is_one_of("(", "case"):
            head = token
            if before is not None and before.kind == "function":
                head = before
                items.pop()
            groups.append(_Group(head, []))
            items.append(groups[-1])
        elif token.is_one_of(")", "end"):
            groups.pop()
        elif token.is_one_of("and"):
            items.append(awaiting_and.pop(len(groups), token))
        else:
            items.append(token)
            if token.is_one_of("between"):
                awaiting_and[len(groups)] = token
    return groups[0].items


def _split(
    items: Sequence[Token | _Group], words: Sequence[str]
) -> tuple[list[list[Token | _Group]], list[Token]]:
    """Cut items at these words. Returns the parts, and the words that were between them."""
    parts: list[list[Token | _Group]] = [[]]
    signs = []
    for item in items:
        if isinstance(item, Token) and item.is_one_of(*words):
            signs.append(item)
            parts.append([])
        else:
            parts[-1].append(item)
    return parts, signs
