"""A table's sums, made into a summary of each period or of the whole."""

import math
import operator
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from welschcli.engines.partitions import Partitions
from welschcli.estimator.arrays import Floats
from welschcli.gate.columns import KnownColumn
from welschcli.gate.quantiles import BINS, Figure, Quantiles, centres_of_bins
from welschcli.gate.summarising.pieces import Piece, Plan
from welschcli.gate.summarising.sums import Cells, Sums, group_place, sums_of
from welschcli.gate.summary import Groups, Key, Summary, beyond, share
from welschcli.model.flags import RowCounts
from welschcli.model.model import Model, Status, TrainingRows
from welschcli.readers.part import Part

# Under a floor, or in an exact fit, residuals can be far smaller than the scale. Then their size
# counts as this many scales.
LEAST_WIDTH = 0.3
# A period's own pull on the fit is undone up to this share. Beyond it little of its shift is left.
MOST_PULL = 0.8
# With fewer rows, a rank correlation or a tail says nothing.
LEAST_ROWS = 20
# A tail is the mean above the last of these quantiles, measured from the first.
TAIL_SHARES = (0.85, 0.93, 0.97)


@dataclass(frozen=True)
class Summed:
    plan: Plan
    sums: Sums
    models: Mapping[str, Model]  # by target

    @classmethod
    def of(cls, parts: Partitions[Part], plan: Plan, models: Mapping[str, Model]) -> "Summed":
        return cls(plan, parts.sum(lambda part: sums_of(Piece(plan, part))), models)

    @cached_property
    def whole(self) -> Summary:
        return self._summary(0, len(self.plan.period_rows))

    def periods(self, baseline: Summary) -> Iterator[Summary]:
        for at in range(1 if self.plan.passed_over else 0, len(self.plan.period_rows)):
            summary, sample = self._summary(at, at + 1), self._sample(slice(at, at + 1))
            drifts = [summary.drift(baseline, target) for target in sample.z]
            summary.figures.update(_net_of_drift(summary, sample, drifts))
            yield summary

    @cached_property
    def _by_period(self) -> Floats:
        joined = np.hstack(self.sums.sample)
        return joined[:, np.argsort(joined[0], kind="stable")] if self.plan.timeline else joined

    def _sample(self, span: slice) -> "_Sample":
        rows = self._by_period[
            1:, slice(*np.searchsorted(self._by_period[0], [span.start, span.stop]))
        ]
        width, targets = len(self.plan.columns), self.sums.models
        z, fitted = (dict(zip(targets, rows[width + at :: 2], strict=True)) for at in (1, 2))
        names = (column.name for column in self.plan.columns)
        return _Sample(dict(zip(names, rows, strict=False)), rows[width], z, fitted)

    def _summary(self, start: int, stop: int) -> Summary:
        sums, plan, span = self.sums, self.plan, slice(start, stop)
        totals = {key: counts[:, span].sum(axis=1).tolist() for key, counts in sums.shares.items()}
        rows, statuses = totals.pop(Key("rows"))[0], sums.statuses[span].sum(axis=0).tolist()
        read, skipped = sum(statuses), statuses[Status.SKIPPED]
        summary = Summary(
            {key: share(*pair) for key, pair in totals.items() if pair[1]},
            plan.timeline.periods[start + plan.passed_over] if plan.timeline else None,
            f"{int(sums.digests[span].sum()):016x}" if rows else "",
            counts=RowCounts(
                read, read - skipped, skipped, statuses[Status.OUTLIER], statuses[Status.UNCHECKED]
            ),
            unsure=+Counter({name: int(each[span].sum()) for name, each in sums.unsure.items()}),
        )
        if read:
            summary.figures[Key("skipped")] = share(skipped, read)
        if rows and plan.columns:
            sketches = (sums.distinct[at] for at in range(start, stop) if at in sums.distinct)
            repeats = max(rows - round(reduce(operator.add, sketches).count), 0)
            summary.figures[Key("duplicates")] = share(repeats, rows)
            summary.figures[Key("rows")] = Figure(rows, math.log(rows), 1.0)
        sample = self._sample(span)
        for column in plan.columns:
            ordered = np.sort(sample.columns[column.name])
            _add_column(summary, column, ordered[: np.searchsorted(ordered, np.nan)])
        for target in sums.models:
            self._add_residuals(summary, target, sample, span)
        return summary

    def _add_residuals(self, summary: Summary, target: str, sample: "_Sample", span: slice) -> None:
        model, own, judged = (
            self.models[target],
            self.sums.models[target],
            ~np.isnan(sample.z[target]),
        )
        if not len(z := sample.z[target][judged]):
            return
        summary.quantiles[Key("shift", target)] = found = Quantiles.of(np.sort(z))
        figures = residual_figures(found)
        if own.design is not None and model.covariance is not None:
            rows, (sampled, shift, noise) = int(own.judged[span].sum()), figures["shift"]
            design = own.design[span].sum(axis=0) / rows
            if not self.plan.trusted:
                # The variance of the batch's mean fitted value, in squared scales. On rows like
                # the model's own, the baseline's error already stands for it.
                variance = float(design @ model.covariance @ design) - noise**2 / model.rows
                noise = math.sqrt(noise**2 + sampled * max(variance, 0))
            elif span.stop - span.start < len(self.plan.period_rows):
                # A model that had not seen the period would have missed it by so much more.
                whole = rows * self.plan.period_rows[span].sum() / summary.counts.read
                shift /= 1 - min(
                    whole * float(design @ _unit_covariance(model) @ design), MOST_PULL
                )
            figures["shift"] = Figure(sampled, shift, noise)
        if self.plan.timeline and target in sample.columns:
            fitted, actual = sample.fitted[target][judged], sample.columns[target][judged]
            # Where the residuals are wide, these show slips and misaligned rows better.
            more = {"agreement": _agreement(fitted, actual), "tail": _tail(np.sort(actual))}
            figures |= {name: figure for name, figure in more.items() if figure}
        summary.figures.update({Key(name, target): figure for name, figure in figures.items()})
        for name, cells in own.groups.items():
            if groups := _groups(cells, self.plan.level_names(model, name), span):
                summary.groups[target, name] = groups


