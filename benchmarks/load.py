"""The service under load on loopback: many clients, a quote during a batch, and long streams."""

import threading
import time
from itertools import islice

import httpx
import orjson

from benchmarks.traffic import (
    SPREAD,
    Tally,
    book_body,
    peak_megabytes,
    post_each,
    spreads,
    stream_book,
)
from tests.servers import Server, running_server, wait_for

CLIENTS, QUOTES, PAUSE = 64, 400, 0.01
CROWD_REQUESTS = {"european": 8000, "american": 2000}
BACKGROUND_BOOK, STREAMED_BOOKS = 50_000, (10_000, 100_000)
BULK_QUEUE = 'pricer_queue_depth{lane="bulk"}'


def quotes(server: Server, seed: int, exercise: str, count: int, clients: int) -> Tally:
    bodies = [orjson.dumps(request) for request in islice(spreads(seed, exercise), count)]
    return post_each(server.url + SPREAD, bodies, clients, PAUSE if clients == 1 else 0.0)


def latency_table() -> list[str]:
    def row(load: str, tally: Tally, idle: Tally | None = None) -> str:
        ratio = f"{tally.milliseconds(99) / idle.milliseconds(99):.1f}x" if idle else ""
        return (
            f"| {load} | {tally.rate:,.0f} | {tally.milliseconds(50):.1f} "
            f"| {tally.milliseconds(99):.1f} | {ratio} | {tally.failures} |"
        )

    rows = [
        "| Load | Answers a second | p50 ms | p99 ms | p99 over idle | Lost |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    book = book_body(spreads(seed=0), BACKGROUND_BOOK)
    with running_server(workers=2, cache_bytes=0) as server:
        for exercise, count in CROWD_REQUESTS.items():
            name = f"{exercise.title()} spreads"
            rows.append(
                row(f"{name}, {CLIENTS} clients", quotes(server, 1, exercise, count, CLIENTS))
            )
            idle = quotes(server, 2, exercise, QUOTES, clients=1)
            with server.client.stream("POST", "/v1/batch", content=book) as batch:
                reader = threading.Thread(target=drain, args=(batch, stop := threading.Event()))
                reader.start()
                during = quotes(server, 2, exercise, QUOTES, clients=1)
                assert server.metric(BULK_QUEUE) > 0, "the batch ended before the quotes did"
                stop.set()
                reader.join()
            wait_for(lambda: server.metric(BULK_QUEUE) == 0)
            rows.append(row(f"{name}, one client", idle))
            rows.append(row(f"{name}, one client during a batch", during, idle))
    return rows


def drain(batch: httpx.Response, stop: threading.Event) -> None:
    for _ in batch.iter_raw():
        if stop.is_set():
            return


def memory_table() -> list[str]:
    rows = [
        "| Streamed batch | Seconds | Peak MB | Of which cached answers | Lost |",
        "|--:|--:|--:|--:|--:|",
    ]
    with running_server(workers=2) as server:
        rows.append(f"| none | | {peak_megabytes(server.process.pid):.0f} | 0 | |")
        for count in STREAMED_BOOKS:
            body = book_body(spreads(seed=count, exercise="european"), count)
            started = time.perf_counter()
            lost = count - stream_book(server, body)
            rows.append(
                f"| {count:,} | {time.perf_counter() - started:.1f} "
                f"| {peak_megabytes(server.process.pid):.0f} "
                f"| {server.metric('pricer_cache_bytes') / 2**20:.0f} | {lost} |"
            )
    return rows


def run() -> str:
    latency_method = (
        "Two workers, no cache, all Greeks. The lone client sends the same "
        f"{QUOTES} quotes {1000 * PAUSE:.0f} ms apart, idle and during a batch of "
        f"{BACKGROUND_BOOK:,} American spreads; the target is a p99 within 5x of idle."
    )
    memory_method = (
        "Distinct European spreads, one batch after the other. Memory is the service process's "
        "peak resident size; the cache stops growing at `PRICER_CACHE_BYTES`."
    )
    return "\n".join([*latency_table(), "", latency_method, "", *memory_table(), "", memory_method])


if __name__ == "__main__":
    print(run())
