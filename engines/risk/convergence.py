"""The one loop that converges Greeks. A price can converge long before its derivatives do."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from engines.errors import Refusal
from engines.job import Cost, Job, Method
from engines.numerics.arrays import Floats
from engines.numerics.extrapolation import extrapolate
from engines.risk.mixing import combine_greeks
from engines.valuation import Greeks, Notice

FIRST_ORDER_AIM, GAMMA_AIM = 0.005, 0.02
FLOOR = 0.1  # of a Greek's size at the money
_MARGIN = 0.7  # of the aims: how closely two levels must agree


class GreekLadder(NamedTuple):
    """A method's Greeks of the given names, or more of them, and their cost, by level.

    They are extrapolated at these `orders` in `steps_at`. A `wary` method's levels must agree
    before that too. `lowest` is the first level that may answer. Beyond the price's level, one may
    take the work `patience`, or more as the tolerance is tighter than the default.
    """

    greeks_at: Callable[[int, frozenset[str]], Greeks]
    cost_at: Callable[[int, frozenset[str]], Cost]
    orders: tuple[float, ...] = ()
    steps_at: Callable[[int], float] = lambda level: 2**level
    wary: bool = False
    lowest: int = 1
    patience: float = math.inf


def converge_greeks(
    job: Job[Any], ladder: GreekLadder, level: int
) -> tuple[Greeks, tuple[Notice, ...]]:
    """Climb from the price's level until each Greek agrees with the level below, or warn of it."""
    if not (names := job.greeks):
        return Greeks(), ()
    level, tightening = affordable_level(job, ladder, level), _tightening(job)
    budget = Cost(min(ladder.patience * tightening, job.limit.work / 2), job.limit.memory)
    found: dict[int, Greeks] = {}

    def best_at(finest: int) -> Greeks:
        levels = range(max(finest - len(ladder.orders), 0), finest + 1)
        found.update({each: ladder.greeks_at(each, names) for each in levels if each not in found})
        if not ladder.orders:
            return found[finest]
        steps, parts = [ladder.steps_at(each) for each in levels], [found[each] for each in levels]
        return combine_greeks(lambda values: extrapolate(steps, values, ladder.orders), parts)

    best = fine = best_at(level - 1)
    while True:
        coarse, fine = fine, best_at(level)
        best = replace(best, **{n: value for n, value in vars(fine).items() if value is not None})
        gaps = {n: gap for n, gap in greek_gaps(job, coarse, fine).items() if n in job.greeks}
        if ladder.wary:
            moves = greek_gaps(job, found[level - 1], found[level])
            gaps = {name: max(gap, moves[name]) for name, gap in gaps.items()}
        names = frozenset(n for n, gap in gaps.items() if gap > _MARGIN * _aim(n) / tightening**0.5)
        if not names or not ladder.cost_at(level + 1, names).fits(budget):
            return best, _doubts(job, gaps)
        level += 1


def affordable_level(job: Job[Any], ladder: GreekLadder, level: int) -> int:
    """The highest level up to this one whose Greeks fit in their half of the work limit."""
    for each in range(level, ladder.lowest, -1):
        if ladder.cost_at(each, job.greeks).times(2).fits(job.limit):
            return each
    if ladder.cost_at(ladder.lowest, job.greeks).work > job.limit.work:
        message = "the coarsest grids for these Greeks pass the work limit; ask for the price alone"
        raise Refusal("too_much_work", message, ("greeks",))
    return ladder.lowest


def greek_gaps(job: Job[Any], found: Greeks, truth: Greeks) -> dict[str, float]:
    """Each Greek's largest difference, over its largest entry or its floor if that is larger."""
    gaps: dict[str, float] = {}
    for name, size in _sizes_at_the_money(job).items():
        pair = getattr(found, name), getattr(truth, name)
        if pair[1] is None:
            continue
        is_nested = isinstance(pair[1], Mapping)  # each of a model's parameters stands alone
        for part in zip(*(each.values() for each in pair), strict=True) if is_nested else [pair]:
            rough, fine = (np.array(part) / size).reshape(2, -1).tolist()
            difference = max(abs(a - b) for a, b in zip(rough, fine, strict=True))
            gaps[name] = max(gaps.get(name, 0.0), difference / max(*map(abs, fine), FLOOR))
    return gaps


def _tightening(job: Job[Any]) -> float:
    """How many times tighter than the default the tolerance is, and at least 1."""
    if job.method.tolerance is None:
        return 1.0
    return max(replace(job, method=Method()).tolerance / job.method.tolerance, 1.0)


def _aim(name: str) -> float:
    return GAMMA_AIM if name == "gamma" else FIRST_ORDER_AIM


def _doubts(job: Job[Any], gaps: dict[str, float]) -> tuple[Notice, ...]:
    listed = ", ".join(f"{name} {gap:.1%}" for name, gap in gaps.items() if gap > _aim(name))
    message = f"the two finest grids within the work limit still differ in these Greeks: {listed}"
    # Callers know this warning by another code on a convertible.
    code = "greeks_not_converged" if job.product == "convertible" else "greeks_approximate"
    return (Notice(code, message),) if listed else ()


def _sizes_at_the_money(job: Job[Any]) -> dict[str, float | Floats]:
    """The Greeks of a plain call of the same scale, life and largest volatility, roughly."""
    scale, life = job.contract.scale(job.market), job.contract.expiry or 1.0
    assets, spots = job.market.assets, job.market.sizes(life)
    # A normal volatility is a lognormal one in units of the asset's size.
    vol_units = [size if a.is_normal else 1.0 for a, size in zip(assets, spots, strict=True)]
    vol = max(asset.black_vol(life) / unit for asset, unit in zip(assets, vol_units, strict=True))
    deviation = (vol or 0.2) * math.sqrt(life)
    if job.product == "digital":
        scale /= min(deviation, 1.0)  # a digital is a call spread this many times its payout
    sizes = {
        "delta": 0.5 * scale / spots,
        "gamma": 0.4 * scale / deviation / (spots * spots[:, None]),
        "vega": 0.4 * scale * math.sqrt(life) / max(vol_units),
        "theta": 0.2 * scale * deviation / life,
        **dict.fromkeys(("rho", "dividend_rho", "credit"), 0.5 * scale * life),
        "correlation": 0.4 * scale * deviation,
    }
    if "fx_delta" in job.greeks:
        sizes["fx_delta"] = np.array([0.5 * scale / (a.fx.spot if a.fx else 1.0) for a in assets])
    if "buckets" in job.greeks:
        sizes["buckets"] = max(sizes["vega"], sizes["rho"])
    # A mixture's parameters have exactly the errors of its states' prices and Greeks.
    return sizes if job.model.name == "normal_mixture" else sizes | {"model": sizes["correlation"]}
