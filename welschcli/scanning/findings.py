"""What is amiss with a whole column: one finding in place of many cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.notices import counted, listed, plural, quoted
from welschcli.scanning.relations import Relation
from welschcli.scanning.scanner import ColumnModel, Scanner
from welschcli.scanning.slips import slips_of

EXAMPLES = 5


@dataclass(frozen=True)
class Finding:
    column: str
    code: str
    rows: int
    message: str
    example_rows: tuple[int, ...] = ()


@dataclass(frozen=True)
class Tally:
    """The rows that come under one finding."""

    rows: int = 0
    first: tuple[int, ...] = ()

    @classmethod
    def of(cls, rows: np.ndarray) -> "Tally":
        return cls(len(rows), tuple(rows[:EXAMPLES].tolist()))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.rows + other.rows, (self.first + other.first)[:EXAMPLES])

    @property
    def see(self) -> str:
        return f"See {plural('row', self.rows)} {listed(self.first, total=self.rows)}."


class Key(NamedTuple):
    column: str
    code: str


def tallies(scanner: Scanner, values: Values, cells: pl.DataFrame) -> dict[Key, Tally]:
    """Of one run of rows and its suspect cells."""
    found = {}
    for column in scanner.columns:
        if column.sentinels:
            rows = np.isin(values.numbers[column.name], column.sentinels) & values.unskipped()
            found[Key(column.name, "sentinel")] = np.flatnonzero(rows) + values.first_row
    for (name, code), group in cells.drop_nulls("finding").group_by("column", "finding"):
        found[Key(name, code)] = group["row"].to_numpy()
    for relation in scanner.relations:
        breaking = cells.filter(pl.col("column").is_in(relation.members))["row"]
        found[Key(relation.column, "exact-relation")] = np.unique(breaking.to_numpy())
    return {key: Tally.of(rows) for key, rows in found.items()}


def findings_of(scanner: Scanner, found: dict[Key, Tally], rows: int) -> list[Finding]:
    """Faults first, and then the relations that hold throughout."""
    every = [*_sentinels(scanner, found)]
    for model in scanner.chosen:
        every += _of_model(model, found, rows)
    every += [_relation(r, found[Key(r.column, "exact-relation")]) for r in scanner.relations]
    return sorted(every, key=lambda finding: not finding.rows)


def _numbers(values: tuple[float, ...]) -> str:
    return listed((f"{value:.10g}" for value in values), 3)


def _sentinels(scanner: Scanner, found: dict[Key, Tally]) -> Iterator[Finding]:
    for column in scanner.columns:
        if tally := found.get(Key(column.name, "sentinel")):
            code = f"{column.sentinels[0]:.10g}"
            remedy = f" --na {code} reads it so in every column." if float(code) else ""
            message = (
                f"{quoted(column.name)} is {_numbers(column.sentinels)} in "
                f"{counted(tally.rows, 'row')}. That looks like a code for missing, and was taken "
                f"as one.{remedy}"
            )
            yield Finding(column.name, "sentinel", tally.rows, message, tally.first)


def _of_model(model: ColumnModel, found: dict[Key, Tally], rows: int) -> Iterator[Finding]:
    name = quoted(model.name)
    if (tally := found.get(Key(model.name, "second-unit"))) and (factor := model.second_unit):
        names = (slip.name for slip in slips_of(model.name) if slip.factor == factor)
        cause = next((f"a second unit: {n}" for n in names if " in place " in n), "a second unit")
        message = (
            f"{name} is about {float(f'{factor:.3g}'):,.10g} times its expected value in "
            f"{counted(tally.rows, 'row')} ({tally.rows / rows:.0%}). That looks like {cause}. "
            f"{tally.see}"
        )
        yield Finding(model.name, "second-unit", tally.rows, message, tally.first)
    if tally := found.get(Key(model.name, "repeated-value")):
        message = (
            f"{name} is {_numbers(model.repeated)} in {counted(tally.rows, 'row')} where the other "
            f"columns suggest otherwise. It may be a default, a cap or a code. {tally.see}"
        )
        yield Finding(model.name, "repeated-value", tally.rows, message, tally.first)
    if tally := found.get(Key(model.name, "many-suspects")):
        message = (
            f"{name} is far from what the other columns suggest in {counted(tally.rows, 'row')} "
            f"({tally.rows / rows:.0%}), too many to list. It may mix two kinds of row. {tally.see}"
        )
        yield Finding(model.name, "many-suspects", tally.rows, message, tally.first)


def _relation(relation: Relation, tally: Tally) -> Finding:
    outcome = "No row breaks that."
    if tally.rows:
        outcome = f"That fails in {counted(tally.rows, 'row')}. {tally.see}"
    message = f"{quoted(relation.column)} is exactly {_formula(relation)}. {outcome}"
    return Finding(relation.column, "exact-relation", tally.rows, message, tally.first)


def _formula(relation: Relation) -> str:
    digits = 3 if relation.is_product else 4
    parts = sorted(
        ((k, f"{v:.{digits}g}") for k, v in relation.parts.items()), key=lambda p: p[1][0] == "-"
    )
    constant = f"{relation.constant:.{digits}g}"
    if relation.is_product:
        words = [] if constant == "1" and parts[0][1][0] != "-" else ["×", constant]
        for name, power in parts:
            size = power.removeprefix("-")
            words += [
                "/" if power != size else "×",
                quoted(name) + ("" if size == "1" else f"^{size}"),
            ]
        return " ".join(words[1:])
    terms = [(size, quoted(name)) for name, size in parts] + (
        [(constant, "")] if relation.constant else []
    )
    words = []
    for size, name in terms:
        times = size.removeprefix("-")
        words += [
            "-" if size != times else "+",
            name if times == "1" and name else " × ".join(filter(None, (times, name))),
        ]
    return " ".join(words).removeprefix("+ ")
