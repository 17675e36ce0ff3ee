"""What a formula means on one table: the settings that options would give, and some new columns.

A column enters a fit in one form only: as it stands, under a power, or as levels. Where a formula
has it in several, as in `x + log(x)`, each of the others gets a derived column of its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from welschcli.dataset.derived import Derived
from welschcli.dataset.values import Kind
from welschcli.design.assignment import asked_roles, assign_columns
from welschcli.design.formula.arithmetic import CONSTANTS
from welschcli.design.formula.expansion import Expansion
from welschcli.design.formula.syntax import Formula, Node
from welschcli.design.formula.variables import AS_LEVELS, AS_POWER, Operand, OperandReader
from welschcli.design.formula.writing import as_name
from welschcli.design.products import needs_every_level
from welschcli.design.transforms import IDENTITY, LOG, SQRT
from welschcli.notices import quoted
from welschcli.readers.names import find_columns
from welschcli.settings import FormulaTerms, Modelling

_IN_SQL = {IDENTITY: "{}", LOG: "ln({})", SQRT: "sqrt({})"}


class Meaning(NamedTuple):
    modelling: Modelling
    derived: list[Derived]  # the columns that it needs beside the table's


def before_header(formula: Formula, modelling: Modelling) -> Modelling:
    """Give as much of the meaning as reading a table needs: its target, numbers and labels."""

    def names_in(side: Node | None) -> list[str]:
        return [name.text for name in _names_in(formula, side)] if side else []

    def arguments_of(functions: Sequence[str]) -> list[str]:
        calls = (part for side in formula.sides for part in side.walk() if part.kind == "call")
        firsts = (call.children[0].bare for call in calls if call.text in functions)
        return [first.text for first in firsts if first.kind == "name"]

    return replace(
        modelling,
        formula=None,
        target=next(iter(names_in(formula.target)), ""),
        log=(*modelling.log, *arguments_of(AS_POWER)),
        categorical=(*modelling.categorical, *arguments_of(AS_LEVELS)),
        absorb=(*modelling.absorb, *names_in(formula.absorbed)),
    )


def meaning_of(
    formula: Formula,
    modelling: Modelling,
    header: Mapping[str, Kind | None],
    *,
    grouped_by: Sequence[str] = (),
) -> Meaning:
    """Add a formula to the other options.

    `header` has each column's kind, if that is known. A dot leaves out the columns `grouped_by`.
    """
    roles = asked_roles(modelling.role, modelling.categorical, modelling.numeric, list(header))
    measures = [name for name, role in roles.items() if (role, header[name]) == ("measure", "text")]
    reader = OperandReader(formula, {**header, **dict.fromkeys(measures, "number")})
    target = _target(reader)
    absorbed = _absorbed(reader)
    left_out = [*grouped_by, *(each.column for each in absorbed if not each.is_computed)]
    expansion = Expansion(reader, cache(partial(_other_columns, reader, modelling, left_out)))
    terms = expansion.terms
    operands = list(dict.fromkeys(operand for term in terms for operand in term))
    _refuse_clashes(reader, modelling, target, [*operands, *absorbed], expansion.named)

    columns = _Columns(reader, terms)
    name_of = {each: columns.name_of(each) for each in [target, *_by_claim(operands), *absorbed]}
    named_terms = list(dict.fromkeys(tuple(name_of[each] for each in term) for term in terms))
    for product in (term for term in named_terms if len(term) > 1 and ":".join(term) in header):
        fault = f"a column is already named {quoted(':'.join(product))}. Reorder that product."
        raise formula.written.mistake(fault)
    in_products = {operand for term in terms if len(term) > 1 for operand in term}
    has_constant = (expansion.intercept and not modelling.no_intercept) or bool(absorbed)
    as_levels = [name_of[each] for each in operands if each.as_levels]
    as_levels += [name_of[each] for each in _booleans_as_levels(terms, has_constant=has_constant)]
    said = replace(
        modelling,
        formula=None,
        target=name_of[target],
        log=(*modelling.log, *columns.under[LOG]),
        sqrt=(*modelling.sqrt, *columns.under[SQRT]),
        curve=(*modelling.curve, *(f"{name_of[o]}:{o.curve}" for o in operands if o.curve)),
        categorical=(*modelling.categorical, *as_levels),
        absorb=(*modelling.absorb, *(name_of[each] for each in absorbed)),
        no_intercept=modelling.no_intercept or not expansion.intercept,
        terms=FormulaTerms(
            single=tuple(term[0] for term in named_terms if len(term) == 1),
            products=tuple(term for term in named_terms if len(term) > 1),
            named=frozenset(name_of[each] for each in operands if each in expansion.named),
            curved=frozenset(name_of[each] for each in in_products if each.curve),
            computed=frozenset(each.name for each in columns.derived),
        ),
    )
    return Meaning(said, columns.derived)


def _names_in(formula: Formula, side: Node) -> list[Node]:
    names = (part for part in side.walk() if part.kind == "name")
    return [name for name in names if formula.text_of(name) not in CONSTANTS]


def _target(reader: OperandReader) -> Operand:
    target = reader.operand(reader.formula.target)
    if target.as_levels or target.curve:
        fault = "the target must be a column of numbers, or arithmetic on some."
        raise reader.formula.written.mistake(fault, target.at)
    return target


def _absorbed(reader: OperandReader) -> list[Operand]:
    side = reader.formula.absorbed
    if side is None:
        return []
    is_sum = side.bare.kind == "chain" and all(each.text == "+" for each in side.bare.operators)
    absorbed = []
    for node in side.bare.children if is_sum else [side]:
        is_levels = node.bare.kind == "call" and node.bare.text in (*AS_LEVELS, "I")
        if not (node.bare.kind == "name" or is_levels):
            raise reader.formula.written.mistake(
                f"{quoted(reader.formula.text_of(node))} is not supported after '|'. Name columns, "
                "with + between them. To absorb their pairs, --derive \"pair = a || '-' || b\".",
                node.start,
            )
        absorbed.append(replace(reader.operand(node), as_levels=True, is_absorbed=True))
    return absorbed


def _other_columns(
    reader: OperandReader, modelling: Modelling, left_out: Sequence[str]
) -> list[str]:
    """Give the columns that a dot stands for: those that a fit would take without a formula."""
    in_target = [
        reader.column_of(name) for name in _names_in(reader.formula, reader.formula.target)
    ]
    plain = Modelling(
        target=in_target[0],
        exclude=modelling.exclude,
        id=modelling.id,
        role=modelling.role,
        row_weights=modelling.row_weights,
        frequency_weights=modelling.frequency_weights,
        sampling_weights=modelling.sampling_weights,
        cluster=modelling.cluster,
        absorb=modelling.absorb,
        batching=modelling.batching,
    )
    covariates = assign_columns(plain, list(reader.header)).covariates
    return [name for name in covariates if name not in (*in_target, *left_out)]


def _refuse_clashes(
    reader: OperandReader,
    modelling: Modelling,
    target: Operand,
    operands: Sequence[Operand],
    named: set[Operand],
) -> None:
    excluded = find_columns(modelling.exclude, list(reader.header), "--exclude")
    for operand in operands:
        if operand.source == target.source:
            fault = f"{quoted(operand.column)} is the target, and cannot also come after the ~."
        elif operand in named and operand.column in excluded:
            fault = f"{quoted(operand.column)} is also in --exclude. Drop one of them."
        else:
            continue
        raise reader.formula.written.mistake(fault, operand.at)


def _by_claim(operands: Sequence[Operand]) -> list[Operand]:
    """Order the operands by their claim to their column's own name: as it stands, then curved."""
    return sorted(operands, key=lambda o: (not replace(o, curve=None).is_plain, bool(o.curve)))


