"""An option chain as columns, and the quotes that are left out of its fit."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from engines.numerics.arrays import Flags, Floats, Ints

Reason = Literal["expired", "empty", "one_sided", "crossed", "out_of_bounds", "stale", "forward"]
_FINEST_DECIMALS = 8


@dataclass(frozen=True, eq=False)
class Chain:
    """One entry a quote, with NaN for what it lacks. A sign is +1 for a call and -1 for a put.

    `premiums` are the parts of the prices that pay for early exercise.
    """

    times: Floats
    strikes: Floats
    signs: Floats
    bids: Floats
    asks: Floats
    prices: Floats
    vols: Floats
    premiums: Floats

    @cached_property
    def has_spread(self) -> Flags:
        return ~np.isnan(self.bids + self.asks)

    @cached_property
    def mids(self) -> Floats:
        return np.where(self.has_spread, (self.bids + self.asks) / 2, self.prices)

    @cached_property
    def best_market(self) -> tuple[Floats, Floats]:
        """Of all the quotes on each one's option, the best bid and ask; or the tightest quote."""
        bids, asks = self.bids.copy(), self.asks.copy()
        sound = np.flatnonzero((bids > 0) & (bids <= asks))
        sound = sound[np.argsort((asks - bids)[sound].round(_FINEST_DECIMALS), kind="stable")]
        terms = (self.times + 1j * self.signs * self.strikes)[sound]
        _, firsts, options = np.unique(terms, return_index=True, return_inverse=True)
        highest, lowest = bids[sound[firsts]], asks[sound[firsts]]
        np.maximum.at(highest, options, bids[sound])
        np.minimum.at(lowest, options, asks[sound])
        overlap = highest < lowest
        bids[sound] = np.where(overlap, highest, self.bids[sound[firsts]])[options]
        asks[sound] = np.where(overlap, lowest, self.asks[sound[firsts]])[options]
        return bids, asks

    @cached_property
    def european(self) -> Floats:
        """The prices to fit."""
        return np.where(self.has_spread, np.mean(self.best_market, 0), self.prices) - self.premiums

    @cached_property
    def errors(self) -> Floats:
        """Half the spread or, if that is less, half the last decimal to which prices are given."""
        numbers = np.concatenate([self.bids, self.asks, self.prices])
        numbers = numbers[~np.isnan(numbers)]
        decimals = next(
            (
                n
                for n in range(2, _FINEST_DECIMALS)
                if np.allclose(numbers.round(n), numbers, 1e-14, 0)
            ),
            _FINEST_DECIMALS,
        )
        return np.fmax(np.ptp(self.best_market, axis=0), 10.0**-decimals) / 2

    def with_premiums(self, premiums: Floats) -> "Chain":
        return replace(self, premiums=premiums)


@dataclass
class Sieve:
    """Which quotes are still `kept`. For each other one, by its index, a reason and a sentence."""

    kept: Flags
    reasons: dict[int, tuple[Reason, str]] = field(default_factory=dict)

    def drop(self, which: Flags | Ints, reason: Reason, message: str) -> None:
        chosen = np.zeros_like(self.kept)
        chosen[which] = True
        self.reasons.update(
            dict.fromkeys(np.flatnonzero(chosen & self.kept).tolist(), (reason, message))
        )
        self.kept &= ~chosen


def sift(chain: Chain) -> Sieve:
    """Leaves out the quotes whose fault shows without a model."""
    sieve, bids, asks = Sieve(np.ones(len(chain.times), dtype=bool)), chain.bids, chain.asks
    sieve.drop(chain.times <= 0, "expired", "it does not expire after the valuation date")
    best = np.fmax.reduce([bids, asks, chain.prices, chain.vols])
    sieve.drop(~(best > 0), "empty", "it has no price above zero")
    is_market = ~(np.isnan(bids) & np.isnan(asks))
    sieve.drop(is_market & ~(bids > 0), "one_sided", "it has no bid")
    sieve.drop(is_market & ~(asks > 0), "one_sided", "it has no ask")
    sieve.drop(bids > asks, "crossed", "its bid is above its ask")
    return sieve
