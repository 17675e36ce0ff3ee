"""The limits that do not depend on a baseline."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from welschcli.design.encoding import Encoding
from welschcli.gate.batch import Piece, among
from welschcli.gate.checks import Outcome, share_check
from welschcli.model.flags import RowCounts
from welschcli.notices import named
from welschcli.settings import Limit

MAX_OUTLIERS = Limit(0.01, is_share=True)
MAX_SKIPPED = Limit(0.1, is_share=True)
# Whatever the limits, a file mostly without a target, or mostly beyond judging, does not pass.
MOSTLY = Limit(0.5, is_share=True)
# Nor does one with this share of its rows far outside what a model was fitted on.
OUT_OF_RANGE = Limit(0.1, is_share=True)


def by_size(piece: Piece) -> np.ndarray:
    """Evidence: the outliers, worst first."""
    return among(piece.gathered(lambda scores: scores.outlier) == 1, np.abs(piece.z))


def skipped_rows(piece: Piece) -> np.ndarray:
    return among(np.isnan(piece.gathered(lambda scores: scores.outlier)))


def outliers(counts: RowCounts, limit: Limit | None) -> Outcome:
    what, limit = "flagged as outliers", limit or MAX_OUTLIERS
    return Outcome(share_check("max-outliers", what, counts.outliers, counts.used, limit), by_size)


def skipped(counts: RowCounts, limit: Limit | None) -> Outcome:
    check = share_check("max-skipped", "skipped", counts.skipped, counts.read, limit or MAX_SKIPPED)
    return Outcome(check, skipped_rows)


def blank_target(target: str, with_target: int, read: int) -> Outcome:
    check = share_check("blank-target", "without a target", read - with_target, read, MOSTLY)
    return Outcome(replace(check, column=target), lambda piece: among(piece.gaps(target)))


def unchecked(counts: RowCounts) -> Outcome:
    check = share_check(
        "unchecked", "beyond judging", counts.unchecked, counts.used, MOSTLY, vacuous=False
    )
    return Outcome(check, lambda piece: among(piece.gathered(lambda s: s.unchecked) == 1))


def out_of_range(unsure: Counter[str], used: int) -> Outcome:
    """`unsure` counts the rows by the column responsible."""
    columns = [name for name, _ in unsure.most_common()]
    what = "far outside the model's range" + (f" in {named(columns, 3)}" if columns else "")
    check = share_check("out-of-range", what, unsure.total(), used, OUT_OF_RANGE)
    return Outcome(
        replace(check, column=next(iter(columns), None)),
        lambda piece: among(piece.gathered(lambda scores: scores.unsure) == 1),
    )


def blank_column(name: str, usual_share: float, gaps: int, rows: int) -> Outcome:
    """Filling in keeps a blank column's rows from being skipped, so it needs a check of its own:
    a column must be filled at least half as often as it was in training."""
    limit = Limit((1 + usual_share) / 2, is_share=True)
    check = share_check("blank-covariate", f"without {name}", gaps, rows, limit)
    return Outcome(replace(check, column=name), lambda piece: among(piece.gaps(name)))


def blank_covariate(encoding: Encoding, gaps: Mapping[str, int], rows: int) -> list[Outcome]:
    """The one column that is nearest its limit, or farthest over it."""
    found = [
        blank_column(t.key, t.fill.share, gaps[t.key], rows) for t in encoding.numerics if t.fill
    ]
    return sorted(found, key=lambda item: item.check.limit - item.check.value)[:1]
