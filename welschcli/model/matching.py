"""Finding a saved model's columns in a new table, and settling how each is to be read.

A column's type is never guessed again: it is read as the model knew it, or it is refused.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.notation import TypeInference
from welschcli.dataset.signs import unit_without_mark
from welschcli.dataset.values import Notation
from welschcli.design.assignment import find_id
from welschcli.design.encoding import Encoding
from welschcli.design.profile import Strays
from welschcli.design.terms.derived import Calendar
from welschcli.errors import WelschError
from welschcli.notices import Notices, named, quoted
from welschcli.readers.names import find_column, matches
from welschcli.readers.numerals import MULTIPLIERS, UNMARKED

# What a column of each kind holds, in a message.
HOLDS = {"number": "numbers", "date": "dates", "boolean": "booleans", "unsupported": "nested data"}
# A column keeps its type while over this share of its cells can be read so. The rest are strays.
READABLE_SHARE = 0.5
# Summer time moves a place's clocks by so many minutes. A larger move is another zone.
CLOCK_CHANGE = 60
# Pairs of the kind that a model knows and the kind that a table seems to have, which may yet be
# the same: the likes of 1, t and 20240301 are read as booleans and dates.
OTHER_SPELLINGS = {("boolean", "number"), ("boolean", "text"), ("date", "number")}


@dataclass(frozen=True)
class UnseenLevels:
    """The levels in one column of a new table that a model has not seen."""

    column: str
    rows: int
    levels: tuple[str, ...]  # the commonest


@dataclass(frozen=True)
class MatchedColumns:
    """Some of a model's columns, as one table has them."""

    spelling: dict[str, str]  # the table's name for each of the model's
    notations: dict[str, Notation]  # how to read each, by the table's name
    types: TypeInference  # what the table's cells looked like
    notices: Notices  # all that there is to say of the table so far
    unseen: tuple[UnseenLevels, ...] = ()  # known only after a pass over the rows
    optional: frozenset[str] = frozenset()  # the table's names for those that it need not have

    def strays_to_report(self, strays: Mapping[str, Strays]) -> dict[str, Strays]:
        """Leave out the optional columns, where a cell that cannot be read is no fault."""
        return {name: found for name, found in strays.items() if name not in self.optional}


def spelling_in(header: Sequence[str], names: Iterable[str]) -> dict[str, str]:
    """The table's name for each of a model's columns, leaving out those that it lacks."""
    return {name: found[0] for name in names if (found := matches(name, header))}


def required_spelling_in(header: Sequence[str], names: Collection[str]) -> dict[str, str]:
    """As `spelling_in`, but a column that is missing, or could be one of two, is refused."""
    present = spelling_in(header, names)
    absent = [name for name in names if name not in present]
    if len(absent) > 1:
        raise WelschError(f"The model needs the columns {named(absent)}, which the table lacks.")
    return {name: find_column(name, header, "the model needs it") for name in names}


def needs_of_model(
    known: Mapping[str, Notation],
    id_name: str | None,
    na: tuple[str, ...],
    optional: Mapping[str, Notation],
) -> Needs:
    """What to ask of a table, given how each column that a model reads was written.

    The table may lack the `optional` columns.
    """
    every = {**known, **optional}

    def columns(header: Sequence[str]) -> list[str]:
        find_id(id_name, header)  # It refuses a header without that column.
        return list(required_spelling_in(header, known).values())

    return Needs(
        columns=columns,
        landmark=next(iter(known), None),
        text=[name for name, notation in every.items() if notation.kind == "text"],
        numbers=[name for name, notation in every.items() if notation.kind != "text"],
        optional=list(optional),
        id=id_name,
        na=na,
    )


def match_columns(
    known: Mapping[str, Notation],
    dataset: Dataset,
    notices: Notices,
    fractions: Collection[str] = (),
) -> MatchedColumns:
    """Find each `known` column in the table, and settle its notation.

    In the columns named in `fractions`, a percentage is read as a fraction of 1.
    """
    spelling = required_spelling_in(dataset.columns, known)
    with dataset.typing(notices) as types:
        notations = {
            spelling[name]: _notation(spelling[name], was, types, is_fraction=name in fractions)
            for name, was in known.items()
        }
    return MatchedColumns(spelling, notations, types, notices)


def with_optional(
    matched: MatchedColumns, known: Mapping[str, Notation], dataset: Dataset
) -> MatchedColumns:
    """Add those of the `known` columns that the table has, and that still hold what they did.

    Nothing is said of the others. One that could be read in two ways is among those.
    """
    spelling = {}
    notations = {}
    for name, was in known.items():
        found = matches(name, dataset.columns)
        if len(found) != 1 or found[0] in matched.notations:
            continue
        with dataset.typing(Notices()) as types, suppress(WelschError):
            if found[0] in types.evidence:
                notation = _notation(found[0], was, types, is_fraction=False)
                if not types.notices.items:
                    spelling[name] = found[0]
                    notations[found[0]] = notation
    return replace(
        matched,
        spelling=matched.spelling | spelling,
        notations=matched.notations | notations,
        optional=matched.optional.union(notations),
    )


