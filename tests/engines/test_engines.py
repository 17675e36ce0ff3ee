import os
import signal
import tempfile
import time
from contextlib import contextmanager

import numpy as np
import polars as pl
import pytest

import welschcli
from welschcli import WelschError, progress
from welschcli.engines.stream import Spilled

from clusters import free_port, started
from helpers import said, shops, spawn, strict_json, vector

pytestmark = pytest.mark.slow

ROWS = 300_000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three files, with the first quarter of the rows corrupt."""
    table = shops(ROWS, levels=40, outliers=0).with_columns(
        pl.col("y") + (pl.int_range(pl.len()) < ROWS // 4) * (40 + 5 * pl.col("a").abs()),
        key=pl.int_range(pl.len()),
    )
    path = tmp_path_factory.mktemp("table")
    for index, piece in enumerate(table.iter_slices(ROWS // 3)):
        piece.write_parquet(path / f"{index}.parquet", row_group_size=30_000)
    return path


@pytest.fixture(scope="module")
def in_memory(folder):
    return welschcli.fit(folder, "y", id="key", engine="memory")


def assert_agree(result, expected):
    assert np.abs((vector(result) - vector(expected)) / vector(expected, "std_error")).max() < 0.05
    assert vector(result, "std_error") == pytest.approx(vector(expected, "std_error"), rel=1e-4)
    assert result.row_counts == expected.row_counts
    assert [(o.row, o.id) for o in result.outliers] == [(o.row, o.id) for o in expected.outliers]
    assert result.residuals.all.q1 == pytest.approx(expected.residuals.all.q1, rel=2e-3)


@pytest.fixture
def cluster(tmp_path):
    with started(tmp_path) as running:
        yield running


@contextmanager
def at_step(step, action):
    def listen(name, share):
        if name == step:
            action()

    token = progress.listener.set(listen)
    try:
        yield
    finally:
        progress.listener.reset(token)


def test_a_corrupt_head_does_not_mislead_the_start(in_memory):
    assert in_memory.row_counts.outliers == pytest.approx(ROWS // 4, abs=200)
    assert vector(in_memory)[1] == pytest.approx(2, abs=0.01)


def test_streaming_agrees_and_leaves_no_file(folder, in_memory, tmp_path, monkeypatch):
    pl.read_parquet(folder).write_csv(tmp_path / "table.csv")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    for source in (folder, tmp_path / "table.csv"):
        result = welschcli.fit(
            source, "y", id="key", engine="stream", rows=tmp_path / "rows.parquet"
        )
        assert_agree(result, in_memory)
        assert pl.read_parquet(tmp_path / "rows.parquet")["welsch_status"].equals(
            in_memory.rows["welsch_status"]
        )
        assert "histogram" in said(result, "binned")
        assert not list(scratch.iterdir())


def test_the_room_of_released_pieces_goes_as_the_new_ones_come(monkeypatch):
    opened, make = [], tempfile.TemporaryFile
    monkeypatch.setattr(
        tempfile, "TemporaryFile", lambda **k: opened.append(make(**k)) or opened[-1]
    )

    def on_disk():
        return sum(os.fstat(file.fileno()).st_size for file in list(opened) if not file.closed)

    def doubled(piece):
        sizes.append(on_disk())
        return [2 * piece]

    spilled = Spilled.of(np.full(1000, index) for index in range(300))
    sizes = [on_disk()]
    for factor in (2, 4):  # The second time, the pieces lie in the opposite order.
        first = [file for file in opened if not file.closed]
        spilled = spilled.convert(doubled)
        assert list(spilled.map(np.sum)) == [1000 * factor * index for index in range(300)]
        assert all(file.closed for file in first)
    assert max(sizes) < 1.2 * sizes[0]


def test_every_command_streams(small_pieces):
    table, model = shops(), welschcli.fit(shops(seed=1), "y")
    for job, figure in (
        (
            lambda engine: welschcli.check(table, model=model, engine=engine),
            lambda r: r.rows["welsch_z"],
        ),
        (
            lambda engine: welschcli.predict(table, model, engine=engine),
            lambda r: r.rows["welsch_fitted"],
        ),
        (
            lambda engine: welschcli.cv_tau(table, "y", engine=engine),
            lambda r: [p.score for p in r.grid],
        ),
        (
            lambda engine: welschcli.compare(table, "y", engine=engine),
            lambda r: vector(r.methods[1]),
        ),
    ):
        assert list(figure(job("stream"))) == pytest.approx(list(figure(job("memory"))))


def test_auto_streams_what_would_not_fit_and_says_so(folder, in_memory, monkeypatch):
    assert welschcli.fit(shops(), "y").engine == "memory"
    monkeypatch.setattr("welschcli.engines.choice.free_memory", lambda: 30e6)
    result = welschcli.fit(folder, "y", id="key")
    assert result.engine == "stream"
    assert "--engine stream" in said(result, "engine")
    assert_agree(result, in_memory)


def test_a_cluster_agrees_even_when_a_worker_is_killed(folder, in_memory, cluster, tmp_path):
    address, (_, victim, _) = cluster
    options = {"id": "key", "engine": "dask", "scheduler": address}
    whole = welschcli.fit(folder, "y", rows=tmp_path / "rows", **options)
    assert_agree(whole, in_memory)
    assert len(list((tmp_path / "rows").iterdir())) == 3
    assert pl.read_parquet(tmp_path / "rows")["welsch_status"].equals(
        in_memory.rows["welsch_status"]
    )
    assert whole.rows["welsch_status"].equals(in_memory.rows["welsch_status"])
    assert welschcli.check(folder, model=whole, **options).row_counts.outliers == pytest.approx(
        ROWS // 4, abs=200
    )

    (few := tmp_path / "few").mkdir()
    for index, piece in enumerate(pl.read_parquet(folder).gather_every(30).iter_slices(4000)):
        piece.write_parquet(few / f"{index}.parquet")
    for own in (
        {"id": "key", "adapt": True, "interact": "a:shop", "curve": "b", "spread": "fitted"},
        {"id": "key", "absorb": "shop", "cluster": "key"},
    ):
        assert_agree(welschcli.fit(few, "y", **own | options), welschcli.fit(few, "y", **own))

    scans = welschcli.scan(few, **options), welschcli.scan(few, id="key")
    assert scans[0].cells.equals(scans[1].cells)
    for model in (scans[1], in_memory):
        checks = (model.check(few, limits="learned", by="shop", **given) for given in (options, {}))
        assert len({tuple(check.message for check in result.checks) for result in checks}) == 1

    with at_step("Fitting", lambda: victim.send_signal(signal.SIGKILL)):
        assert welschcli.fit(folder, "y", **options).to_dict() == whole.to_dict()
    assert victim.wait(5) == -signal.SIGKILL


def test_a_history_gives_the_same_verdict_on_a_cluster(cluster, tmp_path):
    day = pl.int_range(pl.len()) // 200
    feed = shops(3000, outliers=0).with_columns(day=day, y=pl.col("y") + 5 * (day == 13))
    twice = feed.filter(pl.col("day") == 14)
    for name, rows in {"past": feed[:2400], "new": pl.concat([feed[2400:], twice])}.items():
        (tmp_path / name).mkdir()
        for index, piece in enumerate(rows.iter_slices(500)):
            piece.write_parquet(tmp_path / name / f"{index}.parquet")

    def verdict(**engine):
        model = welschcli.fit(tmp_path / "past", "y", period="day", **engine)
        return model.check(tmp_path / "new", **engine).checks

    here, there = verdict(), verdict(engine="dask", scheduler=cluster[0])
    assert {("shift", "13"), ("duplicates", "14")} <= {(c.name, c.period) for c in here if c.fails}
    assert [check.message for check in there] == [check.message for check in here]


def test_losing_the_scheduler_is_a_clear_error(folder, cluster):
    address, (scheduler, *_) = cluster
    failure = at_step("Fitting", lambda: (scheduler.kill(), time.sleep(0.2)))
    with failure, pytest.raises(WelschError, match="cluster cannot finish"):
        welschcli.fit(folder, "y", scheduler=address)


def test_without_a_scheduler_a_local_cluster_starts(folder, in_memory):
    done = spawn(
        "fit", folder, "-t", "y", "--id", "key", "--engine", "dask", "--format", "json", "-q"
    )
    document = strict_json(done.out)
    assert (document["engine"], done.err) == ("dask", "")
    assert [item["estimate"] for item in document["coefficients"]] == pytest.approx(
        vector(in_memory), abs=1e-6
    )


def test_an_unreachable_scheduler_is_exit_2(folder):
    done = spawn(
        "fit",
        folder,
        "-t",
        "y",
        "--engine",
        "dask",
        "--scheduler",
        f"tcp://127.0.0.1:{free_port()}",
        code=2,
    )
    assert done.err.count("\n") == 1
    assert "Cannot reach" in done.err


def test_a_missing_extra_is_exit_2(folder, save, tmp_path):
    save("raise ImportError", "distributed.py")
    done = spawn(
        "fit",
        folder,
        "-t",
        "y",
        "--engine",
        "dask",
        code=2,
        env={"PYTHONPATH": os.fspath(tmp_path)},
    )
    assert ".[dask]" in done.err


def test_dask_takes_only_parquet(save):
    with pytest.raises(WelschError, match="--engine stream"):
        welschcli.fit(save(shops().write_csv()), "y", engine="dask")
