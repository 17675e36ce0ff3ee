"""The models for a feed's later periods, which may not be those that best suit its own rows.

In a daily snapshot of the same firms, a firm's name predicts its values best, but only until they
move on. So each column's model is put to a `backtest`. If it ages, simpler ones are tried, and that
one is kept whose limits would be narrowest some way into the future. It may have no predictors at
all, and the column is then left to the history.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from welschcli import progress
from welschcli.dataset.values import Values
from welschcli.design.outline import Drawn
from welschcli.notices import Notices, named
from welschcli.scanning.column_model import CUTOFF, ColumnModel
from welschcli.scanning.columns import without_sentinels
from welschcli.scanning.learning.backtest import Backtest, backtest
from welschcli.scanning.learning.calibration import calibrated_model
from welschcli.scanning.learning.fitting import choose_shape, fit_column
from welschcli.scanning.learning.learn import trusted_rows
from welschcli.scanning.learning.plan import ColumnPlan, plan_models
from welschcli.scanning.learning.suspects import SuspectRows, find_suspects, rows_suspect_in
from welschcli.scanning.scanner import Scanner

# Models are compared so many lengths of the history ahead, as if they went on moving as they have.
HORIZON = 3
# A model ages if its limits would by then have to be so many times as wide.
AGEING = 2
# Another takes its place only if its limits would be so many times narrower, since until then the
# first is the sharper.
NARROWER = 1.5
# Narrow limits are worth nothing if over this share of the honest rows lie beyond them.
MOST_NEW_SUSPECTS = 0.02
# Values that seldom change have a scale of next to nothing, and a history cannot follow a z of
# millions. So what a limit is widened by beyond this goes into the scale.
MOST_WIDENING = 100


def for_later_periods(scanner: Scanner, sample: Values, dated: Drawn, notices: Notices) -> Scanner:
    """Return the scanner to save with a history, and say which columns it leaves to that.

    `sample` is the one that the `scanner` was learned on. `dated` is another, with its periods.
    """
    dated = dated._replace(values=without_sentinels(dated.values, scanner.columns).coded())
    chooser = _Chooser(scanner, sample, dated)
    old = progress.by_column("Trying on later periods", scanner.models, attrgetter("name"))
    models = tuple(chooser.lasting(model) for model in old)

    pairs = zip(scanner.models, models, strict=True)
    left = [new.name for first, new in pairs if first.predictors and not new.predictors]
    if left:
        notices.note(
            "left-to-history",
            f"Nothing predicts {named(left)} on later periods, so that is left to the history. In "
            "a new file, such a value is suspect only if it is far from all the column's others.",
        )
    return replace(scanner, models=models)


class _Backtested(NamedTuple):
    model: ColumnModel
    test: Backtest

    @property
    def limit(self) -> float:
        """The size of z from which it suspects a cell."""
        return CUTOFF * float(np.mean(self.model.widening))

    @property
    def later_limit(self) -> float:
        """The size that it would need at the horizon."""
        return self.limit + HORIZON * self.test.move

    def later_width(self, sample: Values) -> float:
        """Return the geometric mean of that limit over the rows, in the column's own units."""
        judged = self.model.judge(sample)
        rows = judged.noise > 0
        target = self.model.model.encoding.target
        least = target.transform.straight_below or 0
        slope = target.transform.slope(np.maximum(sample.numbers[self.model.name][rows], least))
        noise = judged.noise[rows] * target.divisor / slope
        return self.later_limit * float(np.exp(np.log(noise).mean()))

    def with_room(self) -> ColumnModel:
        """Return the model, with limits that allow for one more length of the history."""
        below, above = (side + self.test.move / CUTOFF for side in self.model.widening)
        fit = self.model.model
        excess = max(min(below, above) / MOST_WIDENING, 1.0)
        covariance = None if fit.covariance is None else excess**2 * fit.covariance
        fit = replace(fit, scale=excess * fit.scale, covariance=covariance)
        return replace(self.model, model=fit, widening=(below / excess, above / excess))


