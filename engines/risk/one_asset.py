"""Every Greek on one asset, from a method that finds delta and gamma with the price."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from engines.job import ConvertibleJob, Job, OptionJob
from engines.models.default import dynamics_of
from engines.products.one_asset import Claim, exercise_value
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks

# An option this close to its payoff, as a share of the spot, is exercised.
_EXERCISE_SLACK = 1e-11
_PARAMETER_BUMP, _CREDIT_SCALING = 0.01, 0.08


class SpotValue(NamedTuple):
    price: float
    delta: float
    gamma: float


Revalue = Callable[[Job[Any]], SpotValue]


def payment_greeks(delta: float) -> Greeks:
    """The Greeks of a payment today, which depends on nothing but the spot."""
    zeros = np.zeros((1, 1))
    return Greeks(np.array([delta]), zeros, zeros[0], 0.0, 0.0, zeros[0], zeros)


def option_greeks(
    job: OptionJob, revalue: Revalue, base: SpotValue, bumps: Bumps | None = None
) -> Greeks:
    """Theta comes from the pricing equation, and vega and the rhos from `revalue`."""
    spot, vol, dividend_yield, is_stock = job.market.averages(0.0)[0][0].tolist()
    paid, rate = exercise_value(job.contract, spot), job.market.rate.forward(0.0)
    if paid > 0 and base.price <= paid + _EXERCISE_SLACK * spot:
        return payment_greeks(Claim.of(job.contract).shares)
    carry = is_stock * (rate - dividend_yield)
    theta = rate * base.price - carry * spot * base.delta - (vol * spot) ** 2 / 2 * base.gamma
    known = Greeks(np.array([base.delta]), np.array([[base.gamma]]), theta=theta)
    # A bump must move the forward by far less than its standard deviation.
    rate_bump = min(max(1e-3 * vol / job.contract.expiry**0.5, 1e-7), 1e-4)
    bumps = bumps or Bumps(vol=max(1e-3 * vol, 1e-7), rate=rate_bump)
    return bumped_greeks(job, lambda moved: revalue(moved).price, base.price, bumps, known)


def bond_greeks(job: ConvertibleJob, revalue: Revalue, base: SpotValue, bumps: Bumps) -> Greeks:
    model: Any = job.model
    delta, gamma = _at_fixed_credit(job, revalue, base)
    known = Greeks(
        np.array([delta]) if _wants_spot(job) else None,
        np.array([[gamma]]) if _wants_spot(job) else None,
    )
    bumps = replace(bumps, model=dict.fromkeys(model.ranges, _PARAMETER_BUMP))
    return bumped_greeks(job, lambda moved: revalue(moved).price, base.price, bumps, known)


def bond_repricings(job: ConvertibleJob) -> int:
    """How many further prices `bond_greeks` takes."""
    model: Any = job.model
    bumped = job.greeks & {"vega", "theta", "rho", "dividend_rho", "credit"}
    parameters = len(model.ranges) if "model" in job.greeks else 0
    return 2 * (len(bumped) + parameters + (_wants_spot(job) and dynamics_of(job).elasticity > 0))


def _wants_spot(job: ConvertibleJob) -> bool:
    return bool(job.greeks & {"delta", "gamma"})


def _at_fixed_credit(job: ConvertibleJob, revalue: Revalue, base: SpotValue) -> tuple[float, float]:
    """Delta and gamma that hold today's credit quote.

    With an elasticity k, a new spot is also a new reference for the credit, which scales the
    credit at every stock price by (new spot / spot)^k.
    """
    credit, model, step = job.market.credit, dynamics_of(job), _CREDIT_SCALING
    if credit is None or not (model.elasticity and _wants_spot(job)):
        return base.delta, base.gamma
    scaled = (replace(credit, curve=credit.curve.scaled(1 + shift)) for shift in (step, -step))
    up, down = (revalue(replace(job, market=replace(job.market, credit=c))) for c in scaled)
    price_slope = (up.price - down.price) / (2 * step)
    delta_slope = (up.delta - down.delta) / (2 * step)
    bend = (up.price - 2 * base.price + down.price) / step**2
    speed, slowing = model.elasticity / model.spot, (model.elasticity - 1) / model.spot
    return (
        base.delta + speed * price_slope,
        base.gamma + speed * (2 * delta_slope + speed * bend + slowing * price_slope),
    )
