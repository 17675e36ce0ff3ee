"""A saved model, matched to a new table: its columns found, and read as the model's types."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from welschcli.dataset.dataset import Dataset, Needs
from welschcli.dataset.notation import TypeInference
from welschcli.dataset.values import Notation, Values
from welschcli.design.assignment import find_id
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.profile import Strays, find_strays, warn_of_strays
from welschcli.design.terms.base import MISSING, RARE
from welschcli.design.terms.derived import Code
from welschcli.design.terms.factor import Factor
from welschcli.engines.partitions import Partitions
from welschcli.errors import WelschError
from welschcli.model.model import Model
from welschcli.notices import Notices, counted, named, quoted
from welschcli.readers.names import find_column, matches
from welschcli.readers.numerals import MULTIPLIERS

LEVELS_KEPT = 20
_HOLDS = {"number": "numbers", "date": "dates", "boolean": "booleans", "unsupported": "nested data"}


@dataclass(frozen=True)
class UnseenLevels:
    column: str
    rows: int
    levels: tuple[str, ...]  # the commonest


@dataclass(frozen=True)
class Matched:
    id: str | None
    model: Model  # under the table's spelling of the names
    notations: dict[str, Notation]
    values: Partitions[Values]
    with_target: int
    scored: int
    gaps: dict[str, int]  # rows without a value, in each column that the model fills in
    unseen: tuple[UnseenLevels, ...]
    notices: Notices


class _Counts(NamedTuple):
    with_target: int
    scored: int
    filled: int
    gaps: dict[str, int]
    strays: dict[str, Strays]
    unseen_rows: Counter[str]
    seen_rows: Counter[str]
    unseen_levels: dict[str, Counter[str]]


@dataclass(frozen=True)
class ModelUse:
    """A model, and which of its columns a command needs beside the covariates."""

    model: Model
    id: str | None
    target: bool
    weights: bool
    imputes: bool = False  # rows in a new level will be scored all the same

    @property
    def _known(self) -> dict[str, Notation]:
        return self.model.encoding.notations(target=self.target, weights=self.weights)

    def _shares(self, dataset: Dataset) -> set[str]:
        """The columns where a workbook's 31% is the 0.31 that it stores, going by their size."""
        encoding = self.model.encoding
        variables = [encoding.target, *(term.variable for term in encoding.numerics)]
        small = (v.name for v in variables if abs(v.restore(np.array([-1.0, 1.0]))).max() < 1.5)
        return set(small) if "workbook" in dataset.forms else set()

    def needs(self) -> Needs:
        return needs_of_model(self._known, self.id, self.model.encoding.na)

    def match(self, dataset: Dataset) -> Matched:
        notices = dataset.notices()
        spelling, notations, types = match_columns(
            self._known, dataset, notices, self._shares(dataset)
        )
        model = self.model.renamed(spelling)
        if self.imputes and model.encoding.absorbed:
            first, *crossed = (replace(g, takes_any=True) for g in model.encoding.all_absorbed)
            encoding = replace(model.encoding, absorbed=first, crossed=tuple(crossed))
            model = replace(model, encoding=encoding)
        encoding = model.encoding
        values = dataset.values(notations)
        counts = values.sum(lambda piece: _count(piece, encoding))
        refuse_unreadable(counts.strays, notations, dataset.rows)
        warn_of_strays(counts.strays, notices)
        if counts.filled:
            notices.note(
                "missing-filled",
                f"Filled in the model's median in {counted(counts.filled, 'row')}.",
            )
        return Matched(
            find_id(self.id, dataset.columns),
            model,
            notations,
            values,
            counts.with_target,
            counts.scored,
            counts.gaps,
            _unseen(encoding, counts, types, notices, self.imputes),
            notices,
        )


def needs_of_model(
    known: Mapping[str, Notation], id_name: str | None, na: tuple[str, ...]
) -> Needs:
    """`known` is how each column that a model reads was written."""

    def columns(header: Sequence[str]) -> list[str]:
        find_id(id_name, header)
        return _find(known, header)

    texts = [name for name, notation in known.items() if notation.kind == "text"]
    numbers = [name for name in known if name not in texts]
    return Needs(columns, next(iter(known), None), texts, id_name, na, numbers=numbers)


def match_columns(
    known: Mapping[str, Notation], dataset: Dataset, notices: Notices, shares: Collection[str] = ()
) -> tuple[dict[str, str], dict[str, Notation], TypeInference]:
    """The table's spelling of each name, and how to read the columns under it."""
    spelling = dict(zip(known, _find(known, dataset.columns), strict=True))
    with dataset.typing(notices) as types:
        notations = {
            spelling[name]: _notation(spelling[name], was, types, name in shares)
            for name, was in known.items()
        }
    return spelling, notations, types


def _find(known: Mapping[str, Notation], columns: Sequence[str]) -> list[str]:
    absent = [name for name in known if not matches(name, columns)]
    if len(absent) > 1:
        raise WelschError(f"The model needs the columns {named(absent)}, which the table lacks.")
    return [find_column(name, columns, "the model needs it") for name in known]


