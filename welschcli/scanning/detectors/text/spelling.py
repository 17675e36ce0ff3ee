"""A level that is another, more frequent one, but for its case, its spaces or one letter."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from welschcli.design.stored import Stored, texts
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
# The work for a level grows with the square of its length.
LONGEST = 64
# Where more than this share of the frequent levels are a letter from another, so are rare ones.
MOST_CLOSE = 0.1
# Spaces around more than this share of the cells are how the file is laid out.
MOST_PADDED = 0.2
SAME_LETTERS, ONE_LETTER = 0.99, 0.9  # certainties

_LEVEL = pl.col("level")
_FOLDED = _LEVEL.str.to_lowercase().str.replace_all(r"\s+", "")


@dataclass(frozen=True)
class Spelling(Detector):
    kind, fault = "spelling", "is misspelt"

    usual: tuple[str, ...]  # the most frequent first
    frequent: tuple[str, ...] = ()  # those of them that a typo is matched with
    accepted: tuple[str, ...] = ()  # near one of those, but too frequent to be its typo
    minds_padding: bool = False  # reading trims it, so it is never stored

    @classmethod
    def learn(cls, sample: Excerpt, columns: Sequence[Column]) -> Iterator[Self]:
        for name in (column.name for column in columns if column.name in sample.values.texts):
            cells, rows = sample.values.texts[name].alias("level"), pl.col("count")
            counts = cells.drop_nulls().value_counts().sort(rows, _LEVEL, descending=[True, False])
            # One letter may mean something else as a capital.
            is_first = _FOLDED.is_first_distinct() | (_LEVEL.str.len_chars() == 1)
            usual = counts.filter(rows >= USUAL_ROWS).filter(is_first)
            if usual.is_empty():
                continue
            size = dict(counts.rows())
            frequent = usual.filter(rows >= TYPO_RATIO)["level"]
            most = max(USUAL_ROWS, TYPO_SHARE * len(cells))
            pairs = _one_letter_apart(counts["level"], frequent)
            typos = {a for a, b in pairs if size[a] <= min(size[b] / TYPO_RATIO, most)}
            accepted = {level for level, _ in pairs} - typos
            if len(accepted & set(frequent)) > MOST_CLOSE * len(frequent):
                frequent, typos, accepted = frequent.clear(), set(), set()
            yield cls(
                name,
                tuple(level for level in usual["level"] if level not in typos),
                tuple(level for level in frequent if level not in typos),
                tuple(sorted(accepted)),
                _padded(sample, name).sum() <= MOST_PADDED * cells.count(),
            )

    def for_new_rows(self) -> Self:
        return replace(self, minds_padding=False)

    def find(self, excerpt: Excerpt) -> pl.DataFrame:
        cells, usual = excerpt.values.texts[self.column], pl.Series(self.usual, dtype=pl.String)
        is_odd = ~cells.is_in(usual.implode())
        is_odd |= _padded(excerpt, self.column) if self.minds_padding else False
        if not len(at := is_odd.arg_true()):
            return FOUND.to_frame()
        odd = pl.DataFrame({"at": at, "level": cells.gather(at)})
        levels = odd.select(_LEVEL.unique()).drop_nulls().with_columns(folded=_FOLDED)
        known = usual.to_frame("level").select(folded=_FOLDED, expected=_LEVEL)
        same = levels.join(known.unique("folded", keep="first"), "folded").drop("folded")
        rest = levels["level"].filter(~levels["level"].is_in([*same["level"], *self.accepted]))
        pairs = _one_letter_apart(rest, pl.Series(self.frequent, dtype=pl.String))
        typos = pl.DataFrame(pairs, same.schema, orient="row").unique("level", keep="first")
        both = same.with_columns(certainty=SAME_LETTERS), typos.with_columns(certainty=ONE_LETTER)
        return odd.join(pl.concat(both), "level").drop("level")

    def saved(self) -> Stored:
        return {key: list(getattr(self, key)) for key in ("usual", "frequent", "accepted")}

    @classmethod
    def from_saved(cls, column: str, stored: Stored) -> Self:
        return cls(
            column, texts(stored, "usual"), texts(stored, "frequent"), texts(stored, "accepted")
        )


def _padded(excerpt: Excerpt, name: str) -> pl.Series:
    cells = excerpt.typed(name)
    is_longer = cells.str.len_bytes() > cells.str.strip_chars().str.len_bytes()
    return is_longer & excerpt.values.texts[name].is_not_null()


def _one_letter_apart(levels: pl.Series, frequent: pl.Series) -> list[tuple[str, str]]:
    """Each level with each frequent one that it could be a typo of, in the order of `frequent`.

    Two such levels are the same once a letter is dropped from one or both, so they are found by a
    join, and not by comparing every pair.
    """
    length, digits = _LEVEL.str.len_chars(), _LEVEL.str.replace_all("[^0-9]+", "")
    known = frequent.to_frame("level").filter(length.is_between(LEAST_LEVEL, LONGEST))
    if known.is_empty() or levels.is_empty():
        return []
    others = levels.to_frame("level").filter(
        length <= LONGEST + 1, digits.is_in(known.select(digits).to_series().implode())
    )

    def shortened(frame: pl.DataFrame) -> pl.DataFrame:
        lower, cut = _LEVEL.str.to_lowercase(), pl.col("cut")
        cuts = frame.with_row_index().with_columns(cut=pl.int_ranges(1, length + 1)).explode("cut")
        return cuts.select(
            "index", "level", key=(lower.str.head(cut) + lower.str.slice(cut + 1)).hash()
        )

    pairs = shortened(others).join(shortened(known), "key").sort("index_right")
    distinct = pairs.select("level", "level_right").unique(maintain_order=True)
    return [pair for pair in distinct.rows() if is_typo(*pair)]


def _shared(one: str, other: str) -> int:
    """The length of their common beginning."""
    differing = (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def is_typo(typed: str, meant: str) -> bool:
    """One letter of a word is added, lost, changed, or swapped with the next. A word's first
    letter is seldom mistyped, and tells Gambia from Zambia."""
    typed, meant = typed.lower(), meant.lower()
    start = _shared(typed, meant)
    end = _shared(typed[start:][::-1], meant[start:][::-1])
    wrong, right = typed[start : len(typed) - end], meant[start : len(meant) - end]
    is_one = max(len(wrong), len(right)) == 1 or (len(wrong) == 2 and wrong == right[::-1])
    words = (found.span() for found in re.finditer(r"[^\W_]+", meant) if found[0].isalpha())
    in_word = any(a < start <= b and b - a >= LEAST_WORD for a, b in words)
    return is_one and in_word and (wrong + right).isalpha()
