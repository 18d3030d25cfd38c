"""Error estimates and Greeks in real markets, against finer prices of the request as it is sent."""

import json
import multiprocessing
import statistics
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from app.decoding import parse_request
from app.pricing import price_in_process
from benchmarks.timing import table
from benchmarks.validation.real_requests import Json, draw_request
from engines.pricing import warm_up
from engines.risk.refinement import holding_levels

COUNT, _FIRST_SEED = 120, 500_000
_TIGHTENING, _AGREEMENT = 2.5, 0.02
_ROUTES = {
    "finite_difference": "Grids",
    "decoupled": "Lattice",
    "quasi_monte_carlo": "Simulation",
}


class Outcome(NamedTuple):
    seed: int
    route: str
    seconds: float
    converged: bool
    covered: bool
    greeks_agree: bool
    warned: bool


def _answer(request: Json) -> Json:
    return json.loads(price_in_process(parse_request(request)))


def _plus(quote: Any, shift: float) -> Any:
    if isinstance(quote, dict):
        moving = ("vols", "zero_rates", "par_yields")
        return {name: _plus(v, shift) if name in moving else v for name, v in quote.items()}
    if isinstance(quote, list):
        return [_plus(entry, shift) for entry in quote]
    return None if quote is None else quote + shift


def _slope(request: Json, levels: list[int], field: str, bump: float) -> float:
    """To the rate, or to a field of the first asset."""
    prices = []
    for shift in (bump, -bump):
        moved = json.loads(json.dumps(request))
        holder = moved["market"] if field == "rate" else moved["market"]["assets"][0]
        holder[field] = _plus(holder[field], shift)
        with holding_levels(levels):
            prices.append(_answer(moved)["price"])
    return (prices[0] - prices[1]) / (2 * bump)


def attempt(seed: int) -> Outcome:
    request, started = draw_request(seed), time.process_time()
    found = _answer(request)
    seconds, estimate, greeks = (
        time.process_time() - started,
        found["error_estimate"],
        found["greeks"],
    )
    finer = request | {"greeks": False, "method": {"tolerance": max(estimate / _TIGHTENING, 1e-6)}}
    with holding_levels() as levels:
        truth = _answer(finer)
    life, is_normal = request["contract"]["expiry"], "normal_vol" in request["market"]["assets"][0]
    reach, vol_unit = (8 if is_normal else 25) * life**0.5, 30 if is_normal else 1
    # A Greek that is nearly zero is measured against a quarter of its size at the money.
    size = 0.25 * (100 / reach if request["product"] == "digital" else 1)
    checks = [
        (greeks["delta"][0], "spot", 0.03 * reach, 0.5),
        (
            greeks["vega"][0],
            "normal_vol" if is_normal else "vol",
            0.005 * vol_unit,
            40 * life**0.5 / vol_unit,
        ),
        (greeks["rho"], "rate", 0.005, 50 * life),
    ]
    gaps = (
        abs(greek - _slope(finer, levels, field, bump)) / max(abs(greek), size * usual)
        for greek, field, bump, usual in checks
    )
    return Outcome(
        seed,
        _ROUTES.get(found["method"]["name"], "Formulas"),
        seconds,
        found["converged"],
        abs(found["price"] - truth["price"]) <= estimate + truth["error_estimate"] / 2,
        max(gaps) <= _AGREEMENT,
        any(warning["code"] == "greeks_approximate" for warning in found["warnings"]),
    )


def _row(route: str, outcomes: list[Outcome]) -> list[object]:
    seconds = [outcome.seconds for outcome in outcomes]
    flags = np.mean([outcome[3:] for outcome in outcomes], axis=0)
    times = (f"{1000 * value:,.0f}" for value in (statistics.median(seconds), max(seconds)))
    return [route, len(outcomes), *times, *(f"{share:.0%}" for share in flags)]


def run(count: int = COUNT) -> str:
    warm_up()
    routes, context = defaultdict(list), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(mp_context=context, initializer=warm_up) as pool:
        for outcome in pool.map(attempt, range(_FIRST_SEED, _FIRST_SEED + count)):
            routes[outcome.route].append(outcome)
            if not (outcome.converged and outcome.covered and outcome.greeks_agree):
                print(outcome, flush=True)
    header = ["Route", "Count", "Median ms", "Worst ms", "Converged", "Estimate covers the error"]
    header += [f"Greeks within {_AGREEMENT:.0%}", "Warned of Greeks"]
    method = (
        "Seeded options on one to four assets that mix surfaces, term structures, dividends, "
        "currencies, normal volatility, barriers and averages, with all Greeks at the default "
        f"tolerance. The reference is the same route at 1 / {_TIGHTENING} of the estimate, so it "
        "checks convergence and not the method. Delta, vega and rho are held against that price "
        "with the request's own numbers moved."
    )
    return f"{table(header, [_row(route, routes[route]) for route in sorted(routes)])}\n\n{method}"


if __name__ == "__main__":
    print(run(*map(int, sys.argv[1:])))
