"""Free memory and processors, from made-up system files."""

import psutil
import pytest

from welschcli.resources import free_memory, processors

GB = 1 << 30
SYSTEM = {"proc/meminfo": "MemTotal: 99 kB\nMemAvailable: 33554432 kB\n"}
GROUPS = "0::/job/step\n4:memory:/job/step\n3:cpu,cpuacct:/job\n"


@pytest.fixture
def machine(save, tmp_path):
    def make(files):
        for name, text in (SYSTEM | {"proc/self/cgroup": GROUPS}).items():
            save(text, name)
        for name, text in files.items():
            save(f"{text}\n", f"sys/fs/cgroup/{name}")
        return tmp_path

    return make


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({"job/step/memory.max": "max"}, 32 * GB),
        ({"memory.max": GB}, GB - (300 << 20)),
        ({"job/memory.max": 8 * GB, "job/memory.current": 15 * GB // 2}, GB / 2),
        ({"memory.max": "max", "memory.high": 2 * GB, "memory.current": GB}, GB),
        (
            {
                "memory.max": 8 * GB,
                "memory.current": 7 * GB,
                "memory.stat": f"anon 5\ninactive_file {2 * GB}\nactive_file {GB}",
            },
            4 * GB,
        ),
        (
            {
                "memory/job/step/memory.limit_in_bytes": 4 * GB,
                "memory/job/step/memory.usage_in_bytes": 3 * GB,
                "memory/job/step/memory.stat": f"inactive_file 1\ntotal_inactive_file {GB}",
            },
            2 * GB,
        ),
    ],
)
def test_free_memory_minds_a_containers_limits_and_its_use(machine, files, free):
    assert free_memory(machine(files)) == free


def test_elsewhere_free_memory_is_asked_of_the_system(tmp_path):
    assert free_memory(tmp_path) == pytest.approx(psutil.virtual_memory().available, rel=0.3)


@pytest.mark.parametrize(
    ("files", "count"),
    [
        ({"cpu.max": "max 100000"}, 16),
        ({"job/cpu.max": "250000 100000"}, 3),
        ({"cpu/job/cpu.cfs_quota_us": 50000, "cpu/job/cpu.cfs_period_us": 100000}, 1),
        ({"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 16),
    ],
)
def test_processors_mind_a_quota(machine, monkeypatch, files, count):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(16), raising=False)
    assert processors(machine(files)) == count
