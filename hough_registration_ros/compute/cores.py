"""How many cores this process may keep busy."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

# For each version of cgroups: its controller in /proc/self/cgroup, and the files of quota and period.
_QUOTA_FILES = {"": ["cpu.max"], "cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}


def available_cores(root: Path = Path("/")) -> int:
    """The cores that the process may run on, or its CPU quota rounded up if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota(root)))


@cache
def cpu_quota(root: Path) -> float:
    """The tightest quota, in cores, of the process's control group and those above it. Infinite if none."""
    try:
        memberships = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        return math.inf
    quotas = [math.inf]
    for membership in memberships:
        controllers, _, path = membership.partition(":")[2].partition(":")
        group = Path(path.lstrip("/"))
        for controller in _QUOTA_FILES.keys() & controllers.split(","):
            # A container may be told its group's full path, yet find that group at the top of the mount.
            for level in (group, *group.parents):
                quotas.append(_quota(root / "sys/fs/cgroup" / controller / level, _QUOTA_FILES[controller]))
    return min(quotas)


def _quota(folder: Path, names: list[str]) -> float:
    with suppress(OSError, ValueError):  # No limit is a missing file, "max" or -1.
        quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
        if quota > 0 and period > 0:
            return quota / period
    return math.inf
