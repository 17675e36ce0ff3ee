"""Deciding each column's type and notation from the survey, without guessing in silence."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import TypeVar

from welschcli.dataset.signs import are_amounts, marks_in, signs_of, with_marks_settled
from welschcli.dataset.survey import Evidence, Example
from welschcli.dataset.values import Kind, Notation
from welschcli.errors import WelschError
from welschcli.notices import Notices, named, quoted
from welschcli.readers.metadata import Metadata
from welschcli.readers.notations import SIDES
from welschcli.readers.numerals import BARE, COMMA, COMMA_OR_GROUP, POINT, POINT_OR_GROUP, UNMARKED
from welschcli.settings import Reading

T = TypeVar("T")

# The share of a column's cells that must be numbers for the rest to count as strays.
MOSTLY = 0.8
# If this share of the cells are like 2021-33, then 2021-07 is no month. Fewer may be typos.
LEAST_WEEKS = 0.02
_INDEX_NAME = re.compile(
    r"unnamed_1|Unnamed: 0(\.\d+)?|__index_level_\d+__|__null_dask_index__|row\.?names|\.\.\.1"
)
_ORDINALS = {"st", "nd", "rd", "th"}
# Letters that measure one thing on several scales: sizes, times and temperatures. Or they are the
# two sides of an account. Other letters after whole numbers make codes, such as the seat 37F.
_SCALES = tuple(map(set, ("kmbgt", "smhdwy", "cfk", "cd")))


@dataclass
class TypeInference:
    """Decides one table's notations, for every step of a run that reads a column.

    A column's own cells come first. What they leave in doubt is settled by the saved model, unless
    the other columns show that the file is now in another locale. Without a model, the columns in
    use settle it, and then the unused ones. `remarks` says what was out of the ordinary.
    """

    evidence: Mapping[str, Evidence]
    reading: Reading
    metadata: Metadata
    notices: Notices
    remarks: dict[str, list[str]] = field(default_factory=dict)
    # How each column was first read, by this inference or by another of the same table.
    settled: dict[str, Notation] = field(default_factory=dict)
    saved: Mapping[str, Notation] = field(default_factory=dict)  # how a model's table wrote each
    unused: Mapping[str, Evidence] = field(default_factory=dict)  # see `has_doubts`

    def __post_init__(self) -> None:
        self.delimiters, self.categorical = self.metadata.delimiters, self.metadata.categorical
        self._surveyed = self.evidence
        self.evidence = {
            name: with_marks_settled(found, marks_in(found)) if found.marked else found
            for name, found in self._surveyed.items()
        }
        self._kinds = {name: _kind(found) for name, found in self.evidence.items()}
        for name in self.categorical & self._kinds.keys():
            self._kinds[name] = "empty" if self._kinds[name] == "empty" else "text"
        for name in self.metadata.nested & self._kinds.keys():
            self._kinds[name] = "unsupported"
        self._marks = _marks_shown(self._of_kind("number"))
        self._orders = _orders_shown(self._of_kind("date"))

    def _of_kind(self, kind: Kind) -> dict[str, Evidence]:
        return {name: self.evidence[name] for name, found in self._kinds.items() if found == kind}

    def _unused_of_kind(self, kind: Kind) -> dict[str, Evidence]:
        return TypeInference(self.unused, self.reading, self.metadata, Notices())._of_kind(kind)

    @property
    def has_doubts(self) -> bool:
        """Whether some column is read by a guess, or refused, unless the unused ones settle it."""
        trial = replace(self, evidence=self._surveyed, notices=Notices(), remarks={}, settled={})
        kinds = {name: self.ordered_kind(name) for name in self.evidence}
        found = [trial.provisional(name, kind) for name, kind in kinds.items() if kind]
        return bool(trial.notices.items) or any(notation.refusal for notation in found)

    def kind(self, name: str) -> Kind:
        return self._kinds[name]

    def ordered_kind(self, name: str) -> Kind | None:
        """Say whether a column holds numbers or dates, however many words are among them.

        One that a model has as text may hold codes, so most of its cells must be such.
        """
        kind = self.kind(name)
        if kind == "text" and not (name in self.categorical or _are_weeks(self.evidence[name])):
            kind = "date" if self.share(name, "date") > self.share(name, "number") else "number"
        least = 0.5 if name in self.saved and self.saved[name].kind == "text" else 0
        return kind if kind in ("number", "date") and self.share(name, kind) > least else None

    def may_hold_weeks(self, name: str) -> bool:
        """Whether its cells are like 2021-07, which is a month unless something says otherwise."""
        return _may_be_weeks(self.evidence[name])

    def is_index(self, name: str) -> bool:
        """Whether it is a pandas index or R's row names, as the file says or its name shows."""
        is_unnamed = bool(_INDEX_NAME.fullmatch(name)) and self.kind(name) != "text"
        return is_unnamed or name in self.metadata.index

    def share(self, name: str, kind: Kind) -> float:
        """The share of the filled cells that can be read as `kind`."""
        evidence = self.evidence[name]
        return _readable(evidence)[kind] / max(evidence.cells["filled"], 1)

    def notation(self, name: str, kind: Kind, known: Notation | None = None) -> Notation:
        """`known` stands in for the saved model's notation of the column."""
        if known is None and name in self.saved and self.saved[name].kind == kind:
            known = self.saved[name]
        notation = self._notation(name, kind, known)
        self.settled.setdefault(name, notation)
        return notation

    def _notation(self, name: str, kind: Kind, known: Notation | None) -> Notation:
        if kind == "date":
            found = self.evidence[name].offsets
            offsets = (min(found), max(found)) if found else None
            return Notation(kind, day_first=self._day_first(name, known), offsets=offsets)
        if kind != "number":
            return Notation(kind)
        signs = self._signs(name, known)
        unit = _unit(self.evidence[name])
        if unit:
            self._remark(f"the unit {quoted(unit)}", name)
        decimal = self.reading.decimal or self._decimal(name, known)
        if decimal == "," and self.reading.decimal is None:
            self._remark("decimal commas", name)
        return Notation(kind, decimal, unit, signs=tuple(signs.items()))

    def provisional(self, name: str, kind: Kind) -> Notation:
        """For a column that may yet be left out. One that reads in two ways is refused only when
        `confirm` is told that it is used."""
        try:
            return self.notation(name, kind)
        except WelschError as error:
            return Notation(kind, refusal=str(error))

    def _remark(self, what: str, name: str) -> None:
        self.remarks.setdefault(what, []).append(name)

    def _signs(self, name: str, known: Notation | None) -> dict[str, int]:
        """The sign of each mark such as CR. A model may know one that the cells leave unclear."""
        surveyed = self._surveyed[name]
        if not surveyed.marked:
            return {}
        marks = marks_in(surveyed, dict(known.signs) if known else ())
        self.evidence = {**self.evidence, name: with_marks_settled(surveyed, marks)}
        if not marks:
            self._warn_of_lone_mark(name)
            return {}
        signs = signs_of(marks, surveyed, known)
        negative = [mark for mark in signs if signs[mark] < 0]
        if negative == [UNMARKED]:
            self._remark(f"amounts without {named(sorted(marks))} as negative", name)
        else:
            sign = "negative" if negative else "they stand"
            self._remark(f"amounts marked {named(negative or sorted(marks))} as {sign}", name)
        return signs

    def _warn_of_lone_mark(self, name: str) -> None:
        """For a letter that was dropped as a unit, though many of the amounts do without it."""
        surveyed = self._surveyed[name]
        (mark, unit, _), _ = surveyed.marked.most_common(1)[0]
        unmarked = surveyed.numbers.total() - surveyed.cells["zero"]
        is_dropped = _unit(self.evidence[name]) == unit + mark
        if is_dropped and are_amounts(surveyed) and is_enough(unmarked, surveyed.marked.total()):
            side = "credit" if SIDES[mark] > 0 else "debit"
            self.notices.warn(
                "ambiguous-number",
                f"In column {quoted(name)}, only some numbers end in {quoted(mark)}, which was "
                f"dropped as a unit. If it stands for {side}, write signs in its place.",
            )

    def _decimal(self, name: str, known: Notation | None) -> str:
        evidence = self.evidence[name]
        styles = _styles(evidence)
        points, commas = styles[POINT], styles[COMMA]
        if len(self.delimiters) > 1 or not (points or commas):
            # Files in different dialects do not vouch for each other's unclear cells.
            points, commas = points + styles[POINT_OR_GROUP], commas + styles[COMMA_OR_GROUP]
        if min(points, commas) > max(1, (1 - MOSTLY) * styles.total()):
            raise WelschError(
                f"Column {quoted(name)} has both decimal points and decimal commas. "
                "Give --decimal, "
                "and the other cells count as missing; or --categorical if it holds codes."
            )
        mark = _own_mark(evidence)
        if mark is None and (styles[POINT_OR_GROUP] or styles[COMMA_OR_GROUP]):
            mark = self._unclear_mark(
                name, known, "," if styles[COMMA_OR_GROUP] > styles[POINT_OR_GROUP] else "."
            )
        if mark is not None and ("comma" if mark == "." else "point") in evidence.examples:
            self._remark("thousands marks", name)
        return mark or "."

    def _unclear_mark(self, name: str, known: Notation | None, seen: str) -> str:
        """The decimal mark of a column whose marks nearly all have three digits after them."""
        is_european = ";" in self.delimiters
        is_ours = self.metadata.is_rows_file and not is_european
        marks = set(self._marks.values())
        saved = self.saved[name].seen_decimal if name in self.saved else None
        if not (marks or saved) and (is_european or (seen == "," and known is None)):
            marks = self._unused_marks()
        as_saved = self._are_as_saved(self._marks, attrgetter("seen_decimal"))
        if is_ours and seen == ".":
            # A rows file has no points as thousands marks alone, unless an older release wrote it.
            mark, sure = ".", "," not in marks
        elif saved and len(marks) == 1 and saved not in marks and as_saved is not False:
            # The model and the other columns disagree, as they may have done in its own table.
            mark, sure = (saved, True) if as_saved else (seen, False)
        elif len(marks) == 1:
            mark = marks.pop()
            # Commas in a comma-separated file may be one column's lists, and not the locale.
            sure = mark == seen or mark == "." or "," not in self.delimiters
        elif known is not None and seen == "," and not is_european:
            mark, sure = known.decimal, True
        elif seen == ".":
            mark, sure = known.decimal if known and is_european else ".", not is_european
        else:
            hinted = "," not in self.delimiters and _styles(self.evidence[name])[COMMA] > 0
            mark, sure = "," if is_european or hinted else ".", False
        if sure:
            return mark
        cell = self.evidence[name].examples.get("comma" if seen == "," else "point", f"1{seen}234")
        doubt = f"In column {quoted(name)}, the mark in {quoted(cell)}"
        if not (is_ours or self.delimiters & {",", ";"} or _styles(self.evidence[name])[mark]):
            raise WelschError(
                f"{doubt} could be a decimal comma or a thousands mark. "
                "Say which with --decimal ',' or --decimal '.'."
            )
        read_as = "the decimal mark" if mark == seen else "a thousands mark"
        other = "." if mark == "," else ","
        self.notices.warn(
            "ambiguous-number", f"{doubt} was read as {read_as}. If not, give --decimal '{other}'."
        )
        return mark

    def _unused_marks(self) -> set[str]:
        """Give the decimal marks of the unused columns, but for one that the delimiter is against.

        That one is as likely to be in a version such as 1.2, or in a list such as 1,5.
        """
        marks = set(_marks_shown(self._unused_of_kind("number")).values())
        return marks - ({"."} if ";" in self.delimiters else self.delimiters)

    def _are_as_saved(
        self, shown: Mapping[str, T], saved: Callable[[Notation], T | None]
    ) -> bool | None:
        """Whether the columns that show a mark or an order show the one that the model saw in them.

        Returns None if it saw none.
        """
        was = {name: saved(self.saved[name]) for name in shown if name in self.saved}
        agree = [shown[name] == old for name, old in was.items() if old is not None]
        return all(agree) if agree else None

    def _day_first(self, name: str, known: Notation | None) -> bool | None:
        evidence = self.evidence[name]
        cells = evidence.cells
        if (asked := self.reading.days_come_first) is not None:
            return asked
        order, lead = _own_order(evidence), cells["only-day-first"] - cells["only-month-first"]
        if not (cells["swappable"] or cells["only-day-first"] or cells["only-month-first"]):
            return None
        if min(cells["only-day-first"], cells["only-month-first"]) > max(1, abs(lead) / 4):
            raise WelschError(
                f"Column {quoted(name)} has dates with the day first and with the month "
                "first, such as "
                f"{quoted(evidence.examples['only-day-first'])} and "
                f"{quoted(evidence.examples['only-month-first'])}. "
                "Write them one way, or --exclude it."
            )
        if order is None:
            orders = set(self._orders.values())
            saved = self.saved[name].day_first if name in self.saved else None
            as_saved = self._are_as_saved(self._orders, attrgetter("day_first"))
            if saved is not None and as_saved:
                order = saved
            elif len(orders) == 1:
                order = orders.pop()
                if saved not in (None, order) and as_saved is None:
                    self._warn_of_order(name, order, f"the column {named(self._orders, 1)}")
            elif known is not None and known.day_first is not None:
                order = known.day_first
            elif cells["dotted"] == cells["swappable"]:
                order = True
            elif len(orders := set(_orders_shown(self._unused_of_kind("date")).values())) == 1:
                order = orders.pop()
            elif lead:
                order = lead > 0
                cell = evidence.examples["only-day-first" if order else "only-month-first"]
                self._warn_of_order(name, order, quoted(cell), doubt="that is a typo")
        if order is None:
            raise WelschError(
                f"In column {quoted(name)}, {quoted(evidence.examples['swappable'])} "
                "could have the "
                "day or the month first. Give --day-first or --month-first, or --exclude it."
            )
        self._remark(f"{'day' if order else 'month'}-first dates", name)
        return order

    def _warn_of_order(
        self, name: str, day_first: bool, cause: str, doubt: str = "it is still as the model had it"
    ) -> None:
        first, other = ("day", "month") if day_first else ("month", "day")
        self.notices.warn(
            "ambiguous-date",
            f"Column {quoted(name)} was read with the {first} first, because of {cause}. "
            f"If {doubt}, give --{other}-first.",
        )

    def unread_cell(self, name: str) -> str | None:
        """A cell to quote, if a column of text seems to hold numbers or dates after all."""
        from welschcli.dataset.unread import unread_cell

        evidence = self.evidence.get(name)
        if evidence is None or self.kind(name) != "text" or name in self.categorical:
            return None
        if 2 * evidence.numbers.total() >= evidence.cells["filled"]:
            return None  # That is for `warn_if_mixed`.
        return unread_cell(
            evidence.first_cells.cells, some_are_dates=self.share(name, "date") > 0.5
        )

    def warn_if_mixed(self, name: str) -> None:
        """For a column left as text although much of it is numbers."""
        evidence = self.evidence[name]
        numbers = evidence.numbers.total() / max(evidence.cells["filled"], 1)
        if name in self.categorical or numbers < 0.5 or evidence.cells["distinct-numbers"] < 3:
            return
        if _are_wrapped_codes(evidence):
            return
        units = sorted({unit for unit, _ in evidence.numbers} - {""})
        if units and evidence.cells["distinct-numbers"] < 10:
            return  # codes such as 1Fam and 2Story
        if _are_lettered_codes(evidence):
            return
        word = quoted(evidence.examples.get("word", Example()))
        found = f"numbers in the units {named(units)}" if len(units) > 1 else f"numbers and {word}"
        self.notices.warn(
            "mixed-column",
            f"Column {quoted(name)} mixes {found}, and was read as text. Give --numeric if it "
            "holds quantities, or --categorical to confirm.",
        )


