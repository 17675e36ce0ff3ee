"""The data with the fitted line, along one covariate at a time.

The other covariates are held at a typical row's values. If f(x) is the fitted value of that row
with its covariate set to x, then the line is f, and row i is drawn at f(xᵢ) + rᵢ, where rᵢ is its
residual. These are partial residuals. With one covariate they are the data themselves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values
from welschcli.design.terms.factor import Factor
from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.estimator.inference.distributions import t_quantile
from welschcli.estimator.rows.block import Block
from welschcli.model.column_tests import ColumnTest
from welschcli.model.model import Model
from welschcli.model.plots.followers import Followers
from welschcli.model.plots.pictures import Points
from welschcli.model.plots.profiles import LEVELS_SHOWN, POINTS

# So many covariates fill two rows of a wide page.
MOST_COVARIATES = 6


@dataclass(frozen=True)
class FittedLine:
    """One covariate's plot. Heights are in the units of the transformed target.

    Attributes:
        at: (points,) Where the line is drawn, in the covariate's own units.
        height: (points,) The line.
        margin: (points,) Half the width of its confidence band. It is 0 for an exact fit.
        row: (rows,) The number of each row that is drawn, at `x` and `y`.
        levels: For a text column, the names of the levels. `at` and `x` are then places in them.
    """

    column: str
    target: str
    at: Floats
    height: Floats
    margin: Floats
    row: Ints
    x: Floats
    y: Floats
    outlier: Mask
    levels: tuple[str, ...] = ()
    is_date: bool = False


def fitted_lines(
    dataset: Dataset, model: Model, points: Points, tests: Sequence[ColumnTest], confidence: float
) -> list[FittedLine]:
    """Trace the most important covariates, through the rows of `points`."""
    covariates = model.encoding.notations(target=False, weights=False)
    followers = Followers.among(covariates, dataset)
    columns = _main_covariates(model, tests, followers)
    if not columns:
        return []
    values = _values_at(dataset, followers.notations, points.row)
    tracer = _Tracer(model, followers, values, points, confidence)
    return [tracer.along(column) for column in columns]


def _main_covariates(model: Model, tests: Sequence[ColumnTest], followers: Followers) -> list[str]:
    """The columns behind the terms that matter most."""
    terms = {term.key: term for term in model.encoding.terms}
    ranked = sorted(tests, key=lambda test: -(test.importance or 0))
    parts = (part for test in ranked for part in terms[test.column].parts)
    columns = (
        source for part in parts for name in part.notations for source in followers.sources_of(name)
    )
    # Along a number that is taken as levels, or a date with a calendar, there is no line to draw.
    jagged = {
        term.name
        for term in model.encoding.factors
        if followers.notations[term.name].kind != "text"
    }
    return [name for name in dict.fromkeys(columns) if name not in jagged][:MOST_COVARIATES]


def _values_at(dataset: Dataset, notations: Mapping[str, Notation], rows: Ints) -> Values:
    """Some columns' values in the rows with these numbers, in that order."""
    in_order = np.sort(rows)

    def picked(values: Values) -> Values:
        places = in_order - values.first_row
        return values.drawn(places[(places >= 0) & (places < values.height)])

    joined = Values.join(list(dataset.values(notations).map(picked)))
    return joined.take(np.searchsorted(in_order, rows))


