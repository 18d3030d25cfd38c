"""European options on the worst asset and on a large basket, with every Greek, beside QuantLib."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.contracts import COUNT, YEAR, Request
from benchmarks.peer import Peer
from benchmarks.race import Entry, lap, results


def _european(seed: int, product: str, count: int) -> Request:
    draw = np.random.default_rng(seed).uniform
    assets = [
        {"spot": draw(90, 110), "vol": draw(0.15, 0.45), "dividend_yield": draw(0.0, 0.05)}
        for _ in range(count)
    ]
    terms = {
        "type": "call" if seed % 2 else "put",
        "strike": draw(85, 105),
        "expiry": round(draw(0.25, 3.0) * YEAR) / YEAR,
        "exercise": "european",
    }
    correlation = draw(-0.5 if count == 2 else 0.1, 0.8)
    return {
        "product": product,
        "contract": {**terms, "on": "min"} if product == "rainbow" else terms,
        "market": {"rate": draw(0.02, 0.08), "assets": assets, "correlation": correlation},
    }


def _stulz(peer: Peer) -> list[Entry]:
    """Twenty-one prices. A formula has one setting."""

    def option(shift: float, days: int) -> Any:
        return peer.option(ql.StulzEngine(*peer.processes, peer.correlation + shift), days)

    moves = [[quote] for quote in (*peer.spots, *peer.vols, *peer.yields, peer.rate)]
    others = [option(1e-3, 0), option(-1e-3, 0), option(0.0, 1), option(0.0, -1)]
    return [Entry(option(0.0, 0), [*moves, peer.spots], others)] * 2


def _sobol(peer: Peer) -> Iterator[Entry]:
    assets = ql.StochasticProcessArray(peer.processes, peer.matrix())
    for level in range(8, 21):
        sizes = {"timeSteps": 1, "requiredSamples": 2**level - 1}
        yield Entry(peer.option(ql.MCEuropeanBasketEngine(assets, "lowdiscrepancy", **sizes)))


def run() -> str:
    seeds = range(500, 500 + COUNT)
    races = {
        ("Worst of two, to 1e-6", "Stulz, with bumps"): [
            lap(_european(seed, "rainbow", 2), 1e-6, _stulz) for seed in seeds
        ],
        ("Worst of five, to 1e-2", "Sobol points, price alone"): [
            lap(_european(seed, "rainbow", 5), 1e-2, _sobol) for seed in seeds
        ],
        ("Basket of 50, to 1e-2", "Sobol points, price alone"): [
            lap(_european(seed, "basket", 50), 1e-2, _sobol) for seed in seeds
        ],
    }
    return f"""{results(races)}

Each row is {COUNT} contracts, and our time includes every Greek. On five assets and on 50, QuantLib
gives only the price: its Greeks would take dozens or thousands more."""


if __name__ == "__main__":
    print(run())
