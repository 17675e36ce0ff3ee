"""The test of each column: whether the fit would be as good without it.

A column's own coefficients tell its effect only where the other parts of its products are 0 or at
their reference levels, which is an arbitrary place. So it is tested together with every term that
contains it. What is left without those is the same model under any reference.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from welschcli.estimator.arrays import Floats
from welschcli.estimator.inference.covariance import Covariance
from welschcli.estimator.inference.sandwich import RESTS_ON_ONE_ROW
from welschcli.estimator.inference.significance import WaldTest, importance, wald_test
from welschcli.estimator.linalg import make_whitener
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


def column_tests(fit: Fit, beta: Floats, covariance: Covariance) -> tuple[ColumnTest, ...]:
    """Test each term that has a coefficient. `beta` and its covariance are not centred."""
    encoding = fit.model.encoding
    inverse = fit.estimate.inverse_gram
    whole = uncentred_matrix(encoding, inverse)
    from_lone_rows = None
    if fit.inference.alone is not None:
        from_lone_rows = uncentred_matrix(encoding, inverse @ fit.inference.alone @ inverse)
    variances, _ = covariance.variances()

    def hypothesis(regressors: list[int]) -> _Hypothesis:
        return _Hypothesis.of(regressors, whole, from_lone_rows)

    tests = []
    for column, every in _regressors_to_test(fit.model):
        regressors = [at for at in every if variances[at] > 0]
        without_it = hypothesis(regressors)
        tested = without_it
        if fit.few_clusters[regressors].any():
            tested = hypothesis([at for at in regressors if not fit.few_clusters[at]])
        test = _joint_test(fit, tested.values(beta), covariance.mapped(tested.variance))
        values = without_it.values(beta)
        share = importance(values, without_it.variance(whole), fit.inference)
        tests.append(
            ColumnTest(
                column=column,
                df=test.terms,
                statistic=defined(test.statistic),
                p_value=defined(test.p),
                importance=defined(share) if len(values) else None,
            )
        )
    return tuple(tests)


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
        whitener = make_whitener(own(whole), np.arange(len(regressors)))
        shares, axes = np.linalg.eigh(whitener.T @ own(from_lone_rows) @ whitener)
        is_kept = shares <= RESTS_ON_ONE_ROW
        return cls(regressors, None if is_kept.all() else (whitener @ axes[:, is_kept]).T)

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
