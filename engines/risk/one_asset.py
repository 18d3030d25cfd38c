"""Every Greek on one asset, from a method that finds delta and gamma with the price."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from engines.job import Job, OptionJob
from engines.market import VolSurface
from engines.products.one_asset import Claim, exercise_value
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.smile_shift import with_smile_shifted
from engines.valuation import Greeks

# An option this close to its payoff, as a share of the spot, is exercised.
_EXERCISE_SLACK = 1e-11
_SMILE_SHIFT = 0.01  # of a standard deviation


class SpotValue(NamedTuple):
    price: float
    delta: float
    gamma: float


Revalue = Callable[[Job[Any]], SpotValue]


def payment_greeks(delta: float) -> Greeks:
    """The Greeks of a payment today, which depends on nothing but the spot."""
    zeros = np.zeros((1, 1))
    return Greeks(np.array([delta]), zeros, zeros[0], 0.0, 0.0, zeros[0], zeros)


def is_exercised(job: OptionJob, price: float) -> bool:
    spot = job.market.assets[0].spot
    paid = exercise_value(job.contract, spot)
    return paid > 0 and price <= paid + _EXERCISE_SLACK * spot


def option_greeks(
    job: OptionJob, revalue: Revalue, base: SpotValue, bumps: Bumps | None = None
) -> Greeks:
    """Vega and the rhos come from `revalue`, and so does theta under a surface."""
    asset, life = job.market.assets[0], job.contract.expiry
    vol = asset.black_vol(life)
    if is_exercised(job, base.price):
        return payment_greeks(Claim.of(job.contract).shares)
    _, delta, gamma = with_smile_moving(job, revalue, base, base)
    theta = None if asset.has_surface else _theta(job, base)
    known = Greeks(np.array([delta]), np.array([[gamma]]), theta=theta)
    # A bump must move the forward by far less than its standard deviation.
    rate_bump = min(max(1e-3 * vol / life**0.5, 1e-7), 1e-4)
    bumps = bumps or Bumps(vol=max(1e-3 * vol, 1e-7), rate=rate_bump)
    return bumped_greeks(job, lambda moved: revalue(moved).price, base.price, bumps, known)


def _theta(job: OptionJob, base: SpotValue) -> float:
    """From the pricing equation today."""
    market, asset = job.market, job.market.assets[0]
    soon = min(market.pillars(job.contract.expiry), default=job.contract.expiry)
    carry, variance = float(market.carry(soon)[0]) / soon, float(market.variances(soon)[0]) / soon
    moves = carry * asset.spot * base.delta + variance * asset.spot**2 / 2 * base.gamma
    return market.rate.forward(0.0) * base.price - moves


def with_smile_moving(
    job: Job[Any], revalue: Revalue, base: SpotValue, held: SpotValue
) -> SpotValue:
    """Delta and gamma that hold a surface's quotes, from `held`, which hold its local volatility.

    The spot itself stays, so no bump crosses a barrier or an exercise boundary.
    """
    asset, life = job.market.assets[0], job.contract.expiry
    if not (isinstance(surface := asset.vol, VolSurface) and job.greeks & {"delta", "gamma"}):
        return held
    soon = min(life, float(surface.times[0]))  # the narrowest smile must not notice the shift
    shift = max(_SMILE_SHIFT * min(asset.black_vol(soon) * soon**0.5, 1.0), 1e-6)
    up, down = (
        revalue(replace(job, market=with_smile_shifted(job.market, 0, s))) for s in (shift, -shift)
    )
    step = shift * asset.spot
    bend = (up.delta - down.delta) / step + (up.price - 2 * base.price + down.price) / step**2
    return SpotValue(
        held.price, held.delta + (up.price - down.price) / (2 * step), held.gamma + bend
    )
