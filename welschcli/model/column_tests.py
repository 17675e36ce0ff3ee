"""The test of each column: whether the fit would be as good without it.

A column's own coefficients tell its effect only where the other parts of its products are 0 or at
their reference levels, which is an arbitrary place. So it is tested together with every term that
contains it. What is left without those is the same model under any reference.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from welschcli.design.terms.curve import Curve
from welschcli.estimator.arrays import Floats
from welschcli.estimator.inference.combinations import beyond_lone_rows
from welschcli.estimator.inference.covariance import Covariance
from welschcli.estimator.inference.significance import WaldTest, importance, wald_test
from welschcli.model.fitting.fit import Fit
from welschcli.model.model import Model
from welschcli.model.plain import defined
from welschcli.model.units import uncentred_matrix


@dataclass(frozen=True)
class ColumnTest:
    """The F test that a column's coefficients are all 0, with those of the products that it is in.

    Attributes:
        importance: The share by which the weighted residuals would grow without all of those.
    """

    column: str
    df: int
    statistic: float | None
    p_value: float | None
    importance: float | None


@dataclass(frozen=True)
class CurveTest:
    """The F test of a curve against a straight line: that its own bends are all 0.

    Attributes:
        terms: How many coefficients the curve has, with that of its slope.
        p_value: None if it has no bend that can be tested.
        bends_in_products: Whether products give it other bends, of which the test says nothing.
    """

    column: str
    terms: int
    p_value: float | None
    bends_in_products: bool


class TermTester:
    """It tests sets of coefficients against 0. `beta` and its covariance are not centred."""

    def __init__(self, fit: Fit, beta: Floats, covariance: Covariance) -> None:
        encoding = fit.model.encoding
        inverse = fit.estimate.inverse_gram
        alone = fit.inference.alone
        self._fit = fit
        self._beta = beta
        self._covariance = covariance
        self._variances, _ = covariance.variances()
        self._whole = uncentred_matrix(encoding, inverse)
        self._from_lone_rows = None
        if alone is not None:
            self._from_lone_rows = uncentred_matrix(encoding, inverse @ alone @ inverse)

    def columns(self) -> tuple[ColumnTest, ...]:
        """Test each term that has a coefficient."""
        return tuple(self._column(*each) for each in _regressors_to_test(self._fit.model))

    def curves(self) -> Iterator[CurveTest]:
        """Test each curve that has a coefficient."""
        model = self._fit.model
        encoding = model.encoding
        for curve in encoding.numerics:
            if not isinstance(curve, Curve):
                continue
            slope = encoding.spans[curve.key].start
            own = [at for at in range(slope, slope + curve.size) if at in model.active]
            if own:
                bends = self._column(curve.key, [at for at in own if at != slope])
                in_products = any(curve.key in term.whole_parts for term in encoding.terms)
                yield CurveTest(curve.key, len(own), bends.p_value, in_products)

    def _column(self, column: str, every: list[int]) -> ColumnTest:
        fit = self._fit
        regressors = [at for at in every if self._variances[at] > 0]
        without_it = self._hypothesis(regressors)
        tested = without_it
        if fit.few_clusters[regressors].any():
            tested = self._hypothesis([at for at in regressors if not fit.few_clusters[at]])
        test = _joint_test(fit, tested.values(self._beta), self._covariance.mapped(tested.variance))
        values = without_it.values(self._beta)
        share = importance(values, without_it.variance(self._whole), fit.inference)
        return ColumnTest(
            column=column,
            df=test.terms,
            statistic=defined(test.statistic),
            p_value=defined(test.p),
            importance=defined(share) if len(values) else None,
        )

    def _hypothesis(self, regressors: list[int]) -> "_Hypothesis":
        return _Hypothesis.of(regressors, self._whole, self._from_lone_rows)


def _regressors_to_test(model: Model) -> Iterator[tuple[str, list[int]]]:
    """Yield each fitted term, with its active regressors and those of the terms that contain it."""
    encoding = model.encoding
    by_term: dict[str, list[int]] = {}
    for at in model.active.tolist():
        key = encoding.regressors[at].term
        if key is not None:
            by_term.setdefault(key, []).append(at)
    parts = {term.key: {part.key for part in term.parts} for term in encoding.terms}
    products = [key for key in by_term if len(parts[key]) > 1]
    for key, own in by_term.items():
        containing = (product for product in products if parts[product] > parts[key])
        yield key, [*own, *(at for product in containing for at in by_term[product])]


@dataclass(frozen=True)
class _Hypothesis:
    """That k coefficients are 0, as far as that does not rest on rows that fit themselves.

    Such a row has no residual to tell its noise. If it is alone in a reference level, it bears on
    every coefficient, but still on only one combination of them. So combinations are left out, and
    not coefficients.

    Attributes:
        combinations: (q, k) Those that are kept, or None if all are.
    """

    regressors: list[int]
    combinations: Floats | None = None

    @classmethod
    def of(
        cls, regressors: list[int], whole: Floats, from_lone_rows: Floats | None
    ) -> "_Hypothesis":
        """`whole` is (XᵀWX)⁻¹, and `from_lone_rows` is the part of it that is due to such rows."""
        if from_lone_rows is None or not regressors:
            return cls(regressors)
        own = itemgetter(np.ix_(regressors, regressors))
        return cls(regressors, beyond_lone_rows(own(whole), own(from_lone_rows)))

    def values(self, beta: Floats) -> Floats:
        """(q,) What it says is 0."""
        own = beta[self.regressors]
        return own if self.combinations is None else self.combinations @ own

    def variance(self, matrix: Floats) -> Floats:
        """(q, q) The covariance of `values`, from one of β."""
        own = matrix[np.ix_(self.regressors, self.regressors)]
        return own if self.combinations is None else self.combinations @ own @ self.combinations.T


def _joint_test(fit: Fit, values: Floats, covariance: Covariance) -> WaldTest:
    """Test that some values are 0. Of two one-way covariances, it takes the more cautious."""
    clustered = fit.clusters is not None
    matrices = covariance.credible()
    tests = [wald_test(values, each, fit.model.df, clustered=clustered) for each in matrices]
    return max(tests, key=lambda test: np.nan_to_num(test.p, nan=np.inf))
