"""A scan as a scorer: it judges each row by its worst cell."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np
import polars as pl

from welschcli.dataset.values import Notation, Values
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Mask
from welschcli.estimator.losses import DEFAULT_TAU, Welsch
from welschcli.gate.scorers.base import CheckedTable, RowDetails, Scorer
from welschcli.gate.scorers.scored import RowResiduals, Scored, mark_rows
from welschcli.model.flags import ExplainedOutlier, Outlier, Suspect
from welschcli.model.model import NO_DRIFT, Drift, Model, Status
from welschcli.notices import counted
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.detectors.cells import suspect_cells
from welschcli.scanning.excerpt import Excerpt
from welschcli.scanning.losing import scanner_without
from welschcli.scanning.rows import scanned_rows, surest_text_cells
from welschcli.scanning.scanner import Scanner
from welschcli.scanning.text import counted_rows

# A scan's shapes and limits were chosen to suit its own rows. New rows pass the cutoff about as
# often as those pass this share of it.
HELD_OUT_CUTOFF = 0.85
# A fault in text has no z. Its row counts as just beyond the cutoff, and never as a gross outlier.
TEXT_CUTOFFS = 1.01


@dataclass(frozen=True)
class ScanScorer(Scorer):
    scanner: Scanner  # as its `for_new_rows` gives it

    @property
    def description(self) -> str:
        return f"a scan: {counted(len(self.scanner.models), 'column')}"

    @property
    def target(self) -> None:
        return None

    @property
    def cutoff(self) -> float:
        return self.scanner.cutoff

    def with_cutoff(self, cutoff: float) -> Self:
        return replace(self, scanner=self.scanner.with_cutoff(cutoff))

    @property
    def limits(self) -> dict[str, float]:
        return {each.name: self.cutoff * min(each.widening) for each in self.scanner.with_residuals}

    def with_drifts(self, drifts: Mapping[str, Drift]) -> Self:
        models = []
        for each in self.scanner.models:
            drift = drifts.get(each.name, NO_DRIFT)
            lookup = None if drift.has_left_lookup else each.lookup
            models.append(replace(each, model=replace(each.model, drift=drift), lookup=lookup))
        return replace(self, scanner=replace(self.scanner, models=tuple(models)))

    @property
    def is_adapted(self) -> bool:
        return True

    @property
    def column_models(self) -> dict[str, Model]:
        return {column.name: column.model for column in self.scanner.models}

    def coefficients(self) -> NoReturn:
        raise WelschError("That model is from scan, and has no one table of coefficients.")

    @property
    def needed(self) -> dict[str, Notation]:
        return self.scanner.notations

    def without(self, lost: Collection[str]) -> Self:
        return replace(self, scanner=scanner_without(self.scanner, lost))

    @property
    def optional(self) -> list[str]:
        return self.scanner.text.columns

    @property
    def na(self) -> tuple[str, ...]:
        return self.scanner.na

    @property
    def sentinels(self) -> dict[str, tuple[float, ...]]:
        return {column.name: column.sentinels for column in self.scanner.columns}

    def usual_gaps(self, in_baseline: Mapping[str, float]) -> dict[str, float]:
        return {name: in_baseline[name] for name in self.needed if name in in_baseline}

    def score(self, values: Values, top: int, *, trusted: bool) -> Scored:
        cutoff_share = HELD_OUT_CUTOFF if trusted else 1.0
        cells = suspect_cells(self.scanner.with_cutoff(cutoff_share * self.cutoff), values)
        worst_cells = cells.unique("row", keep="first", maintain_order=True)
        with_bad_number = worst_cells["row"].to_numpy() - values.first_row
        with_bad_text = counted_rows(self.scanner.text.cells(Excerpt.of(values))) - values.first_row
        residuals, unsure = self._residuals(values, trusted=trusted)

        # Each of these steps overrules those before it.
        status = np.full(values.height, Status.OK)
        size = np.zeros(values.height)
        for rows in unsure.values():
            rows &= status == Status.OK  # A row is put down to only one column.
            status[rows] = Status.UNCHECKED
        status[with_bad_text] = Status.OUTLIER
        size[with_bad_text] = TEXT_CUTOFFS * self.cutoff
        status[with_bad_number] = Status.OUTLIER
        size[with_bad_number] = worst_cells["z"].abs().to_numpy() / cutoff_share
        skipped = ~values.unskipped()
        status[skipped] = Status.SKIPPED
        size[skipped] = np.nan

        listed = worst_cells.sort(-pl.col("z").abs(), "row").head(0 if trusted else top)
        return Scored(
            status=status,
            size=size,
            residuals=residuals,
            unsure={name: rows & (status == Status.UNCHECKED) for name, rows in unsure.items()},
            departed=self._departed(values),
            worst=[_as_outlier(cell) for cell in listed.to_dicts()],
        )

    def _departed(self, values: Values) -> dict[str, Mask]:
        """For each column that labels fix, the rows in which it is off by more than rounding."""
        fixed = [column for column in self.scanner.with_residuals if column.lookup]
        if fixed:
            values = without_sentinels(values, self.scanner.columns)
        return {column.name: np.abs(column.judge(values).z) > self.cutoff for column in fixed}

    def _residuals(
        self, values: Values, *, trusted: bool
    ) -> tuple[dict[str, RowResiduals], dict[str, Mask]]:
        """Each column's residuals, and by column the rows that lie too far out to be judged."""
        values = without_sentinels(values, self.scanner.columns)
        residuals = {}
        unsure: dict[str, Mask] = {}
        for column in self.scanner.with_residuals:
            model = column.model
            if trusted and model.covariance is not None:
                model = model.on_training_rows(model.covariance / model.scale**2)
            scores = [model.score(block) for block in column.known_blocks(values)]
            residuals[column.name] = RowResiduals.of(scores, values, trusted=trusted)
            for each in scores:
                mark_rows(unsure, self.scanner.unsure_of(each), each, values)
        return residuals, unsure

    def details(
        self, table: CheckedTable, worst: Sequence[Outlier], *, top: int, explain: bool
    ) -> RowDetails:
        if explain:
            table.notices.note(
                "unused-option",
                "--explain has no effect with a model from scan, which always names the cell.",
            )
        dataset = table.dataset
        return RowDetails(
            worst=tuple(worst),
            rows=scanned_rows(dataset, table.read, self.scanner, new=True),
            text_cells=surest_text_cells(dataset, table.read, self.scanner, table.id_column, top),
        )

    def predictor(self) -> NoReturn:
        raise WelschError(
            "That model is from scan, and has no target to predict. Save one with welsch fit."
        )


def _as_outlier(cell: dict[str, Any]) -> ExplainedOutlier:
    """A row's worst cell, in the place of a fit's target."""
    return ExplainedOutlier(
        row=cell["row"],
        id=None,
        actual=cell["value"],
        fitted=cell["expected"],
        residual=cell["value"] - cell["expected"],
        z=cell["z"],
        weight=float(Welsch(DEFAULT_TAU).weight(np.array([cell["z"]]))[0]),
        suspect=Suspect(cell["column"], cell["value"], cell["expected"], cell["hint"]),
    )
