"""A level that is another, more frequent one, but for its case, spaces, marks or one letter."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import polars as pl

from welschcli.scanning.columns import Column
from welschcli.scanning.detectors.text.base import FOUND, Detector
from welschcli.scanning.excerpt import Excerpt

# A spelling is established by so many rows.
USUAL_ROWS = 3
# A typo's level is at least so many times as frequent as the typo.
TYPO_RATIO = 8
# A typo that has more rows than an established spelling needs is under this share of them.
TYPO_SHARE = 0.0005
# Shorter words and levels differ by one letter on purpose: Type A and Type B, Iran and Iraq.
LEAST_WORD, LEAST_LEVEL = 4, 5
# A column's list of levels is closed if its rare ones, typos aside, are no more than this share of
# its frequent ones. There a stranger is suspect even in a short level, or by its first letter.
MOST_STRANGERS = 0.1
# The work for a level grows with the square of its length.
LONGEST = 64
# So many pairs of levels are compared in less time than it takes to set up a join.
FEW_PAIRS = 1_000
# Rare levels are a letter from a frequent one by chance as often as established ones are, as with
# first names. If that would explain this share of a column's typos, it has none.
BY_CHANCE = 0.5
# Spaces around more than this share of the cells are how the file is laid out.
MOST_PADDED = 0.2
# Text that hardly repeats is prose if most cells have so many words. Names have fewer.
PROSE_WORDS = 5
# So many cells show that.
COUNTED_CELLS = 1_000
# Certainties. Only the first is `SURE`: what reading puts right does no harm, and a level one
# letter from another may be a new one.
SAME_LETTERS, READ_RIGHT, ONE_LETTER = 0.99, 0.92, 0.9

_LEVEL = pl.col("level")
# Characters that show nothing, such as a zero-width space or a soft hyphen.
_INVISIBLE = r"\p{Cf}"
# No one means a level to have these, however many rows have them.
_STRAY = rf"{_INVISIBLE}|\s\s|[^\S ]"


def _folded(cells: pl.Expr) -> pl.Expr:
    """Take out all that does not tell two levels apart.

    Punctuation goes only where it follows a letter, and a dash only within words. The signs of
    A-, C# and <5 mean something, and so do those of 1.5 and I-II.
    """
    cells = cells.str.to_lowercase().str.replace_all(rf"\s|{_INVISIBLE}", "")
    cells = cells.str.replace_all(r"(\p{L})[.,'’]+", "${1}")
    return cells.str.replace_all(r"(\p{L}{2})[\p{Pd}_]+(\p{L}{2})", "${1}${2}")


_FOLDED = _folded(_LEVEL)


@dataclass(frozen=True)
class Spelling(Detector):
    kind, fault = "spelling", "is misspelt"

    usual: tuple[str, ...]  # the most frequent first
    frequent: tuple[str, ...] = ()  # those of them that a typo is matched with
    accepted: tuple[str, ...] = ()  # near one of those, but too frequent to be its typo
    minds_padding: bool = False
    is_closed: bool = False

    @classmethod
    def learn(cls, sample: Excerpt, columns: Sequence[Column]) -> Iterator[Self]:
        texts = sample.values.texts
        names = (c.name for c in columns if c.name in texts and not _is_prose(c, texts[c.name]))
        return filter(None, (cls._of_column(sample, name) for name in names))

    @classmethod
    def _of_column(cls, sample: Excerpt, name: str) -> Self | None:
        cells, rows = sample.values.texts[name].alias("level"), pl.col("count")
        counts = cells.drop_nulls().value_counts().sort(rows, _LEVEL, descending=[True, False])
        # Of the spellings of one level, the right one is the commonest that has no stray marks.
        counts = counts.with_columns(folded=_FOLDED, is_stray=_LEVEL.str.contains(_STRAY))
        is_outnumbered = ~pl.col("is_stray") & pl.col("is_stray").first().over("folded")
        size = dict(
            counts.select(
                _LEVEL, pl.when(is_outnumbered).then(rows.max().over("folded")).otherwise(rows)
            ).rows()
        )
        # One letter may mean something else as a capital.
        is_first = pl.col("folded").is_first_distinct() | (_LEVEL.str.len_chars() == 1)
        distinct = counts.sort("is_stray", maintain_order=True).filter(is_first)["level"].to_list()
        distinct.sort(key=lambda level: -size[level])
        if not (usual := [level for level in distinct if size[level] >= USUAL_ROWS]):
            return None
        frequent = [level for level in usual if size[level] >= TYPO_RATIO]
        pairs = _one_letter_apart(counts["level"], frequent, is_closed=True)
        rare = set(distinct).difference(frequent)
        is_closed = len(rare - {level for level, _ in pairs}) <= MOST_STRANGERS * len(frequent)
        pairs = [pair for pair in pairs if is_closed or is_typo(*pair)]
        most = max(USUAL_ROWS, TYPO_SHARE * len(cells))
        typos = {a for a, b in pairs if size[a] <= min(size[b] / TYPO_RATIO, most)}
        accepted = {level for level, _ in pairs} - typos
        chance = len(accepted.intersection(usual)) / len(usual)
        if chance * (len(rare) + 1) > BY_CHANCE * (len(typos) + 1):
            frequent, typos, accepted = [], set(), set()
        return cls(
            name,
            tuple(level for level in usual if level not in typos),
            tuple(level for level in frequent if level not in typos),
            tuple(sorted(accepted)),
            _is_padding_a_fault(sample, name),
            is_closed,
        )

    def find(self, excerpt: Excerpt) -> pl.DataFrame:
        cells, found = excerpt.values.texts[self.column], [FOUND.to_frame()]
        is_usual = cells.is_in(self.usual)
        if self.minds_padding and len(at := _put_right(excerpt, self.column)):
            tidied = pl.DataFrame({"at": at, "expected": cells[at], "certainty": READ_RIGHT})
            found.append(tidied.filter(is_usual[at]))
        if len(odd := cells.filter(~is_usual)) and (meant := self._meant(odd.unique())):
            known = pl.DataFrame(meant, ["level", "expected", "certainty"], orient="row")
            read = cells.to_frame("level").with_row_index("at")
            found.append(read.join(known, "level").drop("level"))
        return pl.concat(found, how="vertical_relaxed")

    def _meant(self, levels: pl.Series) -> list[tuple[str, str, float]]:
        """Of some unusual levels, each that is misspelt, with its right spelling and certainty."""
        frame = levels.to_frame("level").with_columns(folded=_FOLDED)
        is_same = frame["folded"].is_in(list(self._by_folded))
        same = [(a, self._by_folded[b], SAME_LETTERS) for a, b in frame.filter(is_same).rows()]
        rest = levels.filter(~is_same & ~levels.is_in(self.accepted))
        typos = dict(reversed(_one_letter_apart(rest, self.frequent, is_closed=self.is_closed)))
        return [*same, *((*pair, ONE_LETTER) for pair in typos.items())]

    @cached_property
    def _by_folded(self) -> dict[str, str]:
        usual = pl.DataFrame({"level": self.usual[::-1]}, {"level": pl.String})
        return dict(usual.select(_FOLDED.alias("folded"), _LEVEL).rows())


def _is_prose(column: Column, cells: pl.Series) -> bool:
    """Nobody groups by remarks or descriptions, so it does no harm that they are spelt freely."""
    if column.role != "identifier":
        return False
    words = cells.drop_nulls().head(COUNTED_CELLS).str.count_matches(" ", literal=True) + 1
    return 2 * (words >= PROSE_WORDS).sum() > len(words)


def _is_padding_a_fault(sample: Excerpt, name: str) -> bool:
    """It is not where the file is laid out so: many cells have it, or whole levels always do."""
    levels, padded = sample.values.texts[name], _put_right(sample, name)
    if padded.is_empty():
        return True
    unpadded = levels.clone().scatter(padded, None).drop_nulls().unique()
    splits_a_level = levels.gather(padded).is_in(unpadded.implode())
    return len(padded) <= MOST_PADDED * levels.count() and 2 * splits_a_level.sum() >= len(padded)


def _put_right(excerpt: Excerpt, name: str) -> pl.Series:
    """The places of the cells that reading has trimmed, or matched to a model's level."""
    cells, levels = excerpt.typed(name), excerpt.values.texts[name]
    if not (differs := cells != levels).any():
        return pl.Series(dtype=pl.Int64)
    changed = pl.DataFrame({"cell": cells, "level": levels}).with_row_index("at").filter(differs)
    return changed.filter(_folded(pl.col("cell")) == _FOLDED)["at"]


