"""Options on one asset with every Greek, beside QuantLib's best engine for each."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.contracts import COUNT, YEAR, Request, job_of
from benchmarks.peer import TODAY, Peer
from benchmarks.race import (
    BUDGET,
    Entry,
    Lap,
    Settings,
    cheapest,
    day,
    lap,
    on_one_asset,
    payoff_of,
    results,
)
from benchmarks.timing import timed
from engines.calibration import unknowns
from engines.calibration.implied import imply
from engines.pricing import price

# Points of each integral, iterations, nodes, and points for the price. The fourth is its "fast".
_SCHEMES = [(3, 1, 3, 7), (5, 1, 4, 11), (5, 2, 5, 15), (7, 2, 7, 27), (9, 3, 8, 27)]
_SCHEMES += [(11, 4, 9, 31), (15, 5, 11, 41), (25, 6, 13, 61), (35, 8, 16, 81), (51, 12, 20, 101)]
_FIRST_VOL, _VOL_ERROR = 0.3, 1e-5


def _vanilla(seed: int, exercise: str = "european") -> Request:
    """Puts and calls in turn, of one month to three years."""
    draw = np.random.default_rng(seed).uniform
    expiry = 12 * round(math.exp(draw(math.log(0.1), math.log(3.0))) * YEAR / 12) / YEAR
    asset = {"spot": 100.0, "vol": draw(0.15, 0.5), "dividend_yield": draw(0.01, 0.07)}
    terms = {"type": "call" if seed % 2 else "put", "strike": draw(88, 112), "expiry": expiry}
    return {
        "product": "vanilla",
        "contract": {**terms, "exercise": exercise},
        "market": {"rate": draw(0.02, 0.08), "assets": [asset]},
    }


def _with_dividends(seed: int) -> Request:
    """Every half year, in place of the yield."""
    request = _vanilla(seed, "american")
    (asset,), days = request["market"]["assets"], round(request["contract"]["expiry"] * YEAR)
    amount, asset["dividend_yield"] = 50 * asset["dividend_yield"], 0.0
    dates = range(min(days // 2, 90), days, 180)
    asset["dividends"] = [{"time": date / YEAR, "amount": amount} for date in dates]
    return request


def _with_barriers(seed: int, count: int) -> Request:
    request, draw = _vanilla(seed), np.random.default_rng(seed + 1).uniform
    levels = [("below", [draw(60, 85)]), ("above", [draw(118, 160)])]
    watched = levels if count == 2 else [levels[seed // 2 % 2]]
    request["contract"]["barriers"] = {"knock": "out" if seed % 3 else "in", **dict(watched)}
    return request


def _averaged(seed: int) -> Request:
    request = _vanilla(seed)
    terms = request["contract"]
    terms["averaging"] = {"times": [terms["expiry"] * n / 12 for n in range(1, 12)]}
    terms["averaging"]["times"].append(terms["expiry"])
    return request


def _american(peer: Peer, expiry: Any) -> Any:
    return ql.VanillaOption(payoff_of(peer), ql.AmericanExercise(TODAY, expiry))


def _fixed_point(peer: Peer) -> Iterator[Entry]:
    for sizes in _SCHEMES:
        engine = ql.QdFpAmericanEngine(peer.processes[0], ql.QdFpLegendreScheme(*sizes))
        yield on_one_asset(peer, partial(_american, peer), engine)


def _presets(peer: Peer) -> Iterator[Entry]:
    engine = ql.QdFpAmericanEngine
    for scheme in (engine.fastScheme(), engine.accurateScheme(), engine.highPrecisionScheme()):
        yield on_one_asset(peer, partial(_american, peer), engine(peer.processes[0], scheme))


def _grid(peer: Peer) -> Iterator[Entry]:
    """It gives delta, gamma and theta itself, so it prices seven times."""
    due = peer.request["market"]["assets"][0]["dividends"]
    dividends = ql.DividendVector([day(d["time"]) for d in due], [d["amount"] for d in due])
    for level in range(16):
        size = round(50 * 2 ** (level / 2))
        engine = ql.FdBlackScholesVanillaEngine(peer.processes[0], dividends, size, size)
        option, moves, _ = on_one_asset(peer, partial(_american, peer), engine)
        yield Entry(option, moves[1:])


def _barrier_formula(peer: Peer) -> Iterator[Entry]:
    terms, process = peer.request["contract"]["barriers"], peer.processes[0]
    levels, knock = terms.get("below", []) + terms.get("above", []), terms["knock"].title()
    if len(levels) == 2:
        kind, build = getattr(ql.DoubleBarrier, f"Knock{knock}"), ql.DoubleBarrierOption
        engines = [ql.AnalyticDoubleBarrierEngine(process, series) for series in range(1, 9)]
    else:
        kind = getattr(ql.Barrier, ("Down" if "below" in terms else "Up") + knock)
        build, engines = ql.BarrierOption, [ql.AnalyticBarrierEngine(process)] * 2

    def option_at(expiry: Any) -> Any:
        return build(kind, *levels, 0.0, payoff_of(peer), ql.EuropeanExercise(expiry))

    return (on_one_asset(peer, option_at, engine) for engine in engines)


def _choi(peer: Peer) -> Iterator[Entry]:
    dates = [day(time) for time in peer.request["contract"]["averaging"]["times"]]

    def option_at(expiry: Any) -> Any:
        fixings, exercise = [d + (expiry - dates[-1]) for d in dates], ql.EuropeanExercise(expiry)
        kind = ql.Average.Arithmetic
        return ql.DiscreteAveragingAsianOption(kind, 0.0, 0, fixings, payoff_of(peer), exercise)

    for level in range(12):
        yield on_one_asset(peer, option_at, ql.ChoiAsianEngine(peer.processes[0], 1.4**level))


def _implied_lap(request: Request, settings: Settings) -> Lap:
    """The peer runs Brent's method, at the setting that prices the option to 1e-4."""
    quote, job, peer = price(job_of(request, 1e-7)).price, job_of(request, 1e-4), Peer(request)
    found, seconds = timed(lambda: imply(job, unknowns.vol(job, 0), quote), BUDGET)
    assert abs(found.value - peer.vols[0].value()) <= _VOL_ERROR
    entry, solver = cheapest(settings(peer), quote, 1e-4), ql.Brent()
    assert entry is not None
    solver.setLowerBound(0.01)

    def miss(vol: float) -> float:
        peer.vols[0].setValue(vol)
        return float(entry.option.NPV() - quote)

    return Lap(seconds, timed(lambda: solver.solve(miss, _VOL_ERROR, _FIRST_VOL, 0.05), BUDGET)[1])


