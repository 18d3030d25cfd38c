"""Value a book with no server: on a pool of workers that lasts as long as the book does."""

import asyncio
import json
from collections.abc import Callable
from typing import Any

from app.books.plan import Plan, plan_book
from app.books.running import BookRun
from app.service import Service
from app.settings import Settings, read_settings
from app.workers.dispatch import not_ready
from schemas.book_answers import BookProgress

_POLL_SECONDS = 0.02


def value_here(book: Any, progress: Callable[[BookProgress], object]) -> dict[str, Any]:
    """The service's answer, within the limits that the environment would give a server."""
    alone = {"dask_scheduler": None, "redis_url": None, "cache_bytes": 0}
    settings = read_settings().model_copy(update=alone)
    plan = plan_book(book, settings.limit, settings.max_positions)
    return asyncio.run(_value(plan, settings, progress))


async def _value(
    plan: Plan, settings: Settings, progress: Callable[[BookProgress], object]
) -> dict[str, Any]:
    service = Service(settings, preload=["app.books.valuing"])
    lines: dict[int, bytes] = {}

    async def collect(priced: list[tuple[int, bytes]]) -> None:
        lines.update(priced)

    async def summary_of(run: BookRun) -> bytes:
        await run.price_positions(collect)
        return await run.summarise()

    async with service.running():
        # A first start compiles the kernels, which may take longer than a price's deadline.
        while not service.backend.ready:
            if service.backend.has_failed:
                raise not_ready(service.backend)
            await asyncio.sleep(_POLL_SECONDS)
        with service.dispatcher.stream() as stream:
            run = BookRun(plan, service, stream)
            summary = asyncio.create_task(summary_of(run))
            while not summary.done():
                progress(BookProgress(done=run.done, steps=run.steps))
                await asyncio.wait([summary], timeout=5 * _POLL_SECONDS)
    positions = [json.loads(lines.pop(index)) for index in range(len(lines))]
    return {"positions": positions, **json.loads(summary.result())}
