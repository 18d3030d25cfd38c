"""Greeks from the slope and curvature that a method finds at the spot."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engines.job import OptionJob
from engines.methods.one_asset.breached import payment_greeks
from engines.numerics.arrays import Floats
from engines.products.one_asset import Claim
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks

# An American this close to its payoff, as a share of the spot, is exercised.
_EXERCISE_SLACK = 1e-11


class Reading(NamedTuple):
    """The value of holding on, and its first two derivatives to the spot."""

    price: float
    delta: float
    gamma: float


def read_off(nodes: Floats, values: Floats, spot: float) -> Reading:
    """Differentiate the cubic through the four of the increasing `nodes` around the spot."""
    first = min(max(int(np.searchsorted(nodes, spot)) - 2, 0), len(nodes) - 4)
    a, b, c, d = (nodes[first : first + 4] - spot).tolist()
    at_a, at_b, at_c, at_d = values[first : first + 4].tolist()
    ab, bc, cd = (at_b - at_a) / (b - a), (at_c - at_b) / (c - b), (at_d - at_c) / (d - c)
    abc, bcd = (bc - ab) / (c - a), (cd - bc) / (d - b)
    abcd = (bcd - abc) / (d - a)
    return Reading(
        price=at_a - a * (ab - b * (abc - c * abcd)),
        delta=ab - (a + b) * abc + (a * b + a * c + b * c) * abcd,
        gamma=2 * (abc - (a + b + c) * abcd),
    )


def exercise_value(job: OptionJob) -> float:
    """What exercise pays today, or minus infinity if the holder has no such right."""
    option, claim = job.contract, Claim.of(job.contract)
    if claim.knocks_in or not (claim.is_american or 0.0 in option.exercise_times):
        return -np.inf
    return float(claim.payoff(job.market.spots)[0])


def spot_greeks(job: OptionJob, reading: Reading) -> Greeks:
    """Delta, gamma, and theta from the pricing equation; every Greek if exercise is best now."""
    asset, rate = job.market.assets[0], job.market.rate.forward(0.0)
    paid = exercise_value(job)
    if paid > 0 and reading.price <= paid + _EXERCISE_SLACK * asset.spot:
        return payment_greeks(Claim.of(job.contract).delta(asset.spot))
    carry = 0.0 if asset.is_future else rate - asset.dividend_yield
    convexity = (asset.vol * asset.spot) ** 2 / 2 * reading.gamma
    return Greeks(
        delta=np.array([reading.delta]),
        gamma=np.array([[reading.gamma]]),
        theta=rate * reading.price - carry * asset.spot * reading.delta - convexity,
        correlation=np.zeros((1, 1)),
    )


def all_greeks(job: OptionJob, reading: Reading, reprice: Callable[[OptionJob], float]) -> Greeks:
    """The spot's Greeks, with vega and the rhos by central differences of `reprice`."""
    vol = job.market.assets[0].vol
    # A bump must move the forward by far less than its standard deviation.
    rate_bump = min(max(1e-3 * vol / job.contract.expiry**0.5, 1e-7), 1e-4)
    bumps = Bumps(vol=max(1e-3 * vol, 1e-7), rate=rate_bump)
    return bumped_greeks(job, reprice, reading.price, bumps, spot_greeks(job, reading))
