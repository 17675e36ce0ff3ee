"""A model that is saved over another, without --keep-history: the past periods that this loses."""

from pathlib import Path

from welschcli.errors import WelschError
from welschcli.gate.changing.refitting import same_period
from welschcli.gate.comparing.periods import period_of
from welschcli.gate.history import History
from welschcli.gate.saving.file import read_saved
from welschcli.notices import Notices, counted, listed, quoted


def warn_of_lost_periods(path: Path, history: History | None, notices: Notices) -> None:
    """Warn if the file is a model with periods that the `history` which is to replace it lacks."""
    try:
        earlier = read_saved(path).history
    except WelschError:
        return  # What is no model, or is damaged, has nothing that could have been kept.
    if earlier is not None and (lost := _lost_periods(earlier, history)):
        notices.warn(
            "history-lost",
            f"The model that was in {quoted(str(path), 200)} had {counted(len(lost), 'period')} "
            f"that the new one lacks: {listed(lost, 4)}. To keep its history, restore the old file "
            "and run this again with --keep-history.",
        )


def _lost_periods(earlier: History, history: History | None) -> list[str]:
    """Give their labels. An incident is no loss, as its figures were never kept."""
    is_kept = [
        history is not None and same_period(summary, history.past, history.clock) is not None
        for summary in earlier.usual
    ]
    # A full history has no room for periods before its own, even under --keep-history.
    is_full = history is not None and len(history.past) >= history.most_periods
    first = is_kept.index(True) if is_full and any(is_kept) else 0
    pairs = zip(earlier.usual[first:], is_kept[first:], strict=True)
    return [period_of(summary).label for summary, kept in pairs if not kept]
