"""The shared cache's URL, whose password may hold any character."""

import re
from urllib.parse import quote, unquote

from redis.asyncio import ConnectionPool
from redis.asyncio.connection import parse_url

# The credentials run to the last @, unless that lies in a socket's path or in `?password=`.
_CREDENTIALS = re.compile(r"(rediss?://|unix://(?!/))((?:(?![?&](?:password|username)=).)*)@", re.S)
_FORM = (
    "Input should be redis://[user]:[password]@host:port/db, or a rediss:// or unix:// URL, "
    "with only options that redis-py knows"
)


def usable_url(url: str) -> str:
    """The URL with its credentials escaped. A refusal repeats none of it."""
    url = url.strip()
    if found := _CREDENTIALS.match(url):
        url = f"{found[1]}{quote(found[2], safe=':%')}@{url[found.end() :]}"
    try:
        ConnectionPool.from_url(url).make_connection()  # type: ignore[no-untyped-call]
    except Exception:
        raise ValueError(_FORM) from None
    return url


def secrets_in(url: str) -> list[str]:
    """The user counts if it stands alone, since it was then probably meant as the password."""
    options = parse_url(url)
    found = [options.get("password") or options.get("username"), options.get("ssl_password")]
    return [url, unquote(url), *(secret for secret in found if isinstance(secret, str))]
