"""TRANSITION: scoring is now in `gate/scorers/`. This file goes with its last importer."""

from typing import Any

from welschcli.dataset.values import Values
from welschcli.gate.scorers.scored import RowResiduals, Scored

__all__ = ["RowResiduals", "Scored", "score"]


def score(scorer: Any, values: Values, top: int, *, trusted: bool) -> Scored:
    return scorer.score(values, top, trusted=trusted)
