"""What `fit` and `check` tell of their flagged rows, beyond the counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from welschcli.dataset.dataset import Dataset, Needs, RowCells
from welschcli.dataset.values import Notation
from welschcli.model.flags import Outlier
from welschcli.model.model import Model
from welschcli.model.rows import FurtherColumns, Rows, judged_rows


@dataclass(frozen=True)
class Listing:
    top: int = 10
    explain: bool = False
    pictures: bool = False

    def needs(self, needs: Needs) -> Needs:
        return replace(needs, revisited=needs.revisited or self.explain or self.pictures)


class Flagged(NamedTuple):
    worst: tuple[Outlier, ...]
    cells: RowCells  # of the worst, for a report
    rows: Rows | None


def describe_flagged(
    dataset: Dataset,
    notations: Mapping[str, Notation],
    model: Model,
    worst: Sequence[Outlier],
    listing: Listing,
    further: FurtherColumns | None = None,
) -> Flagged:
    """Describe a fit's own outliers, as far as the `listing` asks."""
    name_suspects = None
    if listing.explain:
        from welschcli.scanning.explaining import explain_outliers

        worst, name_suspects = explain_outliers(dataset, notations, model, worst)
    cells = {}
    if listing.pictures:
        cells = dataset.rows_at(list(notations), [outlier.row for outlier in worst])
    rows = judged_rows(dataset, notations, model, name_suspects, further)
    return Flagged(tuple(worst), cells, rows)