def confirm(used: Iterable[Notation]) -> None:
    """Refuse a provisional reading that the result would depend on."""
    for notation in used:
        if notation.refusal:
            raise WelschError(notation.refusal)


def _unit(evidence: Evidence) -> str:
    """The unit that most of the numbers carry, if any."""
    units: Counter[str] = Counter()
    for (unit, _), count in evidence.numbers.items():
        units[unit] += count
    best = max(sorted(units), key=units.__getitem__, default="")
    return "" if best.lower() in _ORDINALS else best


def _are_wrapped_codes(evidence: Evidence) -> bool:
    """Whether enough cells are like ="00123" to show that the column holds codes."""
    return is_enough(evidence.cells["wrapped-code"], evidence.cells["filled"])


def _are_lettered_codes(evidence: Evidence) -> bool:
    """Whether the cells are whole numbers with several single letters that are no units."""
    numbers = +evidence.numbers
    letters = {unit.lower() for unit, _ in numbers} - {""}
    return (
        len(letters) > 1
        and all(len(letter) == 1 and letter.isalpha() for letter in letters)
        and all(style == BARE for _, style in numbers)
        and not any(letters <= scale for scale in _SCALES)
    )


def _styles(evidence: Evidence) -> Counter[str]:
    styles: Counter[str] = Counter()
    units = ("", _unit(evidence))
    for (unit, style), count in evidence.numbers.items():
        if unit in units:
            styles[style] += count
    return styles


