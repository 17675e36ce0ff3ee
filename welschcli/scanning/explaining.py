"""Which cell makes a row an outlier of a fit: its target, or one of its covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from welschcli import progress
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values
from welschcli.design.block import Floats, Ints
from welschcli.design.outline import Outline
from welschcli.model.flags import ExplainedOutlier, Outlier, Suspect
from welschcli.model.model import Model
from welschcli.scanning.detectors.cells import suspect_cells
from welschcli.scanning.detectors.hints import Cell, hint
from welschcli.scanning.learning.learn import learn_scanner
from welschcli.scanning.scanner import CUTOFF, Scanner
from welschcli.scanning.table import check_width, sampled_columns


@dataclass(frozen=True)
class Explainer:
    model: Model
    scanner: Scanner | None  # of the model's columns; None if the table is too small for one

    @classmethod
    def learn(
        cls, dataset: Dataset, notations: Mapping[str, Notation], model: Model
    ) -> "Explainer":
        own = model.encoding.notations(weights=False)
        check_width(len(own), "Leave out --explain, or take fewer covariates with -x.")
        columns, sample = sampled_columns(
            Outline(dataset, {name: notations[name] for name in own}, {})
        )
        if all(column.reason for column in columns):
            return cls(model, None)
        evidence = [c for c in columns if c.is_evidence or c.notation.kind == "text"]
        return cls(model, learn_scanner(evidence, sample, dataset, CUTOFF))

    def suspects(self, values: Values, rows: Ints) -> list[Suspect]:
        """For outliers at these places. A covariate is named only if the other columns suspect it,
        and its repair would do most to bring the row back to the fit."""
        if not len(rows):
            return []
        values, target = values.take(rows), self.model.encoding.target.name
        z, found = np.zeros(len(rows)), []
        for block in self.model.encoding.encode(values):
            scores = self.model.score(block)
            z[block.row - 1] = np.abs(scores.z)
            with np.errstate(all="ignore"):
                low, high = scores.interval(1, with_noise=True)
                reach = self.model.cutoff * (high - low) / 2
                width = np.nan_to_num(np.abs((high - low) / 2 / scores.fitted), nan=1e3)
                bounds = scores.fitted - reach, scores.fitted + reach
            for figures in zip(block.actual, scores.fitted, *bounds, width, strict=True):
                cell = Cell(0, target, *map(float, figures))
                found.append(Suspect(target, cell.value, cell.expected, hint(cell)))
        if self.scanner is None:
            return found

        cells, best = suspect_cells(self.scanner, values), np.maximum(z / 2, self.model.cutoff)
        for (name,), own in cells.filter(pl.col("column") != target).group_by(
            "column", maintain_order=True
        ):
            at = own["row"].to_numpy() - 1
            after = self._z_with(values.take(at), name, own["expected"].to_numpy())
            said = own.select("column", "value", "expected", "hint").rows()
            for row, size, fields in zip(at, after, said, strict=True):
                if size < best[row]:
                    best[row] = size
                    found[row] = Suspect(*fields)
        return found

    def _z_with(self, values: Values, name: str, numbers: Floats) -> Floats:
        values.numbers[name], size = numbers.astype(float), np.full(values.height, np.inf)
        for block in self.model.encoding.encode(values):
            size[block.row - 1] = np.abs(self.model.score(block).z)
        return size

    def explained(
        self, outliers: Sequence[Outlier], dataset: Dataset, notations: Mapping[str, Notation]
    ) -> tuple[Outlier, ...]:
        progress.report("Explaining the outliers")
        wanted = np.array(sorted(outlier.row for outlier in outliers), int)

        def listed(piece: Values) -> Values:
            return piece.take(np.isin(np.arange(piece.height) + piece.first_row, wanted))

        values = Values.join(list(dataset.values(notations).map(listed)))
        found = dict(
            zip(wanted.tolist(), self.suspects(values, np.arange(len(wanted))), strict=True)
        )
        return tuple(ExplainedOutlier(**vars(each), suspect=found[each.row]) for each in outliers)

    def names(self, values: Values, rows: Ints) -> list[str]:
        return [suspect.column for suspect in self.suspects(values, rows)]
