"""One client's connection: uvicorn's, with offers to upgrade declined and with stalls timed out."""

import asyncio
import socket
from contextlib import suppress
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.logs import log

# Set in a request's scope when its body has stopped coming; the body's reader then answers 408.
STALLED = "upload_stalled"
# Otherwise a byte now and then would keep an upload alive for ever.
SLOWEST_BYTES_PER_SECOND = 1024
_STALL_SECONDS_WHEN_STOPPING = 5.0
# By default the kernel takes megabytes at a time, which hides a slow reader's progress.
_KERNEL_UNSENT_BYTES = 2**17


class Connection(HttpToolsProtocol):
    """One timer for each connection looks for stalls, so a request pays nothing for them."""

    def __init__(self, *args: Any, stall_seconds: float, **options: Any) -> None:
        super().__init__(*args, **options)
        self._stall_seconds = stall_seconds
        self._period = min(1.0, stall_seconds / 4)
        self._plain_head = b""
        self._watched: object = None
        self._received = self._unsent = 0
        self._upload_lag = self._reader_lag = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        with suppress(AttributeError, OSError):
            option = (socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _KERNEL_UNSENT_BYTES)
            transport.get_extra_info("socket").setsockopt(*option)
        self._watch = self.loop.call_later(self._period, self._look_for_stalls)

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        """The parser skips the body of an offer to upgrade, so it reads that again as plain."""
        self._unset_keepalive_if_required()
        self._received += len(data)
        while True:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserError:
                self.logger.warning(message := "Invalid HTTP request received.")
                return self.send_400_response(message)
            except httptools.HttpParserUpgrade as offer:
                if not self._plain_head:
                    return None
                data, self._plain_head = self._plain_head + data[offer.args[0] :], b""
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade() or self.parser.get_method() == b"CONNECT":
            return super().on_headers_complete()
        version = self.parser.get_http_version().encode()
        start = b"%b %b HTTP/%b\r\n" % (self.parser.get_method(), self.url, version)
        headers = (b"%b: %b\r\n" % pair for pair in self.headers if pair[0] != b"upgrade")
        self._plain_head = b"".join((start, *headers, b"\r\n"))
        return None

    def on_message_complete(self) -> None:
        if not self._plain_head:
            super().on_message_complete()

    def resume_writing(self) -> None:
        self._unsent = 0
        super().resume_writing()

    def shutdown(self) -> None:
        self._stall_seconds = min(self._stall_seconds, _STALL_SECONDS_WHEN_STOPPING)
        super().shutdown()

    def _look_for_stalls(self) -> None:
        # Counts looks and not the clock, so that the service's own delays are held against no one.
        self._watch = self.loop.call_later(self._period, self._look_for_stalls)
        self._watch_reader()
        self._watch_upload()

    def _watch_reader(self) -> None:
        before, self._unsent = self._unsent, self.transport.get_write_buffer_size()
        self._reader_lag = self._reader_lag + self._period if 0 < before == self._unsent else 0.0
        if self._reader_lag >= self._stall_seconds:
            log.warning("dropped a client that stopped reading its answer (PRICER_STALL_SECONDS)")
            self.transport.abort()

    def _watch_upload(self) -> None:
        earned, self._received = self._received / SLOWEST_BYTES_PER_SECOND, 0
        if self._watched is not self.scope:
            self._watched, self._upload_lag = self.scope, 0.0
        cycle = self.cycle
        if cycle is not None and not cycle.response_complete:
            is_wanted = not (cycle.body or cycle.waiting_for_100_continue or self.pipeline)
            if cycle.more_body and is_wanted and self._falls_behind(earned):
                cycle.scope[STALLED] = True  # type: ignore[literal-required]
                cycle.message_event.set()
        elif self.scope is not None and "path" not in self.scope:
            # Still within the headers, so there is no request to answer.
            if self._falls_behind(earned):
                self.transport.close()
        elif self.timeout_keep_alive_task is None:
            # uvicorn starts this only after an answer, and the rest of a refused body cancels it.
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )

    def _falls_behind(self, earned_seconds: float) -> bool:
        self._upload_lag = max(0.0, self._upload_lag + self._period - earned_seconds)
        return self._upload_lag >= self._stall_seconds
