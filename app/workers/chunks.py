"""A chunk of calls on its way to a worker, and the worker's store of shared arguments."""

import pickle
from collections.abc import Sequence
from typing import Any

from cachetools import LRUCache

from app.workers.backend import Call, Outcome, Shared, run_calls
from app.workers.frames import frame

CHUNK_SECONDS = 0.05

_SHELF_BYTES, _MOST_HELD = 2**26, 8


def shelf() -> LRUCache[str, tuple[Any, int]]:
    """Holds values with their pickled sizes. One that is too large has the shelf to itself."""
    return LRUCache(
        _SHELF_BYTES, lambda entry: min(max(entry[1], _SHELF_BYTES // _MOST_HELD), _SHELF_BYTES)
    )


_shared = shelf()


def pack(calls: Sequence[Call]) -> bytes:
    """The calls, with only the key of their shared argument."""
    if (shared := calls[0].shared) is None:
        return frame((calls, None))
    return frame(([Call(call.function, call.arguments) for call in calls], shared.key))


def answer_message(message: Shared | tuple[Sequence[Call], str | None]) -> list[Outcome] | None:
    """A worker's side. None asks for the shared argument, which then comes as a message."""
    if isinstance(message, Shared):
        _shared[message.key] = pickle.loads(message.pickled), len(message.pickled)
        return []
    calls, key = message
    if key is not None:
        if key not in _shared:
            return None
        calls = [Call(call.function, (_shared[key][0], *call.arguments)) for call in calls]
    return run_calls(calls, CHUNK_SECONDS)
