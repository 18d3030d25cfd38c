"""Logs as one JSON object a line, on standard error."""

import json
import logging
import sys
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
log = logging.getLogger("lattice_pricer")


def json_line(level: str, message: str, **fields: Any) -> str:
    """ASCII only, so that nothing a caller sends can start a line or steer a terminal."""
    if current := request_id.get():
        fields["request_id"] = current
    record = {"time": datetime.now(UTC), "level": level, "message": message, **fields}
    # orjson is several times faster, but cannot escape what lies beyond ASCII.
    with suppress(orjson.JSONEncodeError):
        if (line := orjson.dumps(record)).isascii():
            return line.decode()
    return json.dumps(record, default=datetime.isoformat)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return json_line(record.levelname.lower(), record.getMessage(), **fields)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=max(logging.WARNING, _number(level)), handlers=[handler], force=True)
    logging.captureWarnings(True)
    log.setLevel(_number(level))


def _number(level: str) -> int:
    return logging.getLevelNamesMapping()[level.upper()]
