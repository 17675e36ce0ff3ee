"""`predict`: a saved model's fitted values for new rows."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from welschcli.commands.results import ResultWithRows
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.errors import WelschError
from welschcli.gate.reference import Reference
from welschcli.model.matching import UnseenLevels, needs_of_model
from welschcli.model.predicting import TrainingProfile, Wanted
from welschcli.settings import Interval, Unscorable

DEFAULT_CONFIDENCE = 0.95


@dataclass(frozen=True)
class PredictSettings:
    model: Reference | None = None
    interval: Interval | None = None
    level: float | None = None
    id: str | None = None
    missing: Unscorable = "drop"
    mean: bool = False

    def __post_init__(self) -> None:
        if self.level is not None and self.interval is None:
            raise WelschError("--level needs --interval confidence or --interval prediction.")

    @property
    def reference(self) -> Reference:
        if self.model is None:
            raise WelschError("Give --model, a file written by welsch fit --save-model.")
        return self.model

    @property
    def wanted(self) -> Wanted:
        return Wanted(
            interval=self.interval,
            confidence=self.level or DEFAULT_CONFIDENCE,
            mean=self.mean,
            imputes=self.missing == "impute",
        )


@dataclass(frozen=True)
class PredictCounts:
    read: int
    predicted: int
    skipped: int


@dataclass(frozen=True, kw_only=True)
class PredictResult(ResultWithRows):
    command = "predict"

    target: str
    interval: str | None
    level: float | None
    row_counts: PredictCounts
    unseen_levels: tuple[UnseenLevels, ...]

    def to_dict(self) -> dict[str, Any]:
        added = self.rows.select(
            pl.col("^welsch_(row|fitted|low|high|note|mean)$").name.map(
                lambda name: name.removeprefix("welsch_")
            )
        )
        return super().to_dict() | {"predictions": added.to_dicts()}


SETTINGS, RESULT = PredictSettings, PredictResult


def needs(settings: PredictSettings) -> Needs:
    scorer = settings.reference.scorer
    needed = scorer.predictor().needed(settings.wanted)
    return needs_of_model(needed, settings.id, scorer.na, scorer.aliased)


def run(dataset: Dataset, settings: PredictSettings) -> PredictResult:
    reference = settings.reference
    wanted = settings.wanted
    found = reference.scorer.predictor().predict(dataset, wanted, _training_profile(reference))
    return PredictResult(
        target=found.target,
        interval=wanted.interval,
        level=wanted.confidence if wanted.interval else None,
        row_counts=PredictCounts(
            read=dataset.rows, predicted=found.predicted, skipped=dataset.rows - found.predicted
        ),
        unseen_levels=found.unseen,
        warnings=tuple(found.notices.items),
        _rows=found.rows,
    )


def _training_profile(reference: Reference) -> TrainingProfile:
    groups = reference.baseline.groups if reference.baseline else {}
    return TrainingProfile(
        extents={column.name: column.extent for column in reference.columns if column.extent},
        quantiles={
            column.name: column.numbers.points for column in reference.columns if column.numbers
        },
        level_rows={
            column: dict(zip(own.levels, own.rows, strict=True))
            for (_, column), own in groups.items()
        },
    )
