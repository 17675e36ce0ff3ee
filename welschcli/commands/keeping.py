"""What `fit` and `scan` keep, so that new rows can be checked: a `Reference`.

A reference costs one more pass over the table, and most runs never use one. So there are three
cases:

- The model will be saved, or the table was cut into periods, which the summary must report on.
  The reference is learned at once.
- A Python caller may yet call `.check` or `.save` on the result. It is learned if they do.
- Otherwise there is none.

An `Outline` is what the table showed of its columns, and has a `clock` if it was cut into periods.
Writing a reference to a file is the job of `gate/saving/`.

The gate's modules are imported late, so that a plain fit does not wait for them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from welschcli import host
from welschcli.design.outline import Outline
from welschcli.design.periods import Period
from welschcli.model.model import Model
from welschcli.notices import Notices

if TYPE_CHECKING:
    from welschcli.gate.outcomes import Check
    from welschcli.gate.reference import Reference
    from welschcli.gate.scorers.base import Scorer


@dataclass(frozen=True)
class Keeping:
    """The settings that say what is to become of a command's model."""

    keeps_model: bool = False  # the caller may yet use it on other rows
    saves_model: bool = False  # it will be written to a file
    earlier: "Reference | None" = None  # the model that it replaces, if its history is kept


@dataclass(frozen=True)
class LeftOut:
    """A past period that would have failed the gate, and so is left out of its history."""

    period: str
    checks: tuple[str, ...]  # the names of those that it fails
    reasons: tuple[str, ...]  # their messages


@dataclass(frozen=True)
class PastPeriods:
    """The periods that a history was learned from, as a result shows them."""

    periods: int
    first: str
    last: str
    left_out: tuple[LeftOut, ...]
    kept: int = 0  # of the periods, those that only the replaced model had

    @classmethod
    def of(
        cls, periods: Sequence[Period], incidents: "Mapping[str, Sequence[Check]]", kept: int = 0
    ) -> "PastPeriods":
        """`incidents` has the checks that each period would have failed, by its label."""
        left_out = tuple(
            LeftOut(
                period=label,
                checks=tuple(dict.fromkeys(check.name for check in failed)),
                reasons=tuple(check.message for check in failed),
            )
            for label, failed in incidents.items()
        )
        return cls(len(periods), periods[0].label, periods[-1].label, left_out, kept)


class Deferred:
    """A reference, or a function that will learn it when it is first asked for."""

    def __init__(self, source: "Reference | Callable[[], Reference]") -> None:
        self._source = source

    @property
    def reference(self) -> "Reference":
        if callable(self._source):
            with host.one_blas_thread():
                self._source = self._source()
        return self._source

    def __reduce__(self) -> tuple[Any, ...]:
        # The function holds an open table, which cannot be pickled. The reference can.
        return Deferred, (self.reference,)


class KeptModel(NamedTuple):
    reference: Deferred | None
    history: PastPeriods | None  # None unless the table was cut into periods


def keep_fit(outline: Outline, model: Model, keeping: Keeping, notices: Notices) -> KeptModel:
    """Keep what is needed of a fit, whose model must be applied to its training rows."""

    def scorer() -> "Scorer":
        from welschcli.gate.scorers.fit import FitScorer

        return FitScorer(model)

    return keep_scorer(outline, scorer, keeping, notices)


def keep_scorer(
    outline: Outline, make_scorer: "Callable[[], Scorer]", keeping: Keeping, notices: Notices
) -> KeptModel:
    """Keep what is needed of any scorer that was learned on the table of this `outline`.

    `make_scorer` is called only if a reference is learned. Advice on it goes into `notices`.
    """
    if keeping.saves_model or outline.clock:
        return _learned_now(outline, make_scorer(), keeping, notices)
    if keeping.keeps_model:
        return KeptModel(Deferred(partial(_learned_later, outline, make_scorer)), None)
    return KeptModel(None, None)


def _learned_now(
    outline: Outline, scorer: "Scorer", keeping: Keeping, notices: Notices
) -> KeptModel:
    from welschcli.gate import advice
    from welschcli.gate.learning import learn_reference

    learned = learn_reference(outline, scorer, keeping.earlier)
    advice.on_learning(learned, notices)
    if keeping.saves_model:
        advice.on_saving(learned, outline, notices)
    history = None
    if keeping.earlier and learned.reference.history:
        history = PastPeriods.of(learned.reference.history.periods, learned.incidents, learned.kept)
    elif outline.timeline is not None:
        history = PastPeriods.of(outline.timeline.periods, learned.incidents)
    return KeptModel(Deferred(learned.reference), history)


def _learned_later(outline: Outline, make_scorer: "Callable[[], Scorer]") -> "Reference":
    from welschcli.gate.learning import learn_reference

    return learn_reference(outline, make_scorer()).reference
