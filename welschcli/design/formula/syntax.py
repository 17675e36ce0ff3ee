"""A formula's text as a tree. As in R, one grammar serves both its terms and their arithmetic."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from welschcli.dataset.written import Written
from welschcli.errors import WelschError
from welschcli.notices import quoted

# It is room for the most terms that a fit can have, with names of ordinary length.
MOST_CHARACTERS = 100_000
# The tree is followed by recursion. Each bracket and each tighter operator is one step down.
MOST_DEPTH = 50

_WORD = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))
      | (?P<name>[\w.]+|`(?:[^`]|``)+`)
      | (?P<string>'[^']*'|"[^"]*")
      | (?P<sign>%[\w/*]*%|\*\*|<=|>=|==|!=|\S)""",
    re.VERBOSE,
)
# How tightly each operator holds its operands, as R's ?Syntax lists them.
_NOT = 3
_SIGN = 9
_POWER = 10
COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_PRECEDENCE = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/"), 6),
    **dict.fromkeys(("%%", "%/%", "%in%"), 7),
    ":": 8,
    **dict.fromkeys(("^", "**"), _POWER),
}


class Word(NamedTuple):
    kind: str  # "number", "name", "string", "sign", or "end" after the last
    text: str
    at: int


class Node(NamedTuple):
    """A part of a formula.

    A `chain` is two or more operands between operators of one precedence, as in a + b - c. It is
    flat, so that a long sum is not a deep tree. A `keyword` is an argument such as df = 3.
    """

    kind: Literal["name", "dot", "number", "string", "call", "keyword", "group", "unary", "chain"]
    text: str  # the name, value, function, keyword or first operator
    start: int
    end: int
    children: tuple["Node", ...] = ()
    operators: tuple[Word, ...] = ()  # of a chain: one before each child but the first

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def bare(self) -> "Node":
        """Itself, without any brackets around it."""
        return self.children[0].bare if self.kind == "group" else self

    def is_chain_of(self, *operators: str) -> bool:
        return self.kind == "chain" and self.text in operators


class Formula(NamedTuple):
    """The three sides of `target ~ terms | absorbed`."""

    written: Written
    target: Node
    terms: Node
    absorbed: Node | None

    @classmethod
    def parse(cls, text: str) -> "Formula":
        written = Written("--formula", text)
        if len(text) > MOST_CHARACTERS:
            raise written.mistake(f"it is longer than {MOST_CHARACTERS:,} characters. Shorten it.")
        if "~" not in text or text.lstrip().startswith("~"):
            raise written.mistake("write the target, then ~, then the terms, as in y ~ a + b.")
        parser = _Parser(written)
        target = parser.expression()
        parser.expect("~")
        right = parser.expression()
        parser.expect("")
        if not right.is_chain_of("|"):
            return cls(written, target, right, None)
        if len(right.children) > 2:
            fault = "a second '|', as for instruments, is not supported. Join columns with +."
            raise written.mistake(fault, right.operators[1].at)
        return cls(written, target, *right.children)

    @property
    def sides(self) -> list[Node]:
        return [side for side in (self.target, self.terms, self.absorbed) if side is not None]

    def text_of(self, node: Node) -> str:
        """A part as it was written, on one line."""
        return re.sub(r"\s*\n\s*", " ", self.written.text[node.start : node.end])


class _Parser:
    """Reads one word at a time, by precedence climbing."""

    def __init__(self, written: Written) -> None:
        self._written = written
        matches = _WORD.finditer(written.text)
        self._words = [Word(str(match.lastgroup), match[0], match.start()) for match in matches]
        self._words.append(Word("end", "", len(written.text)))
        self._next = 0
        self._depth = 0

    def expression(self, loosest: int = 1) -> Node:
        """Read operands for as long as their operators are at least this tight."""
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise self._written.mistake("it is nested too deeply. Simplify it.", self._ahead.at)
        node = self._operand()
        while (precedence := _PRECEDENCE.get(self._ahead.text, 0)) >= loosest:
            node = self._chain(node, precedence)
        self._depth -= 1
        return node

    def expect(self, text: str) -> Word:
        """Take this sign, or the end if it is empty."""
        word = self._take()
        if word.text == text:
            return word
        if word.kind == "end":
            raise self._written.mistake(f"a {quoted(text)} is missing.", word.at)
        if word.kind == "sign":
            raise self._misplaced(word)
        raise self._written.mistake(
            f"an operator such as + should come before {quoted(word.text)}. Put backticks around "
            "a name with spaces.",
            word.at,
        )

    @property
    def _ahead(self) -> Word:
        return self._words[self._next]

    def _take(self) -> Word:
        word = self._ahead
        self._next += word.kind != "end"
        return word

    def _chain(self, first: Node, precedence: int) -> Node:
        operands = [first]
        operators = []
        while _PRECEDENCE.get(self._ahead.text) == precedence:
            operators.append(self._take())
            # Powers group from the right: a^b^c is a^(b^c).
            operands.append(self.expression(precedence + (precedence != _POWER)))
        text = operators[0].text.replace("**", "^")
        return Node("chain", text, first.start, operands[-1].end, (*operands,), (*operators,))

    def _operand(self) -> Node:
        word = self._take()
        end = word.at + len(word.text)
        if word.text in ("+", "-", "!"):
            operand = self.expression(_NOT if word.text == "!" else _SIGN)
            return Node("unary", word.text, word.at, operand.end, (operand,))
        if word.text == "(":
            inner = self.expression()
            return Node("group", "(", word.at, self.expect(")").at + 1, (inner,))
        if word.kind == "number":
            return Node("number", word.text, word.at, end)
        if word.kind == "string":
            return Node("string", word.text[1:-1], word.at, end)
        if word.kind != "name":
            raise self._misplaced(word)
        if self._ahead.text == "(":
            return self._call(word)
        if word.text.startswith("`"):
            return Node("name", word.text[1:-1].replace("``", "`"), word.at, end)
        return Node("dot" if word.text == "." else "name", word.text, word.at, end)

    def _call(self, function: Word) -> Node:
        arguments: list[Node] = []
        while self._ahead.text == ("," if arguments else "("):
            self._take()
            argument = self.expression()
            if argument.kind == "name" and self._ahead.text == "=":
                self._take()
                value = self.expression()
                argument = Node("keyword", argument.text, argument.start, value.end, (value,))
            arguments.append(argument)
        return Node("call", function.text, function.at, self.expect(")").at + 1, (*arguments,))

    def _misplaced(self, word: Word) -> WelschError:
        if word.kind == "end":
            last = self._words[-2]
            return self._written.mistake(f"a term should follow {quoted(last.text)}.", last.at)
        if word.text in ("'", '"', "`"):
            return self._written.mistake(f"the quote {word.text} is never closed.", word.at)
        return self._written.mistake(
            f"{quoted(word.text)} cannot stand here. If it is part of a name, put backticks around "
            "that.",
            word.at,
        )
