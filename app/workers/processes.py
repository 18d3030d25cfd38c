"""The service's handles on the nursery and on each worker process."""

import asyncio
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, cast

from app.logs import log
from app.workers.backend import WorkerLost
from app.workers.frames import ALL_COMPILED, take_frame
from app.workers.starting import Fork, child_environment

_LONGEST_PAUSE_SECONDS = 60.0
_SECONDS_TO_STOP = 5.0


class Worker(asyncio.Protocol):
    """One worker. Its socket closes when it dies, so a death is seen at once, busy or idle."""

    pid: int

    def __init__(self) -> None:
        self.gone = asyncio.Event()
        self._received = bytearray()
        # A worker speaks first, with its process id.
        self.reply: asyncio.Future[Any] = asyncio.get_running_loop().create_future()

    def ask(self, message: bytes) -> asyncio.Future[Any]:
        self.reply = asyncio.get_running_loop().create_future()
        if self._transport.is_closing():
            self.reply.set_exception(WorkerLost())
        else:
            self._transport.write(message)
        return self.reply

    def kill(self) -> None:
        if not self.gone.is_set():
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._received += data
        if (message := take_frame(self._received)) and not self.reply.done():
            self.reply.set_result(pickle.loads(message))

    def connection_lost(self, exc: Exception | None) -> None:
        self.gone.set()
        if not self.reply.done():
            self.reply.set_exception(WorkerLost())


async def connect_worker(channel: socket.socket) -> Worker:
    _, worker = await asyncio.get_running_loop().create_unix_connection(Worker, sock=channel)
    worker.pid = await worker.reply
    return worker


class Nursery:
    """Starts `app.workers.nursery`, again if it has died, and gets workers from it.

    With `may_fork` the first is a fork of this process, which spares importing everything twice.
    """

    def __init__(self, preload: Sequence[str], may_fork: bool) -> None:
        self._preload = preload
        self._may_fork = may_fork
        self._starting = asyncio.Lock()
        self._process: subprocess.Popen[bytes] | Fork | None = None
        self._is_warm = False
        self._pause = 0.0
        self.compiled = asyncio.Event()

    async def spawn(self) -> Worker:
        """Raises `WorkerLost` or `OSError` if the nursery fails; the next call starts another."""
        async with self._starting:
            if not self._is_warm or self._process is None or self._process.poll() is not None:
                await self._start()
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._control, [b"+"], [theirs.fileno()])
        return await connect_worker(ours)

    async def close(self) -> None:
        if (process := self._process) is None:
            return
        if self._control.fileno() >= 0:
            asyncio.get_running_loop().remove_reader(self._control.fileno())
            self._control.close()
        stop = time.monotonic() + _SECONDS_TO_STOP
        while self._is_warm and process.poll() is None and time.monotonic() < stop:
            await asyncio.sleep(0.01)
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    async def _start(self) -> None:
        await self.close()
        # A start takes seconds of work, so one that keeps failing is tried less and less often.
        await asyncio.sleep(self._pause)
        self._pause = min(2 * self._pause + 1, _LONGEST_PAUSE_SECONDS)
        self._is_warm = False
        self._control, theirs = socket.socketpair()
        self._control.setblocking(False)
        with theirs:
            self._process = self._launch(theirs)
        loop = asyncio.get_running_loop()
        if not (news := await loop.sock_recv(self._control, 2)):
            raise WorkerLost("the process that loads the kernels stopped")
        self._is_warm, self._pause = True, 0.0
        if ALL_COMPILED in news:
            self.compiled.set()
        else:
            loop.add_reader(self._control.fileno(), self._note_end_of_compiling)

    def _note_end_of_compiling(self) -> None:
        """Whether all went well or the nursery died, there is nothing more to wait for."""
        asyncio.get_running_loop().remove_reader(self._control.fileno())
        self.compiled.set()

    def _launch(self, control: socket.socket) -> subprocess.Popen[bytes] | Fork:
        """In a group of its own: Ctrl-C must reach the service alone, so that requests finish."""
        level = logging.getLevelName(log.getEffectiveLevel())
        # A later fork would keep a copy of the service's cache for as long as it lived.
        if self._may_fork and self._process is None:
            # Imported here, since Dask's own processes never load the engines.
            from app.workers import nursery
            from engines.numerics.kernel_cache import cache_folder

            # A temporary folder goes with the process that made it, and a fork tidies nothing.
            cache_folder()
            return Fork(lambda: nursery.main(control, level, []), control)
        # -P keeps the current folder, which may hold another `app`, off the import path.
        command = [sys.executable, "-P", "-m", "app.workers.nursery", str(control.fileno()), level]
        return subprocess.Popen(
            [*command, *self._preload],
            stdin=subprocess.DEVNULL,
            pass_fds=[control.fileno()],
            env=child_environment(),
            process_group=0,
        )
