"""A book under scenarios on two workers, beside the engines alone; and ten times the positions."""

import json
import pickle
import sys
import time
from dataclasses import replace
from typing import Any

import psutil

from app.books.plan import plan_book
from app.resolve.request import resolve
from app.resolve.scenario import shift
from benchmarks.mixed_book import MIX, mixed_book
from benchmarks.timing import table
from benchmarks.traffic import peak_megabytes
from engines.job import DEFAULT_LIMIT
from engines.pricing import price, warm_up
from tests.servers import running_server

POSITIONS, SCENARIOS, FEW_SCENARIOS = 1000, 250, 5
_ONE_IN = 10  # of the scenarios, which is all that one process is timed on


def engine_seconds(book: dict[str, Any]) -> float:
    """Only the calls that price and shift are timed: nothing is read, summed or written."""
    plan, seconds = plan_book(book, DEFAULT_LIMIT, sys.maxsize), 0.0
    market, shifts, _ = pickle.loads(plan.setting.pickled)
    count = len(plan.scenario_names)
    for number, holding in enumerate(plan.holdings):
        assert isinstance(holding.terms, str)
        job = resolve(market.request(json.loads(holding.terms), holding.places)).job
        sample = range(number % _ONE_IN, count, _ONE_IN)
        scenarios = [shifts.felt(index, holding.places, job.market) for index in sample]
        plain = replace(job, greeks=frozenset())
        started = time.perf_counter()
        price(job)
        priced = time.perf_counter()
        for scenario in scenarios:
            price(shift(plain, scenario).job)
        seconds += priced - started + (time.perf_counter() - priced) * count / len(sample)
    return seconds


def served(book: dict[str, Any]) -> tuple[float, float]:
    """The seconds on a new service, and the most megabytes that one of its processes held."""
    body = json.dumps(book).encode()
    with running_server(workers=2, cache_bytes=0) as server:
        started = time.perf_counter()
        answer = server.client.post("/v1/book", content=body).raise_for_status().json()
        seconds = time.perf_counter() - started
        assert all(part["complete"] for part in (answer["total"], *answer["scenarios"]))
        service = psutil.Process(server.process.pid)
        processes = service, *service.children(recursive=True)
        return seconds, max(peak_megabytes(process.pid) for process in processes)


def run(positions: int = POSITIONS, scenarios: int = SCENARIOS) -> str:
    warm_up()
    alone = engine_seconds(mixed_book(positions, scenarios))
    rows = [("One process, engines only", f"{positions:,}", scenarios, f"{alone:.1f}", "1.00x", "")]
    sizes = (positions, scenarios), (positions, FEW_SCENARIOS), (10 * positions, FEW_SCENARIOS)
    for size in sizes:
        seconds, megabytes = served(mixed_book(*size))
        speed = f"{alone / seconds:.2f}x" if size == sizes[0] else ""
        cells = f"{size[0]:,}", size[1], f"{seconds:.1f}", speed, f"{megabytes:.0f}"
        rows.append(("Two workers, through HTTP", *cells))
    header = ("Where", "Positions", "Scenarios", "Seconds", "Speed", "Peak MB of any process")
    mix = ", ".join(f"{count}% {kind}" for kind, count in MIX.items())
    method = (
        f"Distinct positions on 50 assets ({mix}), with all Greeks today. Every scenario moves "
        "every spot, the volatilities and the rate. One process only shifts and prices; it is "
        f"timed on one scenario in {_ONE_IN} for each position, and scaled up. The target is 1.7x."
    )
    return f"{table(header, rows)}\n\n{method}"


if __name__ == "__main__":
    print(run(*map(int, sys.argv[1:])))
