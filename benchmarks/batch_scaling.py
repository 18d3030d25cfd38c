"""A batch on two workers, beside the same work in one process; and ten times the batch."""

import time

from app.decoding import decode_json, parse_request
from app.pricing import price_in_process
from benchmarks.traffic import book_body, peak_megabytes, spreads, stream_book
from engines.pricing import warm_up
from tests.servers import running_server

BOOK = 2000


def in_process_seconds(body: bytes) -> float:
    warm_up()
    started = time.perf_counter()
    for document in decode_json(body)["requests"]:
        price_in_process(parse_request(document))
    return time.perf_counter() - started


def run() -> str:
    alone = in_process_seconds(book_body(spreads(seed=1), BOOK))
    rows = [f"| One process, no HTTP | {BOOK:,} | {alone:.2f} | {BOOK / alone:,.0f} | 1.00x | |"]
    with running_server(workers=2, cache_bytes=0) as server:
        for count in (BOOK, 10 * BOOK):
            body = book_body(spreads(seed=1), count)
            started = time.perf_counter()
            assert stream_book(server, body) == count
            seconds = time.perf_counter() - started
            rows.append(
                f"| Two workers, through HTTP | {count:,} | {seconds:.2f} | {count / seconds:,.0f} "
                f"| {count / seconds * alone / BOOK:.2f}x "
                f"| {peak_megabytes(server.process.pid):.0f} |"
            )
    header = [
        "| Where | Contracts | Seconds | A second | Speed | Peak MB of the service process |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    method = (
        "Distinct American two-asset spreads with all Greeks at the default tolerance, from JSON "
        "in to JSON out, with the cache off. The target is 1.7x for the first batch."
    )
    return "\n".join([*header, *rows, "", method])


if __name__ == "__main__":
    print(run())
