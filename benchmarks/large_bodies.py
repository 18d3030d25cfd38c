"""How long a large body takes to answer, and how long it keeps another caller waiting."""

import gzip
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.large_bodies import LARGE_BODIES
from tests.servers import Server, running_server


def row(server: Server, name: str, path: str, body: bytes, encoding: str = "identity") -> str:
    waits, headers = [0.0], {"Content-Encoding": encoding}
    with ThreadPoolExecutor(1) as thread, httpx.Client(timeout=300, trust_env=False) as sender:
        started = time.perf_counter()
        answer = thread.submit(sender.post, server.url + path, content=body, headers=headers)
        while not answer.done():
            asked = time.perf_counter()
            server.client.get("/health").raise_for_status()
            waits.append(time.perf_counter() - asked)
            time.sleep(0.01)
        seconds = time.perf_counter() - started
    return (
        f"| {name} | {len(body) / 1e6:.1f} | {answer.result().status_code} "
        f"| {seconds:.2f} | {1000 * max(waits):.0f} |"
    )


def run() -> str:
    rows = ["| Body | MB | Status | Seconds | Longest /health, ms |", "|---|--:|--:|--:|--:|"]
    bomb = gzip.compress(b" " * 2**20) * 1000
    with running_server(workers=1) as server:
        for name, body in LARGE_BODIES.items():
            rows.append(row(server, name, body.path, body.make().encode()))
        for path in ("/v1/price/spread", "/v1/batch"):
            rows.append(row(server, f"a gigabyte in gzip to {path}", path, bomb, "gzip"))
    return "\n".join([*rows, "", "A second caller asks for /health every 10 ms meanwhile."])


if __name__ == "__main__":
    print(run())
