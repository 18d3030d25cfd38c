"""What identifies a request, and what identifies the code that answers it."""

import hashlib
from functools import cache
from pathlib import Path

from pydantic import BaseModel

_ROOT = Path(__file__).parent.parent


def request_hash(request: BaseModel) -> str:
    """SHA-256 of a validated body with its defaults, less its `id` and that of a nested request."""
    labels = {"id": True, "request": {"id"}} if "request" in vars(request) else {"id"}
    return hashlib.sha256(request.model_dump_json(exclude=labels).encode()).hexdigest()  # type: ignore[arg-type]


@cache
def engine_version() -> str:
    """Changes with any of the source, so that an old answer is never served by new code."""
    digest = hashlib.sha256()
    for package in ("app", "engines", "schemas"):
        for file in sorted((_ROOT / package).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]