class _Tracer:
    """Follows a model along each covariate from one typical row. `values` are of the `points`."""

    def __init__(
        self, model: Model, followers: Followers, values: Values, points: Points, confidence: float
    ) -> None:
        self.model = model
        self.followers = followers
        self.values = values
        self.points = points
        self.critical_t = t_quantile(confidence, model.df)
        self.encoding = replace(
            model.encoding.as_stored(), weights=None, spread=None, absorbed=None, crossed=()
        )
        # The worst outliers are drawn too, but say nothing of what is typical.
        self.usual = points.sampled if points.sampled.any() else ~points.sampled
        self.typical = followers.worked_out(_typical_row(values.take(self.usual)))
        self.absorbed_effect = 0.0
        if model.effects is not None:
            fitted = self.encoding.target.transform.forward(points.fitted)
            effects = fitted - self._heights(values)
            self.absorbed_effect = float(np.nanmedian(effects[self.usual]))

    def along(self, column: str) -> FittedLine:
        levels: tuple[str, ...] = ()
        if column in self.values.texts:
            cells = self.values.texts[column]
            levels = self._commonest_levels(column)
            x = Factor(column, levels).codes(self.values).astype(float)
            x[x < 0] = np.nan
            at = np.arange(len(levels), dtype=float)
            of_line = self._with(column, pl.Series(levels))
            of_rows = self._with(column, cells)
        else:
            x = self.values.numbers[column]
            known = x[np.isfinite(x)] if np.isfinite(x).any() else np.zeros(1)
            # Even steps serve a sparse tail, and quantiles the bulk beside one far row.
            shares = np.linspace(0, 1, POINTS // 2)
            at = np.union1d(np.quantile(known, shares), known.min() + shares * np.ptp(known))
            of_line = self._with(column, at)
            of_rows = self._with(column, x)

        y = self._heights(of_rows) + self.absorbed_effect + self.points.residual
        is_drawn = np.isfinite(x) & np.isfinite(y)
        return FittedLine(
            column=column,
            target=self.encoding.target.label,
            at=at,
            height=self._heights(of_line) + self.absorbed_effect,
            margin=self.critical_t * self._standard_errors(of_line),
            row=self.points.row[is_drawn],
            x=x[is_drawn],
            y=y[is_drawn],
            outlier=self.points.outlier[is_drawn],
            levels=levels,
            is_date=self.followers.notations[column].kind == "date",
        )

    def _commonest_levels(self, column: str) -> tuple[str, ...]:
        factor = Factor(column)
        counts = factor.counts(self.values, self.usual)
        commonest = sorted(counts, key=lambda level: (-counts[level], level))[:LEVELS_SHOWN]
        return tuple(sorted(commonest, key=factor.place))

    def _with(self, column: str, cells: Floats | pl.Series) -> Values:
        """Copies of the typical row, with these cells in one column."""
        rows = self.typical.take(np.zeros(len(cells), int))
        if isinstance(cells, pl.Series):
            rows = replace(rows, texts={**rows.texts, column: cells})
        else:
            rows = replace(rows, numbers=rows.numbers | {column: cells.astype(np.float64)})
        return self.followers.worked_out(rows)

    def _heights(self, values: Values) -> Floats:
        """xᵀβ for each row, without any absorbed effect. It is NaN where there is none."""
        target = self.encoding.target
        heights = np.full(values.height, np.nan)
        for block in self.encoding.encode(values):
            heights[block.row - 1] = block.fitted(self.model.beta) * target.divisor + target.centre
        return heights

    def _standard_errors(self, values: Values) -> Floats:
        """√(xᵀVx) for each row, where V is the covariance of β.

        Beside absorbed effects, V says nothing of the line's height. So x is then measured from
        the typical row's.
        """
        covariance = self.model.covariance
        variances = np.zeros(values.height)
        if covariance is None:
            return variances
        for block in self.encoding.encode(values):
            variances[block.row - 1] = block.quadratic(covariance)
            if self.model.effects is not None:
                typical = self._regressors(Block.join(self.encoding.encode(self.typical)))
                shared = covariance @ typical
                variances[block.row - 1] += typical @ shared - 2 * block.fitted(shared)
        return np.sqrt(np.maximum(variances, 0)) * self.encoding.target.divisor

    @staticmethod
    def _regressors(one_row: Block) -> Floats:
        """(width,) The row of the design matrix."""
        return one_row.project_each(np.ones((1, 1)))[0]


def _typical_row(values: Values) -> Values:
    """One row, with each column's median or commonest value. Each is one that some row has."""

    def median(numbers: Floats) -> Floats:
        known = np.sort(numbers[np.isfinite(numbers)])
        return known[len(known) // 2 :][:1] if len(known) else numbers[:1]

    numbers = {name: median(column).astype(np.float64) for name, column in values.numbers.items()}
    texts = {name: column.mode().sort().head(1) for name, column in values.texts.items()}
    return Values(1, 1, {}, numbers, texts, {})
