"""Format 3, of release 0.3.0: a fit or a scan, with every column's role, a baseline and a history.

Its `covariance` was that of the scaled coefficients, and it had three ways to write a notation.
Its calendars went by UTC. Entries that format 2 lacked could be left out.
"""

from typing import Any

_NOTATION = ("kind", "decimal", "unit", "day_first")
_GATE = ("columns", "all_columns", "baseline", "history")
_FIT = ("adapted", "tau", "scale", "cutoff", "resolution", "training", "coefficients")
_OPTIONAL_IN_FIT = ("clusters", "absorbed", "residual_df", "smearing")
_FACTOR = ("form", "name", "levels", "reference", "pooled")


def to_format_4(body: dict[str, Any]) -> dict[str, Any]:
    """Name the kind of scorer, move the covariance, and write every notation in one way."""
    scorer = {"scorer": "scan", "scan": _scan(body["scan"])} if "scan" in body else _fit(body)
    return scorer | _picked(body, *_GATE)


def _picked(old: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: old[key] for key in keys}


def _fit(old: dict[str, Any]) -> dict[str, Any]:
    encoding = old["encoding"]
    weights = encoding["row_weights"]
    scaled = None
    if (rows := old["covariance"]) is not None:
        scaled = {"coefficients": list(range(len(rows))), "rows": rows}
    return {
        "scorer": "fit",
        **_picked(old, *_FIT),
        **{key: old.get(key) for key in _OPTIONAL_IN_FIT},
        "encoding": {
            **_picked(encoding, "intercept", "na", "spread"),
            "target": _variable(encoding["target"]),
            "row_weights": None if weights is None else _variable(weights),
            "columns": [_term(term) for term in encoding["columns"]],
        },
        # With every scaled row at hand, the other is not needed until the model is saved again.
        "covariance": None,
        "scaled_covariance": scaled,
    }


def _variable(old: dict[str, Any]) -> dict[str, Any]:
    kept = _picked(old, "name", "transform", "straight_below", "centre", "spread")
    return kept | {"notation": _picked(old, *_NOTATION)}


def _term(old: dict[str, Any]) -> dict[str, Any]:
    match old["form"]:
        case "line":
            return _variable(old) | _picked(old, "form", "fill")
        case "curve":
            return _variable(old) | _picked(old, "form", "fill", "knots")
        case "levels":
            return _picked(old, *_FACTOR)
        case "code":
            return _code(old)
        case "calendar":
            return _code(old) | _picked(old, "cycle") | {"in_utc": True}
    return old


def _code(old: dict[str, Any]) -> dict[str, Any]:
    return _picked(old, *_FACTOR, "digits") | {"notation": _picked(old["from"], *_NOTATION)}


def _scan(old: dict[str, Any]) -> dict[str, Any]:
    text = old.get("text", {"detectors": [], "common": []})
    return _picked(old, "cutoff", "na", "relations", "copula") | {
        "columns": [_scanned_column(column) for column in old["columns"]],
        "models": [_column_model(model) for model in old["models"]],
        "text": text | {"detectors": [_detector(each) for each in text["detectors"]]},
    }


def _scanned_column(old: dict[str, Any]) -> dict[str, Any]:
    number = old["number"]
    return _picked(old, "name", "reason", "sentinels", "step", "few_values") | {
        "notation": {"kind": "text"} if number is None else _picked(number, *_NOTATION),
        "point_masses": old["piles"],
        "ceiling": old.get("ceiling"),
        "clock": old.get("clock", False),
    }


def _column_model(old: dict[str, Any]) -> dict[str, Any]:
    return _picked(old, "widening", "second_unit", "repeated") | {
        "unlisted_within": old["crowd"],
        "extent": old.get("extent", [None, None]),
        "lookup": old.get("lookup"),
        "zero_factors": old.get("zero_factors", []),
        "model": _fit(old["model"]),
    }


def _detector(old: dict[str, Any]) -> dict[str, Any]:
    if old["kind"] != "unreadable":
        return old
    return _picked(old, "kind", "column") | {"notation": _picked(old["number"], *_NOTATION)}
