"""`predict`: a saved model's fitted values for new rows."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from welschcli.design.block import Block, Floats
from welschcli.estimator.distributions import t_quantile
from welschcli.notices import counted
from welschcli.options import Interval, Request
from welschcli.workflows.applying import UnseenLevels, apply_model
from welschcli.workflows.model import Model
from welschcli.workflows.results import Result
from welschcli.workflows.rows import Rows, Scores, scored_rows


@dataclass(frozen=True)
class PredictCounts:
    read: int
    predicted: int
    skipped: int


@dataclass(frozen=True, kw_only=True)
class PredictResult(Result):
    command = "predict"
    target: str
    interval: str | None
    level: float | None
    row_counts: PredictCounts
    unseen_levels: tuple[UnseenLevels, ...]
    _rows: Rows = field(repr=False, compare=False)

    @cached_property
    def rows(self) -> pl.DataFrame:
        """Every input row, with its prediction."""
        return self._rows.collect()

    def to_dict(self) -> dict[str, Any]:
        added = self.rows.select(
            pl.col("^welsch_(row|fitted|low|high|note)$").name.map(
                lambda name: name.removeprefix("welsch_")
            )
        )
        return super().to_dict() | {"predictions": added.to_dicts()}


def run_predict(
    model: Model,
    source: Any,
    request: Request,
    stack: ExitStack,
    interval: Interval | None,
    level: float,
) -> PredictResult:
    # A row's own noise depends on its weight; its fitted value does not.
    applied = apply_model(
        model, source, request, stack, target=False, weights=interval == "prediction"
    )
    table, model = applied.table, applied.model
    quantile, target = t_quantile(level, model.df) if interval else 0.0, model.encoding.target

    def score(block: Block) -> Scores:
        fitted = block.fitted(model.beta)
        ends = {"fitted": fitted}
        if interval:
            variance = (
                np.zeros(len(block))
                if model.covariance is None
                else block.quadratic(model.covariance)
            )
            if interval == "prediction":
                variance += model.scale**2 + block.weighted(
                    block.weighted(_fill_variance(block, model))
                )
            reach = quantile * np.sqrt(np.maximum(variance, 0))
            ends |= {"low": fitted - reach, "high": fitted + reach}
        return {name: target.restore(block.unweighted(end)) for name, end in ends.items()}, {}

    if skipped := table.rows - applied.scored:
        table.notices.warn(
            "no-prediction", f"No prediction for {counted(skipped, 'row')}: welsch_note says why."
        )
    if interval and model.scale == 0:
        table.notices.warn(
            "exact-fit", "The model is an exact fit, so its intervals have no width."
        )
    columns = ("fitted", "low", "high") if interval else ("fitted",)
    return PredictResult(
        target=target.name,
        interval=interval,
        level=level if interval else None,
        row_counts=PredictCounts(table.rows, applied.scored, skipped),
        unseen_levels=applied.unseen,
        warnings=tuple(table.notices.items),
        _rows=scored_rows(table, applied.notations, model, columns, score),
    )


def _fill_variance(block: Block, model: Model) -> Floats:
    """What not knowing its filled-in values adds to a row's variance. Scaled columns vary by 1."""
    encoding = model.encoding
    pairs = zip(encoding.layout.measured, encoding.quantities, strict=True)
    slots = np.array([slot for slot, quantity in pairs if quantity.fill is not None], int)
    return model.beta[slots] ** 2 @ block.x[slots + 1]
