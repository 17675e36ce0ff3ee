"""R's arithmetic, as in `I(x^2)` or `log(x + 1)`, put into the SQL of a derived column."""

from collections.abc import Callable
from dataclasses import dataclass

from welschcli.dataset.expressions.tokens import in_double_quotes
from welschcli.design.formula.syntax import COMPARISONS, Formula, Node, Word
from welschcli.errors import WelschError
from welschcli.notices import quoted

# Each function's SQL, by its name and its number of arguments. As in R, a gap in any argument
# leaves a gap, where SQL's least, greatest and if would pass over it.
_FUNCTIONS = {
    **{(name, 1): f"{name}({{0}})" for name in ("abs", "exp", "floor", "log10", "log1p", "log2")},
    **{(name, 1): f"{name}({{0}})" for name in ("sqrt", "sin", "cos", "tan")},
    ("I", 1): "{0}",
    ("ceiling", 1): "ceil({0})",
    ("log", 1): "ln({0})",
    ("log", 2): "(ln({0}) / ln({1}))",
    ("is.na", 1): "({0} is null)",
    ("pmin", 2): "case when {0} <= {1} then {0} when {0} > {1} then {1} end",
    ("pmax", 2): "case when {0} >= {1} then {0} when {0} < {1} then {1} end",
    ("ifelse", 3): "case when {0} then {1} when not {0} then {2} end",
}
_OPERATORS = {
    **dict.fromkeys(("^", "**"), "power({0}, {1})"),
    "%/%": "floor({0} / {1})",
    "%%": "({0} - {1} * floor({0} / {1}))",
}
_INFIX = {"&": "and", "|": "or", "==": "=", "!": "not"}
CONSTANTS = {"TRUE": "true", "FALSE": "false"}
# Some functions repeat an argument, so that nesting doubles the length.
LONGEST_SQL = 20_000
_REMEDIES = {
    "poly": "Write x + I(x^2), or ns(x, 3).",
    **dict.fromkeys(("bs", "cr", "s", "te", "rcs", "lo"), "For a smooth curve, write ns(x, 3)."),
    "offset": "Subtract it from the target, as in I(y - x) ~ ....",
    "relevel": "Give --reference COLUMN=LEVEL.",
    **dict.fromkeys(("scale", "center", "standardize"), "Write it out, as in I((x - 50) / 10)."),
    **dict.fromkeys(
        ("C", "factor", "as.factor", "ns"), "It must be a whole term, or a factor of one."
    ),
    "cbind": "Fit one target at a time.",
    "Q": "Put backticks around the name.",
}


def unsupported(formula: Formula, call: Node) -> WelschError:
    """Make the error for a call that has no meaning here."""
    counts = [str(count) for name, count in _FUNCTIONS if name == call.text]
    if counts:
        fault = f"{quoted(call.text)} takes {' or '.join(counts)} unnamed in its brackets."
    else:
        remedy = _REMEDIES.get(call.text, "Make the column with --derive.")
        fault = f"the function {quoted(call.text)} is not supported here. {remedy}"
    return formula.written.mistake(fault, call.start)


def is_condition(node: Node) -> bool:
    """Whether its value is true or false."""
    node = node.bare
    if node.kind == "call":
        return node.text == "is.na" or (node.text == "I" and is_condition(node.children[0]))
    is_negation = node.kind == "unary" and node.text == "!"
    return is_negation or node.is_chain_of(*COMPARISONS, "&", "|", "%in%")


@dataclass(frozen=True)
class Arithmetic:
    formula: Formula
    column_of: Callable[[Node], str]  # the table's name for a name in the formula

    def sql(self, node: Node) -> str:
        """Write a value so that it can be any operator's operand."""
        match node.kind:
            case "name" if self.formula.text_of(node) in CONSTANTS:
                return CONSTANTS[node.text]
            case "name":
                return in_double_quotes(self.column_of(node))
            case "number":
                return node.text
            case "string":
                return "'" + node.text.replace("'", "''") + "'"
            case "group":
                return self.sql(node.children[0])
            case "unary":
                return f"({_INFIX.get(node.text, node.text)} {self.sql(node.children[0])})"
            case "call":
                return self._call(node)
            case "chain":
                return self._chain(node)
        fault = f"{quoted(node.text)} has no meaning in arithmetic."
        raise self.formula.written.mistake(fault, node.start)

    def _call(self, call: Node) -> str:
        pattern = _FUNCTIONS.get((call.text, len(call.children)))
        if pattern is None or any(argument.kind == "keyword" for argument in call.children):
            raise unsupported(self.formula, call)
        return self._bounded(pattern.format(*map(self.sql, call.children)), call.start)

    def _chain(self, chain: Node) -> str:
        first, *others = chain.children
        pairs = list(zip(chain.operators, others, strict=True))
        sql = self.sql(first)
        if chain.text in (*_OPERATORS, "%in%", ":"):
            for operator, operand in pairs:
                sql = self._bounded(self._applied(sql, operator, operand), operator.at)
            return sql
        if chain.text in COMPARISONS and len(pairs) > 1:
            fault = f"{quoted(pairs[1][0].text)} follows another comparison. Join the two with &."
            raise self.formula.written.mistake(fault, pairs[1][0].at)
        rest = (
            f"{_INFIX.get(sign.text, sign.text)} {self.sql(operand)}" for sign, operand in pairs
        )
        return self._bounded(f"({sql} {' '.join(rest)})", chain.start)

    def _applied(self, left: str, operator: Word, right: Node) -> str:
        if operator.text in _OPERATORS:
            return _OPERATORS[operator.text].format(left, self.sql(right))
        if operator.text == "%in%" and right.kind == "call" and right.text == "c":
            return f"coalesce({left} in ({', '.join(map(self.sql, right.children))}), false)"
        remedy = "Write x %in% c(1, 2)." if operator.text == "%in%" else "To multiply, write *."
        fault = f"{quoted(operator.text)} is not supported here. {remedy}"
        raise self.formula.written.mistake(fault, operator.at)

    def _bounded(self, sql: str, at: int) -> str:
        if len(sql) > LONGEST_SQL:
            raise self.formula.written.mistake("it expands too far. Split it with --derive.", at)
        return sql
