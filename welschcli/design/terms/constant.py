"""A covariate that had one value in every fitted row.

The fit leaves it out, and so says nothing of a row with another value. That matters only if the
column is known to bear on the target. Most constant columns, such as the name of a batch, do not.
"""

from dataclasses import dataclass

import numpy as np

from welschcli.dataset.values import Notation, Values
from welschcli.design.terms.aliases import NOTE_BEGINS
from welschcli.design.terms.base import ColumnName
from welschcli.estimator.arrays import Mask

# A number is still the same within this share of itself, as it is after passing through 32 bits.
SAME_NUMBER = 1e-7


@dataclass(frozen=True)
class ConstantColumn:
    name: ColumnName
    notation: Notation
    value: str | float
    is_named: bool = True  # by the user, as a covariate; this is never stored

    @property
    def note(self) -> str:
        return f"{NOTE_BEGINS}{self.name} had one value in the model's rows, and now has another"

    def broken_in(self, values: Values) -> Mask:
        """Find the rows with another value. A gap has none, nor has a table without the column."""
        differs = np.zeros(values.height, bool)
        if isinstance(self.value, str):
            if self.name in values.texts:
                differs = (values.texts[self.name] != self.value).fill_null(False).to_numpy()
        elif self.name in values.numbers:
            differs = np.abs(values.numbers[self.name] - self.value) > SAME_NUMBER * abs(self.value)
        return differs & values.unskipped()
