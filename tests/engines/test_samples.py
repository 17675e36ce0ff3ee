"""A sample holds its own text, and not that of the rows which it was drawn from."""

import numpy as np
import polars as pl
import pyarrow as pa

from welschcli.dataset.dataset import Dataset
from welschcli.dataset.values import Notation
from welschcli.design import outline
from welschcli.scanning import table

ROWS = 4000
TABLE = pl.DataFrame({"x": np.arange(ROWS) % 97, "note": [f"note {n:0200}" for n in range(ROWS)]})
NOTATIONS = {"x": Notation("number"), "note": Notation("text")}


def share_held(texts):
    return pa.chunked_array(texts).get_total_buffer_size() / (200 * ROWS)


def test_a_sample_of_a_twentieth_holds_little_of_the_text(monkeypatch):
    monkeypatch.setattr(outline, "SAMPLE_ROWS", ROWS // 20)
    monkeypatch.setattr(table, "SAMPLE_ROWS", ROWS // 20 // table.WIDER)
    with Dataset.open(TABLE) as dataset:
        (whole,) = dataset.values(NOTATIONS).map(lambda values: values)
        outlined = outline.Outline(dataset, NOTATIONS, {})
        excerpt = table.sampled_columns(outlined).excerpt
        samples = [outlined.sample.values, excerpt.values, whole.drawn(np.arange(0, ROWS, 20))]
    assert share_held(whole.texts["note"]) >= 1
    assert max(share_held(sample.texts["note"]) for sample in samples) < 0.2
