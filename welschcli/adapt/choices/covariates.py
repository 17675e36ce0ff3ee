"""Which of the numeric covariates the search may change, and in which way."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from welschcli.adapt.fitter import ShapeFitter
from welschcli.design.levels import RARE_ROWS
from welschcli.design.roles import MOST_DAYS
from welschcli.design.terms.numeric import Numeric
from welschcli.estimator.arrays import Floats
from welschcli.settings import Role

# Each value of a code is a regressor in every trial, so more would be slow.
MOST_CODE_VALUES = 1000
# New rows get no effect from a level that was too rare to learn, so few rows may be in such values.
RARE_SHARE = 0.02


@dataclass(frozen=True)
class Covariates:
    """The numeric covariates, sorted once by their roles and by their values in the sample.

    A *code* is a number that is taken as levels, as a ZIP code should be.
    """

    fixed: set[str]  # the user has said how to take these
    times: set[str]  # a term in these must also predict periods that it was not fitted on
    dates: list[str]
    growing: set[str]  # new values lie beyond all the old ones, as dates and running numbers do
    transformable: list[Numeric]  # may be given a logarithm or a square root
    possible_codes: list[Numeric]  # become codes if they fit clearly better so
    labels: tuple[str, ...]  # are codes from the start, since their role says so

    @classmethod
    def of(
        cls, fitter: ShapeFitter, roles: Mapping[str, Role], fixed: Collection[str]
    ) -> "Covariates":
        numbers = fitter.sample.numbers
        terms = [term for term in fitter.base.numerics if term.key not in fitter.base.unfitted]
        times = {term.key for term in terms if roles[term.key] == "time"}
        dates = [term.key for term in terms if term.variable.notation.kind == "date"]
        counters = (term.key for term in terms if roles[term.key] in ("time", "identifier"))
        growing = {*dates, *(name for name in counters if _keeps_growing(numbers[name]))}

        only_in_cycles = list(dict.fromkeys(calendar.name for calendar in fitter.cycles))

        spoken_for = {*fitter.asked.transforms, *fitter.asked.curves, *times, *growing}
        transformable = [
            term
            for term in terms
            if term.variable.notation.kind == "number" and term.key not in spoken_for
        ]
        unfixed = [term for term in transformable if term.key not in fixed]
        labels = (term.key for term in unfixed if roles[term.key] == "label")
        return cls(
            fixed=set(fixed),
            times={*times, *only_in_cycles},
            dates=[*dates, *only_in_cycles],
            growing=growing,
            transformable=transformable,
            possible_codes=[term for term in unfixed if could_be_code(numbers[term.key])],
            labels=tuple(name for name in labels if _suits_levels(_value_counts(numbers[name]))),
        )


def could_be_code(numbers: Floats) -> bool:
    """Say whether a few values keep recurring, so that new rows will seldom bring another."""
    counts = _value_counts(numbers)
    return _suits_levels(counts) and counts[counts < RARE_ROWS].sum() <= RARE_SHARE * counts.sum()


def _keeps_growing(numbers: Floats) -> bool:
    """Tell a year or a running number from a month or an hour, which is small and comes again."""
    return bool((numbers > MOST_DAYS).any()) or 2 * len(np.unique(numbers)) > len(numbers)


def _value_counts(numbers: Floats) -> np.ndarray:
    return np.unique(numbers[np.isfinite(numbers)], return_counts=True)[1]


def _suits_levels(counts: np.ndarray) -> bool:
    """A number with only two values gains nothing as levels: its slope fits both."""
    return 2 < len(counts) <= MOST_CODE_VALUES
