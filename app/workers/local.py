"""A pool of worker processes on this machine."""

import asyncio
from collections.abc import Sequence

from app.logs import described, log
from app.workers.backend import Call, Outcome, Shared, WorkerLost
from app.workers.chunks import pack
from app.workers.frames import frame
from app.workers.processes import Nursery, Worker
from schemas.health import WorkerState


class LocalPool:
    """`slots` workers and one spare, which takes a quote while a batch fills all the others."""

    def __init__(self, slots: int, preload: Sequence[str] = (), may_fork: bool = False) -> None:
        self.slots = slots
        self.restarts = 0
        self.has_failed = False
        self._nursery = Nursery(preload, may_fork)
        self.compiled = self._nursery.compiled
        self._seats: dict[int, Worker] = {}
        self._idle: dict[int, Worker] = {}
        self._freed = asyncio.Event()
        self.filled = asyncio.Event()

    @property
    def ready(self) -> bool:
        return self.filled.is_set() and bool(self._seats)

    def state(self) -> WorkerState:
        pids = [worker.pid for seat, worker in sorted(self._seats.items()) if seat < self.slots]
        spare = self._seats.get(self.slots)
        return WorkerState(
            backend="local",
            alive=len(pids),
            pids=pids,
            spare_pid=spare.pid if spare else None,
            restarts=self.restarts,
        )

    async def maintain(self) -> None:
        try:
            async with asyncio.TaskGroup() as seats:
                for seat in range(self.slots + 1):
                    seats.create_task(self._keep_filled(seat))
        finally:
            await self._nursery.close()

    async def run(self, calls: Sequence[Call], urgent: bool) -> list[Outcome]:
        return await self.run_packed(pack(calls), calls[0].shared)

    async def run_packed(self, message: bytes, shared: Shared | None) -> list[Outcome]:
        while not self._idle:
            self._freed.clear()
            await self._freed.wait()
        seat = min(self._idle)
        worker = self._idle.pop(seat)
        try:
            if (outcomes := await worker.ask(message)) is None:
                await worker.ask(frame(shared))
                outcomes = await worker.ask(message)
        except asyncio.CancelledError:
            worker.kill()
            raise
        self._free(seat, worker)
        return outcomes

    def _free(self, seat: int, worker: Worker) -> None:
        if not worker.gone.is_set():
            self._idle[seat] = worker
            self._freed.set()

    async def _keep_filled(self, seat: int) -> None:
        while True:
            try:
                worker = self._seats[seat] = await self._nursery.spawn()
            except (WorkerLost, OSError) as error:
                log.error("a worker could not be started (%s); trying again", described(error))
                self.has_failed = True
                await asyncio.sleep(1)
                continue
            self.has_failed = False
            self._free(seat, worker)
            if len(self._seats) > self.slots and not self.filled.is_set():
                self.filled.set()
                log.info("ready, with %d warm workers", self.slots)
            try:
                await worker.gone.wait()
            finally:
                worker.kill()
                del self._seats[seat]
                self._idle.pop(seat, None)
            self.restarts += 1
            log.warning("worker %d is gone; starting another", worker.pid)