@dataclass(frozen=True)
class _Chooser:
    """Chooses each column's model for later periods. It keeps what their searches share."""

    scanner: Scanner
    sample: Values
    dated: Drawn
    _plans: dict[frozenset[str], dict[str, ColumnPlan]] = field(default_factory=dict)

    def lasting(self, model: ColumnModel) -> ColumnModel:
        """Return this model, or one that will do better later."""
        column = model.column
        if model.lookup:
            return replace(model, lookup=model.lookup.brought_up_to_date(column.name, *self.dated))
        if column.reason or column.has_few_values or column.role == "time":
            return model
        best = self._backtested(model)
        if best.later_limit > AGEING * best.limit:
            to_beat = best.later_width(self.sample) / NARROWER
            for plan in self._simpler_plans(model):
                other = self._backtested(self._fitted(plan, model))
                width = other.later_width(self.sample)
                if width < to_beat and other.test.is_telling and not self._cries_wolf(other.model):
                    best, to_beat = other, width
        return best.with_room()

    def _backtested(self, model: ColumnModel) -> _Backtested:
        return _Backtested(model, backtest(model, *self.dated))

    def _cries_wolf(self, model: ColumnModel) -> bool:
        """Say whether a model suspects many rows that the scan has found nothing wrong with."""
        is_honest = ~rows_suspect_in(self.scanner.names, self._suspects, self.sample.height)
        is_beyond = np.abs(model.judge(self.sample).z) > CUTOFF
        return bool(np.mean(is_beyond & is_honest) > MOST_NEW_SUSPECTS)

    def _simpler_plans(self, model: ColumnModel) -> Iterator[ColumnPlan]:
        """Yield each of these that is new, the simplest first:

        - no predictors;
        - the best number, and the model's finest label;
        - the best numbers;
        - the best columns that are not as fine as that label.

        The finest label is that with the most levels, which is likely to name what each row is of.
        """
        levels = self._levels
        of_numbers = self._plan_without(levels, model.name)
        finest = max(filter(levels.get, model.predictors), key=levels.__getitem__, default=None)
        label = [c for c in self.scanner.columns if c.name == finest and c.is_evidence]
        plans = [
            replace(of_numbers, predictors=chosen, is_in_relation=False, is_product=False)
            for chosen in ([], [*label, *of_numbers.predictors[:1]])
        ]
        plans.append(of_numbers)
        if finest:
            # A firm may also have a code, or an address, which is about as fine as its name.
            as_fine = [name for name, count in levels.items() if 2 * count >= levels[finest]]
            plans.append(self._plan_without(as_fine, model.name))

        tried = [set(model.predictors)]
        for plan in plans:
            names = {column.name for column in plan.predictors}
            if names not in tried:
                tried.append(names)
                yield plan

    def _plan_without(self, labels: Collection[str], name: str) -> ColumnPlan:
        key = frozenset(labels)
        if key not in self._plans:
            columns = [column for column in self.scanner.columns if column.name not in key]
            plans = plan_models(columns, self.sample).modelled
            self._plans[key] = {plan.name: plan for plan in plans}
        return self._plans[key][name]

    def _fitted(self, plan: ColumnPlan, old: ColumnModel) -> ColumnModel:
        """Fit and calibrate a plan, for the column of the `old` model."""
        names = [column.name for column in plan.predictors]
        rows = self.sample.select([plan.name, *names])
        trusted = trusted_rows(plan, names, rows, self._suspects)
        cutoff = self.scanner.cutoff
        with progress.muted():
            shape = choose_shape(
                plan.column, plan.predictors, rows, trusted, cutoff, in_logs=plan.in_logs
            )
            fit = fit_column(shape, rows, trusted)
        zero_factors = plan.zero_factors(fit.encoding.notations(target=False))
        model = ColumnModel(
            old.column, fit, old.margin, extent=old.extent, zero_factors=zero_factors
        )
        judged = model.judge(rows)
        return calibrated_model(model, rows, judged, self._suspects, is_exact=plan.is_in_relation)

    @cached_property
    def _levels(self) -> dict[str, int]:
        """The number of levels of each text column that a model may go by."""
        names = {column.name for column in self.scanner.columns}
        return {name: text.n_unique() for name, text in self.sample.texts.items() if name in names}

    @cached_property
    def _suspects(self) -> SuspectRows:
        return find_suspects(self.scanner, self.sample)
