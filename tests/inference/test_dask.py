import pytest
from distributed import LocalCluster

import welschcli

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
