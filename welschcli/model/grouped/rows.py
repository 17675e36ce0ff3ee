"""The rows file of a table whose groups each have their own model."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.subset import rows_of
from welschcli.dataset.values import read_values
from welschcli.design.groups import Grouping
from welschcli.model.grouped.splitting import runs_of
from welschcli.model.rows import Rows
from welschcli.readers.part import Part

# What puts welsch's columns beside any of a group's rows: the `annotate` of its own `Rows`.
Annotator = Callable[[Part], pl.DataFrame]


def rows_by_group(
    dataset: Dataset, grouping: Grouping, annotators: Mapping[int, Annotator], widest: Annotator
) -> Rows:
    """Make the table's rows, in its order, with each judged by its own group's model.

    `annotators` go by the groups' codes. The rows of any other group are skipped, and are written
    by `widest`, which must give every column that any of them does.
    """
    na = dataset.na  # A cluster is sent `annotate`, which must not hold the dataset.

    def annotate(part: Part) -> pl.DataFrame:
        values = read_values(part, {grouping.name: grouping.notation}, na)
        codes = grouping.codes(values)
        has_model = np.isin(codes, list(annotators))

        others = np.flatnonzero(~has_model)
        unjudged = rows_of(part, others)
        notes = f"no fit for {grouping.name}=" + grouping.read(values).gather(others)
        frames = [widest(replace(unjudged, skipped=dict(enumerate(notes)) | unjudged.skipped))]

        judged = np.flatnonzero(has_model)
        order, runs = runs_of(codes[judged])
        in_order = rows_of(part, judged[order])
        frames += [annotators[code](rows_of(in_order, run)) for code, run in runs.items()]

        places = np.concatenate([others, judged[order]])
        frame = pl.concat(frames, how="diagonal").with_columns(welsch_row=places + part.first_row)
        return frame[np.argsort(places)]

    return Rows(dataset.parts, annotate)
