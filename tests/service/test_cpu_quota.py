"""The CPU quota, from copies of the files that Linux shows in each kind of set-up."""

import math
import os

import pytest

from app.cpus import cpu_quota, usable_cpus

V2 = "29 23 0:26 / /cg rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "33 32 0:30 {} /cg/cpu,cpuacct rw,relatime - cgroup cgroup rw,cpu,cpuacct"


def v1_quota(folder, microseconds):
    files = {"cpu.cfs_quota_us": microseconds, "cpu.cfs_period_us": 100_000}
    return {f"cpu,cpuacct/{folder}/{name}": value for name, value in files.items()}


# /proc/self/cgroup, /proc/self/mountinfo, the files under /cg, and the quota.
SET_UPS = {
    "no quota": ("0::/", V2, {"cpu.max": "max 100000"}, math.inf),
    "a container": ("0::/", V2, {"cpu.max": "50000 100000"}, 0.5),
    "a systemd unit": ("0::/a/b", V2, {"a/b/cpu.max": "300000 100000", "c/cpu.max": "1 1"}, 3),
    "a tighter parent": ("0::/a/b/c", V2, {"a/cpu.max": "2 1", "a/b/cpu.max": "4 1"}, 2),
    "v1 beside v2": (
        "3:cpuset:/\n2:cpu,cpuacct:/a/b\n0::/",
        f"{V2}\n{V1.format('/')}",
        v1_quota("", -1) | v1_quota("a", 150_000) | v1_quota("a/b", -1),
        1.5,
    ),
    "v1 within a container": (
        "2:cpu,cpuacct:/docker/f00/job",
        V1.format("/docker/f00"),
        v1_quota("", 400_000) | v1_quota("job", 200_000),
        2,
    ),
}


@pytest.mark.parametrize(("own", "mounts", "files", "quota"), SET_UPS.values(), ids=SET_UPS)
def test_the_quota_is_the_tightest_from_the_own_cgroup_up(tmp_path, own, mounts, files, quota):
    tree = {f"cg/{name}": value for name, value in files.items()}
    for name, value in (tree | {"proc/self/cgroup": own, "proc/self/mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    assert cpu_quota(tmp_path) == quota
    assert usable_cpus(tmp_path) == math.ceil(min(quota, len(os.sched_getaffinity(0))))


def test_a_system_without_cgroups_has_no_quota(tmp_path):
    assert cpu_quota(tmp_path) == math.inf
