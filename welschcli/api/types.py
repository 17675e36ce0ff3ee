"""The public result types. A fit and a saved model can also predict, check and save."""

import pathlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Unpack

import polars as pl

from welschcli.api.calling import Path, Source, call, documented
from welschcli.commands.check import CheckResult
from welschcli.commands.compare import CompareResult
from welschcli.commands.cv_tau import CvTauResult
from welschcli.commands.fit import FitRecord
from welschcli.commands.fit_by import GroupedRecord, GroupFit
from welschcli.commands.predict import PredictResult
from welschcli.commands.results import Result
from welschcli.commands.scan import ScanRecord
from welschcli.commands.simulate import Simulation
from welschcli.errors import WelschError
from welschcli.gate.reference import Reference
from welschcli.gate.saving.file import as_if_saved, file_bytes
from welschcli.options.commands import CHECK, PREDICT
from welschcli.options.keywords import CheckKeywords, PredictKeywords
from welschcli.options.request import as_path
from welschcli.output import atomic
from welschcli.output.changes import Changes
from welschcli.render.notebook import notebook_html
from welschcli.render.parts import BLANK, Line, Parts, summary_of
from welschcli.render.summaries import fit_by, scan
from welschcli.render.summaries.common import modelled
from welschcli.render.summaries.fit import headline
from welschcli.render.text import figure

__all__ = [
    "CheckResult",
    "CompareResult",
    "CvTauResult",
    "FitResult",
    "GroupedFitResult",
    "PredictResult",
    "SavedModel",
    "ScanResult",
    "Simulation",
]

TERMS_IN_REPR = 4


class _Usable(ABC):
    @abstractmethod
    def _for_new_rows(self) -> Reference: ...

    @documented(PREDICT)
    def predict(self, source: Source, **options: Unpack[PredictKeywords]) -> PredictResult:
        """Score new rows. The result's `.rows` has them, with `welsch_fitted`."""
        return call(PREDICT, source, options, self._for_new_rows())

    @documented(CHECK)
    def check(self, source: Source, **options: Unpack[CheckKeywords]) -> CheckResult:
        """Pass or fail a new table against this model."""
        return call(CHECK, source, options, self._for_new_rows())

    def save(self, path: Path) -> None:
        """Write the model as JSON, for `load_model` and for `--model`."""
        file = pathlib.Path(as_path("path", path))
        atomic.probe(file)
        data = file_bytes(self._for_new_rows())
        with Changes.of_run() as changes:
            changes.write_model(file, data)


class _Fitted(Result, _Usable):
    """A result with a summary and a model."""

    def summary(self) -> str:
        """What the command prints, and any warnings."""
        from welschcli.render.terminal import terminal_text

        return _PrintedText(terminal_text(self._parts()))

    def _repr_html_(self) -> str:
        return notebook_html(self._parts())

    def _parts(self) -> Parts:
        yield from summary_of(self)
        for notice in self.warnings:
            if notice.serious:
                yield from (BLANK, Line(f"Warning: {notice.message}"))

    def _for_new_rows(self) -> Reference:
        if not getattr(self, "converged", True) or self._reference is None:
            raise WelschError("That fit did not converge, so it is no model. Raise max_iter.")
        return as_if_saved(self._reference.reference)


@dataclass(frozen=True, kw_only=True, repr=False)
class FitResult(FitRecord, _Fitted):
    """A fit. Its attributes are the keys of `to_dict()`, and `.rows` has every row's flag."""

    def tidy(self) -> pl.DataFrame:
        """The coefficients: term, estimate, std_error, t, p_value, ci_low and ci_high."""
        return self.table().cast({pl.Null: pl.Float64})

    def __repr__(self) -> str:
        shown = [f"{c.term[:24]} {figure(c.estimate)}" for c in self.coefficients[:TERMS_IN_REPR]]
        more = len(self.coefficients) - len(shown)
        terms = ", ".join(shown) + (f" and {more:,} more" if more else "")
        state = headline(self) if self.converged else "not converged"
        return f"<FitResult of {modelled(self)[:40]}: {state}; {terms}>"


@dataclass(frozen=True, kw_only=True, repr=False)
class GroupedFitResult(GroupedRecord, _Fitted):
    """The fits of `by=`. `.groups` has each in order, and `result["north"]` finds one by name."""

    def tidy(self) -> pl.DataFrame:
        """Every group's coefficients, after a column `group`."""
        return self.table()

    def __getitem__(self, group: str) -> GroupFit:
        return {each.group: each for each in self.groups}[str(group)]

    def __iter__(self) -> Iterator[GroupFit]:
        return iter(self.groups)

    def __repr__(self) -> str:
        return f"<GroupedFitResult of {fit_by.subject(self)[:60]}: {fit_by.headline(self)}>"


@dataclass(frozen=True, kw_only=True, repr=False)
class ScanResult(ScanRecord, _Fitted):
    """A scan. `.cells` has every suspect number, `.text_cells` every fault in text, and
    `.findings` what is amiss with whole columns."""

    def __repr__(self) -> str:
        return f"<ScanResult: {scan.headline(self)}>"


class _PrintedText(str):
    """Text that a prompt shows as it would be printed."""

    __slots__ = ()
    __repr__ = str.__str__


@dataclass(frozen=True, repr=False, eq=False)
class SavedModel(_Usable):
    """A model from `load_model`."""

    _reference: Reference

    @property
    def target(self) -> str | None:
        """None for a model from `scan`."""
        return self._reference.target

    def tidy(self) -> pl.DataFrame:
        """The coefficients: term and estimate."""
        return self._reference.scorer.coefficients()

    def __repr__(self) -> str:
        return f"<SavedModel of {self._reference.scorer.description}>"

    def _for_new_rows(self) -> Reference:
        return self._reference
