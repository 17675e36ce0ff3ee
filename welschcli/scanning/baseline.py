"""What a scanned table was like as a whole. Each column's model has a baseline of its own too."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from welschcli.design import stored as entries
from welschcli.design.stored import Stored
from welschcli.design.terms.factor import Factor
from welschcli.model.summaries import Quantiles


@dataclass(frozen=True)
class TableBaseline:
    rows: int  # of the sample that the rest is from
    suspect: int  # rows
    gaps: dict[str, int]
    numbers: dict[str, Quantiles]
    factors: tuple[Factor, ...]  # each has pooled the levels that were seen only once

    def renamed(self, spelling: Mapping[str, str]) -> "TableBaseline":
        return replace(
            self,
            gaps={spelling[name]: count for name, count in self.gaps.items()},
            numbers={spelling[name]: item for name, item in self.numbers.items()},
            factors=tuple(factor.renamed(spelling) for factor in self.factors),
        )

    def saved(self) -> Stored:
        return {
            "rows": self.rows,
            "suspect": self.suspect,
            "gaps": self.gaps,
            "numbers": {name: item.saved() for name, item in self.numbers.items()},
            "factors": [factor.saved() for factor in self.factors],
        }

    @classmethod
    def from_saved(cls, stored: Stored) -> "TableBaseline":
        rows = entries.count(stored, "rows", 1)
        return cls(
            rows,
            entries.count(stored, "suspect", most=rows),
            {name: entries.count(stored["gaps"], name, most=rows) for name in stored["gaps"]},
            {name: Quantiles.from_saved(item) for name, item in stored["numbers"].items()},
            tuple(map(Factor.from_saved, entries.typed(stored, "factors", list))),
        )
