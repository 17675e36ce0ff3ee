"""A call leaves its process as it found it."""

import logging
import os
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import welschcli
from welschcli import host

from helpers import line


def state():
    return (
        list(warnings.filters),
        dict(matplotlib.rcParams.copy()),
        [pool["num_threads"] for pool in threadpool_info()],
        dict(os.environ),
        [logging.getLogger(name).level for name in ("matplotlib", "distributed")],
    )


@pytest.mark.slow
def test_overlapping_calls_change_no_setting(tmp_path):
    def job(index):
        report = tmp_path / f"{index}.html"
        welschcli.check(line(100 * (index + 1)), "y", report=report)
        return report.read_text().count("<svg")

    job(0)  # Libraries add their own filters as they are imported.
    with threadpool_limits(2, "blas"), matplotlib.rc_context({"font.size": 17}):
        before = state()
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(job, range(4))) == [1] * 4
        assert state() == before


def test_a_shared_setting_is_undone_by_the_last_to_leave_even_out_of_order():
    with threadpool_limits(2, "blas"):
        first, second, before = host.one_blas_thread(), host.one_blas_thread(), state()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        } == {1}
        second.__exit__(None, None, None)
        assert state() == before


@pytest.mark.slow
def test_a_local_cluster_leaves_no_variable_behind(tmp_path):
    line().write_parquet(tmp_path / "table.parquet")
    before = dict(os.environ)
    assert welschcli.fit(tmp_path / "table.parquet", "y", engine="dask").converged
    assert dict(os.environ) == before
