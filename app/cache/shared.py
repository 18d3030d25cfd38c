"""The cache that replicas share. No failure of it may fail or stall a request for long."""

import asyncio
import hashlib
import math
import time
from typing import Any, Literal

from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from app.logs import described, log

_REST_SECONDS = 2.0
# Connecting takes several round trips, so it has its own time, and no request waits for it.
_CONNECT_SECONDS = 10.0
_CORRUPT_SECONDS = 60.0
_REFUSAL_LOG_SECONDS = 60.0


class SharedCache:
    """Commands that arrive together share one round trip. None is sent until it is connected."""

    def __init__(self, url: str, prefix: str, lifetime: int, timeout: float) -> None:
        self._redis = Redis.from_url(url, retry=Retry(NoBackoff(), 1))
        self._prefix = prefix
        self._lifetime = lifetime
        self._timeout = timeout
        self._queued: list[tuple[tuple[Any, ...], asyncio.Future[Any]]] = []
        self._sender: asyncio.Task[None] | None = None
        self._connecting: asyncio.Task[None] | None = None
        self._complaint: str | None = None
        self._refusal_logged_until = -math.inf
        self._corrupt_until = -math.inf
        self.errors = 0

    def connect(self, after: float = 0.0) -> None:
        """Returns at once, and keeps trying in the background."""
        self._connecting = asyncio.create_task(self._connect(after))

    async def get(self, key: str) -> bytes | None:
        # Unlike GET, MGET reads a key of the wrong type as missing.
        found = await self._command("MGET", self._prefix + key)
        if not found or (stored := found[0]) is None:
            return None
        payload = stored.partition(b'"answer":')[2][:-1]
        if stored == self._sealed(key, payload):
            return payload
        self.errors += 1
        self._corrupt_until = time.monotonic() + _CORRUPT_SECONDS
        return None

    async def put(self, key: str, payload: bytes) -> None:
        sealed = self._sealed(key, payload)
        await self._command("SET", self._prefix + key, sealed, "EX", self._lifetime)

    async def state(self) -> Literal["ok", "down", "corrupt"]:
        # A write, because a server that is full or read-only still answers a ping.
        if not await self._command("SET", self._prefix + "health", "{}", "EX", 60):
            return "down"
        return "corrupt" if time.monotonic() < self._corrupt_until else "ok"

    async def close(self) -> None:
        if self._sender:
            await self._sender
        if self._connecting:
            self._connecting.cancel()
            await asyncio.wait([self._connecting])
        await self._redis.aclose()

    def _sealed(self, key: str, payload: bytes) -> bytes:
        """The checksum covers the key, so a sound answer to another request fails it too."""
        checksum = hashlib.sha256((self._prefix + key).encode() + payload).hexdigest()
        return b'{"sha256":"%b","answer":%b}' % (checksum.encode(), payload)

    async def _command(self, *command: Any) -> Any:
        """The reply, or None if there is none to be had."""
        if self._connecting:
            return None
        reply = asyncio.get_running_loop().create_future()
        self._queued.append((command, reply))
        if self._sender is None or self._sender.done():
            self._sender = asyncio.create_task(self._send_queued())
        return await reply

    async def _send_queued(self) -> None:
        while self._queued:
            sent, self._queued = self._queued, []
            results = await self._round_trip([command for command, _ in sent])
            for (_, reply), result in zip(sent, results, strict=True):
                if not reply.done():
                    reply.set_result(result)

    async def _round_trip(self, commands: list[tuple[Any, ...]]) -> list[Any]:
        if not self._connecting:
            pipeline = self._redis.pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            try:
                async with asyncio.timeout(self._timeout):
                    results = await pipeline.execute(raise_on_error=False)
            except Exception as error:
                self._fail(error)
                self.connect(after=_REST_SECONDS)
            else:
                return [self._unless_refused(result) for result in results]
        return [None] * len(commands)

    def _unless_refused(self, result: Any) -> Any:
        """A server that is full or read-only refuses writes, and still answers reads."""
        if not isinstance(result, Exception):
            return result
        self.errors += 1
        if time.monotonic() > self._refusal_logged_until:
            self._refusal_logged_until = time.monotonic() + _REFUSAL_LOG_SECONDS
            log.warning("the shared cache refused a command (%s)", described(result))
        return None

    async def _connect(self, pause: float) -> None:
        while True:
            await asyncio.sleep(pause)
            try:
                # Connects, and then sees if it is quick. A server that cannot save refuses a ping.
                for seconds in (max(_CONNECT_SECONDS, self._timeout), self._timeout):
                    async with asyncio.timeout(seconds):
                        await self._redis.mget(self._prefix + "health")
                break
            except Exception as error:
                self._fail(error)
                pause = _REST_SECONDS
        if self._complaint:
            log.info("the shared cache is back")
        self._connecting = self._complaint = None

    def _fail(self, error: Exception) -> None:
        self.errors += 1
        complaint = described(error)
        if isinstance(error, TimeoutError):
            complaint = f"no answer in {self._timeout:g} seconds: PRICER_REDIS_TIMEOUT_SECONDS"
        if complaint != self._complaint:
            log.warning("the shared cache is down (%s); pricing goes on without it", complaint)
        self._complaint = complaint
