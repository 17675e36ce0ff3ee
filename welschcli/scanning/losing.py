"""A scanner for a feed that has lost some of its columns.

A lost column's own model goes. Another model that went by it stays, and finds a gap or a new level
there in every row. So it takes a usual value, and widens its range by what the column told it.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from welschcli.scanning.columns import LOST
from welschcli.scanning.copula import Copula
from welschcli.scanning.scanner import Scanner


def scanner_without(scanner: Scanner, lost: Collection[str]) -> Scanner:
    kept = [at for at, model in enumerate(scanner.models) if model.name not in lost]
    models = tuple(scanner.models[at] for at in kept)
    modelled = {model.name for model in models}
    used = modelled.union(*(model.predictors for model in models))
    copula = scanner.copula
    text = scanner.text
    detectors = (d for d in text.detectors if {d.column, *d.keys}.isdisjoint(lost))
    return replace(
        scanner,
        columns=tuple(
            replace(column, reason=LOST) if column.name in lost else column
            for column in scanner.columns
            if column.name in used
        ),
        models=models,
        copula=Copula(
            tuple(copula.margins[at] for at in kept), copula.correlation[np.ix_(kept, kept)]
        ),
        relations=tuple(each for each in scanner.relations if modelled.issuperset(each.members)),
        text=replace(
            text,
            detectors=tuple(detectors),
            common=tuple(fault for fault in text.common if fault.column not in lost),
        ),
    )
