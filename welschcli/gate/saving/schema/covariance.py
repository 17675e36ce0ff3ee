"""The covariance of the coefficients, in their own units and yet with no digits lost.

A model works with C, the covariance of the coefficients of centred and scaled columns. The file
has V, that of the coefficients as they are shown:

    V = U T C Tᵀ U,

where T undoes the centring, and the diagonal matrix U undoes the scaling.

U can be divided out again at no cost in digits, but T cannot. Beside a timestamp, the intercept's
variance in V is so large that its variance in C is lost in the rounding. T changes only the rows
and columns of a few coefficients, often just the intercept's. So the file keeps those rows of C
too, which costs p numbers for each, where the whole of C would cost p².
"""

import numpy as np

from welschcli.design.encoding import Encoding
from welschcli.design.terms.base import CONSTANT
from welschcli.estimator.arrays import Floats, Ints
from welschcli.gate.saving.schema.base import Count, FileRecord, Matrix, as_array, require
from welschcli.model.units import regressor_units, uncentred_matrix

# With units within this factor of 1, an entry of V can neither overflow nor underflow.
LARGEST_UNIT = 1e120
# V must agree with the rows of C to this share of the two standard errors' product.
AGREEMENT = 1e-6


class ScaledRows(FileRecord):
    """Some rows of C. If the file has no V, they are all of its rows."""

    coefficients: list[Count]  # whose rows they are, as places in the list of coefficients
    rows: Matrix  # (those coefficients, all coefficients)


def saved_covariance(
    scaled: Floats, encoding: Encoding, active: Ints
) -> tuple[Matrix | None, ScaledRows]:
    """V, and the rows of C that it cannot give back. `scaled` is C, as (active, active).

    There is no V if its entries may be beyond the range of floating point.
    """
    scaled = _symmetric(scaled)
    units = regressor_units(encoding)[active]
    if ((units > 1 / LARGEST_UNIT) & (units < LARGEST_UNIT)).all():
        # Round C as opening the file will. To save the model again then changes no digit.
        products = np.outer(units, units)
        scaled = scaled * products / products
        shown = _in_own_units(scaled, encoding, active)
        if np.isfinite(shown).all():
            kept = _changed_by_centring(encoding, active)
            return shown.tolist(), ScaledRows(kept, scaled[kept].tolist())
    return None, ScaledRows(list(range(len(active))), scaled.tolist())


def restored_covariance(
    saved: Matrix | None, kept: ScaledRows, encoding: Encoding, active: Ints
) -> Floats:
    """C, as (active, active), from what `saved_covariance` gave.

    A variance below 0 is not damage, since rounding left some in the files of format 3.
    """
    size = len(active)
    rows = as_array(kept.rows, (len(kept.coefficients), size), "scaled_covariance")
    if saved is None:
        require(kept.coefficients == list(range(size)), "covariance")
        scaled = rows
    else:
        require(set(kept.coefficients) <= set(range(size)), "scaled_covariance")
        shown = as_array(saved, (size, size), "covariance")
        units = regressor_units(encoding)[active]
        scaled = shown / np.outer(units, units)
        scaled[kept.coefficients] = rows
        scaled[:, kept.coefficients] = rows.T
        errors = np.sqrt(np.abs(np.diag(shown)))
        difference = np.abs(_in_own_units(scaled, encoding, active) - shown)
        require((difference <= AGREEMENT * np.outer(errors, errors)).all(), "covariance")
    require(np.isfinite(scaled).all() and np.allclose(scaled, scaled.T), "covariance")
    return scaled


def among_all(matrix: Floats, active: Ints, regressors: int) -> Floats:
    """From (active, active) to (regressors, regressors), with 0 for the others."""
    whole = np.zeros((regressors, regressors))
    whole[np.ix_(active, active)] = matrix
    return whole


def _in_own_units(scaled: Floats, encoding: Encoding, active: Ints) -> Floats:
    """V from C, both as (active, active)."""
    units = regressor_units(encoding)[active]
    with np.errstate(over="ignore", invalid="ignore"):
        uncentred = uncentred_matrix(encoding, among_all(scaled, active, len(encoding.regressors)))
        return _symmetric(uncentred[np.ix_(active, active)]) * np.outer(units, units)


def _changed_by_centring(encoding: Encoding, active: Ints) -> list[int]:
    """The places in `active` whose rows of T are not those of the identity."""
    held = {key for each in encoding.regressors for key, multiple in each.holds if multiple}
    changed = {encoding.index_of[key] for key in held - {CONSTANT}}
    if CONSTANT in held:
        changed.update(encoding.constant)
    return [place for place, index in enumerate(active.tolist()) if index in changed]


def _symmetric(matrix: Floats) -> Floats:
    return matrix / 2 + matrix.T / 2
