"""Greeks by re-pricing, for methods that cannot differentiate themselves."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Generic

import numpy as np

from engines.errors import Refusal
from engines.job import C, Job
from engines.market import Market
from engines.market.snapshot import EIGENVALUE_SLACK, smallest_eigenvalue
from engines.numerics.arrays import Floats
from engines.valuation import Greeks


@dataclass(frozen=True)
class Bumps:
    """Bump sizes: `spot` is relative, `time` a share of the life, and the rest absolute.

    With `zero_yield_from_below`, a yield of 0 is only lowered. Any yield above it can invite early
    exercise, which bends the price within the bump.
    """

    spot: float = 1e-4
    vol: float = 1e-4
    rate: float = 1e-4
    correlation: float = 1e-4
    time: float = 1e-4
    zero_yield_from_below: bool = False


def derivative(price_at: Callable[[float], float | None], base: float, bump: float) -> float | None:
    """The derivative at 0 to second order. `price_at` gives None where the shift is invalid."""
    up, down = price_at(bump), price_at(-bump)
    if up is not None and down is not None:
        return (up - down) / (2 * bump)
    step, near = (bump, up) if up is not None else (-bump, down)
    if near is None:
        return None
    far = price_at(2 * step)
    return (near - base) / step if far is None else (4 * near - 3 * base - far) / (2 * step)


def bumped_greeks(
    job: Job[C], reprice: Callable[[Job[C]], float], base: float, bumps: Bumps, known: Greeks
) -> Greeks:
    """`known`, completed with the market Greeks that the job asks for.

    `reprice` must be smooth in its inputs, so it should keep its grid or its random numbers.
    Where it refuses a bumped job, the difference is taken on the other side.
    """
    bumper = _Bumper(job, reprice, base, bumps)
    wanted = job.greeks - {"model"} - ({"credit"} if job.market.credit is None else set())
    missing = [f.name for f in fields(known) if f.name in wanted and getattr(known, f.name) is None]
    return replace(known, **{name: getattr(bumper, name)() for name in missing})


@dataclass(frozen=True)
class _Bumper(Generic[C]):
    job: Job[C]
    reprice: Callable[[Job[C]], float]
    base: float
    bumps: Bumps

    def _price(self, market: Market) -> float:
        return self.reprice(replace(self.job, market=market))

    def _slope(self, name: str, moved: Callable[[float], Market | None], bump: float) -> float:
        def price_at(shift: float) -> float | None:
            market = moved(shift)
            try:
                return None if market is None else self._price(market)
            except Refusal:
                return None

        found = derivative(price_at, self.base, bump)
        if found is None:
            message = f"this method cannot move the inputs to find {name}; leave it out of greeks"
            raise Refusal("greek_unavailable", message, ("greeks",))
        return found

    def _asset_slope(self, index: int, field: str, name: str, bump: float) -> float:
        market = self.job.market
        level = getattr(market.assets[index], field)
        is_capped = field == "dividend_yield" and level == 0 and self.bumps.zero_yield_from_below

        def moved(shift: float) -> Market | None:
            if (field == "vol" and level + shift < 0) or (is_capped and shift > 0):
                return None
            return market.with_asset(index, **{field: level + shift})

        return self._slope(name, moved, bump)

    def delta(self) -> Floats:
        steps = self.bumps.spot * self.job.market.spots
        return np.array([self._asset_slope(i, "spot", "delta", h) for i, h in enumerate(steps)])

    def gamma(self) -> Floats:
        market = self.job.market
        steps = self.bumps.spot * market.spots

        def curvature(*indices: int) -> float:
            total = -2 * self.base
            for direction in (1, -1):
                moved = market
                for i in indices:
                    moved = moved.with_asset(i, spot=market.assets[i].spot + direction * steps[i])
                total += self._price(moved)
            return total

        matrix = np.diag([curvature(i) for i in range(len(steps))])
        for i, j in combinations(range(len(steps)), 2):
            matrix[i, j] = matrix[j, i] = (curvature(i, j) - matrix[i, i] - matrix[j, j]) / 2
        return matrix / np.outer(steps, steps)

    def vega(self) -> Floats:
        count = len(self.job.market.assets)
        return np.array([self._asset_slope(i, "vol", "vega", self.bumps.vol) for i in range(count)])

    def dividend_rho(self) -> Floats:
        result = np.zeros(len(self.job.market.assets))
        for i in np.flatnonzero(self.job.market.is_stock).tolist():
            result[i] = self._asset_slope(i, "dividend_yield", "dividend_rho", self.bumps.rate)
        return result

    def rho(self) -> float:
        market = self.job.market
        return self._slope(
            "rho", lambda shift: replace(market, rate=market.rate.shifted(shift)), self.bumps.rate
        )

    def credit(self) -> float:
        market = self.job.market

        def moved(shift: float) -> Market | None:
            if market.credit is None or min(market.credit.curve.zero_rates) + shift < 0:
                return None
            return replace(market, credit=market.credit.shifted(shift))

        return self._slope("credit", moved, self.bumps.rate)

    def theta(self) -> float:
        # Looking from the past crosses no exercise date, coupon or dividend.
        def price_at(years: float) -> float | None:
            return None if years > 0 else self.reprice(self.job.rolled(years))

        life = self.job.contract.expiry
        return (derivative(price_at, self.base, self.bumps.time * life) or 0.0) if life > 0 else 0.0

    def correlation(self) -> Floats:
        count = len(self.job.market.assets)
        matrix = np.zeros((count, count))
        for i, j in combinations(range(count), 2):
            matrix[i, j] = matrix[j, i] = self._pair_slope(i, j)
        return matrix

    def _pair_slope(self, first: int, second: int) -> float:
        market = self.job.market

        def moved(shift: float) -> Market | None:
            bumped = market.with_correlation(
                first, second, market.correlation[first, second] + shift
            )
            return bumped if smallest_eigenvalue(bumped.correlation) > -EIGENVALUE_SLACK else None

        bump = self.bumps.correlation
        if moved(bump) is not None or moved(-bump) is not None:
            return self._slope("correlation", moved, bump)
        # A singular matrix may allow no move of one pair alone; step inside the valid set first.
        inside = (1 - bump) * market.correlation + bump * np.eye(len(market.assets))
        up, down = (
            replace(market, correlation=inside).with_correlation(
                first, second, inside[first, second] + shift
            )
            for shift in (bump, -bump)
        )
        return (self._price(up) - self._price(down)) / (2 * bump)