def _own_mark(evidence: Evidence) -> str | None:
    """The decimal mark, where the column's own cells show it."""
    styles = _styles(evidence)
    unclear = styles[POINT_OR_GROUP] + styles[COMMA_OR_GROUP]
    if styles[POINT] == styles[COMMA]:
        return None
    mark = max(POINT, COMMA, key=styles.__getitem__)
    return mark if not unclear or is_enough(styles[mark], unclear) else None


def is_enough(deciding: int, others: int) -> bool:
    """Whether so many cells can decide how the others are read. Fewer may be typos."""
    return deciding >= max(2, others / 20) or deciding >= others


def _locale_mark(evidence: Evidence) -> str | None:
    """The column's decimal mark, if it is used widely enough to speak for other columns."""
    mark, styles = _own_mark(evidence), _styles(evidence)
    return mark if mark and is_enough(styles[mark], styles.total()) else None


def _marks_shown(columns: Mapping[str, Evidence]) -> dict[str, str]:
    """Give the decimal mark of each column of numbers that can speak for the others."""
    marks = {name: mark for name, found in columns.items() if (mark := _locale_mark(found))}
    # Amounts in dollars and pounds are written with a decimal point.
    return marks or {name: "." for name, found in columns.items() if _unit(found) in ("$", "£")}


