"""The decorators that compile with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from engines.numerics.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Everything in `fastmath` except the assumption that no NaN or infinity occurs.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER = {**_OPTIONS, "forceinline": True}

# Wraps a constant in a kernel. For plain integers, numba compiles a helper once per value.
constant: Callable[[int], int] = cast(Any, np.int64)


def kernel(function: F) -> F:
    """Compile a function of the engines on first use, and keep the result on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(f"{function.__module__}.{function.__qualname__}")
    return compiled


def inlined(function: F) -> F:
    """Mark a small helper that is compiled into the kernels that call it."""
    return numba.njit(**_HELPER)(function)


def borrowing(function: F) -> F:
    """Like `inlined`, for a helper that neither allocates nor returns an array.

    It is compiled without reference counting, which numba cannot always prune from a hot loop.
    """
    return numba.njit(_nrt=False, **_HELPER)(function)
