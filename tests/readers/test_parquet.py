"""Parquet's types and checksums, by both of its readers and in both local engines."""

import io
import os
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from readers.reading import same_values, values

import welschcli
from welschcli import WelschError

from helpers import ROOT, estimates, line, same_fit, spawn

TABLE = line(60)
EXPECTED = pytest.approx(estimates(welschcli.fit(TABLE, "y")), rel=1e-7)
COUNTS = np.random.default_rng(1).integers(1000, size=60).tolist()
pytestmark = pytest.mark.usefixtures("small_pieces")


def parquet(table, **options):
    pq.write_table(table, buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def with_column(column):
    return TABLE.to_arrow().append_column("c", column)


def times(zone):
    start = datetime(2024, 1, 1, tzinfo=UTC)
    return pa.array([start + timedelta(hours=k) for k in COUNTS], pa.timestamp("us", zone))


@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize(
    ("column", "twin"),
    [
        (times("-03:30"), times("UTC")),
        (times("Mars/Olympus"), times("UTC")),
        (
            pa.array([Decimal(k) / 8 for k in COUNTS], pa.decimal256(76, 38)),
            pa.array(np.divide(COUNTS, 8)),
        ),
        (
            pa.array([Decimal(k) / 8 for k in COUNTS], pa.decimal256(12, 3)),
            pa.array(np.divide(COUNTS, 8)),
        ),
        (pa.array(map(Decimal, COUNTS), pa.decimal256(50, 0)), pa.array(COUNTS)),
        (pa.array(np.array(COUNTS, "float16")), pa.array(COUNTS)),
    ],
    ids=["offset", "unknown zone", "76 digits", "12 digits", "whole", "half"],
)
def test_values_keep_their_meaning(save, tmp_path, column, twin, engine):
    table = with_column(column)
    pyarrow.feather.write_feather(table, tmp_path / "t.arrow")
    expected = values(with_column(twin)).table
    assert expected["c"].dtype == pl.Float64
    for source in (save(parquet(table)), tmp_path / "t.arrow", table):
        same_values(source, expected, engine=engine)


def test_a_pandas_frame_with_a_fixed_offset():
    same_fit(with_column(times("+05:30")).to_pandas(), with_column(times("UTC")))


AWKWARD = {
    "zones in a structure": pa.StructArray.from_arrays([times("+05:30")], ["at"]),
    "a list of long decimals": pa.array([[Decimal(1)]] * 60, pa.list_(pa.decimal256(60, 2))),
    "a map": pa.array([[("a", 1)]] * 60, pa.map_(pa.string(), pa.int8())),
    "identifiers": pa.array([bytes(16)] * 60, pa.uuid()),
    "json": pa.array(["{}", None] * 30, pa.json_()),
    "periods": pa.array(pd.period_range("2020-01", periods=60, freq="M")),
    "intervals": pa.array(pd.interval_range(0, 60)),
    "infinity": pa.array([2**63 - 1, -(2**63) + 1, 0] * 20, pa.timestamp("us")),
    "an endless date": pa.array([2**31 - 1, None, 0] * 20, pa.date32()),
    "latin-1": pa.array([b"caf\xe9"] * 60).view(pa.string()),
    "nothing": pa.nulls(60),
}


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("name", AWKWARD)
def test_a_column_that_is_not_used_never_stops_a_run(save, tmp_path, name, ending, engine):
    path, rows = save(parquet(with_column(AWKWARD[name]))), tmp_path / f"rows.{ending}"
    result = welschcli.fit(path, "y", features="x", rows=rows, engine=engine)
    assert estimates(result) == EXPECTED
    assert getattr(pl, f"read_{ending}")(rows).height == 60


def test_text_that_is_not_utf8_is_refused_where_it_is_used(save):
    with pytest.raises(WelschError, match="'c' is not valid UTF-8"):
        welschcli.fit(save(parquet(with_column(AWKWARD["latin-1"]))), "y")


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_checksums_are_verified(save, version):
    options = {"write_page_checksum": True, "compression": "none", "data_page_version": version}
    data = parquet(TABLE.to_arrow(), use_dictionary=False, row_group_size=20, **options)
    same_fit(save(data), TABLE)
    with pytest.raises(WelschError, match="checksum"):
        welschcli.fit(save(data.replace(np.float64(TABLE["x"][45]).tobytes(), bytes(8), 1)), "y")


@pytest.mark.slow
@pytest.mark.parametrize(
    "index",
    [
        pd.Index([*range(30)] * 2),
        pd.Index(TABLE["y"].to_numpy()),
        pd.date_range("2024-01-01", periods=60),
    ],
    ids=["repeated", "fractions", "dates"],
)
@pytest.mark.parametrize("form", ["csv", "parquet", "feather", "twice", "named"])
def test_a_saved_index_is_no_covariate(tmp_path, index, form):
    frame, path = TABLE.to_pandas().set_index(index), tmp_path / "t"
    if form == "twice":
        frame.to_csv(path)
        pd.read_csv(path).to_csv(path, index=False)
    elif form == "named":
        frame.rename_axis(name := "when").to_parquet(path)
        assert name in estimates(welschcli.fit(path, "y", features=name))
    else:
        getattr(frame, f"to_{form}")(path)
    (dropped,) = same_fit(path, TABLE).dropped_columns
    assert dropped.reason == "identifier"
    assert [c.column for c in welschcli.scan(path).columns if c.judged] == ["x", "y"]


@pytest.mark.slow
def test_a_panic_over_a_damaged_file_is_not_shown(save):
    script = "import os\nfrom welschcli.readers import parquet\n"
    script += "parquet._opened = lambda stream: os.write(2, b'panicked') / 0\n"
    hook = save(script, "hook/sitecustomize.py").parent
    path = save(parquet(TABLE.to_arrow()))
    done = spawn("fit", path, "-t", "y", code=2, env={"PYTHONPATH": f"{hook}{os.pathsep}{ROOT}"})
    assert done.err.startswith("error: ") and "panicked" not in done.err
