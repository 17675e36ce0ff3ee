"""What each piece of a table adds to its periods' summaries."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from welschcli.design.profile import Strays, find_strays
from welschcli.estimator.arrays import Floats, Ints, Keys
from welschcli.gate.checker import Checker
from welschcli.gate.checklist import subjects
from welschcli.gate.digests import digest_sums, old_row_hashes
from welschcli.gate.summarising.ladder import count_beyond
from welschcli.gate.summarising.measuring import sample_of
from welschcli.gate.summarising.pieces import Piece
from welschcli.gate.summary import Key
from welschcli.model.flags import Outlier
from welschcli.model.model import Status


class Sums(NamedTuple):
    """The sums of some pieces. Unless said otherwise, an array has an entry for each period."""

    rows: Ints  # that the reader did not skip
    statuses: Ints  # (periods, statuses): the scored rows
    judged: dict[str, Ints]  # the rows that have a z, by the target of each model
    unsure: dict[str, Ints]  # the rows that a model is unsure of, by the column responsible
    not_estimable: Ints  # (2, periods): such rows, and those of them beyond the cutoff
    shares: dict[Key, Ints]  # the ladder, and what the checkers `count`
    gathered: dict[Key, Any]  # what the checkers `gather`
    sample: list[Floats]  # one array for each piece, from `sample_of`
    digests: Keys  # from `digest_sums`; these sums wrap around
    old_digests: Keys  # zeros, unless the history has such
    worst: list[Outlier]
    strays: dict[str, Strays]  # the cells that could not be read, by column


def sums_of(piece: Piece, checkers: Sequence[Checker]) -> Sums:
    scored = piece.scored
    periods = piece.plan.period_count

    shares = count_beyond(piece)
    gathered = {}
    columns = [column.name for column in piece.plan.columns]
    for name, own in subjects(checkers, columns, list(scored.residuals)):
        for checker in own:
            shares |= checker.count(piece, name)
            state = checker.gather(piece, name)
            if state is not None:
                gathered[Key(str(checker.statistic), name)] = state

    cells = piece.scored_period * len(Status) + scored.status
    statuses = np.bincount(cells[piece.is_counted], minlength=periods * len(Status))
    not_estimable = np.zeros((2, periods), int)
    if scored.not_estimable is not None:
        not_estimable[:] = [piece.count_scored(rows) for rows in scored.not_estimable]
    return Sums(
        rows=piece.row_counts,
        statuses=statuses.reshape(periods, -1),
        judged={name: piece.count_scored(~np.isnan(r.z)) for name, r in scored.residuals.items()},
        unsure={name: piece.count_scored(rows) for name, rows in scored.unsure.items()},
        not_estimable=not_estimable,
        shares=shares,
        gathered=gathered,
        sample=[sample_of(piece)],
        digests=_digests(piece),
        old_digests=_old_digests(piece),
        worst=scored.worst,
        strays=find_strays(piece.values),
    )


def _digests(piece: Piece) -> Keys:
    plan = piece.plan
    # Only a history has any use for a digest.
    names = [c.name for c in plan.columns if c.is_lasting and c.notation and plan.timeline]
    return digest_sums(piece.values, names, piece.rows_by_period, plan.period_count)


def _old_digests(piece: Piece) -> Keys:
    sums = np.zeros(piece.plan.period_count, np.uint64)
    hashes = old_row_hashes(piece.values, piece.plan.old_columns)
    if hashes is not None:
        for period, rows in piece.rows_by_period.items():
            sums[period] = hashes[rows].sum()
    return sums
