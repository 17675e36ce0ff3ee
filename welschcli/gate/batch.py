"""One pass over a batch: all that its checks go by."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values, read_values
from welschcli.design.block import Floats, Ints, Mask
from welschcli.design.groups import Grouping
from welschcli.design.profile import drawn_rows
from welschcli.design.terms.base import MISSING
from welschcli.design.terms.factor import Factor
from welschcli.engines.partitions import Partitions, View
from welschcli.engines.sums import add
from welschcli.errors import WelschError
from welschcli.lazy import lazy
from welschcli.model.flags import FlagCounts, count_flags
from welschcli.model.held_out import BASELINE_ROWS, LARGEST_Z
from welschcli.model.model import Model, Scores
from welschcli.model.summaries import binned
from welschcli.notices import quoted
from welschcli.readers.names import find_column
from welschcli.readers.part import Part

MOST_GROUPS = 20_000
LISTED_ROWS = 5


@dataclass(frozen=True)
class Piece:
    """A run of the batch's rows, scored."""

    values: Values
    scores: list[Scores]
    groups: pl.Series | None  # of --by

    def gathered(self, figure: Callable[[Scores], Floats | Mask]) -> Floats:
        """A figure for each row; NaN in those that were skipped."""
        found = np.full(self.values.height, np.nan)
        for scores in self.scores:
            found[scores.block.row - self.values.first_row] = figure(scores)
        return found

    @lazy
    def z(self) -> Floats:
        """NaN in the rows that were not judged."""
        return self.gathered(
            lambda s: np.where(s.unchecked, np.nan, np.clip(s.z, -LARGEST_Z, LARGEST_Z))
        )

    def drawn(self, rows: int) -> Mask:
        """Its part of an even sample, in a batch of so many rows."""
        return drawn_rows(self.values, BASELINE_ROWS / rows)

    def of_by(self) -> pl.Series:
        assert self.groups is not None
        return self.groups

    def gaps(self, name: str) -> Mask:
        if name in self.values.texts:
            return self.values.texts[name].is_null().to_numpy()
        return ~np.isfinite(self.values.numbers[name])

    def in_new_levels(self, factor: Factor | Grouping) -> Mask:
        return factor.unseen(self.values) & ~self.gaps(factor.name) & self.values.unskipped()


# How well each row shows a fault: the larger the better, and NaN where it has no part in it.
Evidence = Callable[[Piece], Floats]


def pieces_of(
    dataset: Dataset, notations: Mapping[str, Notation], model: Model | None, by: str | None
) -> Partitions[Piece]:
    """Without a model, they have no scores."""
    na, by = dataset.na, by and find_column(by, dataset.columns, "--by")

    def scored(part: Part) -> Piece:
        values, groups = read_values(part, notations, na), None
        if by is not None:
            groups = read_values(part, {by: Notation("text")}, na).texts[by].fill_null(MISSING)
        scores = list(map(model.score, model.encoding.encode(values))) if model else []
        return Piece(values, scores, groups)

    return View(dataset.parts, scored)


class SeenResiduals(NamedTuple):
    judged: int
    gross: int
    z: list[Floats]  # of an even sample
    levels: Ints | None  # `binned` by slot
    design: Floats | None  # the sum of the judged rows, each over its noise


class SeenColumns(NamedTuple):
    numbers: dict[str, list[Floats]]  # of an even sample
    gaps: dict[str, int]
    new_levels: dict[str, int]


class Seen(NamedTuple):
    """The last two are wanted only beside a baseline."""

    flags: FlagCounts | None  # None if no row was scored
    unsure: Counter[str]  # by the column responsible
    groups: "Groups | None"
    residuals: SeenResiduals | None = None
    columns: SeenColumns | None = None


@dataclass(frozen=True)
class Groups:
    """`binned` by the levels of --by."""

    column: str
    counts: dict[str, Ints]

    def __add__(self, other: "Groups") -> "Groups":
        counts = self.counts | {k: v + self.counts.get(k, 0) for k, v in other.counts.items()}
        _check_group_count(self.column, len(counts))
        return Groups(self.column, counts)


def _check_group_count(column: str, count: int) -> None:
    if count > MOST_GROUPS:
        raise WelschError(
            f"--by {quoted(column)} makes over {MOST_GROUPS:,} groups, the limit. Choose a column "
            "with fewer values."
        )