def _booleans_as_levels(
    terms: Sequence[tuple[Operand, ...]], *, has_constant: bool
) -> list[Operand]:
    """List the booleans for which R would give both true and false a coefficient.

    Any other is a number, 0 or 1, as it is without a formula.
    """
    factors = {operand for term in terms for operand in term if operand.has_levels}
    found = []
    for index, term in enumerate(terms):
        for operand in term:
            if operand.kind != "boolean" or not operand.has_levels:
                continue
            earlier = [(), *terms[:index]] if has_constant else terms[:index]
            if needs_every_level(operand, term, earlier, factors):
                found.append(operand)
    return found


class _Columns:
    """Gives each operand a column: the table's own to the first that asks, and else a new one."""

    def __init__(self, reader: OperandReader, terms: Sequence[tuple[Operand, ...]]) -> None:
        self._header = reader.header
        self._single = {term[0] for term in terms if len(term) == 1}
        self._in_products = {operand for term in terms if len(term) > 1 for operand in term}
        self._names: dict[Operand, str] = {}
        self._claimed: set[str] = set()
        self.derived: list[Derived] = []
        self.under: dict[object, list[str]] = {transform: [] for transform in _IN_SQL}

    def name_of(self, operand: Operand) -> str:
        """A curve must be asked for after any straight line in the same column."""
        line = replace(operand, curve=None)
        if line in self._names and self._holds_line(operand, line):
            return self._names.pop(line)  # A second curve must not share it too.
        if operand.source in self._claimed:
            sql = _IN_SQL[operand.transform].format(operand.source)
            name = self._derive(self._other_name(operand), sql)
        else:
            self._claimed.add(operand.source)
            is_new = operand.is_computed
            name = self._derive(operand.column, operand.source) if is_new else operand.column
            self.under[operand.transform].append(name)
        self._names[operand] = name
        return name

    def _holds_line(self, curve: Operand, line: Operand) -> bool:
        """Whether the line can be the curve's first regressor, as under --curve with --interact."""
        return curve in self._single and not {curve, line} <= self._in_products

    def _other_name(self, operand: Operand) -> str:
        if operand.as_levels:
            return f"C({as_name(operand.column, is_computed=operand.is_computed)})"
        return operand.transform.label(as_name(operand.column, is_computed=operand.is_computed))

    def _derive(self, name: str, sql: str) -> str:
        while name in self._header or any(name == each.name for each in self.derived):
            name = f"I({name})"
        self.derived.append(Derived(name, sql, is_hidden=True))
        return name
