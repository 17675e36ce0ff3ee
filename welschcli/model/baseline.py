"""What a model's own rows were like, so that a new batch can be set beside them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from welschcli.design import stored as entries
from welschcli.design.block import Floats
from welschcli.design.stored import Stored
from welschcli.model.summaries import Centre, Group, Quantiles

# Beside the cutoff, rows are counted beyond these sizes of z, for any other cutoff.
LADDER = (0, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 30, 50, 100)
# A gross error is at least this many scales out, and beyond all but this share of the rows.
GROSS, GROSS_SHARE = 8, 0.005


@dataclass(frozen=True)
class Baseline:
    """Each z is the one that its row would have had, if it had been left out of the fit."""

    z: Quantiles
    beyond: dict[float, int]  # of those rows, how many exceed each size of z
    levels: dict[str, dict[str, Group]]
    numbers: dict[str, Quantiles]  # of the covariates, in their own units
    growing: tuple[str, ...]  # dates and running numbers
    read: int
    skipped: int
    # Rows without the target, among those read; and without each covariate, among the others.
    gaps: dict[str, int]

    def outliers(self, cutoff: float) -> int:
        return self.beyond[max(size for size in self.beyond if size <= cutoff)]

    def gross(self, cutoff: float) -> float:
        """The size of z from which an error is gross."""
        sizes = [size for size in sorted(self.beyond) if size >= GROSS and size > cutoff]
        seldom = (size for size in sizes if self.beyond[size] <= GROSS_SHARE * self.z.rows)
        return next(seldom, max([cutoff, *sizes]))

    def renamed(self, keys: Mapping[str, str]) -> "Baseline":
        return replace(
            self,
            levels={keys.get(key, key): item for key, item in self.levels.items()},
            numbers={keys.get(key, key): item for key, item in self.numbers.items()},
            growing=tuple(keys.get(key, key) for key in self.growing),
            gaps={keys.get(key, key): count for key, count in self.gaps.items()},
        )

    def saved(self) -> Stored:
        return {
            "z": self.z.saved(),
            "beyond": [{"z": size, "rows": count} for size, count in self.beyond.items()],
            "levels": {
                key: {
                    level: {"rows": rows, "z": z, "noise": noise, "outliers": outliers}
                    for level, ((rows, z, noise), outliers) in groups.items()
                }
                for key, groups in self.levels.items()
            },
            "numbers": {key: item.saved() for key, item in self.numbers.items()},
            "growing": list(self.growing),
            "read": self.read,
            "skipped": self.skipped,
            "gaps": self.gaps,
        }

    @classmethod
    def from_saved(cls, stored: Stored) -> "Baseline":
        z, read = Quantiles.from_saved(stored["z"]), entries.count(stored, "read", 1)
        beyond = {
            entries.number(entry, "z", least=0): entries.count(entry, "rows", most=z.rows)
            for entry in entries.typed(stored, "beyond", list)
        }
        entries.check(0 in beyond, "baseline")
        return cls(
            z,
            beyond,
            {
                key: {level: _group(entry) for level, entry in groups.items()}
                for key, groups in stored["levels"].items()
            },
            {key: Quantiles.from_saved(entry) for key, entry in stored["numbers"].items()},
            entries.texts(stored, "growing"),
            read,
            entries.count(stored, "skipped", most=read - 1),
            {key: entries.count(stored["gaps"], key, most=read - 1) for key in stored["gaps"]},
        )


def rounded(numbers: Floats, digits: int) -> Floats:
    return np.array([float(f"{number:.{digits}g}") for number in numbers.tolist()])


def _group(stored: Stored) -> Group:
    z, noise = entries.number(stored, "z"), entries.number(stored, "noise", least=0)
    rows = entries.count(stored, "rows", 1)
    return Group(Centre(rows, z, noise), entries.count(stored, "outliers", most=rows))
