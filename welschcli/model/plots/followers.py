"""The derived covariates that cannot be held still while another moves, as I(age^2) beside age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.expressions.expression import BoundExpression, Expression
from welschcli.dataset.values import MICROSECONDS_A_DAY, Notation, Values, read_values
from welschcli.readers.part import Part


@dataclass(frozen=True)
class Followers:
    """Some derived columns of a table, each with its expression, in the order of their making.

    Attributes:
        notations: How to read the covariates, and all that these are worked out from.
    """

    expressions: Mapping[str, BoundExpression]
    notations: Mapping[str, Notation]

    @classmethod
    def among(cls, covariates: Mapping[str, Notation], dataset: Dataset) -> "Followers":
        """Find the covariates that a formula made, or that are worked out from other covariates."""
        wanted = dict(covariates)
        bound = {}
        for derived in reversed(dataset.derived):
            if derived.name in wanted:
                expression = Expression.parse("--derive", derived.expression)
                spelling = expression.spelling_in(dataset.columns)
                read = {spelling[typed]: way for typed, way in derived.notations.items()}
                # A column that is read in two ways cannot be set to one value.
                if all(wanted.get(name, way).kind == way.kind for name, way in read.items()):
                    bound[derived.name] = expression.bound(spelling, read, dataset.schema)
                    wanted = read | wanted

        expressions: dict[str, BoundExpression] = {}
        for derived in (each for each in dataset.derived if each.name in bound):
            sources = bound[derived.name].notations.keys()
            if derived.is_hidden or sources & {*covariates, *expressions}:
                expressions[derived.name] = bound[derived.name]
        return cls(expressions, wanted)

    def sources_of(self, column: str) -> list[str]:
        """The columns that a follower is worked out from in the end. Any other is its own."""
        if column not in self.expressions:
            return [column]
        return [name for own in self.expressions[column].notations for name in self.sources_of(own)]

    def worked_out(self, values: Values) -> Values:
        """The same rows, with each follower as their other columns make it."""
        for name, expression in self.expressions.items():
            sources = [_cells(source, way, values) for source, way in expression.notations.items()]
            cells = expression.evaluate(Part(pl.DataFrame(sources)), ()).values.alias(name)
            own = read_values(Part(cells.to_frame()), {name: self.notations[name]}, ())
            values = replace(
                values, numbers=values.numbers | own.numbers, texts={**values.texts, **own.texts}
            )
        return values


def _cells(name: str, notation: Notation, values: Values) -> pl.Series:
    """Turn a column's values back into cells that would be read as those."""
    if name in values.texts:
        return values.texts[name].alias(name)
    numbers = pl.Series(name, values.numbers[name], nan_to_null=True)
    if notation.kind != "date":
        return numbers
    return (numbers * MICROSECONDS_A_DAY).cast(pl.Int64, strict=False).cast(pl.Datetime("us"))
