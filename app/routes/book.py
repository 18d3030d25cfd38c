"""POST /v1/book: positions in one market, with their totals and their profit in scenarios."""

import asyncio
from contextlib import suppress

from fastapi import Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from app.books.plan import plan_body
from app.books.running import BookRun
from app.routes.batch import NDJSON
from app.web.routing import direct_router, documented_body, read_large_body, service_of
from app.web.streaming import while_connected
from schemas.book import BookRequest
from schemas.book_answers import BookAnswer
from schemas.book_example import BOOK_EXAMPLE

router = direct_router("books")

_BEAT_SECONDS = 0.25


@router.post(
    "/v1/book",
    summary="Value a book of positions",
    response_model=BookAnswer,
    responses={200: {"content": {NDJSON: {}}}},
    openapi_extra=documented_body(BookRequest, BOOK_EXAMPLE),
)
async def book(http: Request) -> Response:
    """A bad position fails alone, and the totals then say that they are not complete.

    With `Accept: application/x-ndjson`, one line for each position as it finishes, and a last one
    with `total` and `scenarios`. `?progress=true` adds lines of `{"progress": {"done", "steps"}}`.
    """
    return _BookResponse(http)


class _BookResponse(Response):
    """Reads the whole body before it starts, so that a broken one still gets its own status."""

    def __init__(self, http: Request) -> None:
        super().__init__()
        self._http = http
        self._as_lines = NDJSON in http.headers.get("accept", "").lower()
        self._writing = asyncio.Lock()
        self._unsent: dict[int, bytes] = {}
        self._sent = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        service, self._send = service_of(self._http), send
        limits = service.limit, service.settings.max_positions
        with service.dispatcher.stream() as stream:
            plan = await service.readers.read(plan_body, await read_large_body(self._http), *limits)
            with suppress(ClientDisconnect):
                await while_connected(receive, self._answer(BookRun(plan, service, stream)))

    async def _answer(self, run: BookRun) -> None:
        headers = [(b"content-type", (NDJSON if self._as_lines else "application/json").encode())]
        await self._send({"type": "http.response.start", "status": 200, "headers": headers})
        await self._write(b"" if self._as_lines else b'{"positions":[')
        beating = asyncio.create_task(self._beat(run))
        try:
            await run.price_positions(self._write_lines if self._as_lines else self._write_in_order)
            summary = await run.summarise()
            async with self._writing:
                beating.cancel()
            await self._write(summary + b"\n" if self._as_lines else b"]," + summary[1:], False)
        finally:
            beating.cancel()

    async def _beat(self, run: BookRun) -> None:
        """Scenarios can take minutes, and a silent connection may be taken for a dead one."""
        if self._as_lines and self._http.query_params.get("progress") != "true":
            return
        while True:
            await asyncio.sleep(_BEAT_SECONDS)
            progress = b'{"progress":{"done":%d,"steps":%d}}\n' % (run.done, run.steps)
            await self._write(progress if self._as_lines else b" ")

    async def _write_lines(self, lines: list[tuple[int, bytes]]) -> None:
        await self._write(b"".join(line + b"\n" for _, line in lines))

    async def _write_in_order(self, lines: list[tuple[int, bytes]]) -> None:
        self._unsent.update(lines)
        while self._sent in self._unsent:
            ready = [b""] if self._sent else []
            while self._sent in self._unsent and len(ready) < 512:
                ready.append(self._unsent.pop(self._sent))
                self._sent += 1
            await self._write(b",".join(ready))
            await asyncio.sleep(0)

    async def _write(self, data: bytes, more: bool = True) -> None:
        async with self._writing:
            await self._send({"type": "http.response.body", "body": data, "more_body": more})
