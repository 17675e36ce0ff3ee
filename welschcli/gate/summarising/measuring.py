"""What a checker is given to work out its figure: a period's counts, sums and sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from welschcli.estimator.arrays import Floats, Ints, Mask
from welschcli.gate.columns import KnownColumn
from welschcli.gate.quantiles import Figure, Quantiles
from welschcli.gate.summarising.pieces import Piece, Plan
from welschcli.gate.summary import Key, Summary
from welschcli.model.model import Model


def sample_of(piece: Piece) -> Floats:
    """Pack a piece's sampled rows into one array, of shape (fields, rows).

    The fields are the period, each column's numbers, the size of the worst z, and then each
    model's z and fitted value.
    """
    fields = [field[piece.sampled] for field in (piece.period, *piece.numbers.values())]
    among_scored = piece.sampled[piece.chosen]
    fields.append(piece.scored.size[among_scored])
    for residuals in piece.scored.residuals.values():
        fields += [residuals.z[among_scored], residuals.fitted[among_scored]]
    return np.array(fields, float)


class SampledRows(NamedTuple):
    """A sample of rows. Each array has an entry for each, and NaN where that has no value."""

    columns: dict[str, Floats]  # text is stood for by its hash
    size: Floats  # of the z of each row's worst cell
    z: dict[str, Floats]  # by target
    fitted: dict[str, Floats]

    @classmethod
    def unpack(
        cls, packed: Floats, columns: Sequence[str], targets: Sequence[str]
    ) -> "SampledRows":
        """Name the fields of an array from `sample_of`."""
        at_size = 1 + len(columns)
        of_models = packed[at_size + 1 :]
        return cls(
            columns=dict(zip(columns, packed[1:at_size], strict=True)),
            size=packed[at_size],
            z=dict(zip(targets, of_models[0::2], strict=True)),
            fitted=dict(zip(targets, of_models[1::2], strict=True)),
        )


@dataclass(frozen=True)
class SummedRows:
    """One period or a whole table, as seen by the checkers of the table, a column or a model."""

    name: str | None  # of that column, or of that model's target
    plan: Plan
    periods: slice  # of the plan's periods, those that these rows are of
    count: int  # of the rows that the reader did not skip
    sample: SampledRows
    summary: Summary  # as far as it is made; a checker may keep quantiles or groups in it
    models: Mapping[str, Model]
    judged: Mapping[str, Ints]  # as in `Sums`
    states: Mapping[Key, Any]  # `Sums.gathered`

    @property
    def is_whole(self) -> bool:
        return self.periods.stop - self.periods.start == self.plan.period_count

    def gathered(self, statistic: str) -> Any:
        """Return the sum of what this statistic's checker gathered, over all the periods."""
        return self.states.get(Key(statistic, self.name))

    # For the checkers of a column.

    @property
    def column(self) -> KnownColumn:
        return self.plan.column(self.name)

    @cached_property
    def ordered(self) -> Floats:
        """The column's sampled values in rising order, without its gaps."""
        ordered = np.sort(self.sample.columns[str(self.name)])
        return ordered[: np.searchsorted(ordered, np.nan)]

    @cached_property
    def column_quantiles(self) -> Quantiles:
        return Quantiles.of(self.ordered)

    @cached_property
    def column_figures(self) -> dict[str, Figure]:
        """The figures of the column's distribution, by statistic. Text and times have none."""
        if not (self.column.is_measured and len(self.ordered)):
            return {}
        return self.column.figures(self.column_quantiles)

    # For the checkers of a model. They see the sampled rows that it judged, and there are some.

    @property
    def model(self) -> Model:
        return self.models[str(self.name)]

    @property
    def judged_count(self) -> int:
        """The number of rows that the model judged, sampled or not."""
        return int(self.judged[str(self.name)][self.periods].sum())

    @cached_property
    def _is_judged(self) -> Mask:
        return ~np.isnan(self.sample.z[str(self.name)])

    @cached_property
    def z_quantiles(self) -> Quantiles:
        return Quantiles.of(np.sort(self.sample.z[str(self.name)][self._is_judged]))

    @property
    def fitted(self) -> Floats:
        return self.sample.fitted[str(self.name)][self._is_judged]

    @cached_property
    def actual(self) -> Floats | None:
        """The target's values, or None if its column is not summarised."""
        values = self.sample.columns.get(str(self.name))
        return None if values is None else values[self._is_judged]
