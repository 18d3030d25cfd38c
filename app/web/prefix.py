"""Serving under a proxy's path prefix, which the proxy may or may not have removed."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import Message, Scope


def remove_prefix(scope: Scope, prefix: str) -> None:
    path = scope["path"]
    if path == prefix or path.startswith(prefix + "/"):
        scope["path"] = path.removeprefix(prefix) or "/"


def with_relative_redirect(start: Message) -> Message:
    """The router sends /docs/ to a whole URL, which lacks the proxy's scheme, host and prefix."""
    headers = MutableHeaders(scope=start)
    target = urlsplit(headers["location"])
    folder, _, name = target.path.rpartition("/")
    relative = f"../{name}" if name else f"./{folder.rpartition('/')[2]}/"
    headers["location"] = f"{relative}?{target.query}".removesuffix("?")
    return start
