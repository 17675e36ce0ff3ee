"""The mistakes that show in an expression's tokens. Each is refused at the word at fault.

Polars would take several of them in silence. It reads `1 < x < 3` as `(1 < x) < 3`, the date
`2024-01-01` as 2022, and a stray last word as a name for the result.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise

import polars as pl

from welschcli.dataset.expressions.tokens import CONSTANTS, TEXT_FUNCTIONS, Token, shown
from welschcli.dataset.values import Kind
from welschcli.dataset.written import Written

# The functions whose value depends on one row alone.
ROW_FUNCTIONS = frozenset(
    {
        *("abs", "cbrt", "ceil", "ceiling", "div", "exp", "floor", "ln", "log", "log10", "log1p"),
        *("log2", "mod", "pi", "pow", "power", "round", "sign", "sqrt", "trunc"),
        *("acos", "asin", "atan", "atan2", "cos", "cot", "degrees", "radians", "sin", "tan"),
        *("cast", "try_cast", "coalesce", "greatest", "if", "ifnull", "least", "nullif"),
        *TEXT_FUNCTIONS,
        *("date", "date_part", "extract", "now", "strftime", "strptime"),
        *("year", "quarter", "month", "day", "hour", "minute", "second"),
    }
)
_ACROSS_ROWS = frozenset(
    {
        *("all", "any", "array_agg", "avg", "corr", "count", "dense_rank", "exists", "first"),
        *("first_value", "lag", "last", "last_value", "lead", "max", "mean", "median", "min"),
        *("ntile", "over", "quantile", "quantile_cont", "quantile_disc", "rank", "row_number"),
        *("some", "std", "stddev", "stdev", "string_agg", "sum", "var", "variance"),
    }
)
COMPARISONS = ("=", "==", "!=", "<>", "<", "<=", ">", ">=", "<=>")
_MATCHES = ("~", "~*", "!~", "!~*", "like", "ilike", "regexp", "rlike", "in", "between", "distinct")
_SIGNS = {*COMPARISONS, *_MATCHES, "+", "-", "*", "/", "//", "%", "||", "::", "(", ")", ","}
# What to write in place of other languages' signs.
_IN_SQL = {
    **dict.fromkeys(("^", "**"), "power(x, 2)"),
    **dict.fromkeys(("&", "&&"), "and"),
    "|": "or",
    "!": "not",
    "[": "round brackets",
}
_BARE_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}\b|[0-9]{1,2}/[0-9]{1,2}/(19|20)[0-9]{2}\b")
# Polars follows an expression by recursion. These keep it far from the end of its stack.
MOST_DEPTH = 24
MOST_OPERATORS = 500
# In bytes, as Polars serialises it. The longest list of codes takes a fifth of this.
LARGEST_EXPANSION = 300_000


def refuse_mistakes(written: Written, tokens: Sequence[Token]) -> None:
    """Refuse whatever is wrong with an expression, whichever table it is for."""
    operators = (token for token in tokens if token.kind in ("sign", "keyword"))
    if sum(token.text != "," for token in operators) > MOST_OPERATORS:
        raise written.mistake(f"it has over {MOST_OPERATORS} operators and brackets. Shorten it.")
    for token in tokens:
        if fault := _fault_in(token, written.text):
            raise written.mistake(fault, token.at)
    for first, second in pairwise(tokens):
        if fault := _fault_between(first, second):
            raise written.mistake(fault, second.at)
    last = tokens[-1]
    if not (_ends_value(last) or last.kind == "type"):
        raise written.mistake(f"a value should follow {shown(last)}.", last.at)
    _refuse_explosion(written, list(_groups(written, tokens)))


def _fault_in(token: Token, text: str) -> str | None:
    if token.is_one_of("select") or (token.kind == "function" and token.text in _ACROSS_ROWS):
        within_row = " For one row's columns, use least or greatest."
        return f"{shown(token)} looks at other rows, and an expression sees one row at a time." + (
            within_row if token.text in ("min", "max") else " Work out its value beforehand."
        )
    if token.kind == "function" and token.text not in ROW_FUNCTIONS:
        close = get_close_matches(token.text, sorted(ROW_FUNCTIONS), n=1)
        remedy = f"Did you mean {close[0]}?" if close else "docs/formulas.md lists them."
        return f"there is no function {shown(token)}. {remedy}"
    if token.kind == "sign" and token.text not in _SIGNS:
        remedy = f"Write {_IN_SQL[token.text]}." if token.text in _IN_SQL else "Take it out."
        return f"{shown(token)} has no meaning here. {remedy}"
    if token.kind == "number" and (date := _BARE_DATE.match(text, token.at)):
        return f"{date[0]} would be read as arithmetic. Write a date in quotes, as '2024-01-31'."
    return None


def _begins_value(token: Token) -> bool:
    is_value = token.kind in ("column", "function", "number", "string")
    return is_value or token.is_one_of(*CONSTANTS, "case")


def _ends_value(token: Token) -> bool:
    return token.kind in ("column", "number", "string") or token.is_one_of(*CONSTANTS, ")", "end")


def _fault_between(first: Token, second: Token) -> str | None:
    if _ends_value(first) and _begins_value(second):
        return (
            f"an operator should come before {shown(second)}. Put backticks around a name with "
            "spaces, and single quotes around text."
        )
    if first.is_one_of("=", "==", "!=", "<>") and second.is_one_of("null"):
        return "nothing equals null, or differs from it. Write is null, or is not null."
    if first.is_one_of("(") and second.is_one_of("from"):
        return "'from' would look at another table, and an expression sees one row at a time."
    awaits_value = first.kind == "sign" and first.text != ")"
    is_binary = second.kind == "sign" and second.text not in ("(", "+", "-")
    is_empty_call = first.is_one_of("(") and second.is_one_of(")")
    if awaits_value and (is_binary or second.is_one_of("and", "or")) and not is_empty_call:
        return f"a value should come before {shown(second)}."
    return None


@dataclass
class _OpenGroup:
    """A bracket or a `case` whose end has not been reached."""

    start: int  # the index of its first token, which is the function if it has one
    comparison: Token | None = None  # the last one since a comma, an `and` or the like


def _groups(written: Written, tokens: Sequence[Token]) -> Iterator[Sequence[Token]]:
    """Yield each bracket, call and `case`, after those inside it. Refuse a chain of comparisons."""
    groups = [_OpenGroup(0)]
    for index, token in enumerate(tokens):
        group = groups[-1]
        if token.is_one_of("(", "case"):
            is_call = index > 0 and tokens[index - 1].kind == "function"
            groups.append(_OpenGroup(index - is_call))
            if len(groups) > MOST_DEPTH:
                raise written.mistake(f"it is nested over {MOST_DEPTH} deep. Split it.", token.at)
        elif token.is_one_of(")", "end"):
            if len(groups) == 1:
                raise written.mistake(f"{shown(token)} closes nothing.", token.at)
            yield tokens[groups.pop().start : index + 1]
        elif token.is_one_of(*COMPARISONS, *_MATCHES):
            if group.comparison is not None:
                fault = f"{shown(token)} follows another comparison. Join the two with and."
                raise written.mistake(fault, token.at)
            group.comparison = token
        elif token.is_one_of("and") and group.comparison and group.comparison.text == "between":
            group.comparison = token
        elif token.is_one_of(",", "and", "or", "when", "then", "else"):
            group.comparison = None
    if len(groups) > 1:
        first = tokens[groups[-1].start]
        raise written.mistake(f"{shown(first)} is never closed.", first.at)


def _refuse_explosion(written: Written, groups: Sequence[Sequence[Token]]) -> None:
    """Refuse an expression that would take Polars far longer than its length suggests.

    Polars writes out some operands several times, as `x` in `nullif(x, 0)`, so nesting multiplies
    the size. Each group is measured before the one around it, and so none can be much too large.
    """
    for group in groups:
        try:
            compiled = pl.sql_expr(" ".join(token.sql for token in group))
        except pl.exceptions.PolarsError:
            continue  # A list is no expression on its own.
        if len(compiled.meta.serialize()) > LARGEST_EXPANSION:
            raise written.mistake("it expands too far. Split it with --derive.", group[0].at)


def refuse_mismatches(written: Written, tokens: Sequence[Token], kinds: Mapping[str, Kind]) -> None:
    """Refuse to compare a column with a value of another kind. `kinds` go by the tokens' names."""
    for column, value in _compared(tokens):
        advice = _ADVICE.get((kinds[column.text], value.kind))
        is_date = kinds[column.text] == "date" and is_date_string(value)
        if advice and not is_date:
            raise written.mistake(
                f"{shown(column)} cannot be compared with {shown(value)}: it holds {advice}.",
                value.at,
            )


