"""What a reference's models make of a run of rows. Only here do one model and many differ."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.model.flags import ExplainedOutlier, Outlier, Suspect, count_flags
from welschcli.model.model import UNSURE_LEVERAGE, Model, Scores, Status
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.cells import suspect_cells
from welschcli.scanning.excerpt import Excerpt
from welschcli.scanning.scanner import Scanner
from welschcli.scanning.text import counted_rows

# An infinite z, off the plane of an exact fit, counts as this.
LARGEST_Z = 1e6
# A scan's shapes and limits were chosen to suit its own rows. New rows pass the cutoff about as
# often as those pass this share of it.
HELD_OUT_CUTOFF = 0.85
# A fault in text has no z. Its row counts as just beyond the cutoff, and never as a gross outlier.
TEXT_CUTOFFS = 1.01


@dataclass(frozen=True)
class RowResiduals:
    """One model's, with an entry for each row. Both are NaN in a row that it cannot judge."""

    z: Floats
    fitted: Floats
    scores: list[Scores]


@dataclass(frozen=True)
class Scored:
    status: Ints
    size: Floats  # of the z of each row's worst cell
    residuals: dict[str, RowResiduals]
    unsure: dict[str, Mask]  # by the column responsible
    worst: list[Outlier]
    unseen: dict[str, Mask] = field(default_factory=dict)  # in an absorbed column


def score(models: Model | Scanner, values: Values, top: int, *, trusted: bool) -> Scored:
    """`trusted` rows are the models' own. Each is scored as if it had been left out of them."""
    if isinstance(models, Model):
        return _by_one(models, values, top, trusted)
    return _by_many(models, values, top, trusted)


def _residuals(scores: list[Scores], values: Values, trusted: bool) -> RowResiduals:
    z, fitted = np.full((2, values.height), np.nan)
    for each in scores:
        own, judged = each.z, ~each.unchecked
        if trusted:
            # Left out, a residual grows by 1/(1 − h), and its noise by the root of that.
            own = own / np.sqrt(1 - np.minimum(each.leverage, UNSURE_LEVERAGE))
            judged &= each.leverage <= UNSURE_LEVERAGE
        at = each.block.row[judged] - values.first_row
        z[at] = np.clip(own[judged], -LARGEST_Z, LARGEST_Z)
        fitted[at] = each.block.unweighted(each.encoded_fit)[judged]
    return RowResiduals(z, fitted, scores)


def _marked(masks: dict[str, Mask], found: dict[str, Mask], scores: Scores, values: Values) -> None:
    for name, rows in found.items():
        at = scores.block.row[rows] - values.first_row
        masks.setdefault(name, np.zeros(values.height, bool))[at] = True


def _by_one(model: Model, values: Values, top: int, trusted: bool) -> Scored:
    scores = list(map(model.score, model.encoding.encode(values)))
    status, worst, unsure = np.full(values.height, Status.SKIPPED), [], dict[str, Mask]()
    for each in scores:
        status[each.block.row - values.first_row] = each.status
        if not trusted:
            _marked(unsure, each.unsure_of, each, values)
            worst += count_flags(each, top).worst.outliers()
    unseen = {}
    if absorbed := model.encoding.absorbed:
        # Left out, a row that is alone in its level would be in a new one.
        rows = np.append(absorbed.rows, 0)[absorbed.codes(values)]
        unseen[absorbed.name] = rows <= trusted
    residuals = _residuals(scores, values, trusted)
    by_target = {model.encoding.target.name: residuals}
    return Scored(status, np.abs(residuals.z), by_target, unsure, worst, unseen)


def _by_many(scanner: Scanner, values: Values, top: int, trusted: bool) -> Scored:
    credit = HELD_OUT_CUTOFF if trusted else 1.0
    cells = suspect_cells(scanner.with_cutoff(credit * scanner.cutoff), values)
    cells = cells.unique("row", keep="first", maintain_order=True)
    in_text = counted_rows(scanner.text.cells(Excerpt.of(values))) - values.first_row
    values, residuals, unsure = without_sentinels(values, scanner.columns), {}, dict[str, Mask]()
    for column in scanner.with_residuals:
        model = column.model
        if trusted and model.covariance is not None:
            model = model.on_training_rows(model.covariance / model.scale**2)
        scores = list(map(model.score, column.known_blocks(values)))
        residuals[column.name] = _residuals(scores, values, trusted)
        for each in scores:
            _marked(unsure, scanner.unsure_of(each), each, values)

    status, size = np.full(values.height, Status.OK), np.zeros(values.height)
    for rows in unsure.values():
        rows &= status == Status.OK
        status[rows] = Status.UNCHECKED
    status[in_text], size[in_text] = Status.OUTLIER, TEXT_CUTOFFS * scanner.cutoff
    at = cells["row"].to_numpy() - values.first_row
    status[at], size[at] = Status.OUTLIER, cells["z"].abs().to_numpy() / credit
    status[~values.unskipped()], size[~values.unskipped()] = Status.SKIPPED, np.nan
    unsure = {name: rows & (status == Status.UNCHECKED) for name, rows in unsure.items()}
    worst = cells.sort(-pl.col("z").abs(), "row").head(0 if trusted else top)
    return Scored(status, size, residuals, unsure, list(map(_as_outlier, worst.to_dicts())))


def _as_outlier(cell: dict[str, float]) -> Outlier:
    value, expected, z = cell["value"], cell["expected"], cell["z"]
    weight = float(Welsch(DEFAULT_TAU).weight(np.array([z]))[0])
    suspect = Suspect(str(cell["column"]), value, expected, cell["hint"])  # type: ignore[arg-type]
    return ExplainedOutlier(
        int(cell["row"]), None, value, expected, value - expected, z, weight, suspect
    )


def worst_first(outliers: list[Outlier], most: int) -> list[Outlier]:
    def order(item: Outlier) -> tuple[float, float, int]:
        return -abs(np.inf if item.z is None else item.z), -abs(item.residual), item.row

    return sorted(outliers, key=order)[:most]
