"""The service's handles on the nursery and on each worker process."""

import asyncio
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, cast

from app.logs import log
from app.workers.backend import WorkerLost
from app.workers.frames import take_frame

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_LONGEST_PAUSE_SECONDS = 60.0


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
    """Starts `app.workers.nursery`, again if it has died, and gets workers from it."""

    def __init__(self, preload: Sequence[str]) -> None:
        self._preload = preload
        self._starting = asyncio.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_warm = False
        self._pause = 0.0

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
        if self._process is None:
            return
        self._control.close()
        try:
            await asyncio.to_thread(self._process.wait, 5 if self._is_warm else 0)
        except subprocess.TimeoutExpired:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    async def _start(self) -> None:
        await self.close()
        # A start takes seconds of work, so one that keeps failing is tried less and less often.
        await asyncio.sleep(self._pause)
        self._pause = min(2 * self._pause + 1, _LONGEST_PAUSE_SECONDS)
        self._is_warm = False
        self._control, theirs = socket.socketpair()
        self._control.setblocking(False)
        level = logging.getLevelName(log.getEffectiveLevel())
        # -P keeps the current folder, which may hold another `app`, off the import path.
        command = [sys.executable, "-P", "-m", "app.workers.nursery", str(theirs.fileno()), level]
        with theirs:
            self._process = subprocess.Popen(
                [*command, *self._preload],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
                # Ctrl-C must reach the service alone, which then lets accepted requests finish.
                process_group=0,
            )
        if not await asyncio.get_running_loop().sock_recv(self._control, 1):
            raise WorkerLost("the process that loads the kernels stopped")
        self._is_warm, self._pause = True, 0.0
