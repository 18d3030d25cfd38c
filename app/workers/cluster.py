"""The same calls on a Dask cluster.

Dask cannot stop a task that is running. So each Dask worker keeps a local pool, as the service
does, and its tasks only wait on that pool: a task past its deadline has its process killed.
"""

# Much of Dask's client has no annotations.
# mypy: allow-untyped-calls

import asyncio
import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker, Worker, WorkerPlugin, get_worker
from distributed.client import FutureCancelledError

from app.hashing import engine_version
from app.logs import described, log
from app.problems import ProblemError
from app.workers.backend import Call, Outcome, Shared, WorkerLost
from app.workers.chunks import pack, shelf
from app.workers.local import LocalPool
from schemas.health import WorkerState

_POLL_SECONDS = 0.5
_CONNECT_SECONDS = 10
# Tasks ask for this Dask resource, which a worker offers only once it is warm.
_WARM = "warm-pricer"


class _PoolPlugin(WorkerPlugin):
    """Gives each Dask worker, present or future, one warm process for each of its threads."""

    name = "lattice-pricer"
    idempotent = True

    def __init__(self, preload: Sequence[str]) -> None:
        self._preload = preload

    def setup(self, worker: Worker) -> None:
        self.version = engine_version()
        self.pool = LocalPool(worker.state.nthreads, self._preload)
        self.shared = shelf()
        self._keeper = asyncio.create_task(self._keep(worker))

    async def teardown(self, worker: Worker) -> None:
        self._keeper.cancel()
        await asyncio.wait([self._keeper])

    async def _keep(self, worker: Worker) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self.pool.maintain())
            await self.pool.filled.wait()
            await self.pool.compiled.wait()
            await worker.set_resources(**{_WARM: self.pool.slots})


async def _run_on_worker(
    calls: bytes, version: str, seconds: float, key: str | None, pickled: bytes | None
) -> list[Outcome] | str:
    """The outcomes, or this worker's address if it lacks the shared argument called `key`."""
    plugin = get_worker().plugins[_PoolPlugin.name]
    assert isinstance(plugin, _PoolPlugin)
    if plugin.version != version:
        detail = f"a Dask worker runs engine version {plugin.version}, and this service {version}"
        return [ProblemError(503, "version_mismatch", detail)]
    if key and pickled:
        plugin.shared[key] = pickled, len(pickled)
    if key and key not in plugin.shared:
        return get_worker().address
    async with asyncio.timeout(seconds):
        shared = Shared(key, plugin.shared[key][0]) if key else None
        return await plugin.pool.run_packed(calls, shared)


async def _survey(client: Any) -> tuple[str, dict[str, int]]:
    """The scheduler's id, and the threads of each warm worker."""
    found = await asyncio.wait_for(client.scheduler.identity(n_workers=-1), _CONNECT_SECONDS)
    workers = found["workers"].items()
    return found["id"], {name: w["nthreads"] for name, w in workers if _WARM in w["resources"]}


class DaskCluster:
    def __init__(self, address: str, deadline: float, preload: Sequence[str]) -> None:
        self._address = address
        self._deadline = deadline
        self._plugin = _PoolPlugin(preload)
        self._client: Client | None = None
        self._connected = asyncio.Event()
        self._threads: dict[str, int] = {}
        self._futures: set[Future[Any]] = set()
        self.slots = 1
        self.restarts = 0
        self.has_failed = False
        # A Dask worker takes no task before it has every kernel.
        self.compiled = asyncio.Event()
        self.compiled.set()

    @property
    def ready(self) -> bool:
        return self._connected.is_set()

    def state(self) -> WorkerState:
        alive = sum(self._threads.values())
        return WorkerState(backend="dask", alive=alive, pids=[], restarts=self.restarts)

    async def maintain(self) -> None:
        while True:
            try:
                await self._stay_connected()
            except Exception as error:
                log.warning(
                    "no connection to the Dask scheduler (%s); trying again", described(error)
                )
            finally:
                self._note_workers({})
            await asyncio.sleep(1)

    async def run(self, calls: Sequence[Call], urgent: bool) -> list[Outcome]:
        answer = await self._submit(calls, urgent)
        if isinstance(answer, str):
            answer = await self._submit(calls, urgent, lacking=answer)
        return answer

    async def _submit(self, calls: Sequence[Call], urgent: bool, lacking: str | None = None) -> Any:
        """The shared argument travels only to the worker that is known to be `lacking` it."""
        key, pickled = calls[0].shared or (None, None)
        await self._connected.wait()
        assert self._client is not None
        if self._client.status != "running":
            await asyncio.sleep(2 * _POLL_SECONDS)
            raise WorkerLost
        future = self._client.submit(
            _run_on_worker,
            # As bytes, so that Dask's own processes never load the engines.
            pack(calls),
            engine_version(),
            self._deadline,
            key,
            pickled if lacking else None,
            key=f"price-{uuid.uuid4().hex}",
            priority=int(urgent),
            resources={_WARM: 1},
            workers=lacking,
            allow_other_workers=lacking is not None,
        )
        self._futures.add(future)
        try:
            return await future
        except (KilledWorker, FutureCancelledError, OSError) as error:
            raise error if isinstance(error, TimeoutError) else WorkerLost from None
        finally:
            self._futures.discard(future)
            future.release()

    async def _stay_connected(self) -> None:
        client = Client(
            self._address, asynchronous=True, set_as_default=False, timeout=_CONNECT_SECONDS
        )
        try:
            self._client = await client
            first_id, _ = await _survey(client)
            await client.register_plugin(self._plugin)
            while client.status == "running":
                scheduler_id, threads = await _survey(client)
                if scheduler_id != first_id:
                    # Dask's client reconnects by itself, but the new scheduler lacks the plugin.
                    return
                self._note_workers(threads)
                if not self._threads and self._futures:
                    # The scheduler would not look at them again when a worker turns warm.
                    await client.cancel(list(self._futures))
                await asyncio.sleep(_POLL_SECONDS)
        finally:
            self._connected.clear()
            with suppress(OSError):
                await client.close(timeout=1)

    def _note_workers(self, threads: dict[str, int]) -> None:
        if threads != self._threads:
            log.info("the Dask cluster has %d warm workers", len(threads))
        self.restarts += len(self._threads.keys() - threads.keys())
        self._threads = threads
        self.slots = max(1, sum(threads.values()))
        if threads:
            self._connected.set()
        else:
            self._connected.clear()
