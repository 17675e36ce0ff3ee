"""An expression's text as tokens, each with its part: a column, a function, a value or a sign."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from welschcli.dataset.written import Written
from welschcli.notices import quoted

# It is room for a list of a thousand codes.
MOST_CHARACTERS = 20_000

TokenKind = Literal["column", "function", "keyword", "type", "number", "string", "sign"]

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))
      | (?P<word>\w[\w.]*)
      | (?P<string>'(?:[^']|'')*')
      | (?P<column>"(?:[^"]|"")*"|`(?:[^`]|``)*`)
      | (?P<sign><=>|!?~\*?|<=|>=|<>|!=|==|::|\|\||&&|//|--|/\*|\*\*|\S)""",
    re.VERBOSE,
)
# These stand for a value.
CONSTANTS = frozenset({"null", "true", "false", "current_date", "current_timestamp"})
_KEYWORDS = CONSTANTS | {
    *("and", "or", "not", "is", "in", "between", "like", "ilike", "regexp", "rlike"),
    *("case", "when", "then", "else", "distinct", "from", "for", "as", "select"),
}
# These give the type of the string after them, as in date '2024-01-31'.
_LITERAL_TYPES = frozenset({"date", "time", "timestamp", "interval"})
# These say which end to trim.
_ENDS = frozenset({"both", "leading", "trailing"})
# The first argument of these is text.
TEXT_FUNCTIONS = frozenset(
    {
        *("char_length", "concat", "concat_ws", "ends_with", "initcap", "left", "length", "lower"),
        *("lpad", "ltrim", "octet_length", "position", "regexp_like", "replace", "reverse"),
        *("right", "rpad", "rtrim", "split_part", "starts_with", "strpos", "substr", "substring"),
        *("trim", "upper"),
    }
)
# These match a value with a string. An order, as in `<`, is too easily meant of numbers.
_MATCHING = (
    "=",
    "==",
    "!=",
    "<>",
    "in",
    "like",
    "ilike",
    "regexp",
    "rlike",
    "~",
    "~*",
    "!~",
    "!~*",
)


class Token(NamedTuple):
    kind: TokenKind
    text: str  # a column's name without its quotes, and any other word in lower case
    at: int  # where it begins in the expression

    def is_one_of(self, *words: str) -> bool:
        """Whether it is one of these signs, keywords or functions. A column's name is none."""
        return self.kind != "column" and self.text in words

    @property
    def sql(self) -> str:
        return in_double_quotes(self.text) if self.kind == "column" else self.text


def in_double_quotes(name: str) -> str:
    """Write a column's name so that SQL can take it for nothing else."""
    return '"' + name.replace('"', '""') + '"'


def with_columns_renamed(written: Written, names: Mapping[str, str]) -> str:
    """Write an expression again, with other names for some of its columns."""
    text = written.text
    for token, match in reversed(list(zip(tokens_of(written), _TOKEN.finditer(text), strict=True))):
        if token.kind == "column" and token.text in names:
            text = text[: match.start()] + in_double_quotes(names[token.text]) + text[match.end() :]
    return text


def tokens_of(written: Written) -> tuple[Token, ...]:
    if len(written.text) > MOST_CHARACTERS:
        raise written.mistake(f"it is longer than {MOST_CHARACTERS:,} characters. Shorten it.")
    found = list(_TOKEN.finditer(written.text))
    if not found:
        raise written.mistake("the expression is empty. Write one, such as price > 0.")

    tokens: list[Token] = []
    open_cases = 0
    for match, following in zip(found, [*found[1:], None], strict=True):
        text = match[0]
        if text in ("'", '"', "`"):
            raise written.mistake(f"the quote {text} is never closed.", match.start())
        kind: TokenKind
        if match.lastgroup == "word":
            kind = _kind_of_word(
                text.lower(), tokens, following[0] if following else "", open_cases
            )
            text = text if kind == "column" else text.lower()
        elif match.lastgroup == "column":
            kind = "column"
            text = text[1:-1].replace(2 * text[0], text[0])
        else:
            kind = match.lastgroup  # type: ignore[assignment]
        token = Token(kind, text, match.start())
        open_cases += token.is_one_of("case") - token.is_one_of("end")
        tokens.append(token)
    return tuple(tokens)


def _kind_of_word(word: str, before: list[Token], following: str, open_cases: int) -> TokenKind:
    """Tell a bare word's part from its neighbours, so that a column may be named date or end."""
    if word in _KEYWORDS or (word == "end" and open_cases):
        return "keyword"
    if before and (before[-1].is_one_of("as", "::") or before[-1][:2] == ("type", "double")):
        return "type"
    if following == "(":
        return "function"
    if word in _LITERAL_TYPES and following.startswith("'"):
        return "type"
    if len(before) > 1 and before[-1].is_one_of("("):
        function = before[-2]
        if function.is_one_of("extract") or (function.is_one_of("trim") and word in _ENDS):
            return "keyword"
    return "column"


def text_operands(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield the columns that are used as only text can be, as in `zip like '0%'`."""
    bare = [token for token in tokens if not token.is_one_of("not", "(")]
    for at, token in enumerate(bare):
        if token.kind != "column":
            continue
        is_argument = at > 0 and bare[at - 1].is_one_of(*TEXT_FUNCTIONS)
        match bare[at + 1 : at + 3]:
            case [sign, value] if sign.is_one_of(*_MATCHING) and value.kind == "string":
                yield token
            case _ if is_argument:
                yield token


def shown(token: Token) -> str:
    """Quote a token for a message."""
    return quoted(token.text[1:-1] if token.kind == "string" else token.text)
