"""POST /v1/batch: a book of requests, answered as it is priced."""

import asyncio
from contextlib import suppress
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO

import orjson
from fastapi import Request, Response
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from app.decoding import is_heavy
from app.encoding import finish_answer
from app.planning import Reading, read_item
from app.problems import ProblemError
from app.web.batch_body import spool_items
from app.web.bodies import body_chunks
from app.web.routing import direct_router, documented_body, service_of
from app.web.streaming import map_bounded, while_connected
from app.workers.dispatch import Stream
from schemas.batch import BatchAnswer, BatchRequest
from schemas.examples import EXAMPLES

router = direct_router("books")

NDJSON = "application/x-ndjson"
_EXAMPLE = {"requests": [{"id": name, **EXAMPLES[name]} for name in ("spread", "digital")]}


@router.post(
    "/v1/batch",
    summary="Price a book",
    response_model=BatchAnswer,
    responses={200: {"content": {NDJSON: {}}}},
    openapi_extra=documented_body(BatchRequest, _EXAMPLE),
)
async def batch(http: Request) -> Response:
    """A result or an error for each request, in order.

    With `Accept: application/x-ndjson`, one line for each as it finishes, with its `index`.
    """
    return _BatchResponse(http)


class _BatchResponse(Response):
    """Reads the whole body before it starts, so that a broken one still gets its own status."""

    def __init__(self, http: Request) -> None:
        super().__init__()
        self._http = http
        self._service = service_of(http)
        self._as_lines = NDJSON in http.headers.get("accept", "").lower()
        # One heavy item at a time, so that other callers' bodies do not queue behind the book.
        self._readers_turn = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        settings = self._service.settings
        chunks = body_chunks(self._http, settings.max_batch_bytes, "PRICER_MAX_BATCH_BYTES")
        with (
            self._service.dispatcher.stream() as stream,
            SpooledTemporaryFile(2**21, "w+", encoding="utf-8", newline="\n") as spool,
        ):
            await spool_items(chunks, spool, settings.max_batch_items, self._service.readers)
            spool.seek(0)
            with suppress(ClientDisconnect):
                await while_connected(receive, self._answer(spool, stream, send))

    async def _answer(self, items: IO[str], stream: Stream, send: Send) -> None:
        separator = b""

        async def write(data: bytes, more: bool = True) -> None:
            await send({"type": "http.response.body", "body": data, "more_body": more})

        async def emit(answers: list[bytes]) -> None:
            nonlocal separator
            if self._as_lines:
                await write(b"\n".join(answers) + b"\n")
            else:
                await write(separator + b",".join(answers))
                separator = b","

        media_type = NDJSON if self._as_lines else "application/json"
        headers = [(b"content-type", media_type.encode())]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await write(b"" if self._as_lines else b'{"results":[')
        answer = partial(self._item_answer, stream)
        await map_bounded(answer, items, emit, stream.width, ordered=not self._as_lines)
        await write(b"" if self._as_lines else b"]}", more=False)

    async def _item_answer(self, stream: Stream, index: int, line: str) -> bytes:
        label = None
        try:
            label, outcome = await self._read(line)
            if isinstance(outcome, ProblemError):
                raise outcome
            answer = finish_answer(*await self._service.run(outcome, stream), label)
        except ProblemError as error:
            return b'{"index":%d,"id":%b,"error":%b}' % (
                index,
                orjson.dumps(label),
                error.to_json(),
            )
        return b'{"index":%d,%b' % (index, answer[1:])

    async def _read(self, line: str) -> Reading:
        if not is_heavy(line):
            return read_item(line, self._service.limit)
        async with self._readers_turn:
            return await self._service.readers.read(read_item, line, self._service.limit)