def refuse_unreadable(
    strays: Mapping[str, Strays], notations: Mapping[str, Notation], rows: int
) -> None:
    """For booleans and dates, whose other spellings show only once they have been tried."""
    for name, found in strays.items():
        if (kind := notations[name].kind) in ("boolean", "date") and 2 * found.count > rows:
            raise _changed(name, _HOLDS[kind], f"values such as {quoted(found.first[0][1])}")


def _changed(name: str, was: str, now: str) -> WelschError:
    return WelschError(
        f"Column {quoted(name)} has changed type: it held {was} when the model was fitted, and now "
        f"holds {now}. Mend the file, check --na and --decimal, or fit a new model."
    )


def _notation(name: str, known: Notation, types: TypeInference, is_share: bool) -> Notation:
    found = types.kind(name)
    if found == "empty" or (known.kind == "text" and found != "unsupported"):
        return known
    if (known.kind, found) in (("boolean", "number"), ("boolean", "text"), ("date", "number")):
        return known  # The likes of 1, t and 20240301 are read, and other cells are strays.
    if known.kind == "text" or types.share(name, known.kind) <= 0.5:
        word = types.evidence[name].examples.get("word")
        now = _HOLDS.get(found, f"text such as {quoted(word or '')}")
        raise _changed(name, _HOLDS.get(known.kind, "text"), now)
    notation = types.notation(name, known.kind, known)
    if notation.unit == "%" and not known.unit and is_share:
        types.notices.warn(
            "unit-changed",
            f"Column {quoted(name)} is in percent, but the model has plain numbers below 1.5 "
            "there, so 50% is read as 0.5.",
        )
        return replace(notation, factor=0.01)
    if notation.unit in MULTIPLIERS and not known.unit:
        raise _changed(name, "plain numbers", f"amounts in {quoted(notation.unit)}")
    if notation.unit and known.unit and notation.unit != known.unit:
        raise _changed(
            name, f"amounts in {quoted(known.unit)}", f"amounts in {quoted(notation.unit)}"
        )
    if notation.unit != known.unit:
        was, now = (
            f"amounts in {quoted(n.unit)}" if n.unit else "plain numbers" for n in (known, notation)
        )
        types.notices.warn(
            "unit-changed",
            f"Column {quoted(name)} held {was} when the model was fitted, and now holds {now}. "
            f"They are taken to be on one scale, so that 12 is 12{notation.unit or known.unit}: if "
            "they are not, convert the column.",
        )
    return notation


def _count(values: Values, encoding: Encoding) -> _Counts:
    usable, listed_rows = encoding.scorable(values), values.unskipped()
    unseen_rows: Counter[str] = Counter()
    seen_rows: Counter[str] = Counter()
    unseen_levels = {}
    for factor in encoding.with_levels:
        unseen = factor.unseen(values) & listed_rows
        unseen_rows[factor.key], seen_rows[factor.key] = (
            int(unseen.sum()),
            int((listed_rows & ~unseen).sum()),
        )
        if unseen.any():
            counts = factor.read(values).filter(unseen).alias("level").value_counts()
            commonest = counts.sort("count", "level", descending=[True, False]).head(LEVELS_KEPT)
            unseen_levels[factor.key] = Counter(dict(commonest.iter_rows()))
    filled, gaps = np.zeros(values.height, bool), {}
    for term in encoding.numerics:
        if term.fill is not None:
            missing = term.variable.gaps(values)
            filled, gaps[term.key] = filled | missing, int(missing.sum())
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
    encoding: Encoding, counts: _Counts, types: TypeInference, notices: Notices, imputes: bool
) -> tuple[UnseenLevels, ...]:
    found = []
    for factor in encoding.with_levels:
        if not (rows := counts.unseen_rows[factor.key]):
            continue
        kind = types.kind(factor.name)
        were_words = not any(
            level[-1:].isdigit() and not level[0].isalpha() for level in factor.levels[:1000]
        )
        if (
            kind in ("number", "date", "boolean")
            and not isinstance(factor, Code)
            and were_words
            and counts.seen_rows[factor.key] < rows
        ):
            raise _changed(factor.key, "text", _HOLDS[kind])
        levels = [level for level, _ in counts.unseen_levels[factor.key].most_common(LEVELS_KEPT)]
        is_averaged = factor.takes_any if isinstance(factor, Grouping) else imputes
        fate = "scored as an average level" if is_averaged else "not scored"
        fate = f"scored as {RARE}" if isinstance(factor, Factor) and RARE in factor.levels else fate
        blank = " (an empty cell)" if levels == [MISSING] else ""
        notices.warn(
            "unseen-level",
            f"Column {quoted(factor.key)} has levels that the model has not seen, in "
            f"{counted(rows, 'row')}, {fate}: {named(levels, 5)}{blank}.",
        )
        found.append(UnseenLevels(factor.key, rows, tuple(levels)))
    return tuple(found)
