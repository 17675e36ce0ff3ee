"""Whatever is done to a file, it gives a result or a message."""

import bz2
import gzip
import json
import lzma
import shutil

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import welschcli
from welschcli import WelschError

from helpers import EXPORTS, FIXTURES, line, written
from packing import statistical, tarred, zipped

pytestmark = pytest.mark.slow

TABLE = line(24, g=["a", "b, c"] * 12, day=[f"2024-01-{day + 1:02}" for day in range(24)])
TEXT = TABLE.write_csv(float_precision=2).encode()
INTACT = {
    "csv": TEXT,
    "semicolons": TEXT.replace(b",", b";"),
    "utf-16": TEXT.decode().encode("utf-16"),
    "gzip": gzip.compress(TEXT, mtime=0),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "zstd": pa.compress(TEXT, "zstd", asbytes=True),
    "zip": zipped({"a.csv": TEXT, "b.csv": TEXT}),
    "tar": tarred({"t.csv": TEXT})[:2560],
    **{form: written(form, TABLE) for form in ("parquet", "ipc", "ndjson", "excel")},
    **{form: statistical(form, TABLE.to_pandas()) for form in ("dta", "sav", "por", "xport")},
}
DAMAGES = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 1, 3, 40, 10**6]),
        st.sampled_from([b"", b'"', b",", b"\n", b"\r", b"\0", b"\xff", b"e99", b"-", b" "])
        | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)


def damaged(data, damages):
    for place, length, new in damages:
        at = int(place * len(data))
        data = data[:at] + new + data[at + length :]
    return data


def result_or_message(run):
    try:
        result = run()
    except WelschError as error:
        assert len(str(error)) < 700
    else:
        counts = result.row_counts
        assert counts.read == counts.used + counts.skipped == result.rows.height
        json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("form", INTACT)
@settings(max_examples=25)
@given(DAMAGES)
def test_a_damaged_table(tmp_path_factory, form, damages):
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(damaged(INTACT[form], damages))
    result_or_message(lambda: welschcli.fit(path, "y", start="lad"))


@settings(max_examples=40)
@given(st.sampled_from(["0.json", "1.json", "bbbb-c000.snappy.parquet"]), DAMAGES)
def test_a_damaged_delta_table(tmp_path_factory, ending, damages):
    folder = shutil.copytree(
        EXPORTS / "delta", tmp_path_factory.mktemp("delta"), dirs_exist_ok=True
    )
    (path,) = folder.rglob(f"*{ending}")
    path.write_bytes(damaged(path.read_bytes(), damages))
    result_or_message(lambda: welschcli.fit(folder, "price"))


@pytest.mark.parametrize("name", ["1", "2", "2-scan", "3", "3-scan", "4", "4-scan"])
@settings(max_examples=25)
@given(DAMAGES)
def test_a_damaged_model(tmp_path_factory, name, damages):
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_bytes(damaged((FIXTURES / f"model-format-{name}.json").read_bytes(), damages))
    rows = FIXTURES / f"model-format-{name[0]}-rows.csv"
    result_or_message(lambda: welschcli.check(rows, model=path))
