"""The public result types. A fit and a saved model can also predict, check and save."""

import pathlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Unpack

import polars as pl

from welschcli.api.calling import Path, Source, call, spelled_out
from welschcli.commands.check import CheckResult
from welschcli.commands.compare import CompareResult
from welschcli.commands.cv_tau import CvTauResult
from welschcli.commands.fit import FitRecord
from welschcli.commands.predict import PredictResult
from welschcli.commands.simulate import Simulation
from welschcli.errors import WelschError
from welschcli.model.coefficients import estimates
from welschcli.model.model import Model
from welschcli.model.saving import as_if_saved, model_document
from welschcli.notices import counted
from welschcli.options.door import as_path, declared
from welschcli.options.keywords import CheckKeywords, PredictKeywords
from welschcli.output import atomic
from welschcli.output.destinations import write_json
from welschcli.render.notebook import notebook_html
from welschcli.render.parts import BLANK, Line, Parts, summary_of
from welschcli.render.summaries.common import modelled
from welschcli.render.summaries.fit import headline
from welschcli.render.text import figure

__all__ = [
    "CheckResult",
    "CompareResult",
    "CvTauResult",
    "FitResult",
    "PredictResult",
    "SavedModel",
    "Simulation",
]

TERMS_IN_REPR = 4


class _Usable(ABC):
    @abstractmethod
    def _for_new_rows(self) -> Model: ...

    @spelled_out
    def predict(self, source: Source, **options: Unpack[PredictKeywords]) -> PredictResult:
        """Score new rows. The result's `.rows` has them, with `welsch_fitted`."""
        return call("predict", declared(PredictKeywords), source, options, self._for_new_rows())

    @spelled_out
    def check(self, source: Source, **options: Unpack[CheckKeywords]) -> CheckResult:
        """Pass or fail a new table against this model."""
        return call("check", declared(CheckKeywords), source, options, self._for_new_rows())

    def save(self, path: Path) -> None:
        """Write the model as JSON, for `load_model` and for `--model`."""
        file = pathlib.Path(as_path("path", path))
        atomic.probe(file)
        write_json(file, model_document(self._for_new_rows()))


@dataclass(frozen=True, kw_only=True, repr=False)
class FitResult(FitRecord, _Usable):
    """A fit. Its attributes are the keys of `to_dict()`, and `.rows` has every row's flag."""

    def tidy(self) -> pl.DataFrame:
        """The coefficients: term, estimate, std_error, t, p_value, ci_low and ci_high."""
        return self.table().cast({pl.Null: pl.Float64})

    def summary(self) -> str:
        """What `welsch fit` prints, and any warnings."""
        from welschcli.render.terminal import terminal_text

        return _Text(terminal_text(self._parts()))

    def _repr_html_(self) -> str:
        return notebook_html(self._parts())

    def __repr__(self) -> str:
        shown = [f"{c.term[:24]} {figure(c.estimate)}" for c in self.coefficients[:TERMS_IN_REPR]]
        more = len(self.coefficients) - len(shown)
        terms = ", ".join(shown) + (f" and {more:,} more" if more else "")
        state = headline(self) if self.converged else "not converged"
        return f"<FitResult of {modelled(self)[:40]}: {state}; {terms}>"

    def _parts(self) -> Parts:
        yield from summary_of(self)
        for notice in self.warnings:
            if notice.serious:
                yield from (BLANK, Line(f"Warning: {notice.message}"))

    def _for_new_rows(self) -> Model:
        if not self.converged or self._model is None:
            raise WelschError("That fit did not converge, so it is no model. Raise max_iter.")
        return as_if_saved(self._model)


class _Text(str):
    """Text that a prompt shows as it would be printed."""

    __slots__ = ()
    __repr__ = str.__str__


@dataclass(frozen=True, repr=False, eq=False)
class SavedModel(_Usable):
    """A model from `load_model`."""

    _model: Model

    @property
    def target(self) -> str:
        return self._model.encoding.target.name

    def tidy(self) -> pl.DataFrame:
        """The coefficients: term and estimate."""
        encoding, active = self._model.encoding, self._model.active
        names = [encoding.slots[index].name for index in active]
        return pl.DataFrame(
            {"term": names, "estimate": estimates(encoding, self._model.beta)[active]}
        )

    def __repr__(self) -> str:
        terms, rows = counted(len(self._model.active), "term"), counted(self._model.rows, "row")
        return f"<SavedModel of {self._model.encoding.target.label}: {terms}, from {rows}>"

    def _for_new_rows(self) -> Model:
        return self._model
