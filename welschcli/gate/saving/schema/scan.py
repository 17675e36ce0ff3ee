"""The records of a scan: a fit for each column, and what those share."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, field

from welschcli.gate.saving.schema.base import (
    FileRecord,
    Finite,
    Matrix,
    NonNegative,
    Positive,
    SavedNotation,
    as_array,
    is_increasing,
    null_if_infinite,
    require,
    require_known,
)
from welschcli.gate.saving.schema.detectors import SavedLookup, SavedTextScanner
from welschcli.gate.saving.schema.fit import SavedFit
from welschcli.scanning.column_model import ColumnModel
from welschcli.scanning.columns import REASONS, Column
from welschcli.scanning.copula import Copula, Margin
from welschcli.scanning.relations import Relation
from welschcli.scanning.scanner import Scanner


class SavedScanColumn(FileRecord):
    """What the scan found a column to be. See `Column`."""

    name: str
    notation: SavedNotation
    reason: str | None  # why it is not judged
    sentinels: tuple[Finite, ...]
    point_masses: tuple[Finite, ...]  # values so common that they are taken as right
    step: NonNegative
    few_values: bool
    ceiling: Positive | None
    clock: bool

    @classmethod
    def of(cls, column: Column) -> Self:
        return cls(
            name=column.name,
            notation=SavedNotation.of(column.notation),
            reason=column.reason,
            sentinels=column.sentinels,
            point_masses=column.point_masses,
            step=column.step,
            few_values=column.has_few_values,
            ceiling=null_if_infinite(column.ceiling),
            clock=column.is_clock,
        )

    def restored(self) -> Column:
        if self.reason is not None:
            require_known(self.reason, REASONS, "reason")
        return Column(
            name=self.name,
            notation=self.notation.restored(),
            reason=self.reason,
            sentinels=self.sentinels,
            point_masses=self.point_masses,
            step=self.step,
            has_few_values=self.few_values,
            ceiling=math.inf if self.ceiling is None else self.ceiling,
            is_clock=self.clock,
        )


class SavedColumnModel(FileRecord):
    """One column's fit, and the limits on its cells. See `ColumnModel`."""

    widening: tuple[Finite, Finite]
    second_unit: Finite | None
    repeated: tuple[Finite, ...]
    unlisted_within: tuple[Finite, Finite]
    extent: tuple[Finite | None, Finite | None]
    lookup: SavedLookup | None
    zero_factors: tuple[str, ...]
    model: SavedFit

    @classmethod
    def of(cls, own: ColumnModel) -> Self:
        least, most = own.extent
        return cls(
            widening=own.widening,
            second_unit=own.second_unit,
            repeated=own.repeated,
            unlisted_within=own.unlisted_within,
            extent=(null_if_infinite(least), null_if_infinite(most)),
            lookup=None if own.lookup is None else SavedLookup.of(own.lookup),
            zero_factors=own.zero_factors,
            model=SavedFit.of(own.model),
        )

    def restored(self, margin: Margin, columns: Mapping[str, Column]) -> ColumnModel:
        model = self.model.restored()
        kinds = {name: notation.kind for name, notation in model.encoding.notations().items()}
        least = -math.inf if self.extent[0] is None else self.extent[0]
        most = math.inf if self.extent[1] is None else self.extent[1]
        require(all(columns[name].notation.kind == kind for name, kind in kinds.items()), "columns")
        require(model.scale > 0, "scale")
        require(min(self.widening) >= 1, "widening")
        require(self.second_unit != 0, "second_unit")
        require(least <= most, "extent")
        require(self.lookup is None or columns.keys() >= set(self.lookup.keys), "lookup")
        numeric = {name for name, kind in kinds.items() if kind != "text"}
        require(numeric >= set(self.zero_factors), "zero_factors")
        return ColumnModel(
            column=columns[model.encoding.target.name],
            model=model,
            margin=margin,
            widening=self.widening,
            second_unit=self.second_unit,
            repeated=self.repeated,
            unlisted_within=self.unlisted_within,
            extent=(least, most),
            lookup=None if self.lookup is None else self.lookup.restored(),
            zero_factors=self.zero_factors,
        )


