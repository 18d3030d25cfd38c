"""What identifies a request, and what identifies the code that answers it."""

import hashlib
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from schemas.dates import day_of, has_time_of_day

_ROOT = Path(__file__).parent.parent


def request_hash(request: BaseModel) -> str:
    """SHA-256 of a validated body with its defaults, less its `id` and that of a nested request."""
    labels: Any = {"id": True, "request": {"id"}} if "request" in vars(request) else {"id"}
    moments: list[date] = []

    def as_day(moment: date) -> str:
        moments.append(moment)
        return day_of(moment).isoformat()

    # Midnights alone are spellings of dates. Beside a time of day they are timestamps.
    text = request.model_dump_json(exclude=labels, context={"write_moment": as_day})
    if any(map(has_time_of_day, moments)):
        text = request.model_dump_json(exclude=labels)
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def engine_version() -> str:
    """Changes with any of the source, so that an old answer is never served by new code."""
    digest = hashlib.sha256()
    for package in ("app", "engines", "schemas"):
        for file in sorted((_ROOT / package).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]