def _orders_shown(columns: Mapping[str, Evidence]) -> dict[str, bool]:
    orders = {name: _own_order(found) for name, found in columns.items()}
    return {name: order for name, order in orders.items() if order is not None}


def _own_order(evidence: Evidence) -> bool | None:
    """Whether the day comes first, where enough of the column's own cells show it."""
    lead = evidence.cells["only-day-first"] - evidence.cells["only-month-first"]
    return lead > 0 if lead and is_enough(abs(lead), evidence.cells["swappable"]) else None


def _readable(evidence: Evidence) -> Counter[str]:
    cells = evidence.cells
    dates = cells["date"] + max(cells["day-first"], cells["month-first"])
    numbers = cells["number"] + _styles(evidence).total()
    return Counter({"date": dates, "boolean": cells["boolean"], "number": numbers})


def _may_be_weeks(evidence: Evidence) -> bool:
    return evidence.cells["month-or-week"] > MOSTLY * evidence.cells["filled"]


def _are_weeks(evidence: Evidence) -> bool:
    """Whether the cells are like 2021-07 and 2021-33. They stay text: weeks are numbered in
    several ways, so the days that they stand for are not known."""
    cells = evidence.cells
    return _may_be_weeks(evidence) and cells["only-week"] >= max(2, LEAST_WEEKS * cells["filled"])


