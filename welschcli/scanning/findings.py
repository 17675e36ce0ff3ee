"""What is amiss with a whole column: one finding in place of many cells."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.notices import counted, listed, plural, quoted
from welschcli.scanning.column_model import ColumnModel
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.slips import slips_of
from welschcli.scanning.relations import Relation
from welschcli.scanning.scanner import Scanner
from welschcli.scanning.text import DETECTORS

# Enough rows to look a finding up, and few enough for one line.
EXAMPLES = 5


@dataclass(frozen=True)
class Finding:
    column: str  # empty if it is about whole rows
    code: str
    rows: int
    message: str
    example_rows: tuple[int, ...] = ()


@dataclass(frozen=True)
class Affected:
    """The rows that come under one finding."""

    rows: int = 0
    first: tuple[int, ...] = ()
    details: Counter[str] = field(default_factory=Counter)  # the rows with each

    @classmethod
    def of(cls, rows: np.ndarray, details: Iterable[str] = ()) -> "Affected":
        return cls(len(rows), tuple(rows[:EXAMPLES].tolist()), Counter(details))

    def __add__(self, other: "Affected") -> "Affected":
        first = (self.first + other.first)[:EXAMPLES]
        return Affected(self.rows + other.rows, first, self.details + other.details)

    @property
    def commonest(self) -> list[str]:
        return sorted(self.details, key=lambda detail: (-self.details[detail], detail))

    @property
    def see(self) -> str:
        return f"See {plural('row', self.rows)} {listed(self.first, total=self.rows)}."


class Topic(NamedTuple):
    """What a finding is about."""

    column: str
    code: str


def affected_rows(
    scanner: Scanner, values: Values, cells: pl.DataFrame, text: pl.DataFrame
) -> dict[Topic, Affected]:
    """Of one run of rows and its suspect cells."""
    found = {}
    for column in scanner.columns:
        if column.sentinels:
            rows = np.isin(values.numbers[column.name], column.sentinels) & values.unskipped()
            found[Topic(column.name, "sentinel")] = np.flatnonzero(rows) + values.first_row
    numbers = without_sentinels(values, scanner.columns).numbers
    for relation in scanner.relations:
        broken = np.flatnonzero(relation.broken(numbers) & values.unskipped())
        found[Topic(relation.column, "exact-relation")] = broken + values.first_row
    for name in (model.name for model in scanner.chosen if model.lookup):
        found[Topic(name, "exact-relation")] = cells.filter(column=name)["row"].to_numpy()
    affected = {key: Affected.of(rows) for key, rows in found.items()}
    for (name, code), group in cells.drop_nulls("finding").group_by("column", "finding"):
        details = group["value"].cast(pl.String) if code == "repeated-value" else group["alike_in"]
        affected[Topic(name, code)] = Affected.of(group["row"].to_numpy(), details.drop_nulls())
    for (name, kind), group in text.filter("common").group_by("column", "kind"):
        pairs = group.select("value", "expected").iter_rows()
        said = (quoted(a) + ("" if b is None else f" for {quoted(b)}") for a, b in pairs)
        affected[Topic(name, kind)] = Affected.of(group["row"].to_numpy(), said)
    return affected


def findings_of(
    scanner: Scanner, found: dict[Topic, Affected], repeats: Affected, rows: int
) -> list[Finding]:
    """Faults first, then what may be one, and then the relations that hold throughout."""
    every = [*_sentinels(scanner, found)]
    if repeats.rows:
        message = (
            f"An earlier row is repeated exactly in {counted(repeats.rows, 'row')}. {repeats.see}"
        )
        every.insert(0, Finding("", "duplicate-rows", repeats.rows, message, repeats.first))
    for model in scanner.chosen:
        every += _of_model(model, found, rows)
    every += [_in_text(key, found[key], rows) for key in sorted(found) if key.code in DETECTORS]
    exact = [(r.column, f"exactly {_formula(r)}") for r in scanner.relations]
    exact += [
        (model.name, f"fixed by {' and '.join(map(quoted, model.lookup.keys))}")
        for model in scanner.chosen
        if model.lookup
    ]
    every += [_relation(name, rule, found[Topic(name, "exact-relation")]) for name, rule in exact]
    return sorted(every, key=lambda finding: (not finding.rows, finding.code == "unusual-group"))


def _in_text(key: Topic, hit: Affected, rows: int) -> Finding:
    message = (
        f"{quoted(key.column)} {DETECTORS[key.code].fault} in {counted(hit.rows, 'row')} "
        f"({hit.rows / rows:.0%}), too many to list: {listed(hit.commonest, 3)}. {hit.see}"
    )
    return Finding(key.column, "many-text-faults", hit.rows, message, hit.first)


def _numbers(values: Iterable[float]) -> str:
    return listed((f"{value:.10g}" for value in values), 3)


def _sentinels(scanner: Scanner, found: dict[Topic, Affected]) -> Iterator[Finding]:
    for column in scanner.columns:
        if hit := found.get(Topic(column.name, "sentinel")):
            code = f"{column.sentinels[0]:.10g}"
            remedy = f" --na {code} reads it so in every column." if float(code) else ""
            message = (
                f"{quoted(column.name)} is {_numbers(column.sentinels)} in "
                f"{counted(hit.rows, 'row')}. That looks like a code for missing, and was taken "
                f"as one.{remedy}"
            )
            yield Finding(column.name, "sentinel", hit.rows, message, hit.first)


def _of_model(model: ColumnModel, found: dict[Topic, Affected], rows: int) -> Iterator[Finding]:
    name = quoted(model.name)
    if (hit := found.get(Topic(model.name, "second-unit"))) and (factor := model.second_unit):
        names = (slip.name for slip in slips_of(model.name) if slip.factor == factor)
        cause = next((f"a second unit: {n}" for n in names if " in place " in n), "a second unit")
        message = (
            f"{name} is about {float(f'{factor:.3g}'):,.10g} times its expected value in "
            f"{counted(hit.rows, 'row')} ({hit.rows / rows:.0%}). That looks like {cause}. "
            f"{hit.see}"
        )
        yield Finding(model.name, "second-unit", hit.rows, message, hit.first)
    if hit := found.get(Topic(model.name, "repeated-value")):
        message = (
            f"{name} is {_numbers(map(float, hit.commonest))} in {counted(hit.rows, 'row')} where "
            f"the other columns suggest otherwise. It may be a default, a cap or a code. {hit.see}"
        )
        yield Finding(model.name, "repeated-value", hit.rows, message, hit.first)
    if hit := found.get(Topic(model.name, "many-suspects")):
        message = (
            f"{name} is far from what the other columns suggest in {counted(hit.rows, 'row')} "
            f"({hit.rows / rows:.0%}), too many to list. It may mix two kinds of row. {hit.see}"
        )
        yield Finding(model.name, "many-suspects", hit.rows, message, hit.first)
    if hit := found.get(Topic(model.name, "unusual-group")):
        message = (
            f"{name} is far from what the other columns suggest in {counted(hit.rows, 'row')}, but "
            f"so it is in others with much the same {quoted(hit.commonest[0])}. Such rows may be "
            f"of their own kind, or share a fault. {hit.see}"
        )
        yield Finding(model.name, "unusual-group", hit.rows, message, hit.first)


def _relation(name: str, rule: str, hit: Affected) -> Finding:
    outcome = "No row breaks that."
    if hit.rows:
        outcome = f"That fails in {counted(hit.rows, 'row')}. {hit.see}"
    return Finding(
        name, "exact-relation", hit.rows, f"{quoted(name)} is {rule}. {outcome}", hit.first
    )


def _formula(relation: Relation) -> str:
    parts = sorted(relation.parts.items(), key=lambda part: part[1] < 0)
    if relation.is_product:
        text = f"{relation.constant:.3g}"
        for name, power in parts:
            text += f" {'×' if power > 0 else '/'} {quoted(name)}^{abs(power):.3g}".removesuffix(
                "^1"
            )
        return text.removeprefix("1 × ")
    terms = [
        (size, f"{abs(size):.4g} × {quoted(name)}".removeprefix("1 × ")) for name, size in parts
    ]
    if constant := relation.constant:
        terms.insert(0 if terms[0][0] < 0 else len(terms), (constant, f"{abs(constant):.4g}"))
    return " ".join(f"{'+' if size > 0 else '-'} {text}" for size, text in terms).removeprefix("+ ")
