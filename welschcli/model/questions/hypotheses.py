"""--test: a hypothesis about the coefficients, and its Wald test."""

from dataclasses import dataclass

import numpy as np

from welschcli.dataset.written import Written
from welschcli.estimator.arrays import LARGEST, Floats
from welschcli.estimator.inference.combinations import (
    Uncertainty,
    beyond_lone_rows,
    independent_equations,
)
from welschcli.estimator.inference.distributions import t_quantile
from welschcli.estimator.inference.significance import WaldTest
from welschcli.model.aliases import estimable_part, is_estimable
from welschcli.model.fitting.regression import Regression
from welschcli.model.model import Model
from welschcli.model.plain import defined
from welschcli.model.questions.answers import HypothesisTest
from welschcli.model.questions.equations import read_equations
from welschcli.model.questions.term_names import TermNames
from welschcli.model.units import estimates, regressor_units, uncentred
from welschcli.notices import Notices, quoted


@dataclass(frozen=True)
class Hypothesis:
    """q independent equations Lb + c = 0, in the coefficients b of the table.

    Attributes:
        multiples: (q, width) L.
        constants: (q,) c.
        is_of_wholes: Whether it says only that some whole columns or products are 0.
    """

    text: str
    multiples: Floats
    constants: Floats
    is_of_wholes: bool

    @classmethod
    def read(cls, text: str, regression: Regression) -> "Hypothesis":
        """Read it against the terms of a regression, which need not be fitted yet."""
        width = regression.encoding.layout.width
        equations, is_of_wholes = read_equations(text, width, TermNames(regression).find)
        multiples = equations[:, :-1]
        constants = equations[:, -1]
        written = Written("--test", text)
        if np.abs(equations).max() > LARGEST or np.abs(multiples).max(axis=1).min() < 1 / LARGEST:
            raise written.mistake("its numbers are too large or too small. Rescale the equation.")
        kept = independent_equations(multiples, constants)
        if kept is None:
            raise written.mistake("its equations contradict each other. Test them one at a time.")
        return cls(text, multiples[kept], constants[kept], is_of_wholes)

    def tested(
        self, model: Model, uncertainty: Uncertainty, confidence: float, notices: Notices
    ) -> HypothesisTest:
        encoding = model.encoding
        count = len(self.multiples)
        departures = self.multiples @ estimates(encoding, model.beta) + self.constants
        uncentring = uncentred(encoding, np.eye(encoding.layout.width))
        combinations = (self.multiples * regressor_units(encoding)) @ uncentring
        if self.is_of_wholes:
            mixing = _testable_part(combinations, model, uncertainty)
            if 0 < len(mixing) < count:
                notices.note(
                    "not-estimable",
                    f"The test of {quoted(self.text)} has {len(mixing):,} of its {count:,} "
                    "equations. The rest hang on terms that are collinear, on levels that never "
                    "met, or on a single row.",
                )
                test = uncertainty.joint_test(mixing @ combinations, mixing @ departures)
                return self._joint_result(test, model, uncertainty, notices)
        if not is_estimable(model, combinations).all():
            notices.warn(
                "not-estimable",
                f"The data cannot tell whether {quoted(self.text)}: it hangs on terms that are "
                "collinear, or on levels that never met. Leave out one of such columns, or test "
                "a combination that they share.",
            )
            return HypothesisTest(self.text, count)

        test = uncertainty.joint_test(combinations, departures)
        joint = self._joint_result(test, model, uncertainty, notices)
        if count > 1:
            return joint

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

    def _joint_result(
        self, test: WaldTest, model: Model, uncertainty: Uncertainty, notices: Notices
    ) -> HypothesisTest:
        if np.isnan(test.p):
            why = _why_untested(model, uncertainty, test.terms)
            notices.warn("not-estimable", f"There is no test of {quoted(self.text)}: {why}.")
        return HypothesisTest(self.text, test.terms, defined(test.statistic), defined(test.p))


def _testable_part(combinations: Floats, model: Model, uncertainty: Uncertainty) -> Floats:
    """(r, q) Mix q equations into all the r that are estimable, and rest on no single row.

    One empty cell would otherwise leave a whole product without a test. What is left is the same
    under any reference levels, and whichever collinear terms gave way.
    """
    mixing = estimable_part(model, combinations)
    if not len(mixing):
        return mixing
    own = uncertainty.of(mixing @ combinations)
    kept = beyond_lone_rows(own.inverse_gram, own.from_lone_rows)
    return mixing if kept is None else kept @ mixing


def _why_untested(model: Model, uncertainty: Uncertainty, count: int) -> str:
    if model.scale == 0:
        return "an exact fit has no standard errors"
    if uncertainty.clustered and count > uncertainty.df:
        return f"so few groups or times can test at most {uncertainty.df} equations at once"
    return "it rests on a single row or group, which shows nothing of its own noise"