def _kind(evidence: Evidence) -> Kind:
    cells, readable = evidence.cells, _readable(evidence)
    filled = cells["filled"]
    if cells["unsupported"]:
        return "unsupported"
    if not filled:
        return "empty"
    if _are_wrapped_codes(evidence) and not readable["date"]:
        return "text"
    if _are_weeks(evidence):
        return "text"
    kinds: tuple[Kind, ...] = ("date", "boolean", "number")
    best = max(kinds, key=readable.__getitem__)
    # Codes such as 1Fam and 2Story look like quantities, but few values recur among other words.
    coded = best == "number" and _unit(evidence).isalpha() and cells["distinct-numbers"] < 10
    share = 0.95 if coded else MOSTLY
    if readable[best] >= share * filled or readable[best] == filled - 1 > 1:
        is_grade = len(_unit(evidence)) == 1 and _unit(evidence).isupper()  # 1A, 2A, 3A
        return "text" if coded and (cells["distinct-numbers"] < 3 or is_grade) else best
    # Many different numbers beside a few words, however often those recur, are still numbers.
    varied = cells["distinct-numbers"] >= max(10, MOSTLY * cells["distinct"])
    one_unit = readable["number"] >= MOSTLY * evidence.numbers.total()
    return "number" if varied and one_unit and readable["number"] else "text"
