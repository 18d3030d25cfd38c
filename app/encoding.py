"""Answers as JSON bytes, the form in which they leave a worker and sit in a cache."""

from collections.abc import Mapping
from typing import Any

import orjson
from pydantic import BaseModel


def encode_json(value: Any) -> bytes:
    """Takes pydantic models, dataclasses and NumPy values as well as plain data."""
    return orjson.dumps(value, default=_plain)


def finish_answer(payload: bytes, cached: bool, label: str | int | None = None) -> bytes:
    """A stored JSON object, with the fields that differ from one caller to the next."""
    start = b"{" if label is None else b'{"id":%b,' % orjson.dumps(label)
    return b'%b%b,"cached":%b}' % (start, payload[1:-1], b"true" if cached else b"false")


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    return dict(value) if isinstance(value, Mapping) else value.tolist()
