"""Processes that read bodies, so that the event loop never spends long on one caller.

Parsing and validation hold the interpreter's lock, so a thread would not do. A reader is forked
from the service when one is needed: it starts in milliseconds, and waits for no warm-up or cluster.
"""

import asyncio
import gc
import os
import signal
import socket
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

from app.decoding import is_heavy
from app.logs import log
from app.problems import ProblemError, overdue
from app.workers.backend import Call, WorkerLost, result_of
from app.workers.frames import answer_frames, frame
from app.workers.processes import Worker, connect_worker
from app.workers.starting import let_go_of_service

T = TypeVar("T")
Text = TypeVar("Text", bytes, str)

LONG_BODY = 2**18
# A reader that has parsed this much keeps the memory, so it is not used again.
_LAST_BODY = 2**21
_READERS_PER_LANE = 2


class Readers:
    """Light, heavy and long bodies have a lane each, and wait only behind their own kind."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._lanes: dict[tuple[bool, bool], asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(_READERS_PER_LANE)
        )
        self._idle: list[Worker] = []
        self._burials: dict[Worker, asyncio.Task[None]] = {}

    async def read(self, function: Callable[..., T], body: Text, *arguments: Any) -> T:
        """`function(body, *arguments)` from a reader. Raises `ProblemError`."""
        lane = is_heavy(body), len(body) > LONG_BODY
        return await self._read(Call(function, (body, *arguments)), lane, len(body) > _LAST_BODY)

    async def read_long(self, function: Callable[..., T], body: bytes, *arguments: Any) -> T:
        """As `read`, for a body whose size says little of its cost, such as a workbook."""
        return await self._read(Call(function, (body, *arguments)), (True, True), is_last=True)

    async def _read(self, call: Call, lane: tuple[bool, bool], is_last: bool) -> Any:
        try:
            async with asyncio.timeout(self._deadline), self._lanes[lane]:
                result = await self._ask(call, is_last)
        except TimeoutError:
            raise overdue(self._deadline) from None
        if not isinstance(result, ProblemError):
            return result
        if result.status == 500:
            log.error("reading a body failed", exc_info=result)
        raise result

    async def close(self) -> None:
        for reader in self._burials:
            reader.kill()
        await asyncio.gather(*self._burials.values())

    async def _ask(self, call: Call, is_last: bool) -> Any:
        # A reader may have died while idle, so the second try is always on a new one.
        for may_reuse in (True, False):
            with suppress(WorkerLost):
                reader = self._idle.pop() if may_reuse and self._idle else await self._fork()
                try:
                    result = await reader.ask(frame(call))
                except asyncio.CancelledError:
                    reader.kill()
                    raise
                if is_last:
                    reader.kill()
                else:
                    self._idle.append(reader)
                return result
        return ProblemError(503, "worker_lost", "two processes in turn died reading this body")

    async def _fork(self) -> Worker:
        ours, theirs = socket.socketpair()
        with theirs:
            if (pid := os.fork()) == 0:
                _serve(theirs)
        try:
            reader = await connect_worker(ours)
        except BaseException:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
            raise
        self._burials[reader] = asyncio.create_task(self._bury(reader))
        return reader

    async def _bury(self, reader: Worker) -> None:
        await reader.gone.wait()
        with suppress(ValueError):
            self._idle.remove(reader)
        await asyncio.to_thread(os.waitpid, reader.pid, 0)
        del self._burials[reader]


def _serve(channel: socket.socket) -> NoReturn:
    """Answers until the service has gone."""
    try:
        let_go_of_service(channel, signal.SIG_IGN)
        # A parsed body holds no cycles, and looking for them would take most of the time.
        gc.set_threshold(1_000_000)
        answer_frames(channel, result_of)
    finally:
        os._exit(0)
