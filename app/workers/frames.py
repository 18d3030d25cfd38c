"""Messages between the service and its own workers: a length, then a pickle."""

import pickle
from typing import Any, BinaryIO

HEADER = 4


def frame(message: Any) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return len(data).to_bytes(HEADER) + data


def read_frame(stream: BinaryIO) -> bytes:
    """The next pickle; empty at the end of the stream."""
    return stream.read(int.from_bytes(stream.read(HEADER)))


def take_frame(received: bytearray) -> bytearray | None:
    """Removes and returns the first pickle, if all of it has arrived."""
    end = HEADER + int.from_bytes(received[:HEADER])
    if len(received) < end:
        return None
    data = received[HEADER:end]
    del received[:end]
    return data
