"""What is amiss with a whole column: one finding in place of many cells."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.notices import counted, listed, plural, quoted
from welschcli.scanning.column_model import ColumnModel
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.cells import MAKES_OUTLIER
from welschcli.scanning.detectors.slips import slips_of
from welschcli.scanning.relations import Relation
from welschcli.scanning.scanner import Scanner
from welschcli.scanning.text import DETECTORS

# Enough rows to look a finding up, and few enough for one line.
EXAMPLES = 5
# Fewer rows than this are no group to look into.
LEAST_GROUP = 3
# A relation that this share of the rows break, mostly without being suspect, was never a rule.
MOST_SLIGHT_BREAKS = 0.02
# The topic of the rows that break a relation by enough to be suspect. It is no finding of its own.
_BROKEN_FAR = "broken-far"


@dataclass(frozen=True)
class Finding:
    column: str  # empty if it is about whole rows
    code: str
    rows: int
    message: str
    example_rows: tuple[int, ...] = ()
    notable: bool = True  # whether someone would act on it; the summary has no others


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
        suspect = cells.filter(pl.col("column").is_in(relation.members) & MAKES_OUTLIER)["row"]
        found[Topic(relation.column, _BROKEN_FAR)] = np.intersect1d(
            broken + values.first_row, suspect
        )
    for name in (model.name for model in scanner.chosen if model.lookup):
        found[Topic(name, "exact-relation")] = cells.filter(column=name)["row"].to_numpy()
    affected = {key: Affected.of(rows) for key, rows in found.items()}
    for (name, code), group in cells.drop_nulls("finding").group_by("column", "finding"):
        details = group["value"].cast(pl.String) if code == "repeated-value" else group["alike_in"]
        affected[Topic(name, code)] = Affected.of(group["row"].to_numpy(), details.drop_nulls())
    for (name, kind), group in text.filter("common").group_by("column", "kind"):
        said = (_said(*cell) for cell in group.select("value", "expected", "key").iter_rows())
        affected[Topic(name, kind)] = Affected.of(group["row"].to_numpy(), said)
    return affected


def _said(value: str, expected: str | None, key: str | None) -> str:
    advice = "" if expected is None else f" for {quoted(expected)}"
    return quoted(value) + advice + ("" if key is None else f" by its {quoted(key)}")


def findings_of(
    scanner: Scanner, found: dict[Topic, Affected], repeats: Affected, rows: int
) -> list[Finding]:
    """Faults first, then what may be one, and last what is only true."""
    every = [*_sentinels(scanner, found)]
    if repeats.rows:
        message = (
            f"An earlier row is repeated exactly in {counted(repeats.rows, 'row')}. {repeats.see}"
        )
        every.insert(0, Finding("", "duplicate-rows", repeats.rows, message, repeats.first))
    measures = {column.name for column in scanner.columns if column.role == "measure"}
    for model in scanner.chosen:
        every += _of_model(model, found, rows, measures | {model.name})
    every += [_in_text(key, found[key], rows) for key in sorted(found) if key.code in DETECTORS]
    for relation in scanner.relations:
        hit = found[Topic(relation.column, "exact-relation")]
        finding = _relation(relation.column, f"exactly {_formula(relation)}", hit)
        # A rule that often fails, and only by a little, is no more than a tendency.
        are_slight = 2 * found[Topic(relation.column, _BROKEN_FAR)].rows < hit.rows
        is_tendency = are_slight and hit.rows > MOST_SLIGHT_BREAKS * rows
        every.append(replace(finding, notable=False) if is_tendency else finding)
    for model in scanner.chosen:
        if model.lookup:
            rule = f"fixed by {' and '.join(map(quoted, model.lookup.keys))}"
            every.append(_relation(model.name, rule, found[Topic(model.name, "exact-relation")]))
    return sorted(every, key=lambda f: (not f.notable, not f.rows, f.code == "unusual-group"))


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


def _of_model(
    model: ColumnModel, found: dict[Topic, Affected], rows: int, measures: Collection[str]
) -> Iterator[Finding]:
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
        # Misses under one label or date may have one source to put right. Those along a measure
        # only show where the model's shape is wrong.
        is_notable = hit.commonest[0] not in measures and hit.rows >= LEAST_GROUP
        yield Finding(model.name, "unusual-group", hit.rows, message, hit.first, is_notable)


def _relation(name: str, rule: str, hit: Affected) -> Finding:
    outcome = "No row breaks that."
    if hit.rows:
        outcome = f"That fails in {counted(hit.rows, 'row')}. {hit.see}"
    return Finding(
        name,
        "exact-relation",
        hit.rows,
        f"{quoted(name)} is {rule}. {outcome}",
        hit.first,
        notable=bool(hit.rows),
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
