"""Prints the kernels that warming up misses, and those that the examples then compile."""

import gc
import importlib
import json
import pkgutil
from pathlib import Path
from types import CodeType

from numba.core.registry import CPUDispatcher

import engines
from app.decoding import parse_request
from app.pricing import price_in_process
from engines.numerics.kernel_cache import KernelCache
from engines.pricing import warm_up


def every_kernel():
    for module in pkgutil.walk_packages(engines.__path__, "engines."):
        importlib.import_module(module.name)
    compiled = (each for each in gc.get_objects() if type(each) is CPUDispatcher)
    return {each for each in compiled if isinstance(each._cache, KernelCache)}


def names_in(code):
    inner = (names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def with_callees(kernels):
    found, waiting = set(), list(kernels)
    while waiting:
        if type(each := waiting.pop()) is CPUDispatcher and each not in found:
            found.add(each)
            waiting += map(each.py_func.__globals__.get, names_in(each.py_func.__code__))
    return found


def signatures(kernels):
    return {f"{each._cache._name}{types}" for each in kernels for types in each.signatures}


if __name__ == "__main__":
    kernels = every_kernel()
    warm_up()
    warm = signatures(kernels)
    cold = [
        each._cache._name for each in kernels - with_callees(k for k in kernels if k.signatures)
    ]
    for file in Path("examples").glob("*.json"):
        price_in_process(parse_request(json.loads(file.read_text())))
    late = sorted(signatures(kernels) - warm)
    print(json.dumps({"kernels": len(kernels), "cold": cold, "late": late}))
