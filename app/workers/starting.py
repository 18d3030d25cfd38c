"""Starting a child process: as a fork of this one, or as a new interpreter."""

import gc
import os
import signal
import socket
import sys
from collections.abc import Callable

from app.cpus import ONE_THREAD


def child_environment() -> dict[str, str]:
    """For a new interpreter that imports what this one would, and computes on one thread."""
    return {**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)}


def let_go_of_service(channel: socket.socket, on_signal: signal.Handlers) -> None:
    """In a fork of the service: drops its signal handlers, and all its files but `channel`."""
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    gc.freeze()
    os.closerange(3, channel.fileno())
    os.closerange(channel.fileno() + 1, os.sysconf("SC_OPEN_MAX"))


class Fork:
    """A fork of the service that leads its own process group, and is watched like a `Popen`."""

    def __init__(self, run: Callable[[], None], channel: socket.socket) -> None:
        self._status: int | None = None
        self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setpgid(0, 0)
                let_go_of_service(channel, signal.SIG_DFL)
                run()
            finally:
                os._exit(0)
        # On both sides, since either may run first.
        os.setpgid(self.pid, self.pid)

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int | None:
        return self._reap(0)

    def _reap(self, options: int) -> int | None:
        if self._status is None and (ended := os.waitpid(self.pid, options))[0]:
            self._status = ended[1]
        return self._status
