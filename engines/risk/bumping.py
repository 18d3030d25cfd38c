"""Greeks by re-pricing, for methods that cannot differentiate themselves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import Any, Generic

import numpy as np

from engines.errors import Refusal
from engines.job import C, Job
from engines.market import Market
from engines.market.snapshot import EIGENVALUE_SLACK, smallest_eigenvalue
from engines.numerics.arrays import Floats
from engines.risk.buckets import pillars_of, totals_of, with_credit_shifted, with_vol_shifted
from engines.risk.pauses import WIDE_VOL_BUMP, pauses
from engines.valuation import Greeks

# A larger bump of one quote among close strikes is a butterfly arbitrage.
_ON_ONE_STRIKE = 1e-6


@dataclass(frozen=True)
class Bumps:
    """Bump sizes: `spot` is relative, `time` a share of the life, and the rest absolute.

    A normal asset's `spot` and `vol` are both relative to its size.

    `model` has one for each of the model's parameters. With `zero_yield_from_below`, a yield of 0
    is only lowered: any yield above it can invite early exercise, which bends the price within the
    bump. `one_sided` halves the work where the price is smooth enough for tiny bumps.
    """

    spot: float = 1e-4
    vol: float = 1e-4
    rate: float = 1e-4
    correlation: float = 1e-4
    time: float = 1e-4
    model: Mapping[str, float] = field(default_factory=dict)
    zero_yield_from_below: bool = False
    one_sided: bool = False

    def on_scales(self, correlation: float, model: Mapping[str, float]) -> "Bumps":
        """With these inputs bumped by a thousandth of the distances over which they act."""
        sizes = {name: scale / 1000 for name, scale in model.items()}
        return replace(self, correlation=correlation / 1000, model=sizes)


def bumped_greeks(
    job: Job[C], reprice: Callable[[Job[C]], float], base: float, bumps: Bumps, known: Greeks
) -> Greeks:
    """`known`, completed with the Greeks that the job asks for.

    `reprice` must be smooth in its inputs, so it should keep its grid or its random numbers.
    Where it refuses a bumped job, the difference is taken on the other side.
    """
    bumper = _Bumper(job, reprice, base, bumps)
    # Only cash dividends and strikes keep a change in the exchange rate from being one in the spot.
    is_apart = any(a.is_composite and (a.dividends or a.has_surface) for a in job.market.assets)
    absent = {"credit": not job.market.credit, "model": not bumps.model, "fx_delta": not is_apart}
    wanted = {name for name in job.greeks if not absent.get(name)}
    missing = [name for name, value in vars(known).items() if name in wanted and value is None]
    found = replace(
        known, **{name: getattr(bumper, name)() for name in missing if name != "buckets"}
    )
    return replace(found, buckets=bumper.buckets(found)) if "buckets" in wanted else found


@dataclass(frozen=True)
class _Bumper(Generic[C]):
    job: Job[C]
    reprice: Callable[[Job[C]], float]
    base: float
    bumps: Bumps

    def _price(self, market: Market) -> float:
        return self.reprice(replace(self.job, market=market))

    def _derivative(self, name: str, moved: Callable[[float], Job[C] | None], bump: float) -> float:
        """To second order, unless one-sided. `moved` gives None where the shift is invalid."""
        causes = []

        def price_at(shift: float) -> float | None:
            try:
                return None if (job := moved(shift)) is None else self.reprice(job)
            except Refusal as refusal:
                causes.append(f" ({refusal})")
                return None

        up = price_at(bump)
        down = None if self.bumps.one_sided and up is not None else price_at(-bump)
        if up is not None and down is not None:
            return (up - down) / (2 * bump)
        step, near = (bump, up) if up is not None else (-bump, down)
        if near is None:
            message = f"this method cannot move the inputs to find {name}{''.join(causes[:1])}"
            raise Refusal("greek_unavailable", f"{message}; leave it out of greeks", ("greeks",))
        # A wide bump is there because the price is not smooth, so it is not extrapolated.
        is_wide = name in ("vega", "buckets") and self._has_a_pause
        far, base = None if self.bumps.one_sided or is_wide else price_at(2 * step), self.base
        return (near - base) / step if far is None else (4 * near - 3 * base - far) / (2 * step)

    def _slope(self, name: str, moved: Callable[[float], Market | None], bump: float) -> float:
        def in_market(shift: float) -> Job[C] | None:
            return None if (market := moved(shift)) is None else replace(self.job, market=market)

        return self._derivative(name, in_market, bump)

    def _vol_bump(self, index: int) -> float:
        asset = self.job.market.assets[index]
        bump = max(self.bumps.vol, WIDE_VOL_BUMP * pauses(self.job, index))
        return bump * (self._sizes()[index] / asset.units if asset.is_normal else 1.0)

    @property
    def _has_a_pause(self) -> bool:
        return any(pauses(self.job, index) for index in range(len(self.job.market.assets)))

    def _sizes(self) -> Floats:
        return self.job.market.sizes(self.job.contract.expiry)

    def model(self) -> dict[str, float]:
        model: Any = self.job.model

        def moved(name: str, shift: float) -> Job[C] | None:
            (lowest, highest), value = model.ranges[name], getattr(model, name) + shift
            is_valid = lowest <= value <= highest
            return replace(self.job, model=replace(model, **{name: value})) if is_valid else None

        sizes = self.bumps.model.items()
        return {name: self._derivative("model", partial(moved, name), h) for name, h in sizes}

    def delta(self) -> Floats:
        market = self.job.market

        def moved(index: int, shift: float) -> Market:
            return market.with_asset(index, spot=market.assets[index].spot + shift)

        steps = enumerate((self.bumps.spot * self._sizes()).tolist())
        return np.array([self._slope("delta", partial(moved, i), step) for i, step in steps])

    def fx_delta(self) -> Floats:
        market, result = self.job.market, np.zeros(len(self.job.market.assets))

        def moved(index: int, shift: float) -> Market:
            return market.with_asset(index, market.assets[index].in_units(1 + shift))

        for i, asset in enumerate(market.assets):
            if asset.fx and asset.is_composite:
                slope = self._slope("fx_delta", partial(moved, i), self.bumps.spot)
                result[i] = slope / asset.fx.spot
        return result

    def gamma(self) -> Floats:
        market = self.job.market
        steps = self.bumps.spot * self._sizes()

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
        market = self.job.market
        moves = (partial(with_vol_shifted, market, i) for i in range(len(market.assets)))
        return np.array([self._slope("vega", m, self._vol_bump(i)) for i, m in enumerate(moves)])

    def dividend_rho(self) -> Floats:
        market = self.job.market

        def moved(index: int, shift: float) -> Market | None:
            asset = market.assets[index]
            if asset.dividend_yield == 0 and self.bumps.zero_yield_from_below and shift > 0:
                return None
            return market.with_asset(index, asset.with_yield_shifted(shift))

        result = np.zeros(len(market.assets))
        for i in np.flatnonzero(market.is_stock).tolist():
            result[i] = self._slope("dividend_rho", partial(moved, i), self.bumps.rate)
        return result

    def rho(self) -> float:
        return self._slope("rho", self.job.market.with_rate_shifted, self.bumps.rate)

    def credit(self) -> float:
        return self._slope("credit", partial(with_credit_shifted, self.job.market), self.bumps.rate)

    def buckets(self, known: Greeks) -> dict[str, Floats]:
        """Those that are not `known`. An input with one pillar has its whole Greek there."""
        found, totals = dict(known.buckets or {}), totals_of(known)

        def along(moved: Callable[[Floats], Market | None], way: Floats, bump: float) -> float:
            return self._slope("buckets", lambda shift: moved(shift * way), bump)

        for name, (shape, moved, directions) in pillars_of(self.job).items():
            if shape == (1,) and name in totals:
                found[name] = np.array([totals[name]])
            elif name not in found:
                _, _, index = name.partition(".")
                bump = self._vol_bump(int(index)) if index else self.bumps.rate
                bump = min(bump, _ON_ONE_STRIKE) if len(shape) == 2 else bump
                parts = (along(moved, way, bump) * weights for way, weights in directions())
                found[name] = sum(parts, np.zeros(shape))
        return found

    def theta(self) -> float:
        # Looking from the past crosses no exercise date, coupon or dividend.
        def moved(years: float) -> Job[C] | None:
            return None if years > 0 else self.job.rolled(years)

        life = self.job.contract.expiry
        return self._derivative("theta", moved, self.bumps.time * life) if life > 0 else 0.0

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
