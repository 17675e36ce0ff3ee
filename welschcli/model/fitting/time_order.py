"""The order of the times that --newey-west goes by."""

from dataclasses import replace

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.notation import confirm
from welschcli.dataset.values import read_values
from welschcli.design.encoding import Encoding
from welschcli.design.groups import Grouping
from welschcli.design.label_order import odd_label, sure_order
from welschcli.errors import WelschError
from welschcli.estimator.arrays import Ints
from welschcli.notices import Notices, named, quoted
from welschcli.readers.part import Part


def in_time_order(encoding: Encoding, dataset: Dataset, notices: Notices) -> Encoding:
    """Put the groups of the time column in order, so that a row's code is its place in time."""
    (times,) = encoding.clusters
    confirm([times.notation])
    if times.notation.kind != "text":  # Numbers and dates are in order already.
        return encoding
    return replace(encoding, cluster=(times.some(_order(times, dataset, notices)),))


def _order(times: Grouping, dataset: Dataset, notices: Notices) -> Ints:
    """Order times that were read as text, as they are if they are absorbed or are labels."""
    with dataset.typing(notices) as types:
        kind = types.kind(times.name)
        notation = types.notation(times.name, kind)
    if kind not in ("number", "date"):
        return _order_of_labels(times)
    cells = Part(pl.DataFrame({times.name: times.levels}))
    numbers = read_values(cells, {times.name: notation}, dataset.na).numbers[times.name]
    unreadable = np.flatnonzero(~np.isfinite(numbers))
    if len(unreadable):
        raise _no_order(times, times.levels[int(unreadable[0])])
    return np.argsort(numbers, kind="stable")


def _order_of_labels(times: Grouping) -> Ints:
    """Labels such as 2020Q1 or wave 12 have an order if they differ only in their numbers."""
    labels = times.levels.to_list()
    odd = odd_label(labels)
    if odd is not None:
        raise _no_order(times, odd)
    order = sure_order(labels)
    if order is None:
        raise WelschError(
            f"--newey-west cannot be sure of the order in time of {named(labels, 3)} in column "
            f"{quoted(times.name)}. Write the whole year first, as in 2001-06 or 2011Q2, or give "
            "a column of dates or one that numbers the times."
        )
    return np.array(order)


def _no_order(times: Grouping, label: str) -> WelschError:
    return WelschError(
        f"--newey-west cannot place {quoted(label)} in time. Column {quoted(times.name)} must hold "
        "dates, numbers, or labels such as 2020Q1. For groups without an order, give --cluster."
    )
