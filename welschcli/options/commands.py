"""Each command's options, and the rules for when one of them does nothing."""

from collections.abc import Mapping
from typing import Any

from welschcli.options.declaring import CommandOptions, IdleRule, declared
from welschcli.options.fitting import (
    EstimatingKeywords,
    FoldingKeywords,
    ModellingKeywords,
    TauKeywords,
)
from welschcli.options.keywords import (
    CheckKeywords,
    CompareKeywords,
    CvTauKeywords,
    FitKeywords,
    ModelKeyword,
    PredictKeywords,
    ScanKeywords,
    TargetKeyword,
)
from welschcli.options.simulating import SimulateKeywords

_THEORY_OPTIONS = ("theory_outliers", "theory_delta", "theory_moments", "theory_constant")


def _tries_no_grid(given: Mapping[str, Any]) -> bool:
    return given.get("tau") not in ("cv", "auto")


def _leaves_out_welsch(given: Mapping[str, Any]) -> bool:
    return "methods" in given and "welsch" not in map(str.lower, given["methods"])


_THEORY = IdleRule(
    _THEORY_OPTIONS, "without --tau theory", lambda given: given.get("tau") != "theory"
)
_FOLDS = IdleRule(("folds", "seed"), "without --tau cv", lambda given: given.get("tau") != "cv")
_GRID = IdleRule(("grid",), "without --tau cv or --tau auto", _tries_no_grid)
_SCALE_FLOOR = IdleRule(
    ("scale_floor",), "beside --scale", lambda given: "scale" in given and "spread" not in given
)
_VERBATIM = IdleRule(
    ("verbatim",),
    "unless a file of rows or --out is written",
    lambda given: not given.keys() & {"rows", "cells", "text_cells", "out"},
)

# Beside --model these are refused. Of a fit's options, the others also bear on rules or a model.
_FIT_ALONE = IdleRule(
    tuple(
        declared(ModellingKeywords, EstimatingKeywords, FoldingKeywords, TauKeywords).keys()
        - {"id", "where", "derive", "categorical", "numeric", "role", "cutoff"}
    ),
    "without --target",
    lambda given: not given.keys() & {"target", "formula"},
)

FIT = CommandOptions(
    "fit",
    keywords=(TargetKeyword, FitKeywords),
    idle_rules=(_THEORY, _FOLDS, _GRID, _SCALE_FLOOR, _VERBATIM),
)
SCAN = CommandOptions("scan", keywords=(ScanKeywords,), idle_rules=(_VERBATIM,))
CHECK = CommandOptions(
    "check",
    keywords=(ModelKeyword, TargetKeyword, CheckKeywords),
    idle_rules=(_FIT_ALONE, _THEORY, _FOLDS, _GRID, _SCALE_FLOOR, _VERBATIM),
    takes_a_fits_keywords=True,
)
PREDICT = CommandOptions(
    "predict",
    keywords=(ModelKeyword, PredictKeywords),
    idle_rules=(_VERBATIM,),
    takes_a_fits_keywords=True,
)
CV_TAU = CommandOptions(
    "cv-tau",
    keywords=(TargetKeyword, CvTauKeywords),
    idle_rules=(_SCALE_FLOOR, _VERBATIM),
    takes_a_fits_keywords=True,
)
COMPARE = CommandOptions(
    "compare",
    keywords=(TargetKeyword, CompareKeywords),
    idle_rules=(
        IdleRule(
            ("tau", "grid", *_THEORY_OPTIONS), "without welsch among --methods", _leaves_out_welsch
        ),
        _THEORY,
        IdleRule(
            ("grid",),
            "without --tune cv, --tau cv or --tau auto",
            lambda given: _tries_no_grid(given) and given.get("tune") != "cv",
        ),
        _SCALE_FLOOR,
        _VERBATIM,
    ),
    takes_a_fits_keywords=True,
)
SIMULATE = CommandOptions("simulate", keywords=(SimulateKeywords,))

EVERY_COMMAND = (FIT, SCAN, CHECK, PREDICT, CV_TAU, COMPARE, SIMULATE)