_ADVICE = {
    ("number", "string"): "numbers. Write a number, without quotes",
    ("text", "number"): "text. Put the value in single quotes, or use try_cast(... as double)",
    ("boolean", "string"): "true and false. Write one of those, without quotes",
    ("date", "number"): "dates. Write one as '2024-01-31', or compare year(...)",
    ("date", "string"): "dates. Write one as '2024-01-31' or '2024-01-31 18:30'",
}
_DATE_STRING = re.compile(r"'[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}:[0-9]{2}(:[0-9.]+)?)?'")


def is_date_string(token: Token) -> bool:
    return token.kind == "string" and bool(_DATE_STRING.fullmatch(token.text))


def _compared(tokens: Sequence[Token]) -> Iterator[tuple[Token, Token]]:
    """Yield each column that is one whole side of a comparison, with the value on the other."""
    edge = Token("sign", ",", 0)
    padded = [edge, *(token for token in tokens if not token.is_one_of("not")), edge]
    for before, left, sign, right, after in zip(*(padded[at:] for at in range(5)), strict=False):
        if not before.is_one_of(*_EDGES):
            continue
        if sign.is_one_of("in") and left.kind == "column":
            yield left, after
        elif sign.is_one_of(*COMPARISONS, "between") and after.is_one_of(*_EDGES):
            if left.kind == "column":
                yield left, right
            if right.kind == "column":
                yield right, left


_EDGES = (",", "(", ")", "and", "or", "when", "then", "else", "end")
