"""Format 1.

Coefficients are stored by term and level, never by their place in memory. They and their
covariance are kept for the centred and scaled columns, where a large offset costs no digits;
`estimate` repeats each in the columns' own units, and the two must agree.
"""

from dataclasses import replace

import numpy as np

from welschcli.design import stored as entries
from welschcli.design.block import Floats, Ints
from welschcli.design.encoding import Encoding
from welschcli.design.stored import Stored, check, number, typed
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.numeric import Numeric
from welschcli.design.variable import Variable
from welschcli.model.coefficients import estimates
from welschcli.model.model import Model


def write(model: Model) -> Stored:
    encoding, active = model.encoding, model.active
    slots, estimate = [encoding.slots[index] for index in active], estimates(encoding, model.beta)
    needed = {slot.term for slot in slots}
    covariance = None if model.covariance is None else model.covariance[np.ix_(active, active)]
    return {
        "tau": model.tau,
        "scale": model.scale * encoding.residual_unit,
        "cutoff": model.cutoff,
        "resolution": model.resolution,
        "training": {"rows": model.rows, "terms": len(slots), "outlier_share": model.outlier_share},
        "encoding": {
            "target": Numeric(encoding.target).saved(),
            "row_weights": encoding.weights and Numeric(encoding.weights).saved(),
            "intercept": encoding.intercept,
            "na": list(encoding.na),
            "columns": [term.saved() for term in encoding.terms if term.key in needed],
        },
        "coefficients": [
            {
                "term": slot.name,
                "column": slot.term,
                "level": slot.part,
                "estimate": float(estimate[index]),
                "scaled": float(model.beta[index]),
            }
            for index, slot in zip(active, slots, strict=True)
        ],
        "covariance": None if covariance is None else covariance.tolist(),
    }


def read(document: Stored) -> Model:
    encoding, training = _encoding(document["encoding"]), document["training"]
    active, beta = _coefficients(typed(document, "coefficients", list), encoding)
    model = Model(
        encoding,
        active,
        beta,
        None,
        number(document, "scale", least=0) / encoding.residual_unit,
        number(document, "resolution", least=0),
        number(document, "tau", least=0),
        entries.positive(document, "cutoff"),
        typed(training, "rows", int),
        number(training, "outlier_share", least=0),
    )
    check(model.df > 0 and len(active) == training["terms"], "coefficients")
    if document["covariance"] is None and model.scale == 0:
        return model
    return replace(model, covariance=_covariance(entries.array(document, "covariance", 2), model))


def _encoding(stored: Stored) -> Encoding:
    encoding = Encoding(
        Variable.from_saved(stored["target"]),
        tuple(
            (Factor if column["kind"] == "text" else Numeric).from_saved(column)
            for column in typed(stored, "columns", list)
        ),
        typed(stored, "intercept", bool),
        None if stored["row_weights"] is None else Variable.from_saved(stored["row_weights"]),
        entries.texts(stored, "na"),
    )
    keys = [encoding.target.name, *(term.key for term in encoding.terms)]
    check(len(set(keys)) == len(keys), "columns")
    return encoding


def _coefficients(listed: list[Stored], encoding: Encoding) -> tuple[Ints, Floats]:
    active = np.array([encoding.index_of[entry["column"], entry["level"]] for entry in listed], int)
    distinct = set(active)
    check(
        len(distinct) == len(active) > 0 and distinct <= set(encoding.layout.candidates),
        "coefficients",
    )
    beta = np.zeros(encoding.layout.slots)
    beta[active] = [number(entry, "scaled") for entry in listed]
    shown = [number(entry, "estimate") for entry in listed]
    agree = np.allclose(
        estimates(encoding, beta)[active], shown, 1e-6, 1e-9 * encoding.target.divisor
    )
    check(agree, "coefficients")
    return active, beta


def _covariance(matrix: Floats, model: Model) -> Floats:
    check(matrix.shape == (len(model.active),) * 2 and model.scale > 0, "covariance")
    check(
        np.allclose(matrix, matrix.T) and np.diag(matrix).min() >= -1e-9 * matrix.max(),
        "covariance",
    )
    covariance = np.zeros((len(model.beta), len(model.beta)))
    covariance[np.ix_(model.active, model.active)] = matrix
    return covariance
