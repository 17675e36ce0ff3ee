"""Tests and means are checked before a fit, so that a mistake costs no wait, and answered after."""

from dataclasses import dataclass

import numpy as np

from welschcli import progress
from welschcli.dataset.dataset import Dataset
from welschcli.estimator.inference.combinations import Uncertainty
from welschcli.model.fitting.fit import Fit
from welschcli.model.fitting.regression import Regression
from welschcli.model.questions.answers import AdjustedMean, Answers, LevelContrast
from welschcli.model.questions.hypotheses import Hypothesis
from welschcli.model.questions.means import Levelled, adjusted_means, levelled_terms
from welschcli.notices import Notices
from welschcli.settings import Questions


@dataclass(frozen=True)
class Asked:
    """Questions that are known to make sense of a regression."""

    hypotheses: list[Hypothesis]
    levelled: list[Levelled]
    confidence: float

    @classmethod
    def of(cls, questions: Questions, regression: Regression, dataset: Dataset) -> "Asked":
        return cls(
            hypotheses=[Hypothesis.read(text, regression) for text in questions.test],
            levelled=levelled_terms(questions.means, regression, dataset),
            confidence=questions.level,
        )

    def answers(self, fit: Fit, dataset: Dataset, notices: Notices) -> Answers:
        model = fit.model
        uncertainty = _uncertainty(fit)
        tests = [
            each.tested(model, uncertainty, self.confidence, notices) for each in self.hypotheses
        ]
        means: list[AdjustedMean] = []
        contrasts: list[LevelContrast] = []
        for levelled in self.levelled:
            progress.report("Adjusting the means")
            own_means, own_contrasts = adjusted_means(
                levelled,
                dataset.values(model.encoding.notations()),
                model=model,
                uncertainty=uncertainty,
                confidence=self.confidence,
                notices=notices,
            )
            means += own_means
            contrasts += own_contrasts
        return Answers(tuple(tests), tuple(means), tuple(contrasts))


def _uncertainty(fit: Fit) -> Uncertainty:
    inverse = fit.estimate.inverse_gram
    alone = fit.inference.alone
    return Uncertainty(
        covariance=fit.covariance,
        inverse_gram=inverse,
        from_lone_rows=np.zeros_like(inverse) if alone is None else inverse @ alone @ inverse,
        df=fit.model.df,
        clustered=fit.clusters is not None,
    )