def run() -> str:
    seeds = range(400, 400 + COUNT)
    americans = [_vanilla(seed, "american") for seed in seeds]
    races = {}
    for name, settings in (("tuned to each contract", _fixed_point), ("its presets", _presets)):
        engine = f"QdFpAmerican, {name}"
        races["American, to 1e-4", engine] = [lap(each, 1e-4, settings) for each in americans]
        races["Its implied volatility", engine] = [_implied_lap(r, settings) for r in americans]
    races |= {
        ("American with cash dividends, to 1e-3", "FdBlackScholesVanilla"): [
            lap(_with_dividends(seed), 1e-3, _grid) for seed in seeds
        ],
        ("Single barrier, to 1e-6", "AnalyticBarrier"): [
            lap(_with_barriers(seed, 1), 1e-6, _barrier_formula) for seed in seeds
        ],
        ("Double barrier, to 1e-6", "AnalyticDoubleBarrier"): [
            lap(_with_barriers(seed, 2), 1e-6, _barrier_formula) for seed in seeds
        ],
        ("Average of 12 fixings, to 1e-3", "ChoiAsian"): [
            lap(_averaged(seed), 1e-3, _choi) for seed in seeds
        ],
    }
    return f"""{results(races)}

Each row is {COUNT} contracts, priced with every Greek. QuantLib takes central differences, at the
cheapest setting for each contract that is within the error, as the next setting must be too."""


if __name__ == "__main__":
    print(run())
