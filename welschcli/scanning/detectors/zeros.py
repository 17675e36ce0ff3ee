"""Zeros that their rows contradict, in a column where zero is common and else taken as right."""

from dataclasses import replace

import numpy as np

from welschcli.dataset.values import Values
from welschcli.estimator.arrays import Ints, Mask
from welschcli.scanning.column_model import ColumnModel, Judged
from welschcli.scanning.detectors.peers import Peers

# A zero is out of place if no more than this share are zero, of the rows that expect at least half
# as much. Any column that is sometimes zero for no reason that the table shows has more.
RARE = 0.005
# If this share of the rows like it are zero, it is what such rows have.
USUAL = 0.8


def contradicted_zeros(
    model: ColumnModel, values: Values, open_rows: Mask, peers: Peers
) -> tuple[Ints, Judged]:
    """Their places among the `open_rows`, and what the model makes of them."""
    model = replace(model, column=replace(model.column, point_masses=()))
    at = np.flatnonzero(open_rows & (values.numbers[model.name] == 0))
    judged = model.judge(values, at)
    if (far := judged.z < -model.model.cutoff).any():
        expected = model.restore(peers.judged(model).fitted)
        numbers = peers.sample.numbers[model.name]
        every, zeros = (np.sort(expected[rows]) for rows in (np.isfinite(numbers), numbers == 0))
        half = model.restore(judged.fitted) / 2
        rows, piled = (len(x) - np.searchsorted(x, half) for x in (every, zeros))
        far &= np.maximum(piled, 1) <= RARE * rows
    at, judged = at[far], judged.at(far)
    if not len(at):
        return at, judged
    alike = peers.alike_in(model, values.take(at), at + values.first_row, judged, USUAL)
    return at[alone := np.array([name is None for name in alike])], judged.at(alone)
