"""`predict`: a saved model's fitted values for new rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import polars as pl

from welschcli.commands.results import ResultWithRows
from welschcli.dataset.dataset import Dataset, Needs
from welschcli.errors import WelschError
from welschcli.estimator.inference.distributions import t_quantile
from welschcli.gate.reference import Reference
from welschcli.model.imputing import Trained, impute
from welschcli.model.matching import ModelUse, UnseenLevels
from welschcli.model.model import Model, Scores
from welschcli.model.rows import Additions, far_out, scored_rows
from welschcli.model.smearing import Smearing
from welschcli.notices import counted
from welschcli.readers.names import matches
from welschcli.settings import Interval, Unscorable

DEFAULT_LEVEL = 0.95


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
    def use(self) -> ModelUse:
        if self.model is None:
            raise WelschError("Give --model, a file written by welsch fit --save-model.")
        if not isinstance(model := self.model.models, Model):
            raise WelschError(
                "That model is from scan, and has no target to predict. Save one with welsch fit."
            )
        # A row's own noise depends on its weight, and so does its mean; its fitted value does not.
        weights = self.interval == "prediction" or (self.mean and _smearing(model).z.any())
        imputes = self.missing == "impute"
        return ModelUse(model, self.id, target=False, weights=bool(weights), imputes=imputes)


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
    return settings.use.needs()


def _smearing(model: Model) -> Smearing:
    return model.smearing or Smearing.normal(model.encoding.target.transform)


def _trained(
    reference: Reference, header: Sequence[str]
) -> tuple[dict[str, tuple[float, float]], Trained]:
    """Each column's least and greatest value, and what stand-ins go by; under the table's names."""

    def own(name: str) -> str:
        return next(iter(matches(name, header)), name)

    columns, groups = reference.columns, reference.baseline.groups if reference.baseline else {}
    return {own(c.name): c.extent for c in columns if c.extent}, Trained(
        {own(c.name): c.numbers.points for c in columns if c.numbers},
        {own(key): dict(zip(g.levels, g.rows, strict=True)) for (_, key), g in groups.items()},
    )


def run(dataset: Dataset, settings: PredictSettings) -> PredictResult:
    matched, interval = settings.use.match(dataset), settings.interval
    model, notices = matched.model, matched.notices
    level = (settings.level or DEFAULT_LEVEL) if interval else None
    quantile = t_quantile(level, model.df) if level else 0.0

    assert settings.model is not None
    extents, trained = _trained(settings.model, dataset.columns)
    fill, smearing = partial(impute, trained), _smearing(model)
    if settings.mean and model.smearing is None:
        notices.note(
            "normal-noise",
            "The model is from an older release and does not hold its residuals, so welsch_mean "
            "takes the noise to be normal. Save the model again to go by the residuals.",
        )

    def additions(scores: Scores) -> Additions:
        numbers = {"fitted": scores.fitted}
        if interval:
            numbers["low"], numbers["high"] = scores.interval(
                quantile, with_noise=interval == "prediction"
            )
        if settings.mean:
            numbers["mean"] = scores.mean(smearing)
        return numbers, far_out(scores, extents)

    imputes, guessed = settings.missing == "impute", 0
    if imputes and matched.scored < dataset.rows:
        guessed = matched.values.sum(lambda values: int(fill(model, values).rows.sum()))
    if guessed:
        notices.note(
            "missing-filled",
            f"Scored {counted(guessed, 'row')} with a stand-in for a gap or a new level: "
            "welsch_note says which. Any interval is wider there.",
        )
    if skipped := dataset.rows - matched.scored - guessed:
        remedy = "" if imputes else " --missing impute scores those with a gap or a new level."
        notices.warn(
            "no-prediction",
            f"No prediction for {counted(skipped, 'row')}: welsch_note says why.{remedy}",
        )
    if interval and model.scale == 0:
        notices.warn("exact-fit", "The model is an exact fit, so its intervals have no width.")
    columns = ["fitted", *("low", "high") * bool(interval), *["mean"] * settings.mean]
    return PredictResult(
        target=model.encoding.target.name,
        interval=interval,
        level=level,
        row_counts=PredictCounts(dataset.rows, dataset.rows - skipped, skipped),
        unseen_levels=matched.unseen,
        warnings=tuple(notices.items),
        _rows=scored_rows(
            dataset,
            matched.notations,
            model,
            columns,
            additions,
            impute=fill if guessed else None,
        ),
    )