def observe(
    pieces: Partitions[Piece], model: Model, rows: int, top: int, *, compared: bool
) -> Seen:
    """`compared` says that the batch will be set beside the model's baseline."""
    encoding = model.encoding

    def look(piece: Piece) -> Seen:
        if not compared:
            return seen_of(piece, model, top)
        # As in the baseline, numbers are of the rows used, and gaps of those with a target.
        used = ~np.isnan(piece.gathered(lambda scores: scores.outlier))
        blank = piece.gaps(encoding.target.name) | ~piece.values.unskipped()
        columns = seen_columns(piece, encoding.with_levels, used & piece.drawn(rows), ~blank)
        columns.gaps[encoding.target.name] = int(blank.sum())
        residuals = seen_residuals(piece, model, rows)
        return seen_of(piece, model, top)._replace(residuals=residuals, columns=columns)

    return pieces.sum(look)


def seen_of(piece: Piece, model: Model, top: int) -> Seen:
    flags, unsure = None, Counter[str]()
    for scores in piece.scores:
        flags = add(flags, count_flags(scores, top))
        unsure.update({key: int(mask.sum()) for key, mask in scores.unsure_of.items()})
    return Seen(flags, unsure, _groups(piece, model.cutoff))


def _groups(piece: Piece, cutoff: float) -> Groups | None:
    if piece.groups is None:
        return None
    z = piece.z
    groups, z = piece.groups.filter(~np.isnan(z)), z[~np.isnan(z)]
    names = groups.unique().sort()
    _check_group_count(groups.name, len(names))
    codes = groups.cast(pl.Enum(names)).to_physical().to_numpy()
    counts = binned(z, np.abs(z) > cutoff, codes[None], len(names))
    return Groups(groups.name, dict(zip(names, counts, strict=True)))


def seen_residuals(piece: Piece, model: Model, rows: int) -> SeenResiduals:
    """`rows` is the size of the whole batch."""
    z, levels, design = piece.z, None, None
    for scores in piece.scores:
        block, judged = scores.block, ~scores.unchecked
        counts = binned(
            scores.z[judged], scores.outlier[judged], block.codes[:, judged], len(model.beta)
        )
        levels = add(levels, counts)
        if model.scale:
            design = add(design, block.project((judged & ~scores.outlier) / scores.noise))
    gross = model.baseline.gross(model.cutoff) if model.baseline else np.inf
    return SeenResiduals(
        int(np.count_nonzero(~np.isnan(z))),
        int(np.count_nonzero(np.abs(z) > gross)),
        [z[piece.drawn(rows) & ~np.isnan(z)]],
        levels,
        design,
    )


def seen_columns(
    piece: Piece, factors: Sequence[Factor | Grouping], sampled: Mask, counted: Mask
) -> SeenColumns:
    """Numbers are kept from the `sampled` rows, and all else is found in the `counted` ones."""
    values = piece.values
    return SeenColumns(
        {name: [x[sampled & np.isfinite(x)]] for name, x in values.numbers.items()},
        {
            name: int((piece.gaps(name) & counted).sum())
            for name in (*values.numbers, *values.texts)
        },
        {factor.key: int((piece.in_new_levels(factor) & counted).sum()) for factor in factors},
    )


def telling_rows(pieces: Partitions[Piece], evidence: Sequence[Evidence]) -> list[tuple[int, ...]]:
    """The few rows that best show each fault."""

    def best(ranked: list[tuple[float, int]]) -> list[tuple[float, int]]:
        return sorted(ranked)[:LISTED_ROWS]

    def look(piece: Piece) -> dict[int, list[tuple[float, int]]]:
        found = {}
        for at, weigh in enumerate(evidence):
            weight = weigh(piece)
            rows = np.flatnonzero(~np.isnan(weight))
            rows = rows[np.argsort(-weight[rows], kind="stable")[:LISTED_ROWS]]
            found[at] = [(-float(weight[row]), int(row) + piece.values.first_row) for row in rows]
        return found

    found = pieces.sum(look) if evidence else {}
    return [tuple(row for _, row in best(ranked)) for ranked in found.values()]


def among(rows: Mask, weight: Floats | float = 0.0) -> Floats:
    """Evidence from these rows alone."""
    return np.where(rows, weight, np.nan)
