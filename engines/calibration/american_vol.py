"""The volatility of a plain American option, without a scan.

Its price never falls as the volatility rises. So two clear readings on either side of the target
show that the root between them is the only one.
"""

import math
from typing import Any

from engines.calibration.roots import Reading, Root
from engines.calibration.unknowns import Unknown
from engines.job import Job
from engines.methods.boundary.put import Solutions, Swap
from engines.products.payoffs import WeightedSum
from engines.registry.features import features_of

_MOST_STEPS = 6
_STRAIGHT = 0.1  # of the volatility: the furthest that its slope is trusted
_ENCLOSURE = 2.0  # the two readings lie this many times the noise from the target


def american_vol(job: Job[Any], unknown: Unknown, target: float) -> Root | None:
    """None for any other search, and wherever the root is not plainly there."""
    if not (unknown.name == "vol" and (swap := _swap_of(job)) and swap.is_in_reach):
        return None
    (swap, depths, vega), root_life = swap.near_price(target), math.sqrt(job.contract.expiry)
    reach = unknown.resolution * root_life
    levels, tolerance = Solutions(swap, depths), min(job.tolerance, vega * reach / 2 / _ENCLOSURE)
    refined = levels.refined(tolerance, job.limit) if swap.is_in_reach else None
    if refined is None or not refined.error <= tolerance:
        return None
    level, price, noise = refined
    vol, miss, slope = swap.sigma, price - target, swap.taken * levels.solved[level][-2]

    def miss_at(at: float) -> float:
        return swap.taken * Swap(*swap[:-1], at).solve(level, levels.depths)[0][0] - target

    width = _ENCLOSURE * noise / slope if slope > 0 else math.inf
    for _ in range(_MOST_STEPS):
        if not (width <= reach and abs(miss) + _ENCLOSURE * noise < _STRAIGHT * slope * vol):
            break
        vol -= miss / slope
        if not unknown.low * root_life + width <= vol <= unknown.high * root_life - width:
            break
        below, above = miss_at(vol - width), miss_at(vol + width)
        miss = (below + above) / 2
        if below < -noise < noise < above and abs(miss) <= noise / 10:
            return Root(Reading(vol / root_life, miss, noise), width / root_life)
    return None


def _swap_of(job: Job[Any]) -> Swap | None:
    """The option with a volatility of 1, if it is a plain American one in a flat market."""
    option, market = job.contract, job.market
    kind = job.product, option.exercise, job.model.name, job.method.name, len(market.assets)
    if kind != ("vanilla", "american", "lognormal", "auto", 1) or features_of(job):
        return None
    payoff, life, (asset,) = option.payoff, float(option.expiry), market.assets
    if not (isinstance(payoff, WeightedSum) and life > 0 and len(market.rate.times) == 1):
        return None
    stock, strike = float(payoff.weights[0] * asset.spot), float(payoff.strike)
    rate = float(market.rate.zero_rates[0]) * life
    paid = rate if asset.is_future else float(market.yields[0]) * life
    if min(stock, strike) <= 0:
        return None
    if payoff.sign > 0:
        return Swap(stock, strike, paid, rate, 1.0)
    return Swap(strike, stock, rate, paid, 1.0)
