"""Values that labels fix, as a country fixes its continent, or a dish and its size a price."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from welschcli.dataset.values import Values
from welschcli.design import stored as entries
from welschcli.design.stored import Stored

# A group's usual value is one that at least so many of its rows have, and all but one row or
# this share of them.
USUAL_ROWS, MOST_OTHERS = 3, 0.2
# Labels fix a column if no more than this share of the rows differ from their group's commonest
# value. At one in ten, columns that merely tend to agree are taken in.
MOST_EXCEPTIONS = 0.05
# And if those are no more than this share of the rows that differ from the column's commonest
# value. Otherwise anything would fix a column that is nearly constant.
MOST_UNEXPLAINED = 0.15
_SEPARATOR = "\x1f"


def as_labels(values: Values, name: str) -> pl.Series:
    """Any column as text, with null in its gaps."""
    if name in values.texts:
        return values.texts[name]
    return pl.Series(values.numbers[name], nan_to_null=True).cast(pl.String).str.strip_suffix(".0")


def _groups(values: Values, keys: Sequence[str]) -> pl.Series:
    labels = [as_labels(values, name) for name in keys]
    return pl.select(pl.concat_str(labels, separator=_SEPARATOR)).to_series()


@dataclass(frozen=True)
class Lookup:
    keys: tuple[str, ...]
    usual: Mapping[str, str]  # by group

    @classmethod
    def find(cls, sample: Values, name: str, keys: Sequence[str]) -> "Lookup | None":
        cells = pl.DataFrame({"group": _groups(sample, keys), "value": as_labels(sample, name)})
        pairs = cells.drop_nulls().group_by("group", "value").len("rows")
        rows, total = pl.col("rows"), pl.col("rows").sum().over("group")
        pairs = pairs.with_columns(total=total).filter(pl.col("total") >= USUAL_ROWS)
        if not (judged := int(pairs["rows"].sum())):
            return None
        groups, overall = pairs.group_by("group"), pairs.group_by("value").agg(rows.sum())
        exceptions = judged - int(groups.agg(rows.max())["rows"].sum())
        varied = judged - overall["rows"].sort()[-1]
        if exceptions >= min(MOST_EXCEPTIONS * judged, MOST_UNEXPLAINED * varied):
            return None
        usual = pairs.filter(
            rows >= USUAL_ROWS, pl.col("total") - rows <= (MOST_OTHERS * pl.col("total")).clip(1)
        )
        return cls(tuple(keys), dict(usual.sort("group").select("group", "value").rows()))

    def expected(self, values: Values) -> pl.Series:
        """Null where the row's group has no usual value."""
        groups = _groups(values, self.keys)
        return groups.replace_strict(self.usual, default=None, return_dtype=pl.String)

    def renamed(self, spelling: Mapping[str, str]) -> "Lookup":
        return replace(self, keys=tuple(spelling.get(name, name) for name in self.keys))

    def saved(self) -> Stored:
        return {"keys": list(self.keys), "usual": dict(self.usual)}

    @classmethod
    def from_saved(cls, stored: Stored) -> "Lookup":
        keys, usual = entries.texts(stored, "keys"), entries.typed(stored, "usual", dict)
        entries.check(keys and all(isinstance(value, str) for value in usual.values()), "usual")
        return cls(keys, usual)
