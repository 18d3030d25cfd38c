"""What every request passes through: the path prefix, its id, the key check, logs and metrics."""

import logging
import random
import re
import sys
import time
from contextlib import suppress

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.logs import hidden, json_line, log, request_id
from app.problems import ProblemError, internal_error
from app.web.errors import CLIENT_LEFT, problem_response
from app.web.keys import is_authorised
from app.web.metrics import Metrics
from app.web.prefix import remove_prefix, with_relative_redirect

_PLAIN_ID = re.compile(rb"[\w.:/+=@-]{1,128}")
_POLLED = ("/health", "/ready", "/metrics")


class Gateway:
    def __init__(self, app: ASGIApp, keys: tuple[str, ...], prefix: str, metrics: Metrics) -> None:
        self._app = app
        self._keys = keys
        self._prefix = prefix
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, identity = time.perf_counter(), _request_id(scope)
        token = request_id.set(identity.decode())
        status, method = None, scope["method"]
        if method == "HEAD":
            # A copy, since the server looks at its own to leave out the body.
            scope = {**scope, "method": "GET"}
        if self._prefix:
            remove_prefix(scope, self._prefix)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                if (status := message["status"]) == 307:
                    message = with_relative_redirect(message)
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"x-request-id", identity),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            await self._guarded(scope)(scope, receive, send_with_id)
        except Exception as bug:
            log.exception("a request failed")
            if status is None:
                await problem_response(internal_error(bug))(scope, receive, send_with_id)
        finally:
            self._record(scope, method, status or CLIENT_LEFT, time.perf_counter() - started)
            request_id.reset(token)

    def _guarded(self, scope: Scope) -> ASGIApp:
        if self._keys and scope["path"].startswith("/v1") and not is_authorised(scope, self._keys):
            detail = "send a valid API key, as Authorization: Bearer KEY or as X-API-Key"
            return problem_response(ProblemError(401, "unauthorized", detail))
        return self._app

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        # The route's pattern, never the caller's path, so that labels stay few.
        self._metrics.observe(getattr(scope.get("route"), "path", "other"), status, seconds)
        if log.isEnabledFor(logging.DEBUG if scope["path"] in _POLLED else logging.INFO):
            # Only a path that no route knows can hold a key that was put there by mistake.
            path = scope["path"] if status == 200 else hidden(scope["path"])
            fields = {"method": method, "path": path[:200], "status": status}
            if (label := scope.get("caller_id")) is not None:
                fields["id"] = label
            # Written directly: a log record would cost a good part of a cache hit.
            with suppress(OSError):
                line = json_line("info", "request", **fields, ms=round(1000 * seconds, 3))
                sys.stderr.write(line + "\n")


def _request_id(scope: Scope) -> bytes:
    """The caller's X-Request-ID if it is plain text, or else a new one."""
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _PLAIN_ID.fullmatch(value):
            return value
    return b"%032x" % random.getrandbits(128)
