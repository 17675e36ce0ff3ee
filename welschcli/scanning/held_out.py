"""A scanner with the baselines that `check` sets a new table beside."""

from dataclasses import replace

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.block import Block
from welschcli.design.levels import make_factor
from welschcli.design.terms.factor import Factor
from welschcli.model.held_out import of_residuals
from welschcli.model.summaries import Quantiles
from welschcli.scanning.baseline import TableBaseline
from welschcli.scanning.detectors.cells import suspect_cells
from welschcli.scanning.scanner import ColumnModel, Scanner

# Shapes and limits were chosen to suit the sample. New rows pass the cutoff about as often as its
# own pass this share of it.
HELD_OUT_CUTOFF = 0.85


def with_baselines(scanner: Scanner, sample: Values) -> Scanner:
    """It keeps only the columns that a check has a use for."""
    used = {name for model in scanner.models for name in (model.name, *model.predictors)}
    columns = [
        column
        for column in scanner.columns
        if column.name in used or (column.is_evidence and column.reason != "date")
    ]
    sample = sample.select([column.name for column in columns])
    growing = {column.name for column in columns if column.reason in ("date", "identifier")}
    gaps = {name: int(np.count_nonzero(~np.isfinite(x))) for name, x in sample.numbers.items()}
    gaps |= {name: text.null_count() for name, text in sample.texts.items()}
    numbers = {
        name: found
        for name, x in sample.numbers.items()
        if name not in growing and (found := Quantiles.of(x[np.isfinite(x)]))
    }
    factors = (make_factor(f, f.counts(sample), 2, None) for f in map(Factor, sample.texts))
    suspects = suspect_cells(scanner.with_cutoff(HELD_OUT_CUTOFF * scanner.cutoff), sample)
    baseline = TableBaseline(
        sample.height,
        suspects["row"].n_unique(),
        gaps,
        numbers,
        tuple(factor for factor in factors if len(factor.levels) > 1),
    )
    models = tuple(_with_baseline(model, sample) for model in scanner.models)
    return replace(scanner, columns=tuple(columns), models=models, baseline=baseline)


def _with_baseline(column: ColumnModel, sample: Values) -> ColumnModel:
    model, blocks = column.model, column.known_blocks(sample)
    if not blocks or model.covariance is None:
        return column
    block = Block.join(blocks)
    scores = model.on_training_rows(model.covariance / model.scale**2).score(block)
    baseline = of_residuals(scores, np.ones(len(block), bool))
    return replace(column, model=replace(model, baseline=baseline))
