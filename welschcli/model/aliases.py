"""What follows from a model's aliases, which `design/terms/aliases.py` explains."""

import numpy as np

from welschcli.dataset.values import Notation
from welschcli.design.terms.aliases import RELATIVE_ROUNDING
from welschcli.design.terms.base import CONSTANT
from welschcli.estimator.arrays import Floats, Mask
from welschcli.model.model import Model

# A combination of coefficients may miss a relation by this share of its largest weight.
LEAST_WEIGHT = 1e-7


def aliased_columns(model: Model) -> dict[str, Notation]:
    """Give the columns that only a model's relations and constants go by, with their notations."""
    needed = model.encoding.notations()
    every = {name: way for alias in model.aliases for name, way in alias.notations.items()}
    every |= {constant.name: constant.notation for constant in model.constants}
    return {name: way for name, way in every.items() if name not in needed}


def is_estimable(model: Model, combinations: Floats) -> Mask:
    """Say for each row c of a (k, width) matrix whether the fitted rows can tell cᵀβ.

    β is `model.beta`, so c is in encoded units, as a row of the design matrix is. Under absorbed
    effects c must be a contrast: one whose effects cancel, as in a difference of two rows.
    """
    least = LEAST_WEIGHT * np.abs(combinations).max(axis=1, initial=0)
    relations = _relations(model)
    size = np.abs(relations) @ np.abs(combinations).T
    return (np.abs(relations @ combinations.T) <= least + RELATIVE_ROUNDING * size).all(axis=0)


def estimable_part(model: Model, combinations: Floats) -> Floats:
    """(r, k) Find M such that the rows of MC span all that is estimable of k independent rows C."""
    axes, triangle = np.linalg.qr(combinations.T)
    relations, _ = np.linalg.qr(_relations(model).T)
    # Both are orthonormal, so these are the cosines of the angles between the two spaces.
    directions, cosines, _ = np.linalg.svd(axes.T @ relations)
    estimable = directions[:, np.count_nonzero(cosines > LEAST_WEIGHT) :]
    return np.linalg.solve(triangle, estimable).T


def _relations(model: Model) -> Floats:
    """(relations, width) Lay out those of all the aliases, as β is."""
    encoding = model.encoding
    every = [np.zeros((0, encoding.layout.width))]
    for alias in model.aliases:
        relations = np.zeros((len(alias.constant), encoding.layout.width))
        for term, weights in alias.involved:
            if term.key in encoding.spans:  # A saved model lacks the terms that it left out.
                relations[:, encoding.spans[term.key]] = weights
        if encoding.intercept:
            relations[:, encoding.index_of[CONSTANT]] = alias.constant
        every.append(relations)
    return np.vstack(every)
