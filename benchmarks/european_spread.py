"""A European spread to 1e-6 with every Greek, beside QuantLib and PyFENG with bumps."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyfeng
import QuantLib as ql

from benchmarks.contracts import Request, european_spreads, job_of
from benchmarks.peer import Peer
from benchmarks.timing import duration, table, timed, times
from engines.pricing import price

TARGET = 1e-6
_BUMP = 1e-3
# The moves of (spot 1, spot 2, vol 1, vol 2, yield 1, yield 2, rate), each made up and down.
_MOVES = [(0,), (1,), (0, 1), (2,), (3,), (4,), (5,), (6,)]

Prices = Callable[[bool], list[float]]  # the price, then with `True` the bumped prices too


def _quantlib(peer: Peer, engine_at: Callable[[float], Any]) -> Prices:
    """Instruments and engines are built beforehand, and only quotes move."""
    option = peer.option(engine_at(0.0))
    others = [peer.option(engine_at(shift)) for shift in (_BUMP, -_BUMP)]
    others += [peer.option(engine_at(0.0), extra_days=days) for days in (1, -1)]
    quotes = [*peer.spots, *peer.vols, *peer.yields, peer.rate]
    levels = [quote.value() for quote in quotes]

    def prices(with_bumps: bool) -> list[float]:
        found = [option.NPV()]
        if with_bumps:
            for move in _MOVES:
                for shift in (_BUMP, -_BUMP):
                    for index in move:
                        quotes[index].setValue(levels[index] + shift)
                    found.append(option.NPV())
                for index in move:
                    quotes[index].setValue(levels[index])
            found += [other.NPV() for other in others]
        return found

    return prices


def _choi(request: Request, level: int) -> Prices:
    peer = Peer(request)
    return _quantlib(
        peer, lambda shift: ql.ChoiBasketEngine(peer.processes, peer.matrix(shift), 1.5**level)
    )


def _pearson(request: Request, level: int) -> Prices:
    peer = Peer(request)
    return _quantlib(
        peer,
        lambda shift: ql.PearsonSpreadEngine(*peer.processes, peer.correlation + shift, 0.1**level),
    )


def _pyfeng(request: Request, level: int) -> Prices:
    market, terms = request["market"], request["contract"]
    fields = [a[name] for name in ("spot", "vol", "dividend_yield") for a in market["assets"]]
    inputs = np.array([*fields, market["rate"], market["correlation"], terms["expiry"]])

    def at(x: Any) -> float:
        model = pyfeng.BsmBasketChoi2018(
            x[2:4], x[7], intr=x[6], divr=x[4:6], weight=np.array([1.0, -1.0]), n_quad=[level + 1]
        )
        return float(model.price(terms["strike"], x[:2], x[8]))

    moves = [np.isin(np.arange(9), move) * _BUMP for move in [*_MOVES, (7,), (8,)]]
    bumped = [inputs + sign * move for move in moves for sign in (1, -1)]
    return lambda with_bumps: [at(x) for x in [inputs, *(bumped if with_bumps else [])]]


def _cheapest(build: Callable[[Request, int], Prices], request: Request, truth: float) -> float:
    """Seconds for all the bumps at the lowest accuracy setting that reaches the target."""
    for level in range(1, 16):
        prices = build(request, level)
        if abs(prices(False)[0] - truth) <= TARGET:
            return timed(partial(prices, True))[1]
    return float("inf")


def run() -> str:
    peers = {"QuantLib, Choi": _choi, "QuantLib, Pearson": _pearson, "PyFENG, Choi": _pyfeng}
    ours, theirs = [], {name: list[float]() for name in peers}
    for request in european_spreads():
        truth, job = price(job_of(request, 1e-11)).price, job_of(request, TARGET, greeks=True)
        valuation, seconds = timed(partial(price, job))
        assert abs(valuation.price - truth) <= TARGET
        ours.append(seconds)
        for name, build in peers.items():
            theirs[name].append(_cheapest(build, request, truth))
    theirs["The fastest of them, per contract"] = list(map(min, *theirs.values()))
    rows = []
    for name, peer_seconds in theirs.items():
        ratios = [peer / own for peer, own in zip(peer_seconds, ours, strict=True)]
        median = duration(statistics.median(peer_seconds))
        rows.append([name, median, times(statistics.median(ratios)), times(min(ratios))])
    return f"""{table(["Peer", "Peer's time", "Median", "Worst"], rows)}

We take {duration(statistics.median(ours))} in process; the target is 10x the fastest peer.
Each peer runs at its cheapest setting that comes within 1e-6 of our price. It prices
{1 + 2 * len(_MOVES) + 4} times, for the same Greeks by central differences."""


if __name__ == "__main__":
    print(run())
