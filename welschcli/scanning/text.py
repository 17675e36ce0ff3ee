"""The detectors of faults in a table's text, and the one list that they make together."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from welschcli.design.terms.base import ColumnName
from welschcli.estimator.arrays import Ints
from welschcli.notices import quoted
from welschcli.scanning.columns import Column
from welschcli.scanning.detectors.text.base import FOUND, SURE, Detector
from welschcli.scanning.detectors.text.dates import FarDate
from welschcli.scanning.detectors.text.dependency import LIKELY, Dependency
from welschcli.scanning.detectors.text.spelling import Spelling
from welschcli.scanning.detectors.text.unreadable import Unreadable
from welschcli.scanning.excerpt import Excerpt

# A cell that several of them find is of the first one's kind.
DETECTORS: dict[str, type[Detector]] = {
    detector.kind: detector for detector in (Unreadable, FarDate, Spelling, Dependency)
}
# `common` marks the cells that are too many to list.
SCHEMA = pl.Schema(
    {"row": pl.Int64}
    | dict.fromkeys(("column", "kind", "value", "expected", "key"), pl.String)
    | {"certainty": pl.Float64, "common": pl.Boolean}
)
# One value is too common to list from this share of the rows, and so many. So are all of a
# column's faults of one kind, from the second pair.
COMMON_VALUE, COMMON_KIND = (0.02, 10), (0.06, 20)


@dataclass(frozen=True)
class TextCell:
    row: int
    id: str | None
    column: str
    kind: str
    value: str
    expected: str | None
    key: str | None = None  # for a dependency, the column that leads one to expect another value


class CommonFault(NamedTuple):
    column: ColumnName
    kind: str
    value: str | None = None  # None for any


def remark(column: str, kind: str, value: str, expected: str | None, key: str | None = None) -> str:
    fault = DETECTORS[kind].fault if key is None else f"does not go with its {key}"
    advice = "" if expected is None else f", and should probably be {quoted(expected)}"
    return f"{column} {quoted(value)} {fault}{advice}"


@dataclass(frozen=True)
class TextScanner:
    detectors: tuple[Detector, ...] = ()
    common: tuple[CommonFault, ...] = ()

    @classmethod
    def learn(
        cls,
        sample: Excerpt,
        columns: Sequence[Column],
        chosen: Collection[str] = (),
        *,
        over_time: bool = False,
    ) -> "TextScanner":
        """`over_time`, what goes with what may change, and so no dependency is sure."""
        detectors = (
            replace(d, certainty=min(d.certainty, LIKELY))
            if over_time and isinstance(d, Dependency)
            else d
            for kind in DETECTORS.values()
            for d in kind.learn(sample, columns)
        )
        scanner = cls(tuple(d for d in detectors if not chosen or d.column in chosen))
        cells, common = scanner.cells(sample).with_columns(pl.col("value").str.strip_chars()), []
        for by, (share, rows) in ((["value"], COMMON_VALUE), ([], COMMON_KIND)):
            by = ["column", "kind", *by]
            is_common = pl.len().over(by) >= max(share * sample.values.height, rows)
            found = cells.filter(is_common).select(by).unique().sort(by).rows()
            common += [CommonFault(*key) for key in found]
            cells = cells.remove(is_common)
        return replace(scanner, common=tuple(common))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for d in self.detectors for name in (d.column, *d.keys)))

    def cells(self, excerpt: Excerpt) -> pl.DataFrame:
        """By row. A detector is passed over if the excerpt lacks its columns."""
        values, frames = excerpt.values, []
        better_keys = defaultdict[str, list[Dependency]](list)  # A column's come best first.
        for detector in self.detectors:
            name, is_text = detector.column, isinstance(detector, Spelling)
            has_own = name in (values.texts if is_text else values.numbers) or bool(detector.keys)
            if not has_own or {name, *detector.keys} - {*values.texts, *values.numbers}:
                continue
            found = detector.find(excerpt)
            if isinstance(detector, Dependency):
                for better in better_keys[name]:
                    found = better.without_agreeing(found, excerpt)
                better_keys[name].append(detector)
            if found.height:
                frames.append(
                    found.cast(FOUND).with_columns(
                        column=pl.lit(name),
                        kind=pl.lit(detector.kind),
                        value=excerpt.typed(name, found["at"]),
                        key=pl.lit(next(iter(detector.keys), None), pl.String),
                    )
                )
        if not frames:
            return SCHEMA.to_frame()
        cells = pl.concat(frames)
        cells = _one_a_cell(cells.filter(values.unskipped()[cells["at"].to_numpy()]))
        is_common = pl.any_horizontal(
            False,
            *(
                (pl.col("column") == column)
                & (pl.col("kind") == kind)
                & (value is None or pl.col("value").str.strip_chars() == value)
                for column, kind, value in self.common
            ),
        )
        cells = cells.with_columns(row=excerpt.rows[cells["at"].to_numpy()], common=is_common)
        return cells.select(SCHEMA.names()).sort("row", "column")

    def for_new_rows(self) -> "TextScanner":
        return replace(self, detectors=tuple(d.for_new_rows() for d in self.detectors))


def _one_a_cell(found: pl.DataFrame) -> pl.DataFrame:
    """Where two cells contradict each other, the one that more detectors find is blamed."""
    found = found.with_columns(votes=pl.len().over("at", "column"))
    of_keys = found.select("at", key="column", against="votes").unique()
    found = found.join(of_keys, ["at", "key"], "left", maintain_order="left")
    found = found.filter(pl.col("votes") >= pl.col("against").fill_null(0))
    return found.unique(["at", "column"], keep="first", maintain_order=True)


def counted_rows(cells: pl.DataFrame) -> Ints:
    """The rows that `check` counts as outliers. An unreadable cell counts there as a gap."""
    is_sure = (pl.col("certainty") >= SURE) & (pl.col("kind") != Unreadable.kind)
    return cells.filter(is_sure & ~pl.col("common"))["row"].to_numpy()


def surest_first(cells: pl.DataFrame) -> pl.DataFrame:
    listed = cells.remove("common").sort(-pl.col("certainty"), "row", "column")
    return listed.drop("certainty", "common")
