"""Long answers: many computations in bounded memory, stopped when the client goes away."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect
from starlette.types import Receive

T = TypeVar("T")
R = TypeVar("R")

# Answers that may wait for a slow reader, or for a slow item ahead of them.
_MAX_UNSENT = 4096
_MAX_GROUP = 64


async def while_connected(receive: Receive, work: Coroutine[Any, Any, T]) -> T:
    """The result of `work`; if the client leaves first, cancels it and raises ClientDisconnect."""

    async def watch() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass

    task, watcher = asyncio.create_task(work), asyncio.create_task(watch())
    try:
        await asyncio.wait((task, watcher), return_when=asyncio.FIRST_COMPLETED)
    finally:
        task.cancel()
        watcher.cancel()
        await asyncio.wait((task, watcher))
    if task.cancelled():
        raise ClientDisconnect
    return task.result()


async def map_bounded(
    answer: Callable[[int, T], Coroutine[Any, Any, R]],
    items: Iterable[T],
    emit: Callable[[list[R]], Awaitable[None]],
    width: int,
    ordered: bool,
) -> None:
    """Emits `answer(index, item)` for every item, a few at a time, with `width` under way."""
    working, unsent = asyncio.Semaphore(width), asyncio.Semaphore(_MAX_UNSENT)
    tasks: asyncio.Queue[asyncio.Task[R] | None] = asyncio.Queue()

    async def start_each() -> None:
        for index, item in enumerate(items):
            await unsent.acquire()
            await working.acquire()
            task = group.create_task(answer(index, item))
            if ordered:
                tasks.put_nowait(task)
            else:
                task.add_done_callback(tasks.put_nowait)
            task.add_done_callback(lambda _: working.release())
            # One item for each turn of the event loop, so that a quote is never far behind.
            await asyncio.sleep(0)
        for _ in range(width):
            await working.acquire()
        tasks.put_nowait(None)

    async with asyncio.TaskGroup() as group:
        group.create_task(start_each())
        answers: list[R] = []
        while task := await tasks.get():
            answers.append(await task)
            unsent.release()
            if len(answers) == _MAX_GROUP or tasks.empty():
                await emit(answers)
                answers = []
        if answers:
            await emit(answers)
