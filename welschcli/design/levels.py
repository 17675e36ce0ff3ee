"""A text column's levels: the reference, the rare ones, and near twins."""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace
from typing import TypeVar

import polars as pl

from welschcli.design.terms.base import MISSING, RARE
from welschcli.design.terms.factor import Factor
from welschcli.errors import WelschError
from welschcli.notices import Notices, listed, quoted
from welschcli.readers.names import matches, nearest

F = TypeVar("F", bound=Factor)

# A row alone in its level has residual 0 whatever its target, so small levels are pooled:
# those with fewer rows than this, and under this share of the table.
RARE_ROWS = 5
RARE_SHARE = 0.01

# Marks before a digit are kept, since 1.5 and 15, or 1 and -1, are no twins.
_PUNCTUATION = re.compile(r"[\s_]|[^\w+<>#](?!\d)")
# Before three digits, a comma may be a thousands mark.
_DECIMAL_COMMA = r",([0-9]{1,2})$"


def make_factor(draft: F, counts: Counter[str], least: int | None, reference: str | None) -> F:
    threshold = min(RARE_ROWS, RARE_SHARE * counts.total()) if least is None else least
    ordered = sorted(counts, key=draft.place)
    if reference is not None:
        found = matches(reference, ordered) or _same_number(reference, ordered)
        if not found:
            raise WelschError(
                f"Column {quoted(draft.name)} has no level {quoted(reference)} in the rows used "
                f"(--reference). {nearest(reference, ordered[:1000])}"
            )
        reference = found[0]
    kept = [
        level
        for level in ordered
        if (counts[level] >= threshold and level != RARE) or level == reference != RARE
    ]
    own = set(kept)
    pooled = tuple(level for level in ordered if level not in own)
    if reference is None:
        reference = max(kept, key=counts.__getitem__, default=RARE)
    return replace(
        draft, levels=(*kept, RARE) if pooled else tuple(kept), reference=reference, pooled=pooled
    )


def _same_number(wanted: str, levels: list[str]) -> list[str]:
    """Find the level that spells this number in another way, as 2.0 does 2, if only one does."""
    texts = pl.Series([wanted.strip(), *levels]).str.replace(_DECIMAL_COMMA, ".${1}")
    number, *others = texts.cast(pl.Float64, strict=False)
    found = [level for level, other in zip(levels, others, strict=True) if other == number]
    return found if number is not None and len(found) == 1 else []


def warn_of_twins(name: str, counts: Counter[str], notices: Notices) -> None:
    spellings = defaultdict(list)
    for level in sorted(counts):
        plain = _PUNCTUATION.sub("", unicodedata.normalize("NFKC", level).casefold())
        if plain and level != MISSING:
            spellings[plain].append(level)
    twins = [" and ".join(map(quoted, group[:4])) for group in spellings.values() if len(group) > 1]
    if twins:
        notices.warn(
            "similar-levels",
            f"Column {quoted(name)} has levels that differ only in case or punctuation, and are "
            f"kept apart: {listed(twins, 3)}.",
        )
