"""The sample's own suspect cells, which are set aside while a scanner is learned."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from welschcli import progress
from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Mask
from welschcli.scanning.column_model import Judged
from welschcli.scanning.detectors.blame import suspects_in
from welschcli.scanning.scanner import Scanner

# For each modelled column, the rows of the sample (n,) in which its cell takes the blame.
SuspectRows = Mapping[str, Mask]


def find_suspects(
    scanner: Scanner, sample: Values, judged: Sequence[Judged] | None = None
) -> SuspectRows:
    """Scan the sample. `judged` is what each model makes of it, if that is known already."""
    progress.report("Setting the suspects aside")
    found = suspects_in(scanner, sample, Judged.stacked(judged) if judged else None)
    cells = np.zeros((len(scanner.models), sample.height), bool)
    cells[found.column, found.at] = True
    return dict(zip(scanner.names, cells, strict=True))


def rows_suspect_in(names: Iterable[str], suspects: SuspectRows, rows: int) -> Mask:
    """Mark which of so many rows have a suspect cell in any of these columns."""
    marked = np.zeros(rows, bool)
    for name in names:
        if name in suspects:
            marked |= suspects[name]
    return marked
