"""Fills the kernel cache on every core: for `lattice-pricer compile`, and for a first start."""

import multiprocessing
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed

from app.cpus import usable_cpus
from app.logs import configure_logging, log
from engines.numerics.kernel_cache import cache_folder
from engines.pricing import warm_up
from engines.registry.samples import COMMON, samples

# Each takes about 500 MB, and more of them would only wait for the slowest family.
_MOST_PROCESSES = 4


def compile_families() -> Iterator[str]:
    """Yields each family of `samples` once its kernels are on disk. The common ones start first."""
    families, started = list(samples()), time.monotonic()
    processes = min(usable_cpus(), _MOST_PROCESSES)
    log.info(
        "compiling kernels on %d cores; later starts load them from %s", processes, cache_folder()
    )
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
        pending = {pool.submit(warm_up, [family]): family for family in families}
        for count, done in enumerate(as_completed(pending), 1):
            done.result()
            progress = f"{count} of {len(families)}, after {time.monotonic() - started:.0f} s"
            log.info("compiled %s (%s)", pending[done], progress)
            yield pending[done]


def main(log_level: str) -> None:
    """Writes one byte to standard output when the common families are done."""
    configure_logging(log_level)
    missing = set(COMMON)
    for family in compile_families():
        if missing == {family}:
            os.write(sys.stdout.fileno(), b"!")
        missing.discard(family)


if __name__ == "__main__":
    main(sys.argv[1])
