import polars as pl
import pytest
from distributed import LocalCluster

import welschcli

from helpers import said
from inference_cases import figures, workers

pytestmark = pytest.mark.slow


def test_a_cluster_gives_the_fit_in_memory(tmp_path):
    workers(0, 300, errors=0.05).write_parquet(path := tmp_path / "t.parquet", row_group_size=150)
    options = {"features": "x", "absorb": "a,b", "cluster": "a,c", "frequency_weights": "count"}
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        address = cluster.scheduler_address
        found = welschcli.fit(path, "y", engine="dask", scheduler=address, **options)
    assert figures(found) == pytest.approx(figures(welschcli.fit(path, "y", **options)), rel=1e-6)


def test_a_cluster_gives_the_answers_in_memory(tmp_path):
    table = workers(0, 300, errors=0.05).with_row_index("t")
    table = table.with_columns(t=pl.col("t") // 3, kind=pl.format("k{}", pl.col("count") % 2))
    table.write_parquet(path := tmp_path / "t.parquet", row_group_size=150)
    asked = {"features": "x,kind", "test": "x = 2", "means": "kind", "leverage": True}
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}

    def answers(**options):
        result = welschcli.fit(path, "y", newey_west="t", **asked, **options)
        each = (*result.tests, *result.means, *result.contrasts)
        return [result.leverage.rows, *(item.ci_high for item in each)]

    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        on_cluster = {"engine": "dask", "scheduler": cluster.scheduler_address}
        found = answers(**on_cluster)
        plain = welschcli.fit(path, "y", features="x", **on_cluster)
    assert found == pytest.approx(answers(), rel=1e-6)
    assert said(plain, "serial-correlation") == said(
        welschcli.fit(path, "y", features="x"), "serial-correlation"
    )
