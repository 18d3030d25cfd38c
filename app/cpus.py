"""How many cores this process can keep busy, and which CPU its kernels are compiled for."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
# The levels of the x86-64 psABI, by LLVM's names for their features.
_V2 = ("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3")
_V3 = (*_V2, "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_V4 = (*_V3, "avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl")
_BASELINES = {"x86-64-v2": _V2, "x86-64-v3": _V3, "x86-64-v4": _V4}
_QUOTA_FILES = {"cgroup2": ["cpu.max"], "cgroup": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}


def adopt_cpu_baseline() -> None:
    """Has numba compile for PRICER_CPU_BASELINE, if this CPU can run that. Call it before numba.

    Any other CPU gets kernels of its own.
    """
    name = os.environ.get("PRICER_CPU_BASELINE")
    if not name or "NUMBA_CPU_NAME" in os.environ:
        return
    if name not in _BASELINES:
        raise SystemExit(f"PRICER_CPU_BASELINE: Input should be one of {', '.join(_BASELINES)}")
    from llvmlite import binding

    # LLVM cannot tell the features of some CPUs.
    with suppress(RuntimeError):
        if all(map(binding.get_host_cpu_features().get, _BASELINES[name])):
            os.environ.update(NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES="")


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
