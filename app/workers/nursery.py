"""A process that loads the kernels once, and then forks a warm worker on request.

So kernels compile once however many workers there are, their memory is shared, and a lost worker
is replaced in milliseconds. The service passes one end of a socket for each worker that it wants.
When the service goes, even by SIGKILL, the nursery takes every worker with it.
"""

import gc
import importlib
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing, suppress
from typing import Any, NoReturn

from numba.core.event import Listener, install_listener

from app.logs import configure_logging, log
from app.workers.chunks import answer_message
from app.workers.frames import answer_frames
from engines.numerics.kernel_cache import cache_folder
from engines.pricing import warm_up


class _FirstCompile(Listener):  # type: ignore[misc]
    """Says that kernels are compiling, and has a second process fill the cache from the far end."""

    def __init__(self) -> None:
        self._helper: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Any) -> None:
        if self._helper is None:
            log.info("compiling kernels; later starts load them from %s", cache_folder())
            code = "from engines.pricing import warm_up; warm_up(backwards=True)"
            environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache_folder())}
            self._helper = subprocess.Popen([sys.executable, "-P", "-c", code], env=environment)

    def close(self) -> None:
        if self._helper is not None:
            self._helper.kill()
            self._helper.wait()

    def on_end(self, event: Any) -> None:
        pass


def main(control: socket.socket, log_level: str, modules: list[str]) -> None:
    configure_logging(log_level)
    for module in modules:
        importlib.import_module(module)
    try:
        with closing(_FirstCompile()) as listener, install_listener("numba:compile", listener):
            warm_up()
    except Exception:
        # Workers forked from here would fail requests while /ready said that all was well.
        log.exception("warming up failed")
        raise SystemExit(1) from None
    # The collector would otherwise write to every object, and so unshare the workers' memory.
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with suppress(ConnectionError):
        control.sendall(b"!")
        while sockets := socket.recv_fds(control, 1, 1)[1]:
            with socket.socket(fileno=sockets[0]) as channel:
                if os.fork() == 0:
                    control.close()
                    _work(channel)
    _stop_workers()


def _work(channel: socket.socket) -> NoReturn:
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        answer_frames(channel, answer_message)
    except Exception:
        log.exception("a worker failed")
    finally:
        os._exit(0)


def _stop_workers() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.killpg(os.getpid(), signal.SIGTERM)
    # With SIGCHLD ignored, this returns, by raising, once every child has gone.
    with suppress(ChildProcessError):
        os.wait()


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), sys.argv[2], sys.argv[3:])
