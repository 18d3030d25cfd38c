"""A request's body: unpacked, within its limit, and given up if it stalls."""

from collections.abc import AsyncIterator

from starlette.requests import ClientDisconnect, Request

from app.problems import ProblemError
from app.web.compression import is_packed, unpacked
from app.web.connection import SLOWEST_BYTES_PER_SECOND, STALLED


def body_chunks(request: Request, limit: int, setting: str) -> AsyncIterator[bytes]:
    """The body as it arrives, refused as soon as it is known to be over `limit` bytes."""
    declared, encoding = 0, ""
    for name, value in request.scope["headers"]:
        if name == b"content-length":
            declared = int(value)
        elif name == b"content-encoding":
            encoding += value.decode("latin-1") + ","
    if declared > limit:
        raise _too_large("the body", limit, setting)
    sent = _within(_arriving(request), "the body", limit, setting)
    if encoding and is_packed(encoding):
        return _within(unpacked(sent), "the unpacked body", limit, setting)
    return sent


async def _arriving(request: Request) -> AsyncIterator[bytes]:
    while True:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        yield message.get("body", b"")
        if not message.get("more_body"):
            return
        if STALLED in request.scope:
            detail = (
                f"the body stopped arriving, or came at under {SLOWEST_BYTES_PER_SECOND} bytes "
                "a second, for too long (PRICER_STALL_SECONDS)"
            )
            raise ProblemError(408, "upload_stalled", detail)


async def _within(
    chunks: AsyncIterator[bytes], subject: str, limit: int, setting: str
) -> AsyncIterator[bytes]:
    total = 0
    async for chunk in chunks:
        if (total := total + len(chunk)) > limit:
            raise _too_large(subject, limit, setting)
        yield chunk


def _too_large(subject: str, limit: int, setting: str) -> ProblemError:
    detail = f"{subject} is over the limit of {limit} bytes ({setting})"
    return ProblemError(413, "body_too_large", detail)
