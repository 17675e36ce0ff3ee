import pytest
from distributed import LocalCluster

import welschcli

from inference_cases import figures, workers


def test_a_cluster_gives_the_fit_in_memory(tmp_path):
    workers(0, 600, errors=0.05).write_parquet(path := tmp_path / "t.parquet", row_group_size=200)
    ways = [
        {"absorb": "a,b", "cluster": "a,c", "frequency_weights": "count"},
        {"cluster": "b", "jackknife": True, "sampling_weights": "weight", "adapt": True},
    ]
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        for options in ways:
            expected = figures(welschcli.fit(path, "y", features="x", **options))
            options |= {"engine": "dask", "scheduler": cluster.scheduler_address}
            found = figures(welschcli.fit(path, "y", features="x", **options))
            assert found == pytest.approx(expected, rel=1e-6)
