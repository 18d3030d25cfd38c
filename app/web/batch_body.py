"""Reads `{"requests": [...]}` as it arrives, and sets each item aside without keeping it parsed."""

import asyncio
import codecs
import json
import re
from collections.abc import AsyncIterator
from itertools import count
from typing import IO

from app.decoding import LIGHT_LENGTH, bad_encoding, bad_json, duplicate_key, too_deep
from app.problems import ProblemError
from app.workers.readers import LONG_BODY, Readers

MAX_ITEM_LENGTH = 2**20
# Text that is cut within a word or an escape can mislead the scanner this far from its end.
_LONGEST_TOKEN = 16

_SPACE = re.compile(r"[ \t\r\n]*")
# Finds where a value ends. Its numbers stay as text: each item is decoded strictly on its turn.
_SCANNER = json.JSONDecoder(parse_float=str, parse_int=str)


async def spool_items(
    chunks: AsyncIterator[bytes], spool: IO[str], most: int, readers: Readers
) -> None:
    """Writes each request to `spool` as one line of JSON."""
    text = _Text(_decoded(chunks), readers)
    if await text.peek() != "{":
        await text.value()
        raise _misshapen('the body should be a JSON object, {"requests": [...]}')
    seen = False
    async for _ in text.members("}"):
        if await text.peek() != '"':
            raise text.broken("Expecting property name enclosed in double quotes")
        key = json.loads(await text.value())
        if key != "requests":
            raise _misshapen("Unknown field", ascii(key[:100])[1:-1])
        if seen:
            raise duplicate_key(key)
        seen = True
        await text.expect(":")
        await _spool_list(text, spool, most)
    if await text.peek():
        raise text.broken("Extra data")
    if not seen:
        raise _misshapen("Field required", "requests")


async def _spool_list(text: "_Text", spool: IO[str], most: int) -> None:
    if await text.peek() != "[":
        await text.value()
        raise _misshapen("Input should be a valid list", "requests")
    async for index in text.members("]"):
        if index == most:
            detail = f"a batch takes at most {most} requests (PRICER_MAX_BATCH_ITEMS)"
            raise ProblemError(413, "batch_too_large", detail, [(("requests",), detail)])
        source = await text.value()
        spool.write(source.replace("\n", " ").replace("\r", " ") + "\n")
        if index % 8 == 7:
            await asyncio.sleep(0)


def _misshapen(message: str, *loc: str) -> ProblemError:
    return ProblemError(422, "invalid_request", ": ".join((*loc, message)), [(loc, message)])


async def _decoded(chunks: AsyncIterator[bytes]) -> AsyncIterator[str]:
    head = b""
    while len(head) < 4 and (chunk := await anext(chunks, None)) is not None:
        head += chunk
    decoder = codecs.getincrementaldecoder(json.detect_encoding(head))()
    try:
        yield decoder.decode(head)
        async for chunk in chunks:
            yield decoder.decode(chunk)
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        raise bad_encoding(error) from None


def _scan(text: str) -> tuple[int, str]:
    """Where the value at the start of `text` ends, or else where it breaks and why."""
    try:
        return _SCANNER.raw_decode(text)[1], ""
    except RecursionError:
        raise too_deep() from None
    except json.JSONDecodeError as error:
        is_too_long = error.msg.startswith("Unterminated") and len(text) > MAX_ITEM_LENGTH
        return len(text) if is_too_long else error.pos, error.msg


class _Text:
    """A window on the text that always reaches a whole item ahead, or to the end."""

    def __init__(self, pieces: AsyncIterator[str], readers: Readers) -> None:
        self._readers = readers
        self._pieces = pieces
        self._window = ""
        self._at = 0
        self._passed = 0
        self._ended = False

    async def peek(self) -> str:
        """The next character that is not white space; empty at the end."""
        while True:
            self._at = _SPACE.match(self._window, self._at).end()  # type: ignore[union-attr]
            if self._ended or len(self._window) - self._at > MAX_ITEM_LENGTH:
                return self._window[self._at : self._at + 1]
            await self._refill()

    async def expect(self, allowed: str) -> str:
        found = await self.peek()
        if not found or found not in allowed:
            raise self.broken(f"Expecting {' or '.join(map(repr, allowed))}")
        self._at += 1
        return found

    async def members(self, closer: str) -> AsyncIterator[int]:
        """From an opening bracket, stops before each member for the caller to read it."""
        self._at += 1
        if await self.peek() == closer:
            self._at += 1
            return
        for index in count():
            yield index
            if await self.expect("," + closer) == closer:
                return

    async def value(self) -> str:
        """The source of the next value. A reader finds the end of one that is long or broken."""
        await self.peek()
        start = self._at
        for reach in (LIGHT_LENGTH, LONG_BODY, MAX_ITEM_LENGTH + _LONGEST_TOKEN):
            ahead = self._window[start : start + reach]
            is_light = reach == LIGHT_LENGTH
            length, fault = _scan(ahead) if is_light else await self._readers.read(_scan, ahead)
            if len(ahead) < reach or (not fault and length < reach - _LONGEST_TOKEN):
                break
        self._at += length
        if length > MAX_ITEM_LENGTH:
            detail = f"one request in a batch is over the limit of {MAX_ITEM_LENGTH} characters"
            raise ProblemError(413, "body_too_large", detail)
        if fault:
            raise self.broken(fault)
        return ahead[:length]

    def broken(self, reason: str) -> ProblemError:
        return bad_json(f"{reason}: character {self._passed + self._at + 1}")

    async def _refill(self) -> None:
        parts = [self._window[self._at :]]
        length = len(parts[0])
        while length <= 2 * MAX_ITEM_LENGTH and not self._ended:
            piece = await anext(self._pieces, None)
            self._ended = piece is None
            parts.append(piece or "")
            length += len(parts[-1])
        self._passed += self._at
        self._window, self._at = "".join(parts), 0
