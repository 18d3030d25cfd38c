"""Messages between the service and its own workers: a length, then a pickle."""

import os
import pickle
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

HEADER = 4
# What the nursery tells the service, in this order.
CAN_FORK, ALL_COMPILED = b"+", b"!"


def frame(message: Any) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return len(data).to_bytes(HEADER) + data


def answer_frames(channel: socket.socket, answer: Callable[[Any], Any]) -> None:
    """A child's side: it gives its process id, and then answers until the service has gone."""
    incoming = channel.makefile("rb")
    with suppress(ConnectionError):
        channel.sendall(frame(os.getpid()))
        while message := _read_frame(incoming):
            channel.sendall(frame(answer(pickle.loads(message))))


def _read_frame(stream: BinaryIO) -> bytes:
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
