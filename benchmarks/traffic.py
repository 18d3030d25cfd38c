"""What the service's benchmarks share: books, and a client light enough not to be the limit."""

import asyncio
import random
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import orjson
import uvloop

from tests.servers import Server

SPREAD = "/v1/price/spread"


def spreads(seed: int, exercise: str = "american") -> Iterator[dict[str, Any]]:
    """Two-asset spreads on a scale of 100, no two alike."""
    draw = random.Random(seed).uniform
    while True:
        assets = [
            {"spot": draw(90, 110), "vol": draw(0.15, 0.4), "dividend_yield": draw(0, 0.08)}
            for _ in range(2)
        ]
        terms = {"type": "call", "strike": draw(0, 10), "expiry": draw(0.25, 2)}
        yield {
            "product": "spread",
            "contract": {**terms, "exercise": exercise},
            "market": {"rate": 0.05, "assets": assets, "correlation": draw(-0.3, 0.8)},
        }


def book_body(requests: Iterator[dict[str, Any]], count: int) -> bytes:
    return b'{"requests":[%b]}' % b",".join(orjson.dumps(next(requests)) for _ in range(count))


def stream_book(server: Server, body: bytes) -> int:
    """Sends a batch, and counts the prices that come back."""
    headers = {"Accept": "application/x-ndjson"}
    with server.client.stream("POST", "/v1/batch", content=body, headers=headers) as response:
        return sum('"price":' in line for line in response.raise_for_status().iter_lines())


def peak_megabytes(pid: int) -> float:
    """The most that a process has had resident since it started (Linux)."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


@dataclass
class Tally:
    seconds: float = 0.0
    failures: int = 0
    latencies: list[float] = field(default_factory=list)

    @property
    def rate(self) -> float:
        return len(self.latencies) / self.seconds

    def milliseconds(self, percentile: int) -> float:
        return 1000 * sorted(self.latencies)[len(self.latencies) * percentile // 100]


def post_each(url: str, bodies: Iterable[bytes], clients: int, pause: float = 0.0) -> Tally:
    """Posts each body once, over `clients` connections that each wait for an answer and `pause`."""
    address, pending, tally = urlsplit(url), iter(bodies), Tally()
    head = f"POST {address.path} HTTP/1.1\r\nHost: {address.netloc}\r\nContent-Length: ".encode()

    async def client() -> None:
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        for body in pending:
            sent = time.perf_counter()
            writer.write(b"%b%d\r\n\r\n%b" % (head, len(body), body))
            headers = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(headers.partition(b"content-length:")[2].split()[0]))
            tally.latencies.append(time.perf_counter() - sent)
            tally.failures += not headers.startswith(b"HTTP/1.1 200")
            if pause:
                await asyncio.sleep(pause)
        writer.close()

    async def everyone() -> None:
        await asyncio.gather(*(client() for _ in range(clients)))

    started = time.perf_counter()
    uvloop.run(everyone())
    tally.seconds = time.perf_counter() - started
    return tally
