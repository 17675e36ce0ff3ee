"""A saved model, matched to a new table: its columns found, and read as the model's types."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from welschcli.design.encoding import MISSING, RARE, Encoding, Factor, Quantity
from welschcli.design.learn import warn_of_strays
from welschcli.design.profile import Strays, find_strays
from welschcli.design.roles import find_id
from welschcli.engines.partitions import Partitions
from welschcli.errors import WelschError
from welschcli.notices import counted, named, quoted
from welschcli.options import Request
from welschcli.tables.names import find_column, matches
from welschcli.tables.notation import Judge
from welschcli.tables.numerals import MULTIPLIERS
from welschcli.tables.values import Notation, Values
from welschcli.workflows.loading import Table
from welschcli.workflows.model import Model

Column = TypeVar("Column", bound=Quantity | Factor)

LEVELS_KEPT = 20
_HOLDS = {"number": "numbers", "date": "dates", "boolean": "booleans", "unsupported": "nested data"}


@dataclass(frozen=True)
class UnseenLevels:
    column: str
    rows: int
    levels: tuple[str, ...]  # the commonest


@dataclass(frozen=True)
class Applied:
    table: Table
    id: str | None
    model: Model  # under the table's spelling of the names
    notations: dict[str, Notation]
    values: Partitions[Values]
    with_target: int
    scored: int
    gaps: dict[str, int]  # rows without a value, in each column that the model fills in
    unseen: tuple[UnseenLevels, ...]


class _Counts(NamedTuple):
    with_target: int
    scored: int
    filled: int
    gaps: dict[str, int]
    strays: dict[str, Strays]
    unseen_rows: Counter[str]
    seen_rows: Counter[str]
    unseen_levels: dict[str, Counter[str]]


def apply_model(
    model: Model, source: Any, request: Request, stack: ExitStack, *, target: bool, weights: bool
) -> Applied:
    """`target` and `weights` say whether those columns of the model are needed too."""
    stored = model.encoding
    needed = [*[stored.target] * target, *filter(None, [stored.weights] * weights), *stored.columns]
    texts = [factor.name for factor in stored.factors]
    table = Table(source, request, stack, needed[0].name if needed else None, texts, stored.na)

    def find(columns: Sequence[str]) -> list[str]:
        find_id(request.modelling, columns)
        absent = [column.name for column in needed if not matches(column.name, columns)]
        if len(absent) > 1:
            raise WelschError(
                f"The model needs the columns {named(absent)}, which {table.reader.name} lacks."
            )
        return [find_column(column.name, columns, "the model needs it") for column in needed]

    judge = table.load(find)
    spelling = dict(zip((column.name for column in needed), find(table.columns), strict=True))

    def respelled(column: Column) -> Column:
        return replace(column, name=spelling.get(column.name, column.name))

    encoding = replace(
        stored,
        target=respelled(stored.target),
        weights=stored.weights and respelled(stored.weights),
        columns=tuple(map(respelled, stored.columns)),
    )
    notations = {spelling[column.name]: _notation(respelled(column), judge) for column in needed}
    table.announce(judge)
    values = table.values(notations, keep=False)
    counts = values.sum(lambda piece: _count(piece, encoding))
    for name, strays in counts.strays.items():
        if notations[name].kind == "boolean" and 2 * strays.count > table.rows:
            raise _changed(name, "booleans", f"values such as {quoted(strays.first[0][1])}")
    warn_of_strays(counts.strays, table.notices)
    if counts.filled:
        table.notices.note(
            "missing-filled", f"Filled in the model's median in {counted(counts.filled, 'row')}."
        )
    unseen = _unseen(encoding, counts, judge, table)
    id_column = find_id(request.modelling, table.columns)
    model = replace(model, encoding=encoding)
    return Applied(
        table,
        id_column,
        model,
        notations,
        values,
        counts.with_target,
        counts.scored,
        counts.gaps,
        unseen,
    )


def _changed(name: str, was: str, now: str) -> WelschError:
    return WelschError(
        f"Column {quoted(name)} has changed type: it held {was} when the model was fitted, and now "
        f"holds {now}. Mend the file, check --na and --decimal, or fit a new model."
    )


def _notation(column: Quantity | Factor, judge: Judge) -> Notation:
    name, known, found = column.name, column.notation, judge.kind(column.name)
    if found == "empty" or (known.kind == "text" and found != "unsupported"):
        return known
    if known.kind == "boolean" and found == "number":
        return known  # 0 and 1 are read, and other numbers are strays
    if known.kind == "text" or judge.share(name, known.kind) <= 0.5:
        word = judge.evidence[name].examples.get("word")
        now = _HOLDS.get(found, f"text such as {quoted(word or '')}")
        raise _changed(name, _HOLDS.get(known.kind, "text"), now)
    notation = judge.notation(name, known.kind, known)
    if notation.unit in MULTIPLIERS and not known.unit:
        raise _changed(name, "plain numbers", f"amounts in {quoted(notation.unit)}")
    if notation.unit and known.unit and notation.unit != known.unit:
        raise _changed(
            name, f"amounts in {quoted(known.unit)}", f"amounts in {quoted(notation.unit)}"
        )
    return notation


def _count(values: Values, encoding: Encoding) -> _Counts:
    usable, listed_rows = encoding.usable(values), values.unskipped()
    unseen_rows: Counter[str] = Counter()
    seen_rows: Counter[str] = Counter()
    unseen_levels = {}
    for factor in encoding.factors:
        unseen = factor.unseen(values) & listed_rows
        unseen_rows[factor.name], seen_rows[factor.name] = (
            int(unseen.sum()),
            int((listed_rows & ~unseen).sum()),
        )
        if unseen.any():
            counts = factor.read(values).filter(unseen).alias("level").value_counts()
            commonest = counts.sort("count", "level", descending=[True, False]).head(LEVELS_KEPT)
            unseen_levels[factor.name] = Counter(dict(commonest.iter_rows()))
            usable &= factor.codes(values) >= 0
    filled, gaps = np.zeros(values.height, bool), {}
    for quantity in encoding.quantities:
        if quantity.fill is not None:
            missing = ~np.isfinite(values.numbers[quantity.name])
            filled, gaps[quantity.name] = filled | missing, int(missing.sum())
    with_target = int(np.isfinite(values.numbers.get(encoding.target.name, [])).sum())
    scored, filled_rows = int(usable.sum()), int((filled & usable).sum())
    return _Counts(
        with_target,
        scored,
        filled_rows,
        gaps,
        find_strays(values),
        unseen_rows,
        seen_rows,
        unseen_levels,
    )


def _unseen(
    encoding: Encoding, counts: _Counts, judge: Judge, table: Table
) -> tuple[UnseenLevels, ...]:
    found = []
    for factor in encoding.factors:
        if not (rows := counts.unseen_rows[factor.name]):
            continue
        kind = judge.kind(factor.name)
        were_words = not any(
            level[-1:].isdigit() and not level[0].isalpha() for level in factor.levels
        )
        if (
            kind in ("number", "date", "boolean")
            and were_words
            and counts.seen_rows[factor.name] < rows
        ):
            raise _changed(factor.name, "text", _HOLDS[kind])
        levels = [level for level, _ in counts.unseen_levels[factor.name].most_common(LEVELS_KEPT)]
        fate = f"scored as {RARE}" if RARE in factor.levels else "not scored"
        blank = " (an empty cell)" if levels == [MISSING] else ""
        table.notices.warn(
            "unseen-level",
            f"Column {quoted(factor.name)} has levels that the model has not seen, in "
            f"{counted(rows, 'row')}, {fate}: {named(levels, 5)}{blank}.",
        )
        found.append(UnseenLevels(factor.name, rows, tuple(levels)))
    return tuple(found)
