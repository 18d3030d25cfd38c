"""European barriers and one-touches under a flat rate: Reiner and Rubinstein (1991).

Every formula is a sum of terms weight x exp(power) x N(bound), with `power` and `bound` linear
in the log spot. That gives delta and gamma exactly, and lets each term be formed in logarithms:
at a small volatility the reflection's factor overflows just where its N underflows.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from engines.job import OptionJob
from engines.products.one_asset import Claim
from engines.risk.one_asset import SpotValue, option_greeks
from engines.valuation import Valuation

# Stands in for a volatility of zero, at which the formulas divide by zero.
_LEAST_VOL = 1e-9
_ROUNDING = 1e-12


def why_no_closed_form(job: OptionJob) -> str | None:
    """Why the formulas are not exact for the job, or None."""
    claim = Claim.of(job.contract)
    if claim.barrier is None:
        return "it needs a barrier or a one-touch"
    if claim.is_american or job.contract.exercise == "bermudan":
        return "a barrier option with early exercise has no closed form"
    if job.market.assets[0].dividends_until(job.contract.expiry):
        return "there is no closed form with cash dividends"
    if not job.market.rate.is_flat:
        return "a barrier has a closed form only under a flat rate"
    return None


def price_closed_form(job: OptionJob) -> Valuation:
    """Value a barrier that is not yet breached, with time left to expiry."""
    value = _read(job)
    floor_error = _LEAST_VOL * job.contract.expiry**0.5 * (job.market.assets[0].vol < _LEAST_VOL)
    size = max(job.contract.scale(job.market), abs(value.price))
    return Valuation(
        max(value.price, 0.0),
        {"name": "closed_form"},
        error_estimate=(_ROUNDING + floor_error) * size,
        greeks=option_greeks(job, _read, value),
    )


class _Term(NamedTuple):
    """The slopes are to the log spot. A negative rate can make a pair of terms complex."""

    weight: float
    power: complex
    power_slope: complex
    bound: complex
    bound_slope: float


@dataclass(frozen=True)
class _Diffusion:
    """`gap` is ln(barrier / spot); `inward` is +1 if the claim lives above the barrier."""

    spot: float
    vol: float
    rate: float
    carry: float
    expiry: float
    gap: float
    inward: int

    def beyond(
        self, level: float, side: int, shares: float, cash: float, reflected: bool = False
    ) -> Iterator[_Term]:
        """Shares and cash paid at expiry on one side of a level.

        `reflected` keeps only the paths that touch the barrier; the region must then lie inward.
        """
        variance, deviation = self.vol**2, self.vol * math.sqrt(self.expiry)
        distance = math.log(self.spot / level) if level > 0 else math.inf
        for exponent, weight in ((1, shares * self.spot), (0, cash)):
            drift = self.carry + (exponent - 0.5) * variance
            power = (exponent * self.carry - self.rate) * self.expiry
            bound = side * (distance + drift * self.expiry) / deviation
            if reflected:
                steepness = 2 * drift / variance
                power += steepness * self.gap
                bound += 2 * side * self.gap / deviation
                yield _Term(weight, power, exponent - steepness, bound, -side / deviation)
            else:
                yield _Term(weight, power, exponent, bound, side / deviation)

    def surviving(self, level: float, shares: float, cash: float) -> Iterator[_Term]:
        """Shares and cash paid at expiry inward of a level, if the barrier is never touched."""
        yield from self.beyond(level, self.inward, shares, cash)
        yield from self.beyond(level, self.inward, -shares, -cash, reflected=True)

    def at_hit(self, cash: float) -> Iterator[_Term]:
        """Cash paid when the barrier is first touched."""
        variance, deviation = self.vol**2, self.vol * math.sqrt(self.expiry)
        drift = self.carry - variance / 2
        root = cmath.sqrt(drift**2 + 2 * self.rate * variance) * math.copysign(1.0, drift)
        large = (drift + root) / variance
        # The product of the two exponents gives the smaller one without cancellation.
        small = -2 * self.rate / (drift + root) if large else 0.0
        for steepness, speed in ((large, root), (small, -root)):
            bound = self.inward * (self.gap + speed * self.expiry) / deviation
            yield _Term(cash, steepness * self.gap, -steepness, bound, -self.inward / deviation)


def _terms(claim: Claim, diffusion: _Diffusion) -> Iterator[_Term]:
    assert claim.barrier is not None
    level, inward = claim.barrier.level, diffusion.inward
    if claim.knocks_in:
        yield from diffusion.beyond(claim.strike, claim.side, claim.shares, claim.cash)
        yield from diffusion.surviving(level, 0.0, claim.barrier.rebate)
        shares, cash = -claim.shares, -claim.cash
    else:
        yield from diffusion.at_hit(claim.value_at_knock_out())
        shares, cash = claim.shares, claim.cash
    inner = claim.strike if inward * (claim.strike - level) > 0 else level
    if claim.side == inward:
        yield from diffusion.surviving(inner, shares, cash)
    elif inner != level:
        yield from diffusion.surviving(level, shares, cash)
        yield from diffusion.surviving(inner, -shares, -cash)


def _read(job: OptionJob) -> SpotValue:
    claim, asset, rate = Claim.of(job.contract), job.market.assets[0], job.market.rate.forward(0.0)
    assert claim.barrier is not None
    diffusion = _Diffusion(
        spot=asset.spot,
        vol=max(asset.vol, _LEAST_VOL),
        rate=rate,
        carry=0.0 if asset.is_future else rate - asset.dividend_yield,
        expiry=job.contract.expiry,
        gap=math.log1p((claim.barrier.level - asset.spot) / asset.spot),
        inward=1 if claim.barrier.is_down else -1,
    )
    terms = np.array(list(_terms(claim, diffusion)), dtype=complex)
    weight, power, power_slope, bound, bound_slope = terms.T
    bound.real = np.clip(bound.real, -1e100, 1e100)
    value = weight * np.exp(power + log_ndtr(bound))
    density = weight * np.exp(power - bound**2 / 2) * bound_slope / math.sqrt(2 * math.pi)
    if asset.vol == 0:
        density[:] = 0.0
    first = power_slope * value + density
    second = power_slope * (first + density) - bound * bound_slope * density
    price, slope, bend = (float(part.sum().real) for part in (value, first, second))
    return SpotValue(price, slope / asset.spot, (bend - slope) / asset.spot**2)
