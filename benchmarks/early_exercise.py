"""Early exercise on two, three and five assets, beside QuantLib at equal accuracy."""

import statistics
import sys
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import orjson

from benchmarks import contracts
from benchmarks.contracts import Request, job_of
from benchmarks.own_search import cheapest_pair
from benchmarks.peer import Peer
from benchmarks.peer_search import LONGEST_RUN, Attempt, GridSearch, regression_search
from benchmarks.timing import duration, table, timed, times
from benchmarks.traffic import post_each
from engines.job import Cost
from engines.pricing import price
from tests.servers import running_server

PLOT = Path(__file__).parent.parent / "docs" / "images" / "error-against-time.png"
_ROUNDS, _SHORT_RUN = 5, 1.0  # the peer's runs of up to so many seconds are timed in rounds


@dataclass(frozen=True)
class Race:
    """`peers` holds the outcome of each form of the peer, and `curves` all that was tried.

    `told` is our lattice's time when it need not prove its error. It is searched on three assets.
    """

    ours: Attempt
    told: Attempt
    peers: dict[str, Attempt]
    curves: dict[str, list[Attempt]]


def _ours(request: Request, tolerance: float, truth: float) -> Attempt:
    job = job_of(request, tolerance)
    price(job)
    valuation, seconds = timed(partial(price, job))
    error = abs(valuation.price - truth)
    return Attempt(seconds, error, error <= tolerance, partial(price, job))


def _race(request: Request, target: float, plotted: bool) -> Race:
    assets = len(request["market"]["assets"])
    finer = replace(job_of(request, target / (50 if assets < 5 else 5)), limit=Cost(2e10, 4e9))
    truth, peer = price(finer).price, Peer(request)
    if assets == 5:
        peers = curves = {"QuantLib": regression_search(peer, truth, target)}
    else:
        search = GridSearch(peer, truth, target)
        peers = {"QuantLib": search.plain(), "QuantLib, extrapolated": search.extrapolated()}
        curves = {**peers, "QuantLib": search.tried()}
    if plotted:
        ladder = [_ours(request, target * factor, truth) for factor in (100, 10, 1, 0.3)]
        curves = {**curves, "lattice-pricer": ladder}
    ours = _ours(request, target, truth)
    told = cheapest_pair(job_of(request, target), truth) if assets == 3 else ours
    ours, told, *outcomes = _in_turns([ours, told, *(tried[-1] for tried in peers.values())])
    times_taken = ", ".join(duration(attempt.seconds) for attempt in (ours, *outcomes))
    print(f"{request['product']} on {assets} assets: {times_taken}", file=sys.stderr, flush=True)
    return Race(ours, told, dict(zip(peers, outcomes, strict=True)), curves)


def _in_turns(attempts: list[Attempt]) -> list[Attempt]:
    """The short ones timed again in alternation, because a shared machine's speed drifts."""
    short = {n: a.again for n, a in enumerate(attempts) if a.again and a.seconds <= _SHORT_RUN}
    rounds = [{n: timed(call)[1] for n, call in short.items()} for _ in range(_ROUNDS)]
    return [
        replace(attempt, seconds=statistics.median(r[n] for r in rounds)) if n in short else attempt
        for n, attempt in enumerate(attempts)
    ]


def _through_http(requests: list[Request], target: float) -> list[float]:
    """Median seconds from sending a request to having its answer, with the cache off."""
    method = {"name": "auto", "tolerance": target}
    with running_server(workers=1, cache_bytes=0) as server:
        seconds = []
        for request in requests:
            body = orjson.dumps({**request, "method": method, "greeks": False})
            tally = post_each(f"{server.url}/v1/price/{request['product']}", [body] * 60, clients=1)
            assert tally.failures == 0
            seconds.append(statistics.median(tally.latencies))
    return seconds


def _row(work: str, form: str, races: list[Race], ours: list[Attempt], goal: str) -> list[str]:
    outcomes = [race.peers[form] for race in races]
    ratios = [peer.seconds / own.seconds for peer, own in zip(outcomes, ours, strict=True)]
    missed = sum(not outcome.reached for outcome in outcomes)
    at_least = "at least " if missed else ""
    return [
        work,
        form,
        duration(statistics.median(own.seconds for own in ours)),
        f"{max(own.error for own in ours):.1e}",
        duration(statistics.median(outcome.seconds for outcome in outcomes)),
        f"{len(races) - missed} of {len(races)}",
        at_least + times(statistics.median(ratios)),
        at_least + times(min(ratios)),
        goal,
    ]


