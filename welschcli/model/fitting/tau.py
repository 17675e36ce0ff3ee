"""Telling the user how τ was chosen, and on which rows."""

from welschcli.estimator.selection.tuning import TauChoice
from welschcli.model.fitting.regression import Regression


def note_choice(regression: Regression, tau: TauChoice) -> None:
    """Say which τ a rule chose. A τ that was given needs no note."""
    if tau.folded_rows is not None:
        note_folded_rows(regression, tau.folded_rows)
    if tau.how is not None:
        regression.notices.note("tau", f"Chose τ = {tau.value:.4g} {tau.how}.")


def note_folded_rows(regression: Regression, rows: int) -> None:
    """Say so if cross-validation used only so many of the rows."""
    if rows < regression.problem.n:
        regression.notices.note(
            "sampled",
            f"The held-out figures are from a sample of {rows:,} of the "
            f"{regression.problem.n:,} rows, drawn from the whole table.",
        )