class SavedRelation(FileRecord):
    """A column that is a sum of others, or a product of their powers."""

    column: str
    parts: dict[str, Finite]
    constant: Finite
    product: bool
    rounding: dict[str, NonNegative] = field(default_factory=dict)

    @classmethod
    def of(cls, relation: Relation) -> Self:
        return cls(
            relation.column,
            relation.parts,
            relation.constant,
            relation.is_product,
            relation.rounding,
        )

    def restored(self) -> Relation:
        return Relation(
            self.column, self.parts, self.constant, self.product, rounding=self.rounding
        )


class SavedMargin(FileRecord):
    """One column's normal score at each knot. See `Margin`."""

    unit: Positive
    knots: Annotated[list[Finite], Meta(min_length=2)]
    scores: list[Finite]

    @classmethod
    def of(cls, margin: Margin) -> Self:
        return cls(margin.unit, margin.knots.tolist(), margin.scores.tolist())

    def restored(self) -> Margin:
        require(len(self.knots) == len(self.scores) and is_increasing(self.knots), "margins")
        return Margin(self.unit, np.array(self.knots), np.array(self.scores))


class SavedCopula(FileRecord):
    """How the modelled columns go together, in the order of their models."""

    margins: list[SavedMargin]
    correlation: Matrix

    @classmethod
    def of(cls, copula: Copula) -> Self:
        margins = [SavedMargin.of(margin) for margin in copula.margins]
        return cls(margins, copula.correlation.tolist())

    def restored(self) -> Copula:
        size = len(self.margins)
        correlation = as_array(self.correlation, (size, size), "correlation")
        require((np.linalg.eigvalsh(correlation + correlation.T) > 0).all(), "correlation")
        return Copula(tuple(margin.restored() for margin in self.margins), correlation)


class SavedScanner(FileRecord):
    cutoff: Positive
    na: tuple[str, ...]
    columns: list[SavedScanColumn]
    models: list[SavedColumnModel]
    relations: list[SavedRelation]
    copula: SavedCopula
    text: SavedTextScanner

    @classmethod
    def of(cls, scanner: Scanner) -> Self:
        return cls(
            cutoff=scanner.cutoff,
            na=scanner.na,
            columns=[SavedScanColumn.of(column) for column in scanner.columns],
            models=[SavedColumnModel.of(model) for model in scanner.models],
            relations=[SavedRelation.of(relation) for relation in scanner.relations],
            copula=SavedCopula.of(scanner.copula),
            text=SavedTextScanner.of(scanner.text),
        )

    def restored(self) -> Scanner:
        columns = {column.name: column.restored() for column in self.columns}
        copula = self.copula.restored()
        require(len(self.models) == len(copula.margins), "margins")
        models = tuple(
            model.restored(margin, columns)
            for model, margin in zip(self.models, copula.margins, strict=True)
        )
        modelled = {model.name for model in models}
        require(len(modelled) == len(models), "models")
        relations = tuple(relation.restored() for relation in self.relations)
        require(all(modelled.issuperset(each.members) for each in relations), "relations")
        return Scanner(
            columns=tuple(columns.values()),
            models=models,
            copula=copula,
            relations=relations,
            cutoff=self.cutoff,
            na=self.na,
            text=self.text.restored(),
        )


class SavedScan(FileRecord, tag_field="scorer", tag="scan"):
    """A scan as a file's scorer. Its entries go under one key, apart from the gate's `columns`."""

    scan: SavedScanner

    @classmethod
    def of(cls, scanner: Scanner) -> Self:
        return cls(SavedScanner.of(scanner))

    def restored(self) -> Scanner:
        return self.scan.restored()
