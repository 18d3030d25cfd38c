"""The Greeks that come from re-pricing."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from engines.errors import Refusal
from engines.models.default import dynamics_of
from engines.products.convertible import ConvertibleJob
from engines.risk.bumping import Bumps, bumped_greeks, derivative
from engines.valuation import Greeks

_PARAMETER_BUMP = 0.01
_SCALING = 0.08
_RANGES = {
    "stock_drop": (0.0, 1.0),
    "equity_elasticity": (0.0, float("inf")),
    "rate_vol": (0.0, float("inf")),
    "rate_correlation": (-1.0, 1.0),
}


class Quote(NamedTuple):
    price: float
    delta: float
    gamma: float


Requote = Callable[[ConvertibleJob], Quote]


def repricings(job: ConvertibleJob) -> int:
    """How many further prices the job's Greeks take."""
    model: Any = job.model
    bumped = job.greeks & {"vega", "theta", "rho", "dividend_rho", "credit"}
    parameters = len(fields(model)) if "model" in job.greeks else 0
    return 2 * (len(bumped) + parameters + _links_credit(job))


def all_greeks(
    job: ConvertibleJob, requote: Requote, base: Quote, bumps: Bumps, known: Greeks
) -> Greeks:
    """`known`, completed with the market's and the model's Greeks that the job asks for."""
    delta, gamma = _spot_greeks(job, requote, base)
    known = replace(known, delta=np.array([delta]), gamma=np.array([[gamma]]))
    greeks = bumped_greeks(job, lambda moved: requote(moved).price, base.price, bumps, known)
    if "model" not in job.greeks:
        return greeks
    model: Any = job.model

    def slope_to(name: str) -> float:
        def price_at(shift: float) -> float | None:
            (lowest, highest), value = _RANGES[name], getattr(model, name) + shift
            if not lowest <= value <= highest:
                return None
            return requote(replace(job, model=replace(model, **{name: value}))).price

        try:
            return derivative(price_at, base.price, _PARAMETER_BUMP) or 0.0
        except Refusal as refusal:
            message = f"moving {name} to find its Greek fails: {refusal}; leave model out of greeks"
            raise Refusal("greek_unavailable", message, ("greeks",)) from None

    return replace(greeks, model={field.name: slope_to(field.name) for field in fields(model)})


def _links_credit(job: ConvertibleJob) -> bool:
    return bool(job.greeks & {"delta", "gamma"}) and dynamics_of(job).elasticity > 0


def _spot_greeks(job: ConvertibleJob, requote: Requote, base: Quote) -> tuple[float, float]:
    """Delta and gamma that hold today's credit quote.

    With an elasticity k, a new spot is also a new reference for the credit, which scales the
    credit at every stock price by (new spot / spot)^k.
    """
    credit = job.market.credit
    if credit is None or not _links_credit(job):
        return base.delta, base.gamma
    scaled = (replace(credit, curve=credit.curve.scaled(1 + s)) for s in (_SCALING, -_SCALING))
    up, down = (requote(replace(job, market=replace(job.market, credit=c))) for c in scaled)
    price_slope = (up.price - down.price) / (2 * _SCALING)
    delta_slope = (up.delta - down.delta) / (2 * _SCALING)
    bend = (up.price - 2 * base.price + down.price) / _SCALING**2
    model = dynamics_of(job)
    speed, slowing = model.elasticity / model.spot, (model.elasticity - 1) / model.spot
    return (
        base.delta + speed * price_slope,
        base.gamma + speed * (2 * delta_slope + speed * bend + slowing * price_slope),
    )
