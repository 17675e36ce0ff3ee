"""One column's model, as formats 2 and 3 hold it: any term, and a spread. It keeps every key of
format 1. The keys `clusters`, `absorbed`, `residual_df` and `smearing` may be left out.

Coefficients are stored by term and level, never by their place in memory. They and their
covariance are kept for the centred and scaled columns, where a large offset costs no digits;
`estimate` repeats each in the columns' own units, and the two must agree.
"""

from dataclasses import replace

import numpy as np

from welschcli.design import stored as entries
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.spread import Spread
from welschcli.design.stored import Stored, check, number, typed
from welschcli.design.terms.base import Term
from welschcli.design.terms.curve import Curve
from welschcli.design.terms.derived import Calendar, Code
from welschcli.design.terms.factor import Factor
from welschcli.design.terms.interaction import Interaction, interaction
from welschcli.design.terms.numeric import Numeric
from welschcli.design.variable import Variable
from welschcli.estimator.arrays import Floats, Ints
from welschcli.model.absorbed import LevelEffects
from welschcli.model.model import Model
from welschcli.model.smearing import Smearing
from welschcli.model.units import estimates

_FORMS: dict[str, type[Numeric] | type[Factor]] = {
    "line": Numeric,
    "curve": Curve,
    "levels": Factor,
    "code": Code,
    "calendar": Calendar,
}


def write(model: Model) -> Stored:
    encoding, active = model.encoding, model.active
    regressors, estimate = (
        [encoding.regressors[index] for index in active],
        estimates(encoding, model.beta),
    )
    covariance = None if model.covariance is None else model.covariance[np.ix_(active, active)]
    return {
        "adapted": model.adapted,
        "tau": model.tau,
        "scale": model.scale * encoding.residual_unit,
        "cutoff": model.cutoff,
        "resolution": model.resolution,
        "training": {
            "rows": model.rows,
            "terms": len(regressors),
            "outlier_share": model.outlier_share,
        },
        "encoding": {
            "target": Numeric(encoding.target).saved(),
            "row_weights": encoding.weights and Numeric(encoding.weights).saved(),
            "intercept": encoding.intercept,
            "na": list(encoding.na),
            "columns": [term.saved() for term in _needed(model)],
            "spread": _saved_spread(encoding),
        },
        "coefficients": [
            {
                "term": regressor.name,
                "column": regressor.term,
                "level": regressor.part,
                "estimate": float(estimate[index]),
                "scaled": float(model.beta[index]),
            }
            for index, regressor in zip(active, regressors, strict=True)
        ],
        "covariance": None if covariance is None else covariance.tolist(),
        "clusters": model.clusters,
        "absorbed": model.effects and model.effects.saved(encoding.all_absorbed, active.tolist()),
        "residual_df": model.residual_df,
        "smearing": model.smearing and model.smearing.saved(),
    }


def _needed(model: Model) -> list[Term]:
    """A column that the fit left out is not stored, so that new tables can do without it."""
    encoding, spread = model.encoding, model.encoding.spread
    regressors = [
        *model.active,
        *(np.flatnonzero(spread.pilot) if spread and spread.pilot is not None else ()),
    ]
    keys = {encoding.regressors[index].term for index in regressors}
    keys |= {part.term for part in spread.parts} if spread else set()
    for term in encoding.terms:
        if isinstance(term, Interaction) and term.key in keys:
            keys |= {term.first.key, term.second.key}
    return [term for term in encoding.terms if term.key in keys]


def _saved_spread(encoding: Encoding) -> Stored | None:
    if (spread := encoding.spread) is None:
        return None
    pilot = None
    if spread.pilot is not None:
        pilot = [
            {"column": regressor.term, "level": regressor.part, "scaled": scaled}
            for regressor, scaled in zip(encoding.regressors, spread.pilot.tolist(), strict=True)
            if scaled
        ]
    return spread.saved() | {"pilot": pilot}


def read(document: Stored) -> Model:
    encoding, training = _encoding(document["encoding"]), document["training"]
    if (absorbed := document.get("absorbed")) is not None:
        first = Grouping.from_saved(absorbed)
        crossed = tuple(Grouping.from_saved(each, first) for each in absorbed.get("crossed", ()))
        names = [*encoding.notations(), *(grouping.name for grouping in (first, *crossed))]
        check(len(set(names)) == len(names), "columns")
        encoding = replace(encoding, absorbed=first, crossed=crossed)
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
        entries.count(training, "rows", 1),
        number(training, "outlier_share", least=0),
        typed(document, "adapted", bool),
        effects=absorbed and LevelEffects.from_saved(absorbed, active.tolist(), len(beta)),
        clusters=_optional_count(document, "clusters", 2),
        residual_df=_optional_count(document, "residual_df", 1),
        smearing=None
        if (noise := document.get("smearing")) is None
        else Smearing.from_saved(noise),
    )
    check(model.df > 0 and len(active) == training["terms"], "coefficients")
    if document["covariance"] is None and model.scale == 0:
        return model
    if not len(active):
        return replace(model, covariance=np.zeros((len(beta), len(beta))))
    return replace(model, covariance=_covariance(entries.array(document, "covariance", 2), model))


def _optional_count(document: Stored, key: str, least: int) -> int | None:
    return None if document.get(key) is None else entries.count(document, key, least)


def _encoding(stored: Stored) -> Encoding:
    target = Variable.from_saved(stored["target"])
    terms: dict[str | None, Term] = {}
    term: Term
    for column in typed(stored, "columns", list):
        if column["form"] == "interaction":
            term = interaction(*(terms[key] for key in entries.texts(column, "of")))
        else:
            term = _FORMS[column["form"]].from_saved(column)
        check(term.key not in (target.name, *terms), "columns")
        terms[term.key] = term
    encoding = Encoding(
        target,
        tuple(terms.values()),
        typed(stored, "intercept", bool),
        None if stored["row_weights"] is None else Variable.from_saved(stored["row_weights"]),
        entries.texts(stored, "na"),
    )
    if (spread := stored["spread"]) is None:
        return encoding
    pilot = None if spread["pilot"] is None else _placed(typed(spread, "pilot", list), encoding)[1]
    return replace(
        encoding, spread=Spread.from_saved(spread, pilot, encoding.spans, encoding.layout.dense)
    )


def _placed(listed: list[Stored], encoding: Encoding) -> tuple[Ints, Floats]:
    regressors = np.array(
        [encoding.index_of[entry["column"], entry["level"]] for entry in listed], int
    )
    check(
        len(set(regressors)) == len(regressors)
        and set(regressors) <= set(encoding.layout.candidates),
        "coefficients",
    )
    beta = np.zeros(encoding.layout.width)
    beta[regressors] = [number(entry, "scaled") for entry in listed]
    return regressors, beta


def _coefficients(listed: list[Stored], encoding: Encoding) -> tuple[Ints, Floats]:
    active, beta = _placed(listed, encoding)
    shown = [number(entry, "estimate") for entry in listed]
    agree = np.allclose(
        estimates(encoding, beta)[active], shown, 1e-6, 1e-9 * encoding.target.divisor
    )
    check(agree and (len(active) or encoding.absorbed), "coefficients")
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
