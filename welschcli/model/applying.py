"""Applying a saved fit to a new table: one pass, for the rows that it can score and what to say."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.notation import TypeInference
from welschcli.dataset.values import Notation, Values
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.profile import Strays, find_strays, warn_of_strays
from welschcli.design.renaming import renamed
from welschcli.design.terms.aliases import NOTE_BEGINS, any_of
from welschcli.design.terms.base import MISSING, RARE
from welschcli.design.terms.derived import Code
from welschcli.design.terms.factor import Factor
from welschcli.model.aliases import aliased_columns
from welschcli.model.matching import (
    HOLDS,
    MatchedColumns,
    UnseenLevels,
    match_columns,
    refuse_unreadable,
    type_changed,
    warn_of_zones,
    with_optional,
)
from welschcli.model.model import Model
from welschcli.notices import Notices, counted, listed, named, quoted

# So many of a column's new levels are listed in a result, and so many in its warning.
LEVELS_KEPT = 20
LEVELS_NAMED = 5
# So many of a model's levels are enough to tell whether they were words.
LEVELS_LOOKED_AT = 1000
# A column holds fractions if all within one spread of its centre is smaller than this.
LARGEST_FRACTION = 1.5


@dataclass(frozen=True)
class AppliedModel:
    model: Model  # under the table's names for the columns
    columns: MatchedColumns
    scorable_rows: int


def apply_to_table(
    model: Model, dataset: Dataset, known: Mapping[str, Notation], *, imputes: bool = False
) -> AppliedModel:
    """Match a model's `known` columns to a table, and warn of cells that it cannot take.

    `imputes` says that the rows in a new level will be scored all the same.
    """
    notices = dataset.notices()
    fractions = _fractions(model.encoding) if "workbook" in dataset.forms else set()
    columns = match_columns(known, dataset, notices, fractions)
    warn_of_zones([model.encoding], columns)
    columns = with_optional(columns, aliased_columns(model), dataset)
    model = renamed(model, columns.spelling)
    if imputes:
        model = _taking_any_absorbed_level(model)

    encoding = model.encoding
    counts = dataset.values(columns.notations).sum(lambda values: _count(values, model))
    strays = columns.strays_to_report(counts.strays)
    refuse_unreadable(strays, columns.notations, dataset.rows)
    warn_of_strays(strays, notices)
    _warn_of_not_estimable(counts, notices)
    if counts.filled:
        rows = counted(counts.filled, "row")
        notices.note("missing-filled", f"Filled in the model's median in {rows}.")

    unseen = []
    for term in encoding.with_levels:
        if unseen_rows := counts.unseen_rows[term.key]:
            if unseen_rows > counts.seen_rows[term.key]:
                _refuse_numbers_for_words(term, columns.types)
            commonest = counts.unseen_levels[term.key].most_common(LEVELS_KEPT)
            found = UnseenLevels(term.key, unseen_rows, tuple(level for level, _ in commonest))
            notices.warn("unseen-level", _about_unseen(found, term, imputes=imputes))
            unseen.append(found)
    return AppliedModel(model, replace(columns, unseen=tuple(unseen)), counts.scorable)


def _fractions(encoding: Encoding) -> set[str]:
    """The columns where a workbook's 31% is the 0.31 that it stores, going by their size."""
    variables = [encoding.target, *(term.variable for term in encoding.numerics)]
    one_spread_out = np.array([-1.0, 1.0])
    return {
        variable.name
        for variable in variables
        if np.abs(variable.restore(one_spread_out)).max() < LARGEST_FRACTION
    }


def _taking_any_absorbed_level(model: Model) -> Model:
    """The model, with a new level of an absorbed column scored as an average one."""
    if model.encoding.absorbed is None:
        return model
    first, *crossed = (replace(each, takes_any=True) for each in model.encoding.all_absorbed)
    return replace(model, encoding=replace(model.encoding, absorbed=first, crossed=tuple(crossed)))


class _TableCounts(NamedTuple):
    """What the pass finds in a run of rows. Those of several runs add up, field by field."""

    scorable: int
    filled: int  # the scorable rows with a gap that the model fills in
    not_estimable: int  # of the scorable rows
    why_not_estimable: Counter[str]  # those rows, by their note
    strays: dict[str, Strays]
    # These three go by the key of a term with levels.
    seen_rows: Counter[str]
    unseen_rows: Counter[str]
    unseen_levels: dict[str, Counter[str]]  # the rows in each of the commonest


def _count(values: Values, model: Model) -> _TableCounts:
    encoding = model.encoding
    scorable = encoding.scorable(values)
    causes = {note: rows & scorable for note, rows in model.not_estimable(values).items()}
    filled = np.zeros(values.height, bool)
    for numeric in encoding.numerics:
        if numeric.fill is not None:
            filled |= numeric.variable.gaps(values)
    counts = _TableCounts(
        scorable=int(scorable.sum()),
        filled=int((filled & scorable).sum()),
        not_estimable=int(any_of(causes.values(), values.height).sum()),
        why_not_estimable=+Counter({note: int(rows.sum()) for note, rows in causes.items()}),
        strays=find_strays(values),
        seen_rows=Counter(),
        unseen_rows=Counter(),
        unseen_levels={},
    )
    unskipped = values.unskipped()
    for term in encoding.with_levels:
        unseen = term.unseen(values) & unskipped
        counts.unseen_rows[term.key] = int(unseen.sum())
        counts.seen_rows[term.key] = int((unskipped & ~unseen).sum())
        if unseen.any():
            levels = term.read(values).filter(unseen).alias("level").value_counts()
            commonest = levels.sort("count", "level", descending=[True, False]).head(LEVELS_KEPT)
            counts.unseen_levels[term.key] = Counter(dict(commonest.iter_rows()))
    return counts


def _warn_of_not_estimable(counts: _TableCounts, notices: Notices) -> None:
    if not counts.not_estimable:
        return
    rows = counts.why_not_estimable
    commonest_first = sorted(rows, key=lambda note: (-rows[note], note))
    causes = listed((f"({note.removeprefix(NOTE_BEGINS)})" for note in commonest_first), 2)
    notices.warn(
        "not-estimable",
        f"The model cannot tell the prediction for {counted(counts.not_estimable, 'row')} "
        f"{causes}, so do not rely on welsch_fitted there. Fit it again with such rows, or "
        "without such a column.",
    )


def _refuse_numbers_for_words(term: Factor | Grouping, types: TypeInference) -> None:
    """Refuse a column whose levels were words, if it now holds numbers, dates or booleans."""
    kind = types.kind(term.name)
    if kind not in ("number", "date", "boolean") or isinstance(term, Code):
        return
    levels = term.levels[:LEVELS_LOOKED_AT]
    had_numerals = any(level[-1:].isdigit() and not level[0].isalpha() for level in levels)
    if not had_numerals:
        raise type_changed(term.key, was="text", now=HOLDS[kind])


def _about_unseen(unseen: UnseenLevels, term: Factor | Grouping, *, imputes: bool) -> str:
    is_averaged = term.takes_any if isinstance(term, Grouping) else imputes
    if isinstance(term, Factor) and RARE in term.levels:
        fate = f"scored as {RARE}"
    elif is_averaged:
        fate = "scored as an average level"
    else:
        fate = "not scored"
    blank = " (an empty cell)" if unseen.levels == (MISSING,) else ""
    return (
        f"Column {quoted(unseen.column)} has levels that the model has not seen, in "
        f"{counted(unseen.rows, 'row')}, {fate}: {named(unseen.levels, LEVELS_NAMED)}{blank}."
    )
