"""The covariance of the coefficients, as a table in the same units as theirs."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from welschcli.estimator.inference.covariance import Covariance
from welschcli.model.coefficients import Coefficient
from welschcli.model.model import Model
from welschcli.model.units import uncentred_matrix
from welschcli.readers.names import usable_name


def covariance_table(
    model: Model, covariance: Covariance, coefficients: Sequence[Coefficient]
) -> pl.DataFrame:
    """Make a column `term`, and one for each term. Its diagonal has the squared standard errors.

    A term without a standard error has nulls. If a one-way error stands in for a two-way one, the
    correlations are those of the positive matrix that the model's intervals go by.
    """
    encoding = model.encoding
    active = np.ix_(model.active, model.active)
    own = covariance.mapped(lambda matrix: uncentred_matrix(encoding, matrix)[active])
    _, replaced = own.variances()
    matrix = own.combined
    if replaced.any() and model.covariance is not None:
        matrix = uncentred_matrix(encoding, model.covariance)[active]
    errors = np.array([each.std_error for each in coefficients], float)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        units = errors / np.sqrt(matrix.diagonal())
        matrix = (matrix + matrix.T) / 2 * np.outer(units, units)

    columns = {"term": pl.Series([each.term for each in coefficients], dtype=pl.String)}
    for coefficient, column in zip(coefficients, matrix, strict=True):
        name = usable_name(coefficient.term)
        while name in columns:  # A covariate may itself be named term.
            name += "_"
        columns[name] = pl.Series(column, nan_to_null=True)
    return pl.DataFrame(columns)
