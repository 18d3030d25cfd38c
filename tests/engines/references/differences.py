"""Greeks as differences of a reference's price, in the units of docs/products.md."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np


@dataclass(frozen=True)
class Shifts:
    """`spot` is relative, `time` is in years, and the rest are absolute."""

    spot: float = 1e-4
    vol: float = 1e-4
    rate: float = 1e-4
    correlation: float = 1e-4
    time: float = 1e-4

    def scaled(self, factor):
        return Shifts(*(factor * size for size in vars(self).values()))


def slope(price_at, shift):
    return (price_at(shift) - price_at(-shift)) / (2 * shift)


def differenced(price_of, job, shifts):
    """The market's Greeks that the job asks for. `price_of` must take a vol just below zero."""
    market, assets, base = job.market, range(len(job.market.assets)), price_of(job)

    def in_market(moved):
        return price_of(replace(job, market=moved))

    def per_asset(field, shift):
        def price_at(asset):
            level = getattr(market.assets[asset], field)
            shifted = getattr(level, "shifted", lambda h: level + h)
            return lambda h: in_market(market.with_asset(asset, **{field: shifted(h)}))

        return np.array([slope(price_at(asset), shift) for asset in assets])

    def to_curve(shifted):
        return slope(lambda h: in_market(shifted(h)), shifts.rate)

    to_spots = cache(lambda: _spot_greeks(in_market, market, base, shifts.spot * market.spots))
    ways = {
        "delta": lambda: to_spots()[0],
        "gamma": lambda: to_spots()[1],
        "vega": lambda: per_asset("vol", shifts.vol),
        "theta": lambda: slope(lambda h: price_of(job.rolled(h)), shifts.time),
        "rho": lambda: to_curve(market.with_rate_shifted),
        "dividend_rho": lambda: per_asset("dividend_yield", shifts.rate),
        "correlation": lambda: _correlation_greeks(in_market, market, base, shifts.correlation),
    }
    if market.credit:
        ways["credit"] = lambda: to_curve(market.with_credit_shifted)
    return {name: way() for name, way in ways.items() if name in job.greeks}


def _spot_greeks(in_market, market, base, steps):
    def both_ways(*assets):
        for side in (1, -1):
            moved = market
            for i in assets:
                moved = moved.with_asset(i, spot=market.assets[i].spot + side * steps[i])
            yield in_market(moved)

    ups, downs = np.array([list(both_ways(i)) for i in range(len(steps))]).T
    bends = np.diag(ups + downs - 2 * base)
    for i, j in combinations(range(len(steps)), 2):
        bends[i, j] = bends[j, i] = (
            sum(both_ways(i, j)) - 2 * base - bends[i, i] - bends[j, j]
        ) / 2
    return (ups - downs) / (2 * steps), bends / np.outer(steps, steps)


def _correlation_greeks(in_market, market, base, shift):
    greeks = np.zeros(market.correlation.shape)
    for i, j in combinations(range(len(greeks)), 2):
        level = market.correlation[i, j]
        is_inside = abs(level) + shift < 1
        steps = np.array([1, -1] if is_inside else -np.sign(level) * np.array([1, 2])) * shift
        one, other = (in_market(market.with_correlation(i, j, level + h)) for h in steps)
        rise = one - other if is_inside else 4 * one - other - 3 * base
        greeks[i, j] = greeks[j, i] = rise / (2 * steps[0])
    return greeks
