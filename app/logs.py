"""Logs as one JSON object a line, on standard error."""

import json
import logging
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
log = logging.getLogger("lattice_pricer")
_secrets: list[re.Pattern[str]] = []


def keep_secret(secrets: Iterable[str]) -> None:
    """Hides these in every later log line: other people's errors may quote what they were sent."""
    spellings = {form for secret in secrets if secret for form in (secret, repr(secret)[1:-1])}
    _secrets.extend(map(_pattern, sorted(spellings, key=len, reverse=True)))


def hidden(text: str) -> str:
    for secret in _secrets:
        text = secret.sub("[secret]", text)
    return text


def described(error: BaseException) -> str:
    """The kind of error and its message, which the `repr` of some libraries' errors leaves out."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")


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
            fields["exception"] = hidden(self.formatException(record.exc_info))
        return json_line(record.levelname.lower(), hidden(record.getMessage()), **fields)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=max(logging.WARNING, _number(level)), handlers=[handler], force=True)
    logging.captureWarnings(True)
    log.setLevel(_number(level))


def _pattern(secret: str) -> re.Pattern[str]:
    """A short secret counts only as a whole word; hiding it within others would spell it out."""
    return re.compile(
        re.escape(secret) if len(secret) >= 8 else rf"(?<!\w){re.escape(secret)}(?!\w)"
    )


def _number(level: str) -> int:
    return logging.getLevelNamesMapping()[level.upper()]
