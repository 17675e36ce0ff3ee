"""A model as versioned plain JSON.

Terms are stored by column and level, never by their place in memory. Their coefficients and
covariance are kept for the centred and scaled columns, where a large offset costs no digits;
`estimate` repeats each in the columns' own units, and the two must agree.
"""

import json
import math
import os
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from welschcli.design.encoding import Encoding, Factor, Fill, Quantity
from welschcli.errors import WelschError
from welschcli.notices import quoted
from welschcli.tables.values import Notation
from welschcli.version import __version__
from welschcli.workflows.coefficients import estimates
from welschcli.workflows.model import Model
from welschcli.workflows.results import SCHEMA, plain

T = TypeVar("T")

KIND = "welsch-model"
FORMAT = 1


def model_document(model: Model) -> dict[str, Any]:
    encoding, terms = model.encoding, [model.encoding.slots[slot] for slot in model.terms]
    needed, estimate = {term.column for term in terms}, estimates(encoding, model.beta)
    covariance = (
        None if model.covariance is None else model.covariance[np.ix_(model.terms, model.terms)]
    )
    return {
        "kind": KIND,
        "format": FORMAT,
        "schema": SCHEMA,
        "written_by": f"welsch {__version__}",
        "tau": model.tau,
        "scale": model.scale * encoding.residual_unit,
        "cutoff": model.cutoff,
        "resolution": model.resolution,
        "training": {"rows": model.rows, "terms": len(terms), "outlier_share": model.outlier_share},
        "encoding": {
            "target": _stored(encoding.target),
            "row_weights": None if encoding.weights is None else _stored(encoding.weights),
            "intercept": encoding.intercept,
            "na": list(encoding.na),
            "columns": [_stored(column) for column in encoding.columns if column.name in needed],
        },
        "coefficients": [
            {
                "term": term.name,
                "column": term.column,
                "level": term.level,
                "estimate": float(estimate[term.slot]),
                "scaled": float(model.beta[term.slot]),
            }
            for term in terms
        ],
        "covariance": None if covariance is None else covariance.tolist(),
    }


def _stored(column: Quantity | Factor) -> dict[str, Any]:
    if isinstance(column, Factor):
        levels = {"levels": list(column.levels), "reference": column.reference}
        return {"name": column.name, "kind": "text", **levels, "pooled": list(column.pooled)}
    scaling = {"log": column.log, "centre": column.centre, "spread": column.spread}
    return {"name": column.name, **plain(column.notation), **scaling, "fill": plain(column.fill)}


def load_model(path: str | os.PathLike[str]) -> Model:
    name = quoted(os.fspath(path), 200)
    remedy = "Save it again with welsch fit --save-model."
    try:
        with open(path, "rb") as file:
            document = json.load(file)
    except OSError as error:
        raise WelschError(
            f"Cannot read the model {name}: {error.strerror}. Check --model."
        ) from error
    except (ValueError, RecursionError) as error:
        raise WelschError(f"The model {name} is damaged, or is not JSON. {remedy}") from error
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise WelschError(f"{name} is not a welsch model. Make one with welsch fit --save-model.")
    for key, known in (("format", FORMAT), ("schema", SCHEMA)):
        if isinstance(version := document.get(key), int) and version > known:
            raise WelschError(
                f"The model {name} is from a newer welsch: its {key} is {version}, and "
                "this version "
                f"reads up to {known}. Upgrade welsch, or fit the model again."
            )
    try:
        return model_from(document)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
        raise WelschError(f"The model {name} is damaged ({fault}). {remedy}") from error


def model_from(document: dict[str, Any]) -> Model:
    _check(document["format"] == FORMAT, "format")
    stored = document["encoding"]
    encoding = Encoding(
        _quantity(stored["target"]),
        tuple(
            _factor(c) if c["kind"] == "text" else _quantity(c)
            for c in _typed(stored, "columns", list)
        ),
        _typed(stored, "intercept", bool),
        None if stored["row_weights"] is None else _quantity(stored["row_weights"]),
        _texts(stored, "na"),
    )
    names = [encoding.target.name, *(column.name for column in encoding.columns)]
    _check(len(set(names)) == len(names), "columns")
    entries = _typed(document, "coefficients", list)
    terms = np.array([encoding.slot_of[entry["column"], entry["level"]] for entry in entries], int)
    _check(
        len(set(terms)) == len(terms) > 0 and set(terms) <= set(encoding.layout.terms),
        "coefficients",
    )
    beta = np.zeros(encoding.layout.slots)
    beta[terms] = [_number(entry, "scaled") for entry in entries]
    shown = [_number(entry, "estimate") for entry in entries]
    _check(
        np.allclose(estimates(encoding, beta)[terms], shown, 1e-6, 1e-9 * encoding.target.spread),
        "coefficients",
    )

    training = document["training"]
    model = Model(
        encoding,
        terms,
        beta,
        None,
        _number(document, "scale", least=0) / encoding.residual_unit,
        _number(document, "resolution", least=0),
        _number(document, "tau", least=0),
        _number(document, "cutoff", least=math.ulp(0)),
        _typed(training, "rows", int),
        _number(training, "outlier_share", least=0),
    )
    _check(model.df > 0 and len(terms) == training["terms"], "coefficients")
    if document["covariance"] is None and model.scale == 0:
        return model
    matrix = np.array(document["covariance"], float)
    _check(
        matrix.shape == (len(terms),) * 2 and bool(np.isfinite(matrix).all()) and model.scale > 0,
        "covariance",
    )
    _check(
        np.allclose(matrix, matrix.T) and np.diag(matrix).min() >= -1e-9 * matrix.max(),
        "covariance",
    )
    covariance = np.zeros((len(beta), len(beta)))
    covariance[np.ix_(terms, terms)] = matrix
    return replace(model, covariance=covariance)


def _quantity(stored: dict[str, Any]) -> Quantity:
    notation = Notation(
        stored["kind"], stored["decimal"], _typed(stored, "unit", str), stored["day_first"]
    )
    _check(notation.kind in ("number", "date", "boolean"), "kind")
    _check(notation.decimal in (".", ",") and notation.day_first in (None, True, False), "notation")
    fill = stored["fill"]
    return Quantity(
        _typed(stored, "name", str),
        notation,
        _typed(stored, "log", bool),
        _number(stored, "centre"),
        _number(stored, "spread", least=math.ulp(0)),
        None
        if fill is None
        else Fill(*(_number(fill, key) for key in ("value", "low", "high", "share"))),
    )


def _factor(stored: dict[str, Any]) -> Factor:
    levels = _texts(stored, "levels")
    _check(len(set(levels)) == len(levels) > 1 and stored["reference"] in (None, *levels), "levels")
    return Factor(
        _typed(stored, "name", str), levels, stored["reference"], _texts(stored, "pooled")
    )


def _check(holds: bool, key: str) -> None:
    if not holds:
        raise ValueError(f"bad {key}")


def _typed(stored: dict[str, Any], key: str, kind: type[T]) -> T:
    _check(isinstance(stored[key], kind), key)
    return stored[key]


def _texts(stored: dict[str, Any], key: str) -> tuple[str, ...]:
    _check(all(isinstance(item, str) for item in _typed(stored, key, list)), key)
    return tuple(stored[key])


def _number(stored: dict[str, Any], key: str, least: float = -math.inf) -> float:
    value = stored[key]
    _check(type(value) in (int, float) and math.isfinite(value) and value >= least, key)
    return float(value)
