"""gzip bodies, and gzip answers."""

import gzip
import json
import zlib

import pytest

from tests.service.books import NDJSON, black_scholes, call_option, problem, slow_call

GZIP = {"Content-Encoding": "gzip"}
REQUEST = call_option(100)
BODIES = {
    "/v1/price/vanilla": REQUEST,
    "/v1/batch": {"requests": [REQUEST] * 3000},
    "/v1/scenarios": {"request": REQUEST, "scenarios": [{"spot": 0.1}]},
    "/v1/implied": {"request": REQUEST, "price": 12},
}
PACKED = gzip.compress(json.dumps(REQUEST).encode())


@pytest.mark.parametrize("path", BODIES)
def test_a_packed_body_gets_the_answer_of_a_plain_one(client, path):
    plain = json.dumps(BODIES[path]).encode()
    client.post(path, content=plain).raise_for_status()
    expected, packed = client.post(path, content=plain).json(), gzip.compress(plain)
    for encoding, content in (
        ("gzip", packed),
        ("GZIP", (packed[start : start + 11] for start in range(0, len(packed), 11))),
        ("gzip", gzip.compress(plain[:50]) + gzip.compress(plain[50:])),
        ("deflate", zlib.compress(plain)),
        ("utf-8", plain),
    ):
        headers = {"Content-Encoding": encoding}
        assert client.post(path, content=content, headers=headers).json() == expected


@pytest.mark.parametrize("path", BODIES)
def test_the_size_limit_applies_after_unpacking(client, path):
    bomb = gzip.compress(b" " * 2**20) * 300
    found = problem(client.post(path, content=bomb, headers=GZIP), 413)
    setting = "PRICER_MAX_BATCH_BYTES" if path == "/v1/batch" else "PRICER_MAX_BODY_BYTES"
    assert "unpacked" in found["detail"]
    assert setting in found["detail"]


@pytest.mark.parametrize("path", ["/v1/price/vanilla", "/v1/batch"])
@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"{}", "header"),
        (PACKED[:-3], "cut short"),
        (PACKED[:-8] + bytes(8), "check"),
        (PACKED + b"more", "header"),
    ],
    ids=["plain", "cut", "damaged", "trailing"],
)
def test_a_body_that_is_not_sound_gzip_is_refused(client, path, content, words):
    found = problem(client.post(path, content=content, headers=GZIP), 400)
    assert found["code"] == "invalid_encoding"
    assert words in found["detail"]


@pytest.mark.parametrize("encoding", ["br", "gzip, gzip"])
def test_another_compression_is_refused_by_name(client, encoding):
    response = client.post("/v1/batch", content=PACKED, headers={"Content-Encoding": encoding})
    assert encoding in problem(response, 415)["detail"]


@pytest.mark.parametrize(
    ("accepted", "used"),
    [("gzip", "gzip"), ("br, gzip;q=0.5", "gzip"), ("identity", None), ("gzip; q=0, br", None)],
)
def test_a_large_answer_is_packed_on_request(client, accepted, used):
    headers = {"Accept-Encoding": accepted}
    large = client.post("/v1/batch", json={"requests": [REQUEST] * 100}, headers=headers)
    assert large.headers.get("content-encoding") == used
    assert large.json()["results"][99]["price"] == pytest.approx(black_scholes(100))
    assert (large.num_bytes_downloaded < len(large.content) / 2) == bool(used)
    small = client.post("/v1/price/vanilla", json=REQUEST, headers=headers)
    assert "content-encoding" not in small.headers


def test_a_packed_stream_gives_each_line_as_it_is_ready(server):
    book = {"requests": [call_option(), *(slow_call(30_000_000) for _ in range(40))]}
    headers = NDJSON | {"Accept-Encoding": "gzip"}
    with server.client.stream("POST", "/v1/batch", json=book, headers=headers) as response:
        lines = response.iter_lines()
        assert "price" in json.loads(next(lines))
        assert server.metric('pricer_queue_depth{lane="bulk"}') > 0
        assert response.headers["content-encoding"] == "gzip"
