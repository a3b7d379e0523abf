"""The automatic thread count under a container's CPU quota."""

import math
import os
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hough_registration_ros.compute import workers
from hough_registration_ros.compute.cores import available_cores, cpu_quota

V1 = {"cpu/cpu.cfs_period_us": "100000\n"}


def machine(root, memberships, files):
    """Lay out /proc and /sys as a process sees them."""
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": memberships, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


@pytest.mark.parametrize(
    ("memberships", "files", "quota"),
    [
        ("0::/\n", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/\n", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/a:b/c\n", {"a:b/c/cpu.max": "50000 100000\n", "other/cpu.max": "1000 100000\n"}, 0.5),
        ("5:cpuset:/\n4:cpu,cpuacct:/docker/1f\n0::/\n", V1 | {"cpu/cpu.cfs_quota_us": "200000\n"}, 2.0),
        ("1:cpu:/\n", V1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, math.inf),
        ("nonsense\n0::/a\n", {"cpu.max": "", "a/cpu.max": "1 0"}, math.inf),
    ],
)
def test_the_quota_is_read_from_either_version_of_cgroups(tmp_path, memberships, files, quota):
    assert cpu_quota(machine(tmp_path, memberships, files)) == quota


@given(st.lists(st.none() | st.integers(1000, 10**6), min_size=1, max_size=4))
def test_the_tightest_of_nested_groups_counts(tmp_path_factory, limits):
    files = {"in/" * depth + "cpu.max": f"{limit or 'max'} 100000" for depth, limit in enumerate(limits)}
    root = machine(tmp_path_factory.mktemp("root"), "0::" + "/in" * (len(limits) - 1), files)
    assert cpu_quota(root) == min(limit or math.inf for limit in limits) / 100000


@pytest.mark.parametrize(("quota", "threads"), [("1000", 1), ("250000", 3), ("900000", 6), ("max", 6)])
def test_automatic_threads_keep_to_the_quota_and_the_cores(tmp_path, monkeypatch, quota, threads):
    root = machine(tmp_path, "0::/\n", {"cpu.max": f"{quota} 100000\n"})
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(workers, "available_cores", partial(available_cores, root))
    assert (workers.Workers().threads, workers.Workers(5).threads) == (threads, 5)


def test_a_system_without_cgroups_has_no_quota(tmp_path):
    assert cpu_quota(tmp_path) == math.inf
