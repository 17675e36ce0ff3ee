"""Few files are open at once, however large the table or however many its files."""

import errno
import io
import json
import os
import resource
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import welschcli
from welschcli import WelschError
from welschcli.engines.memory import InMemory
from welschcli.engines.stream import Spilled

from helpers import estimates, line, panel, run, written

# Small pieces make a small table go the way of a large one, on as many threads as there can be.
SCRIPT = """
import json, sys
import welschcli
from welschcli import threads
from welschcli.estimator.rows import block
from welschcli.readers import part
threads.processors = lambda: threads.MAX_THREADS
block.BLOCK_ROWS = 128
part.PART_ROWS = 100
command, source, options = json.loads(sys.argv[1])
result = getattr(welschcli, command)(source, engine="stream", **options)
print(json.dumps(result.to_dict() | {"height": result.rows.height}))
"""


def under_the_limit(command, source, **options):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, json.dumps([command, str(source), options])],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64)),
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_absorbed_levels_that_are_spread_over_many_pieces(save, tmp_path):
    table = panel(80, 100).sample(fraction=1, shuffle=True, seed=0)
    source = save(written("parquet", table), "table.parquet")
    found = under_the_limit("fit", source, target="y", absorb="g", rows=f"{tmp_path}/rows/")
    assert {term["term"]: term["estimate"] for term in found["coefficients"]} == pytest.approx(
        estimates(welschcli.fit(table, "y", absorb="g")), abs=1e-4
    )
    assert found["height"] == table.height
    assert len(os.listdir(tmp_path / "rows")) > 64


@pytest.mark.slow
def test_a_scan_of_a_folder_of_many_archives(save, tmp_path):
    for index in range(80):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr("day.csv", line(10, seed=index).write_csv())
        save(packed.getvalue(), f"table/{index}.zip")
    assert under_the_limit("scan", tmp_path / "table")["height"] == 800


@pytest.mark.parametrize(
    "call", ["tempfile.TemporaryFile", "mmap.mmap", "pyarrow.parquet.ParquetFile", "os.open"]
)
def test_running_out_is_blamed_on_neither_the_disk_nor_the_file(save, tmp_path, monkeypatch, call):
    def refuse(*arguments, **options):
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))

    source = save(written("parquet", line()), "table.parquet")
    with monkeypatch.context() as patch, pytest.raises(WelschError, match="ulimit -n"):
        patch.setattr(call, refuse)
        welschcli.fit(source, "y", engine="stream", rows=tmp_path / "rows.csv")


@pytest.mark.parametrize("kind", [OSError, ImportError])
def test_running_out_anywhere_else_gets_the_same_advice(save, monkeypatch, kind):
    def refuse(*arguments, **options):
        raise kind(f"cannot open shared object file: {os.strerror(errno.EMFILE)}")

    monkeypatch.setattr("welschcli.jobs.run", refuse)
    assert "ulimit -n" in run("fit", save(""), "-t", "y", code=2).err


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2000)), min_size=1, max_size=40))
def test_pieces_that_are_still_held_outlive_the_shrinking_of_their_files(shapes):
    def outcome(hold):
        pieces = hold((bucket, np.arange(size) + bucket) for bucket, size in shapes)
        held = list(pieces.map(lambda piece: piece[1]))[::3]
        doubled = pieces.convert(lambda piece: [(piece[0], 2 * piece[1]), piece])
        merged = doubled.regroup(4, lambda arrays: [np.concatenate(arrays)])
        return [array.tolist() for array in (*held, *merged.map(lambda array: array))]

    assert outcome(Spilled.of) == outcome(InMemory)
