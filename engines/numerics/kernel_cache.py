"""Machine code on disk, which is either right or ignored.

numba's own cache misses a change to a constant or a helper in another file, and can pair a new
index with old code. Here each build, which is all of the engines' source with the compiler and the
CPU, has its own folder. Each kernel is one file there, written whole and under a checksum.
"""

import atexit
import os
import pickle
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from engines.numerics.uncompiled import NotCompiled, may_compile

# Kernels that were compiled with the install, as in the container image. It is only read.
_INSTALLED = Path(sys.prefix, "share", "lattice-pricer")
_PREFIX = "lattice-pricer-"
# Releases may run side by side for a while, so a few builds that were used lately are kept.
_BUILDS_KEPT, _SECONDS_KEPT = 4, 30 * 86400
# Read on import, since the files may be replaced while this process still runs the old code.
_SOURCE = sha256(
    b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py"))))
).hexdigest()


@cache
def cache_folder() -> Path:
    """NUMBA_CACHE_DIR, else the user's cache folder, else one that goes with this process."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    usual = home / "lattice-pricer"
    for folder in (Path(os.environ.get("NUMBA_CACHE_DIR") or usual), usual):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    private = tempfile.mkdtemp(prefix="kernels-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


@cache
def _build_folder(cpu: tuple[str, ...]) -> Path:
    compiler = sys.version, np.__version__, numba.__version__, llvmlite.__version__
    build = repr((_SOURCE, compiler, cpu, numba.config.OPT, numba.config.BOUNDSCHECK))
    folder = cache_folder() / (_PREFIX + sha256(build.encode()).hexdigest()[:20])
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        os.utime(folder)
        used = {each: each.stat().st_mtime for each in folder.parent.glob(_PREFIX + "?" * 20)}
        for rank, each in enumerate(sorted(used, key=used.__getitem__, reverse=True)):
            if each != folder and (
                rank >= _BUILDS_KEPT or used[each] < time.time() - _SECONDS_KEPT
            ):
                shutil.rmtree(each, ignore_errors=True)
    return folder


def prepare_to_load() -> None:
    """Does the slow part of loading a first kernel, which is to set numba up."""
    cpu_target.target_context.refresh()


class KernelCache(NullCache):  # type: ignore[misc]
    """Stands in for numba's cache on one kernel, and leaves other users of numba alone."""

    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None, which makes numba compile, unless the file is there and whole."""
        context.refresh()
        file = self._file(signature, context)
        for copy in (file, _INSTALLED / file.parent.name / file.name):
            with suppress(OSError):
                checksum, _, code = copy.read_bytes().partition(b"\n")
                if checksum == _checksum(file, code):
                    return CompileResult._rebuild(context, *pickle.loads(code))
        if not may_compile.get():
            raise NotCompiled(self._name)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A full or vanished disk costs only a later compilation."""
        if compiled.library.has_dynamic_globals:
            return  # it holds addresses of this process
        file, code = self._file(signature, compiled.target_context), dumps(compiled._reduce())
        draft = file.with_suffix(f".{os.urandom(8).hex()}")
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(file, code) + b"\n" + code)
            draft.replace(file)

    def _file(self, signature: Any, context: Any) -> Path:
        types = sha256(repr(signature).encode()).hexdigest()[:16]
        return _build_folder(context.codegen().magic_tuple()) / f"{self._name}-{types}.kernel"


def _checksum(file: Path, code: bytes) -> bytes:
    return sha256(f"{file.parent.name}/{file.name}".encode() + code).hexdigest().encode()
