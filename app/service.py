"""The one way from a route to a computation: hash, look up, dispatch, store."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec

from app.cache.layered import LayeredCache
from app.cache.shared import SharedCache
from app.encoding import encode_json, finish_answer
from app.hashing import engine_version
from app.logs import log
from app.planning import Task, checked
from app.pricing import job_answer
from app.settings import Settings
from app.workers.backend import Backend, Call
from app.workers.dispatch import Dispatcher, Stream
from app.workers.local import LocalPool
from app.workers.readers import Readers
from engines.numerics.kernel_cache import prepare_to_load
from engines.numerics.uncompiled import NotCompiled, refusing_to_compile
from engines.registry.instant import is_instant
from schemas.requests import PriceRequest


class Service:
    """`preload` names the modules whose functions the workers will run."""

    def __init__(self, settings: Settings, preload: Sequence[str] = ()) -> None:
        self.settings = settings
        self.limit = settings.limit
        self.backend = _backend(settings, preload)
        self.dispatcher = Dispatcher(self.backend, settings)
        self.readers = Readers(settings.deadline_seconds)
        self.cache = LayeredCache(settings.cache_bytes, _shared_cache(settings))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Returns at once: the workers warm up in the background, and requests wait for them."""
        workers = asyncio.create_task(self.backend.maintain())
        if self.cache.shared:
            self.cache.shared.connect()
        try:
            yield
        finally:
            workers.cancel()
            with suppress(asyncio.CancelledError):
                await workers
            await self.readers.close()
            if self.cache.shared:
                await self.cache.shared.close()

    async def quote(self, request: PriceRequest, contract_hash: str) -> bytes:
        """The answer to one request that is light enough to resolve on the event loop."""

        async def compute() -> bytes:
            resolved = checked(request, self.limit)
            if self._may_price_here() and is_instant(resolved.job):
                await keep_in_step()
                with suppress(NotCompiled), refusing_to_compile():
                    return encode_json(job_answer(resolved, contract_hash))
            return await self._dispatch(Call(job_answer, (resolved, contract_hash)), None)

        await keep_in_step()
        found = await self.cache.fetch(contract_hash, compute, urgent=True)
        await keep_in_step()
        return finish_answer(*found, request.id)

    async def run(self, task: Task, stream: Stream | None = None) -> tuple[bytes, bool]:
        """As `fetch`, for a call that is ready."""
        return await self.fetch(task.key, lambda: task.call, stream)

    async def fetch(
        self, key: str, prepare: Callable[[], Call], stream: Stream | None = None
    ) -> tuple[bytes, bool]:
        """A JSON object and whether it was cached. Raises `ProblemError` or `Refusal`."""
        return await self.cache.fetch(
            key, lambda: self._dispatch(prepare(), stream), urgent=stream is None
        )

    async def _dispatch(self, call: Call, stream: Stream | None) -> bytes:
        outcome = await self.dispatcher.run(call, stream)
        if isinstance(outcome, bytes):
            return outcome
        if outcome.status == 500:
            log.error("a computation failed", exc_info=outcome)
        raise outcome

    def _may_price_here(self) -> bool:
        """Only what this machine's workers would accept now, so that no refusal changes."""
        is_local = self.settings.dask_scheduler is None
        return is_local and self.backend.ready and not self.dispatcher.is_full


def keep_in_step() -> Awaitable[None]:
    """Lets other requests reach this point, so each stage runs from the CPU's caches."""
    return asyncio.sleep(0)


def _backend(settings: Settings, preload: Sequence[str]) -> Backend:
    if settings.dask_scheduler is None:
        prepare_to_load()  # or the first quote that is priced here would hold up all the others
        return LocalPool(settings.workers, preload, may_fork=True)
    if find_spec("distributed") is None:
        raise SystemExit('PRICER_DASK_SCHEDULER needs Dask: pip install ".[dask]"')
    from app.workers.cluster import DaskCluster  # Dask is an optional extra.

    return DaskCluster(settings.dask_scheduler, settings.deadline_seconds, preload)


def _shared_cache(settings: Settings) -> SharedCache | None:
    if settings.redis_url is None:
        return None
    # The limits decide where `auto` stops, so replicas with other limits give other answers.
    limits = f"{settings.max_work:g}:{settings.max_memory_bytes:g}"
    prefix = f"lattice-pricer:{engine_version()}:{limits}:"
    return SharedCache(
        settings.redis_url, prefix, settings.redis_ttl_seconds, settings.redis_timeout_seconds
    )
