"""Every Greek of a convertible, from a method that finds delta and gamma with the price."""

from dataclasses import replace
from typing import Any

import numpy as np

from engines.errors import Refusal
from engines.job import ConvertibleJob
from engines.models.default import dynamics_of
from engines.risk.buckets import bucket_repricings
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.one_asset import Revalue, SpotValue, with_smile_moving
from engines.valuation import Greeks

_PARAMETER_BUMP, _CREDIT_SCALING = 0.01, 0.08


def bond_greeks(job: ConvertibleJob, revalue: Revalue, base: SpotValue, bumps: Bumps) -> Greeks:
    model: Any = job.model
    delta, gamma = _at_fixed_credit(job, revalue, base)
    _, delta, gamma = with_smile_moving(job, revalue, base, SpotValue(base.price, delta, gamma))
    known = Greeks(
        np.array([delta]) if _wants_spot(job) else None,
        np.array([[gamma]]) if _wants_spot(job) else None,
    )
    bumps = replace(bumps, model=dict.fromkeys(model.ranges, _PARAMETER_BUMP))
    terms = job.contract.protection
    if not (terms and terms.covers_yield and job.market.assets[0].dividend_yield == 0):
        return bumped_greeks(job, lambda moved: revalue(moved).price, base.price, bumps, known)

    def from_above(moved: ConvertibleJob) -> float:
        if min(moved.market.assets[0].yield_curve.zero_rates) < 0:
            raise Refusal("greek_unavailable", "only a positive yield is protected", ("greeks",))
        return revalue(moved).price

    bumps = replace(bumps, zero_yield_from_below=False)
    return bumped_greeks(job, from_above, base.price, bumps, known)


def bond_repricings(job: ConvertibleJob) -> int:
    """How many further prices `bond_greeks` takes."""
    model: Any = job.model
    bumped = job.greeks & {"vega", "theta", "rho", "dividend_rho", "credit", "fx_delta"}
    parameters = len(model.ranges) if "model" in job.greeks else 0
    references = (dynamics_of(job).elasticity > 0) + job.market.assets[0].has_surface
    return 2 * (len(bumped) + parameters + _wants_spot(job) * references + bucket_repricings(job))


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
