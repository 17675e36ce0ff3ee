"""The summary of `predict`."""

from welschcli.commands.predict import PredictResult
from welschcli.notices import counted
from welschcli.render.parts import Line, Parts


def summary(result: PredictResult) -> Parts:
    counts = result.row_counts
    yield Line(
        f"Predicted {result.target} for {counts.predicted:,} of {counted(counts.read, 'row')}."
    )
