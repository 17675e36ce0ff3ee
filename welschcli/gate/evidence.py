"""The rows that show each failure. They take another pass, which a batch that passes is spared."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats, Mask
from welschcli.gate.checks import LISTED_ROWS, Culprits, Outcome, listing
from welschcli.gate.summarising.pieces import Piece, Plan
from welschcli.model.model import Status
from welschcli.readers.part import Part

# A level in this share of a batch that is accepted becomes a usual one.
COMMON = 0.02


def with_rows(outcomes: Sequence[Outcome], parts: Partitions[Part], plan: Plan) -> list[Outcome]:
    periods = [period.label for period in plan.timeline.periods] if plan.timeline else []
    failed = {
        at: (evidence, periods.index(check.period) if check.period in periods else None)
        for at, (check, evidence, *_) in enumerate(outcomes)
        if evidence and not check.passed
    }

    def look(part: Part) -> dict[int, list[tuple[float, int]]]:
        piece, found = Piece(plan, part), {}
        for at, (evidence, period) in failed.items():
            weight = _weights(piece, evidence)
            rows = np.flatnonzero(~np.isnan(weight) & (period is None or piece.period == period))
            rows = rows[np.argsort(-weight[rows], kind="stable")[:LISTED_ROWS]]
            found[at] = [(-float(weight[row]), int(row) + part.first_row) for row in rows]
        return found

    found = parts.sum(look) if failed else {}
    best = {at: [row for _, row in sorted(ranked)[:LISTED_ROWS]] for at, ranked in found.items()}
    return [o._replace(check=listing(o.check, best.get(at, ()))) for at, o in enumerate(outcomes)]


def common_new_levels(
    outcomes: Sequence[Outcome], parts: Partitions[Part], plan: Plan
) -> dict[str, list[str]]:
    """Of each column that has failed for its new levels: those that are more than a stray cell."""
    failed = {o.check.column for o in outcomes if o.check.name == "new-levels" and o.check.fails}
    columns = [column for column in plan.columns if column.name in failed]

    def count(part: Part) -> dict[str, Counter[str]]:
        piece = Piece(plan, part)
        return {
            c.name: Counter(c.labels(piece.values).filter(piece.in_new_levels(c))) for c in columns
        }

    return {
        name: [level for level, rows in counts.most_common() if rows >= COMMON * plan.rows]
        for name, counts in (parts.sum(count) if columns else {}).items()
    }


def _among(rows: Mask, weight: Floats | float = 0.0) -> Floats:
    return np.where(rows, weight, np.nan)


def _weights(piece: Piece, evidence: Culprits) -> Floats:
    """How well each row shows a fault: the larger the better, and NaN if it has no part in it."""
    (statistic, name, level), side, target = evidence
    columns, name = {column.name: column for column in piece.plan.columns}, str(name)
    match statistic:
        case "outliers" | "gross":
            return _among(piece.scored.status == Status.OUTLIER, piece.scored.size)
        case "skipped" | "unchecked":
            return _among(piece.scored.status == Status[statistic.upper()])
        case "unsure":
            return _among(sum(piece.scored.unsure.values(), np.zeros(piece.values.height)) > 0)
        case "gaps":
            return _among(np.isnan(piece.numbers[name]) & piece.values.unskipped())
        case "changed":
            return _among(piece.changed(columns[name]))
        case "fractions":
            return _among(piece.fractions(name))
        case "new-levels":
            return _among(piece.in_new_levels(columns[name]) & piece.values.unskipped())
        case "size" | "centre" | "tail":
            return side * piece.numbers[name]
        case "spread":
            return np.abs(piece.numbers[name] - columns[name].unit[0])
        case "shift":
            return side * piece.scored.residuals[name].z
        case "scatter" | "agreement":
            return np.abs(piece.scored.residuals[name].z)
        case "group":
            z = piece.scored.residuals[str(target)].z
            return _among(
                piece.in_group(str(target), name, str(level)), side * z if side else abs(z)
            )
    return np.full(piece.values.height, np.nan)
