"""Optional API keys."""

import hashlib
import hmac
from collections.abc import Iterable

from starlette.types import Scope


def is_authorised(scope: Scope, keys: Iterable[str]) -> bool:
    """Whether the request carries one of the keys, or none is set. Compares in constant time."""
    known = [_digest(key.encode()) for key in keys]
    if not known:
        return True
    offered = []
    for name, value in scope["headers"]:
        if name == b"x-api-key":
            offered.append(_digest(value))
        elif name == b"authorization" and value[:7].lower() == b"bearer ":
            offered.append(_digest(value[7:]))
    return sum(hmac.compare_digest(offer, key) for offer in offered for key in known) > 0


def _digest(key: bytes) -> bytes:
    """Digests are all of one length, so a comparison does not give away a key's."""
    return hashlib.sha256(key.strip()).digest()
