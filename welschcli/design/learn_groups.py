"""Learning the levels of --absorb and --cluster, and refusing those that cannot serve."""

from collections.abc import Mapping
from dataclasses import replace

from welschcli.dataset.values import Values
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.profile import ColumnProfile, Profile
from welschcli.engines.partitions import Partitions
from welschcli.errors import WelschError
from welschcli.notices import Notices, counted, quoted

MAX_ABSORBED = 1_000_000
# --adapt absorbs a text column with over so many levels, if they have so many rows on average.
MANY_LEVELS, ROWS_A_LEVEL = 500, 3


def worth_absorbing(texts: Mapping[str, ColumnProfile], least: int = MANY_LEVELS) -> str | None:
    """The one of these columns with the most levels, if they are over `least`."""
    sizes = {name: column.distinct.count for name, column in texts.items() if column.distinct}
    most = {name: min(texts[name].filled / ROWS_A_LEVEL, MAX_ABSORBED) for name in sizes}
    fit = [name for name, size in sizes.items() if least < size <= most[name]]
    return max(fit, key=sizes.__getitem__, default=None)


def note_gaps(draft: Encoding, found: Profile, notices: Notices) -> None:
    for grouping in (*draft.all_absorbed, *draft.clusters):
        name, filled = quoted(grouping.name), found.columns[grouping.name].filled
        if not filled:
            raise WelschError(f"Column {name} is empty, so it gives no groups. Choose another.")
        if not (gaps := found.rows - filled):
            continue
        if grouping.takes_any:
            notices.note(
                "missing-filled", f"Took {counted(gaps, 'row')} without {name} as one level."
            )
        else:
            say = notices.warn if gaps > filled else notices.note
            what = "time" if grouping.is_time else "group"
            say("missing-skipped", f"Skipped {counted(gaps, 'row')} without a {what} in {name}.")


def with_groups(encoding: Encoding, pieces: Partitions[Values], notices: Notices) -> Encoding:
    """With the levels that its usable rows have."""

    def learned(grouping: Grouping) -> Grouping:
        counts = pieces.sum(lambda values: grouping.counted(values, encoding.usable(values)))
        return grouping.with_levels(counts)

    # The order in which the columns were named must not show in the fit.
    absorbed = sorted(map(learned, encoding.all_absorbed), key=lambda g: (-g.size, g.name))
    clusters = tuple(map(learned, encoding.clusters))
    for grouping in absorbed:
        _check_absorbed(grouping, notices)
    for grouping in clusters:
        if not grouping.is_time:
            _check_clusters(grouping, notices)
    first = absorbed[0] if absorbed else None
    return replace(encoding, absorbed=first, crossed=tuple(absorbed[1:]), cluster=clusters)


def _check_absorbed(absorbed: Grouping, notices: Notices) -> None:
    name = quoted(absorbed.name)
    if absorbed.size > MAX_ABSORBED:
        raise WelschError(
            f"Column {name} has {absorbed.size:,} levels, and --absorb takes up to a million. "
            "Absorb a coarser column, or split the table."
        )
    if absorbed.size == 1:
        raise WelschError(f"Column {name} has only one level in the rows used. Do not absorb it.")
    if (alone := int((absorbed.rows == 1).sum())) == absorbed.size:
        raise WelschError(
            f"Every level of {name} has just one row, so its effect would leave nothing to fit. "
            "Give --absorb a column whose values repeat."
        )
    if alone:
        say = notices.warn if 2 * alone > absorbed.rows.sum() else notices.note
        say(
            "lone-rows", f"Cannot check {counted(alone, 'row')}, each alone in its level of {name}."
        )


def _check_clusters(cluster: Grouping, notices: Notices) -> None:
    name = quoted(cluster.name)
    if cluster.size == 1:
        raise WelschError(
            f"Column {name} has only one group in the rows used, and --cluster needs at least two. "
            "Choose another column, or leave it out."
        )
    if cluster.rows.max() == 1:
        notices.warn(
            "lone-rows",
            f"Every group of {name} has just one row, so --cluster allows for no correlation. Give "
            "it a column whose values repeat.",
        )