def warn_of_zones(encodings: Iterable[Encoding], matched: MatchedColumns) -> None:
    """Warn of each column with a calendar whose times now come in another zone."""
    parts = (part for encoding in encodings for each in encoding.terms for part in each.parts)
    for term in (part for part in parts if isinstance(part, Calendar)):
        if name := matched.spelling.get(term.name):
            warn_of_zone(name, term.notation, matched.notations[name], matched.notices)


def warn_of_zone(name: str, known: Notation, notation: Notation, notices: Notices) -> None:
    """Warn if a column whose clock a model goes by now comes in another zone."""
    was, now = known.offsets, notation.offsets
    if was and now and max(was[0] - now[0], now[1] - was[1]) > CLOCK_CHANGE:
        notices.warn(
            "zone-changed",
            f"Column {quoted(name)} was written at {_zones(was)} when the model was fitted, "
            f"and is now at {_zones(now)}. Hours and days go by the clock as written: if the "
            "place is the same, convert the times to its zone.",
        )


def _zones(offsets: tuple[int, int]) -> str:
    """Write a range of offsets in minutes, as in UTC-06:00 to UTC-05:00."""
    words = (
        f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02d}:{abs(minutes) % 60:02d}"
        for minutes in dict.fromkeys(offsets)
    )
    return " to ".join(words)


def refuse_unreadable(
    strays: Mapping[str, Strays], notations: Mapping[str, Notation], rows: int
) -> None:
    """Refuse a column of booleans or dates in which most cells could not be read.

    Their other spellings show only once they have been tried, so this follows a pass over the rows.
    """
    for name, found in strays.items():
        kind = notations[name].kind
        if kind in ("boolean", "date") and found.count > (1 - READABLE_SHARE) * rows:
            _, cell = found.first[0]
            raise type_changed(name, was=HOLDS[kind], now=f"values such as {quoted(cell)}")


def type_changed(name: str, *, was: str, now: str) -> WelschError:
    return WelschError(
        f"Column {quoted(name)} has changed type: it held {was} when the model was fitted, and now "
        f"holds {now}. Mend the file, check --na and --decimal, or fit a new model."
    )


def _notation(name: str, known: Notation, types: TypeInference, *, is_fraction: bool) -> Notation:
    """How to read the table's column `name`, which was written as `known` for the model."""
    found = types.kind(name)
    if found == "empty" or (known.kind, found) in OTHER_SPELLINGS:
        return known
    if known.kind == "text" and found != "unsupported":
        return known
    if known.kind == "text" or types.share(name, known.kind) <= READABLE_SHARE:
        word = types.evidence[name].examples.get("word") or ""
        now = HOLDS.get(found, f"text such as {quoted(word)}")
        raise type_changed(name, was=HOLDS.get(known.kind, "text"), now=now)

    notation = types.notation(name, known.kind, known)
    _warn_of_lost_marks(name, known, notation, types.notices)
    if notation.signs:
        known = replace(known, unit=unit_without_mark(known.unit))
    if notation.unit == known.unit:
        return notation
    if notation.unit == "%" and not known.unit and is_fraction:
        types.notices.warn(
            "unit-changed",
            f"Column {quoted(name)} is in percent, but the model has plain numbers below 1.5 "
            "there, so 50% is read as 0.5.",
        )
        return replace(notation, factor=0.01)
    _allow_new_unit(name, known.unit, notation.unit, types.notices)
    return notation


def _warn_of_lost_marks(name: str, known: Notation, now: Notation, notices: Notices) -> None:
    """Warn if marks such as CR gave the amounts their signs, and now they have their own."""
    was = dict(known.signs)
    signs = dict(now.signs) or {UNMARKED: 1}
    is_unlike = UNMARKED not in was or any(was.get(mark) == -1 for mark in signs)
    if was and is_unlike and UNMARKED in signs and min(signs.values()) > 0:
        words = {1: "plus", -1: "minus"}
        marks = (f"{quoted(mark)} for {words[was[mark]]}" for mark in was if mark != UNMARKED)
        notices.warn(
            "unit-changed",
            f"Column {quoted(name)} had {' and '.join(marks)} when the model was fitted. Its "
            "amounts are now taken as they stand: check that their signs mean the same.",
        )


def _allow_new_unit(name: str, old: str, new: str, notices: Notices) -> None:
    """Warn of a unit sign that has come or gone. Refuse another unit, or a sign such as k."""
    was, now = (f"amounts in {quoted(unit)}" if unit else "plain numbers" for unit in (old, new))
    if (old and new) or new in MULTIPLIERS:
        raise type_changed(name, was=was, now=now)
    notices.warn(
        "unit-changed",
        f"Column {quoted(name)} held {was} when the model was fitted, and now holds {now}. "
        f"They are taken to be on one scale, so that 12 is 12{new or old}: if "
        "they are not, convert the column.",
    )