def _one_letter_apart(
    levels: pl.Series, frequent: Sequence[str], *, is_closed: bool
) -> list[tuple[str, str]]:
    """Each level with each frequent one that it could be a typo of, in the order of `frequent`.

    Two such levels are the same once a letter is dropped from one or both, so they are found by a
    join, unless there are so few that it is quicker to compare every pair.
    """
    kept = [level for level in frequent if LEAST_WORD <= len(level) <= LONGEST]
    if not kept or levels.is_empty():
        return []
    if len(kept) * len(levels) <= FEW_PAIRS:
        near = ((a, b) for b in kept for a in levels.to_list() if abs(len(a) - len(b)) <= 1)
        return [pair for pair in near if is_typo(*pair, is_closed=is_closed)]
    length, lower = _LEVEL.str.len_chars().cast(pl.Int64), _LEVEL.str.to_lowercase()
    marks = lower.str.head(1), lower.str.tail(1), _LEVEL.str.replace_all("[^0-9]+", "")
    known = pl.DataFrame({"level": kept})
    seen = known.select(mark.alias(str(at)) for at, mark in enumerate(marks))
    first, last, digits = (mark.is_in(own.to_list()) for mark, own in zip(marks, seen, strict=True))
    # A typo keeps nearly the length, one end, and the digits. Few other levels need be cut up.
    lengths = {len(level) + change for level in kept for change in (-1, 0, 1)}
    others = levels.to_frame("level").filter(length.is_in(lengths), first | last, digits)
    if others.is_empty():
        return []

    def shortened(frame: pl.DataFrame) -> pl.LazyFrame:
        cut, numbered = pl.col("cut"), frame.lazy().with_row_index().with_columns(digits=marks[2])
        cuts = numbered.with_columns(cut=pl.int_ranges(0, length + 1)).explode("cut")
        # The digits go into the key, since levels that differ in one are no typos.
        key = lower.str.head(cut) + lower.str.slice(cut + 1) + pl.col("digits")
        return cuts.select("index", "level", key=key.hash())

    pairs = shortened(others).join(shortened(known), "key").sort("index_right")
    distinct = dict.fromkeys(pairs.select("level", "level_right").collect().rows())
    return [pair for pair in distinct if is_typo(*pair, is_closed=is_closed)]


def _shared(one: str, other: str) -> int:
    """The length of their common beginning."""
    differing = (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def is_typo(typed: str, meant: str, *, is_closed: bool = False) -> bool:
    """One letter of a word is added, lost, changed, or swapped with the next. A word's first
    letter is seldom mistyped, and tells Gambia from Zambia."""
    typed, meant = typed.lower(), meant.lower()
    start = _shared(typed, meant)
    end = _shared(typed[start:][::-1], meant[start:][::-1])
    wrong, right = typed[start : len(typed) - end], meant[start : len(meant) - end]
    is_one = max(len(wrong), len(right)) == 1 or (len(wrong) == 2 and wrong == right[::-1])
    if not (is_one and (wrong + right).isalpha()):
        return False
    words = (found.span() for found in re.finditer(r"[^\W_]+", meant) if found[0].isalpha())
    in_word = any(a + (not is_closed) <= start <= b and b - a >= LEAST_WORD for a, b in words)
    is_long = is_closed or len(meant) >= LEAST_LEVEL
    return in_word and is_long
