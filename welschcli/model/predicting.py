"""Predictions for new rows: what is asked for, what comes back, and how one fit gives them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation
from welschcli.design.renaming import renamed
from welschcli.design.terms.base import ColumnName
from welschcli.estimator.arrays import Floats
from welschcli.estimator.inference.distributions import t_quantile
from welschcli.model.applying import apply_to_table
from welschcli.model.imputing import Trained, impute
from welschcli.model.matching import UnseenLevels
from welschcli.model.model import Model, Scores
from welschcli.model.rows import Additions, Rows, far_out, scored_rows
from welschcli.model.smearing import Smearing
from welschcli.notices import Notices, counted, quoted
from welschcli.settings import Interval

# On the fitted rows, means that add up to under this share of the targets' total get a warning.
LOW_MEAN = 0.85
# So do those that add up to over this. It is further off, since an honest long tail is seldom all
# in one table, whose total is then somewhat below the true mean's.
HIGH_MEAN = 1.5


@dataclass(frozen=True)
class Wanted:
    """What is to be given beside each row's fitted value."""

    interval: Interval | None
    confidence: float  # of the interval
    mean: bool
    imputes: bool  # whether a row with a gap or a new level is scored with a stand-in

    @property
    def columns(self) -> list[str]:
        bounds = ["low", "high"] if self.interval else []
        return ["fitted", *bounds, *(["mean"] if self.mean else [])]


@dataclass(frozen=True)
class TrainingProfile:
    """What is known of the rows that a model was fitted to. An old model's is empty."""

    extents: Mapping[ColumnName, tuple[float, float]] = field(default_factory=dict)
    quantiles: Mapping[ColumnName, Floats] = field(default_factory=dict)
    level_rows: Mapping[ColumnName, Mapping[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Predictions:
    target: str
    rows: Rows | None  # None if the table has not kept its cells
    predicted: int  # how many rows got a prediction
    unseen: tuple[UnseenLevels, ...]
    notices: Notices


class Predictor(Protocol):
    """What `predict` asks of a saved model."""

    def needed(self, wanted: Wanted) -> dict[str, Notation]:
        """The columns that a table must have, and how they were written."""

    def predict(self, dataset: Dataset, wanted: Wanted, profile: TrainingProfile) -> Predictions:
        """Score the table's rows, with the columns that are `wanted`."""


@dataclass(frozen=True)
class FitPredictor:
    """The `Predictor` of one fit."""

    model: Model

    @property
    def _smearing(self) -> Smearing:
        return self.model.smearing or Smearing.normal(self.model.encoding.target.transform)

    def needed(self, wanted: Wanted) -> dict[str, Notation]:
        # A row's own noise depends on its weight, and so does its mean; its fitted value does not.
        mean_needs_noise = wanted.mean and bool(self._smearing.z.any())
        needs_noise = wanted.interval == "prediction" or mean_needs_noise
        return self.model.encoding.notations(target=False, weights=needs_noise)

    def predict(self, dataset: Dataset, wanted: Wanted, profile: TrainingProfile) -> Predictions:
        applied = apply_to_table(self.model, dataset, self.needed(wanted), imputes=wanted.imputes)
        model = applied.model
        columns = applied.columns
        profile = renamed(profile, columns.spelling)

        fill = partial(impute, Trained(profile.quantiles, profile.level_rows))
        imputed = 0
        if wanted.imputes and applied.scorable_rows < dataset.rows:
            pieces = dataset.values(columns.notations)
            imputed = pieces.sum(lambda values: int(fill(model, values).rows.sum()))
        predicted = applied.scorable_rows + imputed
        self._remark(wanted, columns.notices, imputed=imputed, skipped=dataset.rows - predicted)

        quantile = t_quantile(wanted.confidence, model.df) if wanted.interval else 0.0
        smearing = self._smearing

        def additions(scores: Scores) -> Additions:
            numbers = {"fitted": scores.fitted}
            if wanted.interval:
                with_noise = wanted.interval == "prediction"
                numbers["low"], numbers["high"] = scores.interval(quantile, with_noise=with_noise)
            if wanted.mean:
                numbers["mean"] = scores.mean(smearing)
            return numbers, far_out(scores, profile.extents)

        rows = scored_rows(
            dataset,
            columns.notations,
            model,
            wanted.columns,
            additions,
            impute=fill if imputed else None,
        )
        target = model.encoding.target.name
        return Predictions(target, rows, predicted, columns.unseen, columns.notices)

    def _warn_of_total(self, notices: Notices) -> None:
        share = self._smearing.share_of_total
        if share is None or LOW_MEAN <= share <= HIGH_MEAN:
            return
        finding = (
            f"On the rows that were fitted, such means add up to {math.floor(100 * share):,}% of "
            f"the total of {quoted(self.model.encoding.target.name)}."
        )
        remedy = "For means that add up, fit with --tau 0, and without --adapt, --log or --sqrt."
        if share < LOW_MEAN:
            notices.warn(
                "low-mean",
                f"{finding} They leave out the flagged rows, which is right if those are errors. "
                f"If the large values are real, a sum of welsch_mean will be too low. {remedy}",
            )
        else:
            notices.warn(
                "high-mean",
                f"{finding} Some rows are predicted far above their values, so look at the "
                f"largest means and the flagged rows before you add them up. {remedy}",
            )

    def _remark(self, wanted: Wanted, notices: Notices, *, imputed: int, skipped: int) -> None:
        if wanted.mean and self.model.smearing is None:
            notices.note(
                "normal-noise",
                "The model is from an older release and does not hold its residuals, so "
                "welsch_mean takes the noise to be normal. Save the model again to go by the "
                "residuals.",
            )
        if wanted.mean:
            self._warn_of_total(notices)
        if imputed:
            notices.note(
                "missing-filled",
                f"Scored {counted(imputed, 'row')} with a stand-in for a gap or a new level: "
                "welsch_note says which. Any interval is wider there.",
            )
        if skipped:
            remedy = " --missing impute scores those with a gap or a new level."
            notices.warn(
                "no-prediction",
                f"No prediction for {counted(skipped, 'row')}: welsch_note says why."
                + ("" if wanted.imputes else remedy),
            )
        if wanted.interval and self.model.scale == 0:
            notices.warn("exact-fit", "The model is an exact fit, so its intervals have no width.")
