"""The clauses of a convertible that no step condition holds, in the form that kernels read."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from engines.market import Market
from engines.numerics.arrays import Floats
from engines.products.convertible import Convertible

# A reset today comes this many years from now, so that the solver crosses it as it does any other.
_SOONEST_RESET = 1e-6

# The columns of a table of resets. The ratio may rise to MOST times today's. At today's ratio, it
# does so with the stock below BELOW, and until the shares are worth as much as at TARGET.
MOST, TARGET, BELOW = range(3)


class MakeWholeTable(NamedTuple):
    """The extra `shares` by time and price, of which the holder gets at most `most`."""

    times: Floats = np.zeros(0)
    prices: Floats = np.zeros(0)
    shares: Floats = np.zeros((0, 0))
    most: float = 0.0


class Adjustments(NamedTuple):
    """What moves the conversion ratio, which is `ratio` today, or makes up for dividends in cash.

    `resets` has a row per event, and `protected_yield` the dividend yield integrated up to each.
    Either may be empty. Without protection, the `threshold` is infinite.
    """

    ratio: float = 0.0
    resets: Floats = np.zeros((0, 3))
    protected_yield: Floats = np.zeros(0)
    threshold: float = math.inf
    pays_cash: bool = False
    may_lower: bool = False


NO_MAKE_WHOLE, NO_ADJUSTMENTS = MakeWholeTable(), Adjustments()


def make_whole_table(bond: Convertible) -> MakeWholeTable:
    if (table := bond.make_whole) is None:
        return NO_MAKE_WHOLE
    arrays = (np.array(part, dtype=float) for part in (table.times, table.prices, table.shares))
    return MakeWholeTable(next(arrays), next(arrays), next(arrays), table.max_ratio - bond.ratio)


def further_dates(bond: Convertible, market: Market) -> Iterator[float]:
    """The events that are no coupon, dividend or end of a condition."""
    yield bond.settlement
    yield from (resets := _reset_times(bond))
    if bond.protection and bond.protection.covers_yield:
        yield from market.assets[0].yield_curve.changes(bond.maturity)
    for call in (call for call in bond.calls if call.notice):
        # What a called holder gets jumps or turns when the notice begins to reach one of these.
        jumps = [*resets, *(coupon.time for coupon in bond.coupons)]
        jumps += [bond.conversion.start] if bond.conversion else []
        terms = bond.protection
        if not terms or terms.pays_cash or terms.threshold:
            jumps += [dividend.time for dividend in market.assets[0].dividends]
        start, end = max(call.window.start, bond.settlement), call.window.end
        yield from (time - call.notice for time in jumps if start < time - call.notice < end)


def adjustments(
    bond: Convertible, market: Market, times: Floats, event: Mapping[float, int]
) -> Adjustments:
    if not (bond.resets or bond.protection):
        return NO_ADJUSTMENTS
    found = Adjustments(float(bond.ratio))
    if bond.resets:
        price, resets = bond.face / bond.ratio, np.zeros((len(times), 3))
        for time, reset in zip(_reset_times(bond), bond.resets, strict=True):
            row = price / reset.floor_price, price / reset.gearing, price * reset.trigger
            resets[event[time]] = row
        found = found._replace(resets=resets)
    if (terms := bond.protection) is None:
        return found
    if terms.covers_yield and (yields := protected_yields(bond, market, times)).any():
        found = found._replace(protected_yield=yields)
    return found._replace(
        threshold=float(terms.threshold), pays_cash=terms.pays_cash, may_lower=terms.may_lower
    )


def protected_yields(bond: Convertible, market: Market, times: Floats) -> Floats:
    """Integrated from the first of these times to each. The yield is constant between them."""
    stock, terms = market.assets[0], bond.protection
    if terms is None or not terms.covers_yield or stock.is_future:
        return np.zeros(len(times))
    paid = np.diff(stock.yield_curve.integral(times))
    return np.append(0.0, np.cumsum(paid if terms.may_lower else np.maximum(paid, 0.0)))


def _reset_times(bond: Convertible) -> list[float]:
    return [min(max(reset.time, _SOONEST_RESET), bond.maturity) for reset in bond.resets]
