"""Who runs next: the queue of single quotes, chunks of bulk work, deadlines and retries.

Quotes and bulk work may each fill every slot, and together one slot more. So a quote never waits
behind a batch, and a flood of quotes never halts one.
"""

import asyncio
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from app.problems import ProblemError, internal_error, overdue
from app.settings import Settings
from app.workers.backend import STILL_COMPILING, Backend, Call, Outcome, WorkerLost

MAX_CHUNK = 64
# Workers often die together, and a pause lets the pool notice the others before the next try.
_RETRY_PAUSES = (0.1, 0.5)
# A chunk nobody waits for gets this long to end by itself, which spares its worker.
_GRACE_SECONDS = 0.2


class _Entry(NamedTuple):
    call: Call
    outcome: asyncio.Future[Outcome]
    alone: bool = False


class Stream:
    """The calls of one batch. Streams take turns, so a small batch overtakes a large one.

    `width` is how many calls its owner should keep under way for no worker to run dry.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        self.waiting: deque[_Entry] = deque()
        self.running: set[asyncio.Task[None]] = set()
        self.chunk_size = 1
        self.failure: ProblemError | None = None

    def take_chunk(self, slots: int) -> list[_Entry]:
        """The next calls, leaving a fair share for the other slots."""
        size = min(self.chunk_size, -(-len(self.waiting) // slots))
        chunk = [self.waiting.popleft()]
        while len(chunk) < size and not (chunk[0].alone or self.waiting[0].alone):
            chunk.append(self.waiting.popleft())
        return chunk


class Dispatcher:
    def __init__(self, backend: Backend, settings: Settings) -> None:
        self._backend = backend
        self._settings = settings
        self._turns: deque[asyncio.Future[None]] = deque()
        self._streams: deque[Stream] = deque()
        self._quotes = 0
        self._chunks = 0

    def depths(self) -> dict[str, int]:
        """How many calls wait for a worker."""
        return {"quote": len(self._turns), "bulk": sum(len(s.waiting) for s in self._streams)}

    @property
    def is_full(self) -> bool:
        """Whether a quote would be refused."""
        return len(self._turns) >= self._settings.max_queue and not self._has_room(self._quotes)

    async def run(self, call: Call, stream: Stream | None = None) -> Outcome:
        """As a quote, whose deadline includes its wait; or in a stream, where it does not."""
        outcome = await self._run(call, stream)
        if isinstance(outcome, ProblemError) and outcome.code == STILL_COMPILING:
            # It holds no worker meanwhile, and its deadline starts anew.
            await self._backend.compiled.wait()
            return await self._run(call, stream)
        return outcome

    async def _run(self, call: Call, stream: Stream | None) -> Outcome:
        if stream is not None:
            return await self._run_in(stream, call)
        if self.is_full:
            return _busy(f"{self._settings.max_queue} requests are waiting", "PRICER_MAX_QUEUE")
        try:
            async with asyncio.timeout(self._settings.deadline_seconds):
                await self._wait_for_turn()
                try:
                    return (await self._attempt([call], urgent=True))[0]
                finally:
                    self._end_turn()
        except (TimeoutError, WorkerLost) as fault:
            return self._problem(fault)

    @contextmanager
    def stream(self) -> Iterator[Stream]:
        """A place for bulk work. Leaving it drops whatever has not finished."""
        if len(self._streams) >= self._settings.max_batches:
            raise _busy(f"{len(self._streams)} batches are running", "PRICER_MAX_BATCHES")
        stream = Stream(width=2 * MAX_CHUNK * self._backend.slots)
        self._streams.append(stream)
        try:
            yield stream
        finally:
            self._streams.remove(stream)
            for task in stream.running:
                task.get_loop().call_later(_GRACE_SECONDS, task.cancel)

    def _has_room(self, running_in_lane: int) -> bool:
        slots = self._backend.slots
        return running_in_lane < slots and self._quotes + self._chunks <= slots

    async def _wait_for_turn(self) -> None:
        if not self._turns and self._has_room(self._quotes):
            self._quotes += 1
            return
        turn = asyncio.get_running_loop().create_future()
        self._turns.append(turn)
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._end_turn()
            elif turn in self._turns:
                self._turns.remove(turn)
            raise

    def _end_turn(self) -> None:
        self._quotes -= 1
        self._start_next()

    async def _run_in(self, stream: Stream, call: Call) -> Outcome:
        if stream.failure:
            return stream.failure
        entry = _Entry(call, asyncio.get_running_loop().create_future())
        stream.waiting.append(entry)
        self._start_next()
        return await entry.outcome

    def _start_next(self) -> None:
        while self._turns and self._has_room(self._quotes):
            if not (turn := self._turns.popleft()).cancelled():
                turn.set_result(None)
                self._quotes += 1
        while self._has_room(self._chunks):
            stream = next((stream for stream in self._streams if stream.waiting), None)
            if stream is None:
                return
            self._streams.remove(stream)
            self._streams.append(stream)
            self._chunks += 1
            chunk = stream.take_chunk(self._backend.slots)
            task = asyncio.create_task(self._run_chunk(stream, chunk))
            stream.running.add(task)
            task.add_done_callback(stream.running.discard)

    async def _run_chunk(self, stream: Stream, chunk: list[_Entry]) -> None:
        outcomes: Sequence[Outcome] = ()
        try:
            async with asyncio.timeout(self._settings.deadline_seconds):
                outcomes = await self._attempt([entry.call for entry in chunk], urgent=False)
            # A worker hands back what it cannot finish in its time, which sizes the next chunk.
            fitted = len(outcomes) if len(outcomes) < len(chunk) else 2 * stream.chunk_size
            stream.chunk_size = min(fitted, MAX_CHUNK)
        except Exception as fault:
            if isinstance(fault, TimeoutError) and not self._backend.ready:
                # With no workers, each further call would wait out a deadline of its own.
                stream.failure = self._problem(fault)
                chunk += stream.waiting
                stream.waiting.clear()
                outcomes = [stream.failure] * len(chunk)
            elif len(chunk) == 1:
                outcomes = [self._problem(fault)]
            else:
                # Any of them may be the cause, so each runs again by itself.
                chunk = [entry._replace(alone=True) for entry in chunk]
        finally:
            stream.waiting.extendleft(reversed(chunk[len(outcomes) :]))
            self._chunks -= 1
            self._start_next()
        for entry, outcome in zip(chunk, outcomes, strict=False):
            if not entry.outcome.done():
                entry.outcome.set_result(outcome)

    async def _attempt(self, calls: list[Call], urgent: bool) -> list[Outcome]:
        for pause in _RETRY_PAUSES:
            try:
                return await self._backend.run(calls, urgent)
            except WorkerLost:
                await asyncio.sleep(pause)
        return await self._backend.run(calls, urgent)

    def _problem(self, fault: Exception) -> ProblemError:
        if isinstance(fault, WorkerLost):
            detail = f"{len(_RETRY_PAUSES) + 1} workers in turn died on this request"
            return ProblemError(503, "worker_lost", detail)
        if not isinstance(fault, TimeoutError):
            return internal_error(fault)
        if not self._backend.ready:
            return not_ready(self._backend)
        return overdue(self._settings.deadline_seconds)


def not_ready(backend: Backend) -> ProblemError:
    if backend.has_failed:
        return ProblemError(503, "not_ready", "the workers failed to start; the log says why")
    return ProblemError(503, "not_ready", "no worker is ready yet; a first start compiles kernels")


def _busy(reason: str, setting: str) -> ProblemError:
    return ProblemError(503, "queue_full", f"the queue is full: {reason} ({setting})")
