"""Checking a column of weights, and learning the unit of frequency and sampling weights."""

from dataclasses import replace

import numpy as np

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.profile import Extent
from welschcli.engines.partitions import Partitions
from welschcli.errors import WelschError
from welschcli.estimator.arrays import MOST_CASES, Floats
from welschcli.notices import quoted
from welschcli.settings import Weighting

_MEANINGS = {
    "row": "inverse variances",
    "frequency": "numbers of identical rows",
    "sampling": "the members of a population that each row stands for",
}


def refuse_negative(kind: Weighting, name: str, extent: Extent) -> None:
    if extent.low < 0:
        raise WelschError(
            f"The {kind} weights {quoted(name)} have a negative value. They are {_MEANINGS[kind]}: "
            f"give --{kind}-weights a column of positive numbers."
        )


def with_counts(encoding: Encoding, pieces: Partitions[Values], extent: Extent) -> Encoding:
    """Sampling weights are scaled to add up to Kish's effective sample size, (Σw)²/Σw².

    Their unit then cancels, and the scale's degrees of freedom are those that the sample has. Nor
    can p rows outweigh all the others, and so pass for an exact fit.
    """
    if (counts := encoding.counts) is None:
        return encoding

    def sums(values: Values) -> tuple[Floats, list[float]]:
        weights = counts.read(values)[encoding.usable(values)]
        shares, broken = weights / extent.high, weights[np.abs(weights - weights.round()) > 1e-9]
        return np.array([shares.sum(), shares @ shares]), broken[:1].tolist()

    (total, squares), broken = pieces.sum(sums)
    if encoding.sampling:
        return replace(encoding, counts=replace(counts, divisor=extent.high * (squares / total)))
    if broken or total > MOST_CASES / extent.high:
        raise WelschError(
            f"The frequency weights {quoted(counts.name)} must be whole numbers of rows, and "
            f"{(broken or [extent.high])[0]:g} cannot be one. For a survey's weights give "
            "--sampling-weights, and for precisions --row-weights."
        )
    return encoding
