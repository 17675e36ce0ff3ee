"""A caller's frame is read like an Arrow file, and no unused column stops a run."""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from readers.reading import values

import welschcli
from welschcli import WelschError

from helpers import line, written

TABLE = line(12)
INDIA = timezone(timedelta(hours=5, minutes=30))
MEANINGS = {
    "big-endian": (np.full(12, 1.5, ">f8"), 1.5),
    "long floats": (np.full(12, 1.5, np.longdouble), 1.5),
    "long decimals": ([Decimal.from_float(0.1)] * 12, 0.1),
    "longer decimals": ([Decimal.from_float(1e-30)] * 12, 1e-30),
    "fractions": ([Fraction(1234, 1000)] * 12, 1.234),
    "long integers": ([10**30] * 12, 1e30),
    "offsets": (pd.Series([datetime(1970, 1, 2, 5, 30, tzinfo=INDIA)] * 12, dtype=object), 1),
    "sparse": (pd.arrays.SparseArray([2.0] * 12), 2),
    "half a character": (pd.Series(["a\ud800"] * 12, dtype=object), "a?"),
    "numbers and words": ([1, "a"] * 6, "1"),
}
WIDE = pl.Series([10**30] * 12, dtype=pl.Int128)


@pytest.mark.parametrize("name", MEANINGS)
def test_a_pandas_column_keeps_its_meaning(name):
    column, meant = MEANINGS[name]
    assert values(TABLE.to_pandas().assign(c=column)).table["c"][0] == meant


@pytest.mark.parametrize("form", ["parquet", "ipc", "ipc_stream", None])
def test_polars_own_integers(save, form):
    table = TABLE.with_columns(wide=WIDE, small=pl.lit(7, pl.UInt128))
    found = values(save(written(form, table)) if form else table, engine="stream").table
    assert found.select("wide", "small").row(11) == (1e30, 7)


def test_a_float_among_words_has_no_locale():
    table = TABLE.to_pandas().assign(c=[1.234, "n/a", None] * 4, fee="7,5")
    assert values(table).table["c"][:3].to_list() == [1.234, None, None]


def test_times_among_dates_keep_their_hours():
    table = TABLE.to_pandas().assign(c=[date(1970, 1, 2), datetime(1970, 1, 2, 12)] * 6)
    assert values(table).table["c"][:2].to_list() == [1, 1.5]


BEYOND_A_DAY = pa.array([10**12] * 12).cast(pa.time64("us"), safe=False)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_columns_that_are_not_used_never_stop_a_run(tmp_path, ending):
    odd = {name: column for name, (column, _) in MEANINGS.items()}
    odd |= {"complex": [1j] * 12, "any": [object(), {1}, None] * 4, "maps": [{1: 2}, {}] * 6}
    far = pl.Series([[2**62]] * 12).cast(pl.List(pl.Datetime("ms")))
    objects = pl.Series([object()] * 12, dtype=pl.Object)
    for table in (
        TABLE.to_pandas().assign(**odd, empty=[{}] * 12),
        TABLE.with_columns(a=objects, b=pl.concat_list(WIDE), c=far),
        TABLE.to_arrow().append_column("c", BEYOND_A_DAY),
    ):
        welschcli.fit(table, "y", features="x", engine="stream", rows=tmp_path / f"t.{ending}")
        assert getattr(pl, f"read_{ending}")(tmp_path / f"t.{ending}").height == 12


def test_a_column_that_cannot_be_read_is_refused_where_it_is_used():
    with pytest.raises(WelschError, match=r"'c' cannot be read.*--exclude"):
        values(TABLE.to_arrow().append_column("c", BEYOND_A_DAY))
    with pytest.raises(WelschError, match="Series cannot be read as a table"):
        values(TABLE["y"])
