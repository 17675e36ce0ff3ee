"""--test: a hypothesis about the coefficients, and its Wald test."""

from dataclasses import dataclass

import numpy as np

from welschcli.dataset.written import Written
from welschcli.design.terms.base import INTERCEPT
from welschcli.estimator.arrays import LARGEST, Floats
from welschcli.estimator.inference.combinations import Uncertainty, independent_equations
from welschcli.estimator.inference.distributions import t_quantile
from welschcli.model.aliases import is_estimable
from welschcli.model.fitting.regression import Regression
from welschcli.model.model import Model
from welschcli.model.plain import defined
from welschcli.model.questions.answers import HypothesisTest
from welschcli.model.questions.equations import UnknownTermError, read_equations
from welschcli.model.units import estimates, regressor_units, uncentred
from welschcli.notices import Notices, listed, named, quoted
from welschcli.readers.names import matches, nearest


@dataclass(frozen=True)
class Hypothesis:
    """q independent equations Lb + c = 0, in the coefficients b of the table.

    Attributes:
        multiples: (q, width) L.
        constants: (q,) c.
    """

    text: str
    multiples: Floats
    constants: Floats

    @classmethod
    def read(cls, text: str, regression: Regression) -> "Hypothesis":
        """Read it against the terms of a regression, which need not be fitted yet."""
        terms = _TermNames(regression)
        equations = read_equations(text, regression.encoding.layout.width, terms.place_of)
        multiples = equations[:, :-1]
        constants = equations[:, -1]
        written = Written("--test", text)
        multiples[:, terms.references] = 0
        if not multiples.any(axis=1).all():
            raise written.mistake(
                "a reference level's coefficient is 0 by definition. Test another level against "
                "it, or choose another with --reference."
            )
        if np.abs(equations).max() > LARGEST or np.abs(multiples).max(axis=1).min() < 1 / LARGEST:
            raise written.mistake("its numbers are too large or too small. Rescale the equation.")
        kept = independent_equations(multiples, constants)
        if kept is None:
            raise written.mistake("its equations contradict each other. Test them one at a time.")
        return cls(text, multiples[kept], constants[kept])

    def tested(
        self, model: Model, uncertainty: Uncertainty, confidence: float, notices: Notices
    ) -> HypothesisTest:
        encoding = model.encoding
        count = len(self.multiples)
        departures = self.multiples @ estimates(encoding, model.beta) + self.constants
        uncentring = uncentred(encoding, np.eye(encoding.layout.width))
        combinations = (self.multiples * regressor_units(encoding)) @ uncentring
        if not is_estimable(model, combinations).all():
            notices.warn(
                "not-estimable",
                f"The data cannot tell whether {quoted(self.text)}: it hangs on terms that are "
                "collinear, or on levels that never met. Leave out one of such columns, or test "
                "a combination that they share.",
            )
            return HypothesisTest(self.text, count)

        test = uncertainty.joint_test(combinations, departures)
        if np.isnan(test.p):
            why = _why_untested(model, uncertainty, count)
            notices.warn("not-estimable", f"There is no test of {quoted(self.text)}: {why}.")
        if count > 1:
            return HypothesisTest(self.text, count, defined(test.statistic), defined(test.p))

        (estimate,) = departures
        (error,) = uncertainty.of(combinations).errors()
        margin = t_quantile(confidence, model.df) * error
        return HypothesisTest(
            hypothesis=self.text,
            df=count,
            statistic=defined((estimate / error) ** 2),
            p_value=defined(uncertainty.p_value(estimate, error)),
            estimate=defined(estimate),
            std_error=defined(error),
            ci_low=defined(estimate - margin),
            ci_high=defined(estimate + margin),
        )


def _why_untested(model: Model, uncertainty: Uncertainty, count: int) -> str:
    if model.scale == 0:
        return "an exact fit has no standard errors"
    if uncertainty.clustered and count > uncertainty.df:
        return f"so few groups or times can test at most {uncertainty.df} equations at once"
    return "it rests on a single row or group, which shows nothing of its own noise"


class _TermNames:
    """The names that a hypothesis may use: those in the table, and those that the fit left out."""

    def __init__(self, regression: Regression) -> None:
        encoding = regression.encoding
        self._regression = regression
        self.references = [
            encoding.index_of[factor.key, factor.reference]
            for factor in encoding.factors
            if factor.reference is not None and factor.key not in encoding.unfitted
        ]
        places = [*encoding.layout.candidates, *self.references]
        self._places = {encoding.regressors[at].name: at for at in places}

    def place_of(self, name: str) -> int:
        """Find a term as a column is found, and then without regard to its spaces."""
        known = list(self._places)
        found = matches(name, known) or [term for term in known if _plain(term) == _plain(name)]
        if len(found) > 1:
            raise UnknownTermError(f"{quoted(name)} could be {named(found)}. Type it exactly.")
        if not found:
            raise UnknownTermError(self._why_unknown(name))
        if found == [INTERCEPT] and self._regression.encoding.absorbed:
            raise UnknownTermError("the absorbed effects hold the intercept, so it has no test.")
        return self._places[found[0]]

    def _why_unknown(self, name: str) -> str:
        regression = self._regression
        encoding = regression.encoding
        own = [
            f"`{term}`"
            for term, at in self._places.items()
            if matches(name, [encoding.regressors[at].term or INTERCEPT])
        ]
        if own:
            return f"{quoted(name)} is no one term. Write its terms in backticks: {listed(own, 4)}."
        if matches(name, [encoding.target.name]):
            return f"{quoted(name)} is the target, and has no coefficient."
        if matches(name, regression.absorb):
            return f"{quoted(name)} is absorbed, and has no terms. Give it to --categorical."
        if matches(name, [item.column for item in regression.dropped_columns]):
            return f"{quoted(name)} was left out of the fit. Run it without --test to see why."
        return (
            f"no term is named {quoted(name)}. {nearest(name, list(self._places))} A name with a "
            "space or a sign in it goes in backticks."
        )


def _plain(name: str) -> str:
    """The brackets of `(intercept)` are read as any others are, so it goes by the word alone."""
    return "intercept" if name == INTERCEPT else "".join(name.split()).casefold()
