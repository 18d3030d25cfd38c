"""The one way from a route to a computation: hash, look up, dispatch, store."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec

from app.cache.layered import LayeredCache
from app.cache.shared import SharedCache
from app.encoding import finish_answer
from app.hashing import engine_version
from app.logs import log
from app.planning import Task, checked
from app.pricing import job_answer
from app.settings import Settings
from app.workers.backend import Backend, Call
from app.workers.dispatch import Dispatcher, Stream
from app.workers.local import LocalPool
from app.workers.readers import Readers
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

        def prepare() -> Call:
            return Call(job_answer, (checked(request, self.limit), contract_hash))

        return finish_answer(*await self.fetch(contract_hash, prepare), request.id)

    async def run(self, task: Task, stream: Stream | None = None) -> tuple[bytes, bool]:
        """As `fetch`, for a call that is ready."""
        return await self.fetch(task.key, lambda: task.call, stream)

    async def fetch(
        self, key: str, prepare: Callable[[], Call], stream: Stream | None = None
    ) -> tuple[bytes, bool]:
        """A JSON object and whether it was cached. Raises `ProblemError` or `Refusal`."""

        async def compute() -> bytes:
            outcome = await self.dispatcher.run(prepare(), stream)
            if isinstance(outcome, bytes):
                return outcome
            if outcome.status == 500:
                log.error("a computation failed", exc_info=outcome)
            raise outcome

        return await self.cache.fetch(key, compute, urgent=stream is None)


def _backend(settings: Settings, preload: Sequence[str]) -> Backend:
    if settings.dask_scheduler is None:
        return LocalPool(settings.workers, preload)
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
