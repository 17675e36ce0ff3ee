"""Which cell makes a row an outlier of a fit: its target, or one of its covariates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from welschcli import progress
from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation, Values
from welschcli.design.outline import Outline
from welschcli.estimator.arrays import Floats, Ints
from welschcli.model.flags import ExplainedOutlier, Outlier, Suspect
from welschcli.model.model import Model
from welschcli.readers.part import Part
from welschcli.scanning.column_model import CUTOFF
from welschcli.scanning.detectors.cells import suspect_cells
from welschcli.scanning.detectors.hints import Cell, hint
from welschcli.scanning.detectors.text.unreadable import as_numbers
from welschcli.scanning.excerpt import Excerpt
from welschcli.scanning.learning.learn import learn_scanner
from welschcli.scanning.scanner import Scanner
from welschcli.scanning.table import check_width, sampled_columns
from welschcli.scanning.text import TextScanner, remark


@dataclass(frozen=True)
class TextFault:
    column: str
    kind: str
    value: str
    expected: str


@dataclass(frozen=True)
class MisledTarget(Suspect):
    """A target that is far out only because of a fault in a covariate's text. A suspect's value is
    always a number, so the target keeps that place."""

    text_cell: TextFault


@dataclass(frozen=True)
class Explainer:
    model: Model
    scanner: Scanner | None  # of the model's columns; None if there is nothing to explain
    notations: Mapping[str, Notation] = field(default_factory=dict)

    @classmethod
    def learn(
        cls, dataset: Dataset, notations: Mapping[str, Notation], model: Model
    ) -> "Explainer":
        own = {name: notations[name] for name in model.encoding.notations(weights=False)}
        check_width(len(own), "Leave out --explain, or take fewer covariates with -x.")
        outline = Outline(dataset, own, {}, by_contents=True)
        columns, sample, excerpt, _ = sampled_columns(outline)
        evidence = [c for c in columns if c.is_evidence or c.notation.kind == "text"]
        scanner = learn_scanner(evidence, sample, dataset, CUTOFF)
        text = TextScanner.learn(excerpt, columns).for_new_rows()
        return cls(model, replace(scanner, text=text), own)

    def suspects(self, outliers: Excerpt) -> list[Suspect]:
        """A covariate is named only if a scan suspects it, and its repair would do most to bring
        the row back to the fit."""
        values, target = outliers.values, self.model.encoding.target.name
        z, found = np.zeros(values.height), []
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

        best, targets = np.maximum(z / 2, self.model.cutoff), found.copy()
        text = self.scanner.text.cells(replace(outliers, rows=np.arange(values.height) + 1))
        for cells in (suspect_cells(self.scanner, values), text.drop_nulls("expected")):
            others = cells.filter(pl.col("column") != target)
            for (name,), own in others.group_by("column", maintain_order=True):
                at = own["row"].to_numpy() - 1
                after = self._z_with(values.take(at), name, own["expected"])
                for row, size, said in zip(at, after, own.to_dicts(), strict=True):
                    if size < best[row]:
                        best[row], found[row] = size, _suspect(said, targets[row])
        return found

    def _z_with(self, values: Values, name: str, cells: pl.Series) -> Floats:
        size = np.full(values.height, np.inf)
        if name in values.texts:
            values = replace(values, texts={**values.texts, name: cells})
        else:
            values.numbers[name] = np.asarray(
                as_numbers(cells, replace(self.notations[name], factor=1.0)), float
            )
        for block in self.model.encoding.encode(values):
            size[block.row - 1] = np.abs(self.model.score(block).z)
        return size

    def explained(
        self, outliers: Sequence[Outlier], dataset: Dataset, notations: Mapping[str, Notation]
    ) -> tuple[Outlier, ...]:
        progress.report("Explaining the outliers")
        wanted = np.array(sorted(outlier.row for outlier in outliers), int)

        na = dataset.na

        def listed(part: Part) -> Excerpt:
            excerpt = Excerpt.read(part, notations, na)
            return excerpt.take(np.flatnonzero(np.isin(excerpt.rows, wanted)))

        suspects = self.suspects(Excerpt.join(list(dataset.parts.map(listed)))) if outliers else []
        found = dict(zip(wanted.tolist(), suspects, strict=True))
        return tuple(ExplainedOutlier(**vars(each), suspect=found[each.row]) for each in outliers)

    def names(self, values: Values, rows: Ints) -> list[str]:
        suspects = self.suspects(Excerpt.of(values).take(rows)) if len(rows) else []
        return [(s.text_cell if isinstance(s, MisledTarget) else s).column for s in suspects]


def explain_outliers(
    dataset: Dataset, notations: Mapping[str, Notation], model: Model, worst: Sequence[Outlier]
) -> tuple[tuple[Outlier, ...], Callable[[Values, Ints], list[str]]]:
    """The `worst` outliers with their suspects, and a function that names those of any others."""
    explainer = Explainer.learn(dataset, notations, model) if worst else Explainer(model, None)
    return explainer.explained(worst, dataset, notations), explainer.names


def _suspect(cell: dict[str, Any], target: Suspect) -> Suspect:
    if "kind" not in cell:
        return Suspect(cell["column"], cell["value"], cell["expected"], cell["hint"])
    fault = TextFault(cell["column"], cell["kind"], cell["value"], cell["expected"])
    said = f"looks right, but {remark(*astuple(fault))}"
    return MisledTarget(target.column, target.value, target.expected, said, fault)
