"""Offers to upgrade, HEAD, idle connections and clients that stall."""

import json
import re
import select
import socket
import subprocess
import time
from pathlib import Path

import pytest

from app.settings import Settings
from tests.programs import program
from tests.servers import wait_for
from tests.service.books import black_scholes, call_option, problem
from tests.service.wire import (
    answer_on,
    ask_for_megabytes,
    connect,
    head,
    post,
    response_on,
    start_upload,
    until_closed,
)

VANILLA = "/v1/price/vanilla"
H2C = ("Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABk")
BODY, PRICE = json.dumps(call_option(100)), pytest.approx(black_scholes(100))


def prices_from(*command):
    printed = subprocess.check_output(command, text=True)
    return [json.loads(line).get("price", line) for line in printed.splitlines()]


def empty_batch(server):
    return server.client.post("/v1/batch", json={"requests": []})


def test_javas_default_client_prices(server):
    source = Path(__file__).with_name("PriceTwice.java")
    java = Path(program("javac")).resolve().with_name("java")
    assert prices_from(java, source, server.url + VANILLA, BODY) == [PRICE, PRICE]


@pytest.mark.parametrize(
    "header", ["Expect:", "Expect: 100-continue", "Transfer-Encoding: chunked"]
)
def test_curl_prices_when_it_offers_http2(server, header):
    options = ["--http2", "--silent", "--noproxy", "*", "--write-out", "\n", "--header", header]
    urls = [server.url + VANILLA] * 2
    assert prices_from(program("curl"), *options, "--data", BODY, *urls) == [PRICE, PRICE]


@pytest.mark.parametrize("piece", [7, 10**6])
def test_offers_to_upgrade_share_a_connection_however_their_bytes_arrive(server, piece):
    chunked = head(VANILLA, "Transfer-Encoding: chunked", *H2C)
    chunked += f"{len(BODY):x}\r\n{BODY}\r\n0\r\n\r\n".encode()
    sized, plain = post(VANILLA, call_option(100), *H2C), post(VANILLA, call_option(100))
    with connect(server) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for request in (sized, chunked, plain, sized):
            for start in range(0, len(request), piece):
                link.sendall(request[start : start + piece])
                time.sleep(0.001)
            assert answer_on(link)[1]["price"] == PRICE
        last = post(VANILLA, call_option(100), "Connection: close, Upgrade", "Upgrade: websocket")
        link.sendall(sized + chunked + plain + last)
        prices = re.findall(rb'"price":([\d.]+)', until_closed(link))
    assert list(map(float, prices)) == [PRICE] * 4


@pytest.mark.parametrize("path", ["/health", "/ready", "/metrics", "/", "/docs"])
def test_head_gets_the_headers_of_a_get_and_no_body(server, path):
    with connect(server) as link:
        link.sendall(head(path, "Connection: close", method="HEAD"))
        headers, _, body = until_closed(link).partition(b"\r\n\r\n")
    assert headers.startswith(b"HTTP/1.1 200")
    assert server.client.get(path).headers["content-type"].encode() in headers
    assert body == b""


def test_an_idle_connection_lasts_as_long_as_it_is_set_to(server, hurried):
    # Google's load balancers wait longest: 600 seconds.
    assert Settings().keep_alive_seconds > 600
    ask = head("/ready", method="GET")
    with connect(server) as lasting, connect(hurried) as brief, connect(hurried) as unused:
        started = time.monotonic()
        for link in (lasting, brief):
            link.sendall(ask)
            assert answer_on(link)[0] == 200
        assert until_closed(brief) == b""
        assert time.monotonic() - started > 5.5
        assert until_closed(unused) == b""
        lasting.sendall(ask)
        assert answer_on(lasting)[0] == 200


def test_stalled_uploads_get_a_408_and_free_their_batch_slot(hurried):
    with connect(hurried) as batch, connect(hurried) as quote, connect(hurried) as headers:
        headers.sendall(head(VANILLA)[:-5])
        start_upload(quote, VANILLA)
        start_upload(batch, "/v1/batch")
        # A byte now and then does not count as progress.
        while not select.select([batch], [], [], 0.1)[0]:
            batch.sendall(b" ")
            if (other := empty_batch(hurried)).is_success:
                assert select.select([batch], [], [], 5)[0]
            else:
                assert problem(other, 503)["code"] == "queue_full"
        for link in (batch, quote):
            status, found = answer_on(link)
            assert (status, found["code"]) == (408, "upload_stalled")
            assert "PRICER_STALL_SECONDS" in found["detail"]
        assert until_closed(quote) == until_closed(headers) == b""
    assert empty_batch(hurried).is_success


def test_a_slow_upload_that_keeps_coming_is_served(hurried):
    padding = b" " * 4096
    with connect(hurried) as link:
        start_upload(link, VANILLA, 30 * len(padding) + len(BODY))
        for _ in range(30):
            link.sendall(padding)
            time.sleep(0.05)
        link.sendall(BODY.encode())
        assert answer_on(link)[1]["price"] == PRICE


def test_a_stalled_reader_is_dropped_and_frees_its_batch_slot(hurried):
    with connect(hurried, receive_buffer=4096) as link:
        ask_for_megabytes(link)
        wait_for(lambda: empty_batch(hurried).is_success)
        assert not until_closed(link).endswith(b"0\r\n\r\n")
    assert any("stopped reading" in line["message"] for line in hurried.logs())


def test_a_slow_reader_that_keeps_reading_gets_every_answer(hurried):
    with connect(hurried, receive_buffer=2**15) as link:
        ask_for_megabytes(link)
        received = b""
        with response_on(link) as response:
            while piece := response.read(2**16):
                received += piece
                time.sleep(0.05)
    assert len(json.loads(received)["results"]) == 4000
