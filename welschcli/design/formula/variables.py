"""One operand of a formula, such as `x`, `log(x)` or `ns(I(a / b), 3)`: a column in some form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from welschcli.dataset.expressions.tokens import in_double_quotes
from welschcli.dataset.values import Kind
from welschcli.design.formula.arithmetic import Arithmetic, is_condition
from welschcli.design.formula.syntax import Formula, Node
from welschcli.design.shape_options import MAX_CURVE_TERMS
from welschcli.design.transforms import IDENTITY, TRANSFORMS, Transform
from welschcli.notices import named, quoted
from welschcli.readers.names import matches, nearest

AS_LEVELS = ("C", "factor", "as.factor")
AS_POWER = ("log", "sqrt")


@dataclass(frozen=True)
class Operand:
    """Two operands are equal if they mean the same, however each was written."""

    source: str  # the SQL of its column, before any transform
    transform: Transform = IDENTITY
    curve: int | None = None  # the number of its curve's terms
    as_levels: bool = False
    is_absorbed: bool = False
    column: str = field(default="", compare=False)  # the table's name, or the arithmetic as written
    is_computed: bool = field(default=False, compare=False)  # the table has no such column
    kind: Kind | None = field(default=None, compare=False)  # of the column, if that is known
    at: int = field(default=0, compare=False)  # where it begins in the formula

    @property
    def is_plain(self) -> bool:
        """Whether it is the column as it stands."""
        return self == Operand(self.source)

    @property
    def has_levels(self) -> bool:
        """Whether R would take it for a factor."""
        is_number = self.transform != IDENTITY or self.curve is not None
        return self.as_levels or (self.kind in ("text", "boolean") and not is_number)


@dataclass(frozen=True)
class OperandReader:
    """Reads a formula's operands against one table's header."""

    formula: Formula
    header: Mapping[str, Kind | None]  # each column's kind, if that is known

    def of_column(self, name: str, at: int) -> Operand:
        return Operand(in_double_quotes(name), column=name, kind=self.header[name], at=at)

    def operand(self, node: Node) -> Operand:
        node = node.bare
        if node.kind == "call" and node.text in AS_LEVELS:
            inner = self._column(self._arguments(node, ["x"], "For its base, give --reference.")[0])
            if inner.is_computed:
                inner = replace(inner, column=self.formula.text_of(node))
            return replace(inner, as_levels=inner.kind != "text", at=node.start)
        if node.kind == "call" and node.text == "ns":
            column, size = self._arguments(node, ["x", "df"], "Write ns(x, 3).")
            inner = self._of_numbers(self._transformed(column), node)
            return replace(inner, curve=self._curve_size(size))
        return self._transformed(node)

    def column_of(self, name: Node) -> str:
        """Give the table's name for a name in the formula."""
        if name.text in self.header:
            return name.text
        columns = list(self.header)
        found = matches(name.text, columns)
        if len(found) == 1:
            return found[0]
        if found:
            fault = f"{quoted(name.text)} could be {named(found)}. Type it exactly."
        else:
            fault = f"no column is named {quoted(name.text)}. {nearest(name.text, columns)}"
        raise self.formula.written.mistake(fault, name.start)

    def _transformed(self, node: Node) -> Operand:
        node = node.bare
        if node.kind == "call" and node.text in AS_POWER and len(node.children) == 1:
            inner = self._of_numbers(self._column(node.children[0]), node)
            return replace(inner, transform=TRANSFORMS[node.text])
        return self._column(node)

    def _column(self, node: Node) -> Operand:
        """Read a column's name, or the arithmetic that makes one."""
        node = node.bare
        if node.kind == "name":
            return self.of_column(self.column_of(node), node.start)
        text = self.formula.text_of(node)
        if node.kind != "dot" and not any(part.kind in ("name", "dot") for part in node.walk()):
            fault = f"{quoted(text)} has no column in it. Put backticks around a column's name."
            raise self.formula.written.mistake(fault, node.start)
        # The brackets keep I(x) apart from x, as they are in R.
        source = f"({Arithmetic(self.formula, self.column_of).sql(node)})"
        kind: Kind | None = "boolean" if is_condition(node) else None
        return Operand(source, column=text, is_computed=True, kind=kind, at=node.start)

    def _of_numbers(self, operand: Operand, call: Node) -> Operand:
        if operand.kind == "text":
            raise self.formula.written.mistake(
                f"{quoted(call.text)} needs numbers, and {quoted(operand.column)} holds text. If "
                "it does hold numbers, give --numeric.",
                call.start,
            )
        return replace(operand, at=call.start)

    def _arguments(self, call: Node, names: Sequence[str], remedy: str) -> list[Node]:
        """Give a call's arguments, which must be just these, in order, by name or without."""
        for argument, name in zip(call.children, [*names, None], strict=False):
            if name is None or (argument.kind == "keyword" and argument.text != name):
                text = quoted(self.formula.text_of(argument))
                fault = f"{text} is not supported in {quoted(call.text)}. {remedy}"
                raise self.formula.written.mistake(fault, argument.start)
        if len(call.children) < len(names):
            fault = f"{quoted(call.text)} needs its {names[-1]}. {remedy}"
            raise self.formula.written.mistake(fault, call.start)
        return [each.children[0] if each.kind == "keyword" else each for each in call.children]

    def _curve_size(self, node: Node) -> int | None:
        """A curve of one term is a straight line."""
        size = float(node.text) if node.kind == "number" else 0.0
        if not (size.is_integer() and 1 <= size <= MAX_CURVE_TERMS):
            text = quoted(self.formula.text_of(node))
            fault = f"'ns' takes a whole number from 1 to {MAX_CURVE_TERMS} as its df, not {text}."
            raise self.formula.written.mistake(fault, node.start)
        return int(size) if size > 1 else None