class _Sample(NamedTuple):
    columns: dict[str, Floats]
    size: Floats  # of the z of each row's worst cell
    z: dict[str, Floats]  # by target
    fitted: dict[str, Floats]


def _net_of_drift(
    summary: Summary, sample: _Sample, drifts: list[tuple[float, float]]
) -> dict[Key, Figure]:
    """A feed drifts, and its shift and scatter have checks of their own. So a period's outliers
    are counted from its own centre, and in its own width."""
    size = sample.size[~np.isnan(sample.size)]
    if not (len(size) and drifts):
        return {}
    z = np.array(list(sample.z.values()))[:, ~np.isnan(sample.size)]
    shifts, widths = np.transpose(drifts)[:, :, None]
    gross, net = (np.nan_to_num(np.abs(x)).max(axis=0) for x in (z, (z - shifts) / widths))
    # A cell that no model's z accounts for, such as a rating, has no drift to allow for.
    size = size * np.where(gross > size / 2, np.minimum(net / (gross + 1e-300), 1), 1)
    return {beyond(rung): share(int((size > rung).sum()), len(size)) for rung in summary.ladder}


def _unit_covariance(model: Model) -> Floats:
    """As least squares would have it. A fit's own also allows for heavy tails and for clusters."""
    if isinstance(model.applied_to, TrainingRows):
        return model.scale**2 * model.applied_to.inverse_gram
    assert model.covariance is not None
    return model.covariance


def residual_figures(z: Quantiles) -> dict[str, Figure]:
    rows, width, noise = z.distances.centre
    width = max(width, LEAST_WIDTH)
    # Measuring from their own centre, and trimming, add to the error of the distances.
    return {"shift": z.centre, "scatter": Figure(rows, math.log(width), 1.1 * noise / width)}


def _add_column(summary: Summary, column: KnownColumn, ordered: Floats) -> None:
    if len(ordered) > 1 and (summary.period or column.role != "time"):
        ends = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
        # Any one row holds the commonest value among itself.
        alike = share(np.diff(ends).max() - 1, len(ordered) - 1)
        summary.figures[Key("commonest", column.name)] = alike
    if len(ordered) and column.is_measured:
        figures = column.figures(found := Quantiles.of(ordered))
        summary.quantiles[Key(next(iter(figures)), column.name)] = found
        summary.figures.update({Key(name, column.name): each for name, each in figures.items()})


def _tail(ordered: Floats) -> Figure | None:
    """How far the largest values lie above a high quantile, in logarithms."""
    base, middle, top = (int(share * len(ordered)) for share in TAIL_SHARES)
    if len(ordered) < LEAST_ROWS or ordered[base] <= 0:
        return None
    logs = np.log(ordered[base:]) - np.log(ordered[base])
    # For a Pareto tail, the noise is ten times the rise to the middle quantile.
    return Figure(len(ordered), float(logs[top - base :].mean()), 10 * float(logs[middle - base]))


def _agreement(fitted: Floats, actual: Floats) -> Figure | None:
    """Spearman's correlation, on Fisher's scale."""

    def ranks(x: Floats) -> Floats:
        _, at, counts = np.unique(x, return_inverse=True, return_counts=True)
        return (np.cumsum(counts) - counts / 2)[at] - len(x) / 2

    first, second = ranks(fitted), ranks(actual)
    if len(first) < LEAST_ROWS or not (size := math.sqrt(first @ first * (second @ second))):
        return None
    return Figure(len(first), math.atanh(0.99 * float(first @ second) / size), 1.06)


def _groups(cells: Cells, names: tuple[str, ...], span: slice) -> Groups | None:
    ends = np.searchsorted(cells.places, group_place(np.array([span.start, span.stop]), 0))
    level, bins = np.divmod(cells.places[slice(*ends)] % group_place(1, 0), BINS + 1)
    if not len(level):
        return None
    present, at = np.unique(level, return_inverse=True)
    flat = np.bincount(
        at * (BINS + 1) + bins, cells.counts[slice(*ends)], len(present) * (BINS + 1)
    )
    counts: Floats = flat.reshape(-1, BINS + 1).astype(float)
    levels, rows = tuple(names[at] for at in present), counts[:, :-1].sum(axis=1)
    return Groups(levels, rows, *centres_of_bins(counts[:, :-1]), counts[:, -1])
