"""A process that loads the kernels once, and then forks a warm worker on request.

So kernels compile once however many workers there are, their memory is shared, and a lost worker
is replaced in milliseconds. The service passes one end of a socket for each worker that it wants.
When the service goes, even by SIGKILL, the nursery takes every worker with it.
"""

import gc
import importlib
import os
import select
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any, NoReturn

from app.logs import configure_logging, log
from app.workers.chunks import answer_message
from app.workers.frames import ALL_COMPILED, CAN_FORK, answer_frames
from app.workers.starting import child_environment
from engines.numerics.kernel_cache import cache_folder
from engines.numerics.uncompiled import NotCompiled, refusing_to_compile
from engines.pricing import warm_up
from engines.registry.samples import COMMON


def main(control: socket.socket, log_level: str, modules: list[str]) -> None:
    # Loading leaves little garbage, and looking for it would take a good part of the time.
    gc.disable()
    configure_logging(log_level)
    try:
        for module in modules:
            importlib.import_module(module)
        if _loads_every_kernel():
            _announce(control, CAN_FORK + ALL_COMPILED)
        else:
            _compile_and_fork(control, log_level)
        while True:
            _fork_worker(control, answer_message)
    except ConnectionError:
        pass  # the service has gone
    except Exception:
        # Workers forked from here would fail requests while /ready said that all was well.
        log.exception("warming up failed")
    _stop_children()


def _loads_every_kernel() -> bool:
    with suppress(NotCompiled), refusing_to_compile():
        warm_up()
        return True
    return False


def _compile_and_fork(control: socket.socket, log_level: str) -> None:
    """Forks workers once the common kernels are compiled, and returns once all are.

    If the compiler fails, or cannot write, then `warm_up` compiles here or raises the cause.
    """
    gc.enable()
    compiler = subprocess.Popen(
        [sys.executable, "-P", "-m", "app.workers.compiler", log_level],
        stdout=subprocess.PIPE,
        env={**child_environment(), "NUMBA_CACHE_DIR": str(cache_folder())},
    )
    assert compiler.stdout is not None
    # It turns readable once the common kernels are on disk, and for good when the compiler ends.
    progress = compiler.stdout.fileno()

    def answer_early(message: Any) -> Any:
        has_ended = select.select([progress], [], [], 0)[0]
        with nullcontext() if has_ended else refusing_to_compile():
            return answer_message(message)

    for families, news in ((COMMON, CAN_FORK), (None, ALL_COMPILED)):
        while control.fileno() in select.select([control.fileno(), progress], [], [])[0]:
            _fork_worker(control, answer_early)
        os.read(progress, 1)
        warm_up(families=families)
        _announce(control, news)
    compiler.communicate()


def _announce(control: socket.socket, news: bytes) -> None:
    # The collector would otherwise write to every object, and so unshare the workers' memory.
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    control.sendall(news)


def _fork_worker(control: socket.socket, answer: Callable[[Any], Any]) -> None:
    """Waits for the service to ask. Raises `ConnectionError` once it has gone."""
    if not (sockets := socket.recv_fds(control, 1, 1)[1]):
        raise ConnectionError
    with socket.socket(fileno=sockets[0]) as channel:
        if os.fork() == 0:
            control.close()
            _work(channel, answer)


def _work(channel: socket.socket, answer: Callable[[Any], Any]) -> NoReturn:
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        answer_frames(channel, answer)
    except Exception:
        log.exception("a worker failed")
    finally:
        os._exit(0)


def _stop_children() -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.killpg(os.getpid(), signal.SIGTERM)
    # With SIGCHLD ignored, this returns, by raising, once every child has gone.
    with suppress(ChildProcessError):
        os.wait()


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), sys.argv[2], sys.argv[3:])
