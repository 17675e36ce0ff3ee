"""What `fit` and `scan` keep for checking new rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from welschcli import host
from welschcli.design.outline import Outline
from welschcli.model.model import Model
from welschcli.notices import Notices

if TYPE_CHECKING:
    from welschcli.gate.reference import Reference
    from welschcli.scanning.scanner import Scanner


@dataclass(frozen=True)
class Keeping:
    keeps_model: bool = False  # the caller may yet use it on other rows
    saves_model: bool = False


@dataclass(frozen=True)
class LeftOut:
    period: str
    checks: tuple[str, ...]  # by name
    reasons: tuple[str, ...]


@dataclass(frozen=True)
class PastPeriods:
    periods: int
    first: str
    last: str
    left_out: tuple[LeftOut, ...]


class Deferred:
    """A reference that takes its pass over the rows only if it is asked for."""

    def __init__(self, make: "Callable[[], Reference]") -> None:
        self._make = make

    @cached_property
    def reference(self) -> "Reference":
        with host.one_blas_thread():
            return self._make()

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, (partial(_same, self.reference),)


def _same(reference: "Reference") -> "Reference":
    return reference


def _learned_later(outline: Outline, models: "Model | Scanner") -> "Reference":
    from welschcli.gate.learning import learn_reference

    return learn_reference(outline, models).reference


def kept(
    outline: Outline, models: "Model | Scanner", keeping: Keeping, notices: Notices
) -> tuple[Deferred | None, PastPeriods | None]:
    if not (keeping.saves_model or outline.clock):
        return Deferred(
            partial(_learned_later, outline, models)
        ) if keeping.keeps_model else None, None
    # A plain fit does not wait for these.
    from welschcli.gate import advice
    from welschcli.gate.learning import learn_reference

    learned, history = learn_reference(outline, models), None
    advice.on_learning(learned, notices)
    if keeping.saves_model:
        advice.on_saving(learned, outline, notices)
    if timeline := outline.timeline:
        left_out = (
            LeftOut(
                period,
                tuple(dict.fromkeys(c.name for c in checks)),
                tuple(c.message for c in checks),
            )
            for period, checks in learned.incidents.items()
        )
        periods = timeline.periods
        history = PastPeriods(len(periods), periods[0].label, periods[-1].label, tuple(left_out))
    return Deferred(partial(_same, learned.reference)), history