def _peak_megabytes(call: Callable[[], object]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _plot(panels: dict[str, tuple[Race, float]]) -> None:
    figure, axes = plt.subplots(1, len(panels), figsize=(12, 3.8), layout="constrained")
    colours = {"lattice-pricer": "C0", "QuantLib": "C1", "QuantLib, extrapolated": "C2"}
    for axis, (title, (race, target)) in zip(axes, panels.items(), strict=True):
        for name, attempts in race.curves.items():
            points = [a.seconds for a in attempts], [max(a.error, 1e-6) for a in attempts]
            axis.loglog(*points, "o", color=colours[name], label=name)
        axis.axhline(target, color="grey", linestyle=":")
        axis.set_title(title, fontsize=10)
        axis.set_xlabel("seconds")
    axes[0].set_ylabel("error")
    axes[0].legend()
    figure.savefig(PLOT, dpi=110)
    plt.close(figure)


def run() -> str:
    sets = {
        "American spread and max-call, 2 assets, to 1e-3": (contracts.two_asset_americans(), 1e-3),
        "American max-call and basket, 3 assets, to 1e-2": (
            contracts.three_asset_americans(),
            1e-2,
        ),
        "Bermudan max-call, 5 assets, to 5e-2": (contracts.five_asset_bermudans(), 5e-2),
    }
    races = {
        work: [_race(request, target, plotted=n == 0) for n, request in enumerate(requests)]
        for work, (requests, target) in sets.items()
    }
    _plot({work: (races[work][0], target) for work, (_, target) in sets.items()})
    two, three, five = sets
    in_process = {work: [race.ours for race in races[work]] for work in sets}
    by_http = [
        replace(own, seconds=seconds)
        for own, seconds in zip(in_process[two], _through_http(*sets[two]), strict=True)
    ]
    told = [race.told for race in races[three]]
    rows = [
        _row(f"{two}, through HTTP", "QuantLib", races[two], by_http, "1,000x"),
        _row("The same", "QuantLib, extrapolated", races[two], by_http, "100x"),
        _row("The same, in process", "QuantLib, extrapolated", races[two], in_process[two], ""),
        _row(three, "QuantLib", races[three], in_process[three], "300x"),
        _row("The same", "QuantLib, extrapolated", races[three], in_process[three], ""),
        _row("The same, ours told the true value too", "QuantLib", races[three], told, ""),
        _row(five, "QuantLib", races[five], in_process[five], "20x"),
    ]
    memory = max(_peak_megabytes(partial(price, job_of(r, sets[five][1]))) for r in sets[five][0])
    headline = races[two][0]
    peer = headline.peers["QuantLib"]
    header = ["Work", "Peer", "Ours", "Our worst error", "Peer's time", "Peer reached it"]
    return f"""{table([*header, "Median", "Worst", "Target"], rows)}

The README's example takes {duration(headline.ours.seconds)} in process, for an error of
{headline.ours.error:.0e}. QuantLib takes {duration(peer.seconds)} for {peer.error:.1e}:
{times(peer.seconds / headline.ours.seconds)}. Five assets take {memory:.0f} MB at most.

We are given the error as the tolerance, so our time includes proving it. The peer is told the true
value (our own price at a far tighter tolerance), and its settings are searched for the cheapest
that reach the error. The engines are `Fd2dBlackScholesVanillaEngine`,
`FdndimBlackScholesVanillaEngine` and `MCAmericanBasketEngine`. An extrapolated pair of grids, the
peer's or ours, counts if the next size up reaches the error too. Monte Carlo gets the paths that
make one standard error equal to the error. The search stops at runs of about {LONGEST_RUN:.0f} s (a
quarter of that for extrapolated pairs, half for Monte Carlo); where the peer had not arrived by
then, its last time stands in and the ratio is a lower bound. Runs of up to a second are timed in
{_ROUNDS} rounds that alternate with ours.

![Error against time, for the first contract of each kind](images/{PLOT.name})"""


if __name__ == "__main__":
    print(run())
