"""An answer from the nearest place that has it, computed only if none does."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from cachetools import LRUCache

from app.cache.shared import SharedCache
from app.problems import ProblemError
from schemas.health import CacheState

# What the key and the bookkeeping of one entry take, beyond its payload.
_ENTRY_BYTES = 400


class _Flight(NamedTuple):
    """A computation under way. Its outcome is None if its caller left before it ended."""

    outcome: asyncio.Future[bytes | ProblemError | None]
    urgent: bool


class LayeredCache:
    def __init__(self, size_bytes: int, shared: SharedCache | None) -> None:
        self._memory: LRUCache[str, bytes] = LRUCache(size_bytes, _weight)
        self._flights: dict[str, _Flight] = {}
        self.shared = shared
        self.hits = Counter({"memory": 0, "in_flight": 0, "shared": 0})
        self.misses = 0

    def at_hand(self, key: str) -> bytes | None:
        """The payload if this process holds it."""
        if payload := self._memory.get(key):
            self.hits["memory"] += 1
        return payload

    async def fetch(
        self, key: str, compute: Callable[[], Awaitable[bytes]], urgent: bool
    ) -> tuple[bytes, bool]:
        """The payload, and whether it was found rather than computed for this caller."""
        while True:
            if payload := self.at_hand(key):
                return payload, True
            flight = self._flights.get(key)
            # A quote does not wait for its twin in a batch, which may be far back in the queue.
            if flight is None or (urgent and not flight.urgent):
                return await self._lead(key, compute, urgent)
            outcome = await asyncio.shield(flight.outcome)
            if isinstance(outcome, ProblemError):
                raise outcome
            if outcome is not None:
                self.hits["in_flight"] += 1
                return outcome, True

    async def state(self) -> CacheState:
        shared = await self.shared.state() if self.shared else "off"
        return CacheState(entries=len(self._memory), bytes=self.size_bytes, shared=shared)

    @property
    def size_bytes(self) -> int:
        return int(self._memory.currsize)

    async def _lead(
        self, key: str, compute: Callable[[], Awaitable[bytes]], urgent: bool
    ) -> tuple[bytes, bool]:
        flight = self._flights[key] = _Flight(asyncio.get_running_loop().create_future(), urgent)
        outcome: bytes | ProblemError | None = None
        try:
            outcome, found = await self._shared_or_computed(key, compute)
            if _weight(outcome) <= self._memory.maxsize:
                self._memory[key] = outcome
            return outcome, found
        except ProblemError as error:
            outcome = error
            raise
        finally:
            flight.outcome.set_result(outcome)
            if self._flights.get(key) is flight:
                del self._flights[key]

    async def _shared_or_computed(
        self, key: str, compute: Callable[[], Awaitable[bytes]]
    ) -> tuple[bytes, bool]:
        if self.shared and (stored := await self.shared.get(key)):
            self.hits["shared"] += 1
            return stored, True
        self.misses += 1
        payload = await compute()
        if self.shared:
            await self.shared.put(key, payload)
        return payload, False


def _weight(payload: bytes) -> int:
    return len(payload) + _ENTRY_BYTES
