"""`lattice-pricer worker`: a Dask worker, started again whenever it exits.

A Dask worker exits when it loses its scheduler, even if that is back a moment later.
"""

import signal
import subprocess
import sys
import time
from importlib.util import find_spec

from app.cpus import usable_cpus
from app.logs import configure_logging, log

_PAUSE_SECONDS = 1.0
_BAD_USAGE = 2


def keep_worker_running(scheduler: str, dask_options: list[str]) -> int:
    """The exit status, after SIGTERM or Ctrl-C, or once Dask has refused its options."""
    if find_spec("distributed") is None:
        raise SystemExit('a worker needs Dask: pip install ".[dask]"')
    configure_logging("info")
    # The worker's own pool has the processes, so Dask's nanny has nothing to watch.
    defaults = ["--nthreads", str(usable_cpus()), "--no-nanny", "--no-dashboard"]
    command = [sys.executable, "-P", "-m", "dask", "worker", scheduler, *defaults, *dask_options]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while (status := _run(command)) != _BAD_USAGE:
            log.warning("the Dask worker exited with status %d; starting another", status)
            time.sleep(_PAUSE_SECONDS)
    except KeyboardInterrupt:
        return 0
    return status


def _run(command: list[str]) -> int:
    with subprocess.Popen(command) as worker:
        try:
            return worker.wait()
        finally:
            worker.terminate()
            worker.wait()
