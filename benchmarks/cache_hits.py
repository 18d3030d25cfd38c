"""Cache hits a second, beside an empty FastAPI route on the same uvicorn."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from statistics import median

import httpx
import orjson
from fastapi import FastAPI

from benchmarks.traffic import SPREAD, post_each
from schemas.examples import EXAMPLES
from tests.servers import free_port, running_server, wait_for

REQUESTS, CLIENTS, ROUNDS = 8000, 16, 5

empty_app = FastAPI()


@empty_app.post(SPREAD)
async def nothing() -> None:
    pass


@contextmanager
def empty_server() -> Iterator[str]:
    port = free_port()
    url = f"http://127.0.0.1:{port}{SPREAD}"
    options = ["--port", str(port), "--no-access-log", "--log-level", "warning"]
    command = [sys.executable, "-m", "uvicorn", "benchmarks.cache_hits:empty_app", *options]

    def answers() -> bool:
        with suppress(httpx.TransportError):
            return httpx.post(url, trust_env=False).is_success
        return False

    with subprocess.Popen(command) as process:
        try:
            wait_for(answers, pause=0.2)
            yield url
        finally:
            process.terminate()


def run() -> str:
    same = [orjson.dumps(EXAMPLES["spread"])] * REQUESTS
    labelled = [orjson.dumps({"id": n, **EXAMPLES["spread"]}) for n in range(REQUESTS)]
    with empty_server() as empty, running_server() as server:
        server.client.post(SPREAD, content=same[0]).raise_for_status()
        cases = {
            "An empty FastAPI route": (empty, same),
            "Cache hits, the same bytes each time": (server.url + SPREAD, same),
            "Cache hits, a new `id` each time": (server.url + SPREAD, labelled),
        }
        rounds = [[post_each(*case, CLIENTS) for case in cases.values()] for _ in range(ROUNDS)]
        assert server.metric("pricer_cache_misses_total") == 1
    assert not any(tally.failures for tallies in rounds for tally in tallies)
    rows = [
        f"| {name} | {median(r[n].rate for r in rounds):,.0f} "
        f"| {median(r[n].rate / r[0].rate for r in rounds):.0%} |"
        for n, name in enumerate(cases)
    ]
    method = (
        f"The median of {ROUNDS} alternating rounds of {REQUESTS:,} requests over {CLIENTS} "
        "connections on loopback. The service logs and counts every request; the empty route "
        "does neither. The target is 60%."
    )
    header = ["| Route | Requests a second | Of the empty route |", "|---|--:|--:|"]
    return "\n".join([*header, *rows, "", method])


if __name__ == "__main__":
    print(run())
