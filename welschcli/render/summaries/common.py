"""What several summaries share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from welschcli.commands.keeping import LeftOut, PastPeriods
from welschcli.design.spread import FITTED
from welschcli.design.transforms import TRANSFORMS
from welschcli.model.flags import ExplainedOutlier, Outlier
from welschcli.notices import counted, listed, plural
from welschcli.render.parts import Grid, Heading, Line, Parts
from welschcli.render.text import as_read, figure, score, short_hint

if TYPE_CHECKING:
    from welschcli.model.fitting.shaping import ShapeSummary

MOST_LEFT_OUT = 10
# A formula of over two lines would crowd a summary. The JSON has it whole.
LONGEST_FORMULA = 160


class _Modelled(Protocol):
    @property
    def target(self) -> str: ...

    @property
    def shape(self) -> "ShapeSummary": ...


def modelled(result: _Modelled) -> str:
    return _under(result.shape.target, result.target)


def _under(transform: str, column: str) -> str:
    return TRANSFORMS[transform].label(column)


def confidence_text(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def interval_headers(confidence: float) -> list[str]:
    return [f"{confidence_text(confidence)} {bound}" for bound in ("low", "high")]


def shape_sentences(result: _Modelled) -> list[str]:
    """What --adapt chose, or whatever of a shape by hand the terms' names do not show."""
    shape = result.shape
    spread = ["the fitted value" if name == FITTED else name for name in shape.spread]
    transforms = {result.target: shape.target} if shape.target != "none" else {}
    said = [
        (f"a spread that varies with {listed(spread, 3)}", spread),
        (f"a floor of {figure(shape.scale_floor, 3)} under the scale", shape.scale_floor),
    ]
    if not shape.adapted:
        return [f"The model has {what}." for what, chosen in said if chosen]
    transforms |= shape.transforms
    said[:0] = [
        (listed((_under(name, column) for column, name in transforms.items()), 4), transforms),
        (
            f"{'curves' if shape.curves[1:] else 'a curve'} in {listed(shape.curves, 3)}",
            shape.curves,
        ),
        (
            f"the {plural('interaction', len(shape.interactions))} {listed(shape.interactions, 2)}",
            shape.interactions,
        ),
        (f"levels for {listed(levels := (*shape.as_levels, *shape.calendar), 3)}", levels),
    ]
    choices = "; ".join(what for what, chosen in said if chosen)
    return [f"Adapted: {choices or 'a straight line with one scale fits, so nothing was changed'}."]


def formula_sentences(result: _Modelled) -> list[str]:
    """The model as a formula, if it has curves, products or powers that were chosen for it."""
    shape = result.shape
    is_chosen = shape.adapted and (shape.transforms or shape.as_levels or shape.target != "none")
    is_shaped = is_chosen or shape.curves or shape.interactions
    if not (is_shaped and shape.formula and len(shape.formula) <= LONGEST_FORMULA):
        return []
    return [f"Formula: {shape.formula}"]


def history_parts(history: PastPeriods | None) -> Parts:
    """The evidence that a gate would suit the feed."""
    if history is None:
        return
    yield Heading("History")
    yield Line(history_sentence(history))
    if left_out := history.left_out[:MOST_LEFT_OUT]:
        yield left_out_grid(left_out)


def left_out_grid(left_out: Sequence[LeftOut]) -> Grid:
    rows = [[each.period, ", ".join(each.checks), each.reasons[0]] for each in left_out]
    return Grid(["period", "check", "detail"], rows, (0, 1, 2))


def history_sentence(history: PastPeriods) -> str:
    span = f"{counted(history.periods, 'period')}, from {history.first} to {history.last}"
    if history.kept:
        span += f", with {history.kept:,} kept from the model that this one replaces"
    if not history.left_out:
        return f"{span}. None is left out as an incident."
    more = " (--format json lists all)" if len(history.left_out) > MOST_LEFT_OUT else ""
    count = len(history.left_out)
    verb = "is" if count == 1 else "are"
    return f"{span}. {count:,} of them would have failed the gate, and {verb} left out{more}."


def outlier_grid(outliers: Sequence[Outlier], fitted: str) -> Grid:
    """`fitted` is what to call that column."""
    columns = {
        "row": [str(o.row) for o in outliers],
        "id": [o.id or "" for o in outliers],
        "actual": [as_read(o.actual) for o in outliers],
        fitted: [figure(o.fitted) for o in outliers],
        "z": [score(o.z) for o in outliers],
    }
    if all(item.id is None for item in outliers):
        del columns["id"]
    if suspects := [o.suspect for o in outliers if isinstance(o, ExplainedOutlier)]:
        del columns["actual"], columns[fitted]
        columns |= {
            "suspect": [suspect.column for suspect in suspects],
            "value": [as_read(suspect.value) for suspect in suspects],
            "expected": [figure(suspect.expected) for suspect in suspects],
            "looks like": [short_hint(suspect.hint) for suspect in suspects],
        }
    else:
        columns["weight"] = [f"{o.weight:.3f}" for o in outliers]
    words = tuple(at for at, name in enumerate(columns) if name in ("id", "suspect", "looks like"))
    return Grid(list(columns), list(map(list, zip(*columns.values(), strict=True))), words)


def worst_rows(outliers: Sequence[Outlier], total: int, fitted: str) -> Parts:
    if outliers:
        aside = f"({len(outliers)} of {total:,}; --rows FILE writes every row)"
        yield Heading("Worst rows", aside if len(outliers) < total else "")
        yield outlier_grid(outliers, fitted)
