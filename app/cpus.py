"""How many cores this process can keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_QUOTA_FILES = {"cgroup2": ["cpu.max"], "cgroup": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}


def usable_cpus(root: Path = Path("/")) -> int:
    """The cores that this process may run on, or its CPU quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota(root)))


def cpu_quota(root: Path) -> float:
    """In cores: the tightest quota of the process's own cgroup and of those above it."""
    quotas = [math.inf]
    with suppress(OSError, ValueError):
        for folder, files in _cgroup_folders(root):
            # The files are absent where the controller is off, and say "max" or -1 for no quota.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                if quota > 0:
                    quotas.append(quota / period)
    return min(quotas)


def _cgroup_folders(root: Path) -> Iterator[tuple[Path, list[str]]]:
    own = {}
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in (root / "proc/self/mountinfo").read_text(errors="replace").splitlines():
        mount, _, filesystem = line.partition(" - ")
        if (kind := filesystem.partition(" ")[0]) in own:
            # A container's mount may show only the part of the hierarchy from `shown` down.
            shown, place = mount.split()[3:5]
            is_below = own[kind].is_relative_to(shown)
            inner = own[kind].relative_to(shown) if is_below else PurePosixPath()
            for level in (inner, *inner.parents):
                yield root / place.lstrip("/") / level, _QUOTA_FILES[kind]
