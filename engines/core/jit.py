"""The `kernel` decorator: numba compilation with a disk cache that can be trusted.

numba's own cache needs a writable folder beside the source, and misses edits to a function in
another file. Here the cache lives in the user's cache folder and is stamped with every kernel
file of the same package and of `core`. So a kernel may call only kernels of those two.
"""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import UserWideCacheLocator

F = TypeVar("F", bound=Callable[..., Any])

# Everything in `fastmath` except the assumption that no NaN or infinity occurs.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER = {**_OPTIONS, "forceinline": True}
_COMPILED = re.compile(rb"^@(kernel|inlined|borrowing|intrinsic)|= inlined\(", re.MULTILINE)

# Wraps a constant in a kernel. For plain integers, numba compiles a helper once per value.
constant: Callable[[int], int] = cast(Any, np.int64)


@cache
def cache_folder() -> Path:
    """NUMBA_CACHE_DIR, else the user's cache folder, else one that goes with this process."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    for folder in (os.environ.get("NUMBA_CACHE_DIR"), home / "lattice-pricer"):
        if folder and _is_writable(Path(folder)):
            return Path(folder)
    private = tempfile.mkdtemp(prefix="lattice-pricer-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _package_stamp(package: Path) -> str:
    files = {*package.glob("*.py"), *Path(__file__).parent.glob("*.py")}
    sources = (file.read_bytes() for file in sorted(files))
    kernels = (source for source in sources if _COMPILED.search(source))
    return hashlib.sha256(b"".join(kernels)).hexdigest()


class PackageLocator(UserWideCacheLocator):  # type: ignore[misc]
    """Tells numba where a kernel's cache lives and when it is stale."""

    def get_cache_path(self) -> str:
        return str(cache_folder() / self.get_suitable_cache_subpath(self._py_file))

    def get_source_stamp(self) -> str:
        return _package_stamp(Path(self._py_file).parent)


os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = f"{__name__}.{PackageLocator.__name__}"
numba.core.config.reload_config()


def kernel(function: F) -> F:
    """Compile a function on first use, and keep the result on disk."""
    return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)


def inlined(function: F) -> F:
    """Mark a small helper that is compiled into the kernels that call it."""
    return numba.njit(**_HELPER)(function)


def borrowing(function: F) -> F:
    """Like `inlined`, for a helper that neither allocates nor returns an array.

    It is compiled without reference counting, which numba cannot always prune from a hot loop.
    """
    return numba.njit(_nrt=False, **_HELPER)(function)
