"""A formula's operators, multiplied out into terms by the rules of Wilkinson and Rogers.

a + b   the terms of both           a:b   each term of a, times each term of b
a - b   those of a, but not of b    a*b   a + b + a:b
a^n     a*a*...*a, n times          0, 1  no intercept, or an intercept
"""

from collections.abc import Callable, Sequence

from welschcli.design.formula.syntax import Node, Word
from welschcli.design.formula.variables import Operand, OperandReader
from welschcli.design.shape import MAX_TERMS
from welschcli.notices import quoted

# A product of k columns has 2^k lower terms to look for, and nobody can read one of more.
MOST_IN_PRODUCT = 8
# So many terms may be formed on the way, repeats and all. That takes about a tenth of a second.
MOST_STEPS = 200_000

# Each term's operands, by their numbers: as a set, and in the order in which they were written.
Terms = dict[frozenset[int], tuple[int, ...]]

_REMEDIES = {
    "/": "For a ratio write I(a / b), and for b within a write a + a:b.",
    "%in%": "For b within a, write a + a:b.",
    "|": "Absorbed columns go after one | at the end, outside any brackets.",
}


class Expansion:
    """The terms of one formula.

    Args:
        reader: Reads its operands.
        others: Gives the columns that a dot stands for.

    Attributes:
        terms: Each term's operands. Single columns come first, then pairs, and so on.
        intercept: Whether the formula keeps the intercept.
        named: The operands that were written out, and not by a dot.
    """

    def __init__(self, reader: OperandReader, others: Callable[[], Sequence[str]]) -> None:
        self._reader = reader
        self._written = reader.formula.written
        self._others = others
        self._numbers: dict[Operand, int] = {}
        self._steps = 0
        self.intercept = True
        self.named: set[Operand] = set()
        found = self._summand(reader.formula.terms, is_added=True)
        operands = list(self._numbers)
        self.terms = [tuple(operands[n] for n in term) for term in sorted(found.values(), key=len)]

    def _summand(self, node: Node, *, is_added: bool | None) -> Terms:
        """Expand a part that is added to the model or taken from it, or neither in a product."""
        node = node.bare
        if node.kind == "number" or (node.kind == "unary" and node.text != "!"):
            return self._signed(node, is_added)
        if node.is_chain_of("+", "-"):
            return self._sum(node, is_added)
        if node.is_chain_of("*", ":"):
            return self._product(node)
        if node.is_chain_of("^"):
            return self._power(node)
        if node.kind == "chain":
            raise self._unsupported(node.operators[0])
        if node.kind == "unary":
            raise self._unsupported(Word("sign", node.text, node.start))
        if node.kind == "dot":
            operands = [self._reader.of_column(name, node.start) for name in self._others()]
        else:
            operands = [self._reader.operand(node)]
            self.named.update(operands)
        numbers = [self._numbers.setdefault(operand, len(self._numbers)) for operand in operands]
        return self._counted({frozenset([number]): (number,) for number in numbers}, node.start)

    def _signed(self, node: Node, is_added: bool | None) -> Terms:
        """Expand 0 or 1, or whatever has a sign and nothing before it."""
        inner = node.children[0].bare if node.children else node
        if node.text == "+":
            return self._summand(inner, is_added=is_added)
        if inner.kind == "number" and float(inner.text) in (0, 1) and is_added is not None:
            self.intercept = (float(inner.text) == 1) == (is_added == (node.text != "-"))
            return {}
        text = quoted(self._reader.formula.text_of(node))
        raise self._written.mistake(
            f"{text} is no term. Only + 0 and - 1 are, outside any product: arithmetic goes in "
            "I(), and a name such as `2020` in backticks.",
            node.start,
        )

    def _sum(self, chain: Node, is_added: bool | None) -> Terms:
        terms: Terms = {}
        signs = ["+", *(operator.text for operator in chain.operators)]
        for sign, operand in zip(signs, chain.children, strict=True):
            own_side = None if is_added is None else is_added == (sign == "+")
            for key, term in self._summand(operand, is_added=own_side).items():
                if sign == "+":
                    terms.setdefault(key, term)
                else:
                    terms.pop(key, None)
        return self._counted(terms, chain.start)

    def _product(self, chain: Node) -> Terms:
        for operator in chain.operators:
            if operator.text == "/":
                raise self._unsupported(operator)
        terms = self._summand(chain.children[0], is_added=None)
        for operator, operand in zip(chain.operators, chain.children[1:], strict=True):
            right = self._summand(operand, is_added=None)
            lower = [terms, right] if operator.text == "*" else []
            terms = self._joined([*lower, self._times(terms, right, operator.at)], operator.at)
        return terms

    def _power(self, chain: Node) -> Terms:
        base, exponent = chain.children
        at = chain.operators[0].at
        power = float(exponent.bare.text) if exponent.bare.kind == "number" else 0.0
        if power < 1 or not power.is_integer():
            fault = (
                "'^' takes a whole number, 1 or more. A column's power goes in I(), as I(x^0.5)."
            )
            raise self._written.mistake(fault, at)
        single = self._summand(base, is_added=None)
        if len(single) == 1 and power > 1:
            # R takes x^2 for x in silence, which nobody who writes it means.
            text = self._reader.formula.text_of(chain)
            fault = (
                f"{quoted(text)} crosses a term with itself, and so is no power. Write I({text})."
            )
            raise self._written.mistake(fault, chain.start)
        terms = single
        for _ in range(min(int(power), len(single)) - 1):
            terms = self._joined([terms, self._times(terms, single, at)], at)
        return terms

    def _times(self, left: Terms, right: Terms, at: int) -> Terms:
        self._spend(len(left) * len(right), at)
        terms: Terms = {}
        for left_key, left_term in left.items():
            for right_key, right_term in right.items():
                key = left_key | right_key
                if key not in terms:
                    terms[key] = tuple(dict.fromkeys(left_term + right_term))
            self._refuse_too_many(terms, at)
        if any(len(key) > MOST_IN_PRODUCT for key in terms):
            fault = f"it multiplies over {MOST_IN_PRODUCT} columns, the limit for one term."
            raise self._written.mistake(f"{fault} Write (a + b + c)^2 for pairs alone.", at)
        return terms

    def _joined(self, each: Sequence[Terms], at: int) -> Terms:
        joined: Terms = {}
        for terms in each:
            joined |= {key: term for key, term in terms.items() if key not in joined}
        return self._counted(joined, at)

    def _counted(self, terms: Terms, at: int) -> Terms:
        self._refuse_too_many(terms, at)
        self._spend(len(terms), at)
        return terms

    def _refuse_too_many(self, terms: Terms, at: int) -> None:
        if len(terms) > MAX_TERMS:
            fault = f"it expands to over {MAX_TERMS:,} terms, the limit. Take fewer products."
            raise self._written.mistake(fault, at)

    def _spend(self, steps: int, at: int) -> None:
        self._steps += steps
        if self._steps > MOST_STEPS:
            raise self._written.mistake("it expands to too many terms. Take fewer products.", at)

    def _unsupported(self, operator: Word) -> Exception:
        remedy = _REMEDIES.get(operator.text, "Arithmetic and comparisons go in I().")
        fault = f"{quoted(operator.text)} is not supported between terms. {remedy}"
        return self._written.mistake(fault, operator.at)
