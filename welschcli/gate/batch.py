"""One pass over a batch: all that its checks go by."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values, read_values
from welschcli.design.block import Floats, Ints, Mask, row_uniform
from welschcli.design.terms.base import MISSING
from welschcli.design.terms.factor import Factor
from welschcli.engines.partitions import Partitions, View
from welschcli.engines.sums import add
from welschcli.errors import WelschError
from welschcli.model.flags import Flags, count_flags
from welschcli.model.held_out import BASELINE_ROWS, LARGEST_Z
from welschcli.model.model import Model, Scores
from welschcli.model.summaries import binned
from welschcli.notices import quoted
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

    @property
    def z(self) -> Floats:
        """NaN in the rows that were not judged."""
        return self.gathered(
            lambda s: np.where(s.unchecked, np.nan, np.clip(s.z, -LARGEST_Z, LARGEST_Z))
        )

    def of_by(self) -> pl.Series:
        assert self.groups is not None
        return self.groups

    def gaps(self, name: str) -> Mask:
        if name in self.values.texts:
            return self.values.texts[name].is_null().to_numpy()
        return ~np.isfinite(self.values.numbers[name])

    def in_new_levels(self, factor: Factor) -> Mask:
        return factor.unseen(self.values) & ~self.gaps(factor.name) & self.values.unskipped()


# How well each row shows a fault: the larger the better, and NaN where it has no part in it.
Evidence = Callable[[Piece], Floats]


def pieces_of(
    dataset: Dataset, notations: Mapping[str, Notation], model: Model, by: str | None
) -> Partitions[Piece]:
    na = dataset.na

    def scored(part: Part) -> Piece:
        values, groups = read_values(part, notations, na), None
        if by is not None:
            groups = read_values(part, {by: Notation("text")}, na).texts[by].fill_null(MISSING)
        return Piece(values, list(map(model.score, model.encoding.encode(values))), groups)

    return View(dataset.parts, scored)


class Comparable(NamedTuple):
    """What is set beside a baseline."""

    judged: int
    gross: int
    z: list[Floats]  # of an even sample
    numbers: dict[str, list[Floats]]  # likewise
    levels: Ints | None  # `binned` by slot
    gaps: dict[str, int]  # as in the baseline
    new_levels: dict[str, int]
    design: Floats | None  # the sum of the judged rows, each over its noise


class Seen(NamedTuple):
    flags: Flags | None = None  # None if no row was scored
    unsure: Counter[str] | None = None  # by the column responsible
    groups: "Groups | None" = None
    comparable: Comparable | None = None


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

    def look(piece: Piece) -> Seen:
        flags, unsure = None, Counter[str]()
        for scores in piece.scores:
            flags = add(flags, count_flags(scores, top))
            unsure.update({key: int(mask.sum()) for key, mask in scores.unsure_of.items()})
        comparable = _comparable(piece, model, BASELINE_ROWS / rows) if compared else None
        return Seen(flags, unsure, _groups(piece, model.cutoff), comparable)

    return pieces.sum(look)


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


def _comparable(piece: Piece, model: Model, share: float) -> Comparable:
    assert model.baseline is not None
    values, encoding, z = piece.values, model.encoding, piece.z
    drawn = row_uniform(np.arange(values.height) + values.first_row) < share
    used = drawn & ~np.isnan(piece.gathered(lambda scores: scores.outlier))
    levels = design = None
    for scores in piece.scores:
        block, judged = scores.block, ~scores.unchecked
        counts = binned(
            scores.z[judged], scores.outlier[judged], block.codes[:, judged], len(model.beta)
        )
        levels = add(levels, counts)
        if model.scale:
            design = add(design, block.project((judged & ~scores.outlier) / scores.noise))
    blank = piece.gaps(encoding.target.name) | ~values.unskipped()
    gaps = {name: piece.gaps(name) & ~blank for name in encoding.notations(weights=False)}
    return Comparable(
        int(np.count_nonzero(~np.isnan(z))),
        int(np.count_nonzero(np.abs(z) > model.baseline.gross(model.cutoff))),
        [z[drawn & ~np.isnan(z)]],
        {t.key: [values.numbers[t.key][used & ~piece.gaps(t.key)]] for t in encoding.numerics},
        levels,
        {name: int(rows.sum()) for name, rows in (gaps | {encoding.target.name: blank}).items()},
        {factor.key: int(piece.in_new_levels(factor).sum()) for factor in encoding.factors},
        design,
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
