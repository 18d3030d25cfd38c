"""gzip both ways: request bodies are unpacked, and large answers are packed on request."""

import asyncio
import re
import zlib
from collections.abc import AsyncIterator

from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from app.problems import ProblemError

_SMALLEST_PACKED_BYTES = 2048
_PIECE_BYTES = 2**18
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_UNPACKED = {"gzip", "x-gzip", "deflate"}
# Any other word is ignored: some clients put their character set in this header.
_COMPRESSIONS = _UNPACKED | {"br", "zstd", "compress"}
_WANTS_GZIP = re.compile(rb"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))")


class PackOnRequest:
    """Starlette's middleware, which flushes each part of a stream, for callers who want it."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        # The quickest level, since it runs on the event loop.
        self._packing = GZipMiddleware(app, _SMALLEST_PACKED_BYTES, compresslevel=1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        for name, value in scope.get("headers", ()):
            if name == b"accept-encoding" and _WANTS_GZIP.search(value):
                return await self._packing(scope, receive, send)
        return await self._app(scope, receive, send)


def is_packed(content_encoding: str) -> bool:
    """Whether a body needs `unpacked`. Refuses a compression that it does not know."""
    used = [name for name in re.split(r"[\s,]+", content_encoding.lower()) if name in _COMPRESSIONS]
    if len(used) > 1 or not _UNPACKED.issuperset(used):
        detail = f"Content-Encoding {', '.join(used[:5])} is not supported; send gzip, or none"
        raise ProblemError(415, "unsupported_encoding", detail)
    return bool(used)


async def unpacked(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """A piece for each turn of the event loop, however much a few bytes stand for."""
    unpacker = zlib.decompressobj(_GZIP_OR_ZLIB)
    async for rest in chunks:
        while rest:
            # A file may be several gzip files joined end to end.
            if unpacker.eof:
                unpacker = zlib.decompressobj(_GZIP_OR_ZLIB)
            try:
                yield unpacker.decompress(rest, _PIECE_BYTES)
            except zlib.error as error:
                raise _not_gzip(str(error).rpartition(": ")[2]) from None
            rest = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
            await asyncio.sleep(0)
    if not unpacker.eof:
        raise _not_gzip("it is cut short")


def _not_gzip(reason: str) -> ProblemError:
    detail = f"the body cannot be unpacked as its Content-Encoding says: {reason}"
    return ProblemError(400, "invalid_encoding", detail)
