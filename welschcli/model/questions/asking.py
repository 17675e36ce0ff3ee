"""Tests and means are checked before a fit, so that a mistake costs no wait, and answered after."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from welschcli import progress
from welschcli.dataset.dataset import Dataset
from welschcli.errors import WelschError
from welschcli.estimator.inference.combinations import Uncertainty
from welschcli.model.fitting.fit import Fit
from welschcli.model.fitting.regression import Regression
from welschcli.model.questions.answers import AdjustedMean, Answers, HypothesisTest, LevelContrast
from welschcli.model.questions.hypotheses import Hypothesis
from welschcli.model.questions.means import (
    Levelled,
    adjusted_means,
    columns_of_means,
    levelled_term,
)
from welschcli.notices import Notices, quoted
from welschcli.settings import Questions


class Question(NamedTuple):
    option: str
    text: str


@dataclass(frozen=True)
class Asked:
    """Questions that have been read against a regression.

    One that makes no sense of it is refused. Only a group's is kept instead, among the `unanswered`
    with its error, since another group may have the level or the column that this one lacks.
    """

    questions: Questions
    hypotheses: dict[str, Hypothesis]  # by their texts
    levelled: list[Levelled]
    unanswered: dict[Question, WelschError]

    @classmethod
    def of(cls, questions: Questions, regression: Regression, dataset: Dataset) -> "Asked":
        unanswered = {}

        @contextmanager
        def reading(question: Question) -> Iterator[None]:
            try:
                yield
            except WelschError as error:
                if not questions.of_group:
                    raise
                unanswered[question] = error

        hypotheses = {}
        for text in questions.test:
            with reading(Question("--test", text)):
                hypotheses[text] = Hypothesis.read(text, regression)
        levelled = {}
        for name in columns_of_means(questions.means, regression, dataset):
            with reading(Question("--means", name)):
                own = levelled_term(name, regression, dataset)
                levelled[own.term.key] = own
        return cls(questions, hypotheses, list(levelled.values()), unanswered)

    def answers(self, fit: Fit, dataset: Dataset, notices: Notices) -> Answers:
        model = fit.model
        uncertainty = _uncertainty(fit)
        confidence = self.questions.level
        for option, text in self.unanswered:
            notices.warn(
                "not-estimable",
                f"{option} {quoted(text)} has no answer: the group's fit lacks a level or a column "
                "that it needs, or has that level as its reference.",
            )
        tests = [
            self.hypotheses[text].tested(model, uncertainty, confidence, notices)
            if text in self.hypotheses
            else HypothesisTest(text, df=0)
            for text in self.questions.test
        ]
        means = [
            AdjustedMean(each.name, each.value, None, None, None, None)
            for each in model.constants
            if Question("--means", each.name) in self.unanswered and isinstance(each.value, str)
        ]
        contrasts: list[LevelContrast] = []
        for levelled in self.levelled:
            progress.report("Adjusting the means")
            own_means, own_contrasts = adjusted_means(
                levelled,
                dataset.values(model.encoding.notations()),
                model=model,
                uncertainty=uncertainty,
                confidence=confidence,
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
