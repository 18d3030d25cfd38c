"""How lognormal terms grow and move when the market's inputs change with time."""

from dataclasses import dataclass

import numpy as np

from engines.market import Market
from engines.models.terms import DriftAndCovariance
from engines.numerics.arrays import Flags, Floats
from engines.numerics.time_grid import SAME_TIME, stopping_times
from engines.products.option import Option


@dataclass(frozen=True, eq=False)
class TermTimeline:
    """Times are shares of the option's life, and the tables are linear between two `times`.

    `growth` is the log of each term's discounted forward over its amount, but for dividends.
    `covariance` is that of the terms' logs since today. Row k of `drops` is what the first k of
    the dividends, which fall at `drop_times`, add to the growth.
    """

    times: Floats
    growth: Floats
    covariance: Floats
    drop_times: Floats
    drops: Floats

    def growth_at(self, times: Floats) -> Floats:
        return linear(self.times, self.growth, times)

    def dropped_by(self, times: Floats, just_before: Flags | bool = False) -> Floats:
        """A dividend at one of the times counts, unless that time stands for `just_before` it."""
        return self.drops[np.searchsorted(self.drop_times, times, side="right") - just_before]

    def averages(self, expiry: float) -> DriftAndCovariance:
        """The constants that give the same forwards and covariance at expiry."""
        growth = (self.growth[-1] + self.drops[-1]) / expiry
        return DriftAndCovariance(self.covariance[-1] / expiry, np.zeros_like(growth), growth)


def timeline_of(powers: Floats, market: Market, option: Option) -> TermTimeline:
    """For terms that move as the products of the prices to these powers."""
    times = _pillars(market, option.expiry)
    years = times * option.expiry
    of_assets = market.covariance(years)
    covariance = powers @ of_assets @ powers.T
    # Ito's term, which is exactly zero for a single asset.
    convexity = np.einsum("tjj->tj", covariance) - np.einsum("tii->ti", of_assets) @ powers.T
    growth = market.carry(years) @ powers.T - market.rate.integral(years)[:, None] + convexity / 2
    drop_times, drops = _drops(market, option)
    return TermTimeline(times, growth, covariance, drop_times, drops @ powers.T)


def linear(times: Floats, table: Floats, at: Floats) -> Floats:
    """The table's rows, interpolated between increasing times."""
    later = np.searchsorted(times, at).clip(1, len(times) - 1)
    share = (at - times[later - 1]) / np.maximum(times[later] - times[later - 1], 1e-300)
    share = share.reshape(-1, *[1] * (table.ndim - 1))
    return (1 - share) * table[later - 1] + share * table[later]


def _pillars(market: Market, expiry: float) -> Floats:
    """Today, expiry, and every time between at which a curve bends, or would if it were bumped."""
    quoted = [market.rate.times]
    for asset in market.assets:
        quoted += [asset.vol_curve.times, asset.yield_curve.times]
        quoted += [asset.fx.rate.times] if asset.fx else []
    shares = {time / expiry for times in quoted for time in times[:-1]}
    inner = (share for share in shares if share < 1 - SAME_TIME)
    return np.array([0.0, *stopping_times(inner)[0], 1.0])


def _drops(market: Market, option: Option) -> tuple[Floats, Floats]:
    """The dividends' times, and the log of what each price retains after none, one, two..."""
    count, expiry = len(market.assets), option.expiry
    due = [(i, d) for i in range(count) for d in market.dividends(i, expiry * (1 + SAME_TIME))]
    times, places = stopping_times(dividend.time for _, dividend in due)
    drops = np.zeros((len(times) + 1, count))
    for index, dividend in due:
        drops[1 + places[dividend.time], index] += np.log1p(-dividend.fraction)
    # Rounding must not move a dividend past an exercise on the same day.
    for date in (*option.exercise_times, expiry) if due else ():
        times[abs(times - date) <= SAME_TIME * date] = date
    return times / expiry, drops.cumsum(axis=0)
