"""The Greeks that come from re-pricing."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from engines.convertibles.contract import ConvertibleJob
from engines.convertibles.dynamics import dynamics_of
from engines.core.bumping import Bumps, bumped_greeks, slope
from engines.core.errors import Refusal
from engines.core.valuation import Greeks

_PARAMETER_BUMP = 0.01
_REFERENCE_BUMP = 0.02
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


# Prices a bumped job at the first job's spot: a bumped spot only moves the credit's reference.
Requote = Callable[[ConvertibleJob], Quote]


def repricings(job: ConvertibleJob) -> int:
    """How many further prices the job's Greeks take."""
    model: Any = job.model
    bumped = job.greeks & {"vega", "theta", "rho", "dividend_rho", "credit"}
    parameters = len(fields(model)) if "model" in job.greeks else 0
    return 2 * (len(bumped) + parameters + _needs_reference_bump(job))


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
            return slope(price_at, base.price, _PARAMETER_BUMP) or 0.0
        except Refusal as refusal:
            message = f"moving {name} to find its Greek fails: {refusal}; leave model out of greeks"
            raise Refusal("greek_unavailable", message, ("greeks",)) from None

    return replace(greeks, model={field.name: slope_to(field.name) for field in fields(model)})


def _needs_reference_bump(job: ConvertibleJob) -> bool:
    return bool(job.greeks & {"delta", "gamma"}) and dynamics_of(job).elasticity > 0


def _spot_greeks(job: ConvertibleJob, requote: Requote, base: Quote) -> tuple[float, float]:
    """Delta and gamma hold today's credit quote, so an equity-linked credit moves with the spot."""
    if not _needs_reference_bump(job):
        return base.delta, base.gamma
    spot = job.market.assets[0].spot
    bump = _REFERENCE_BUMP * spot
    up, down = (
        requote(replace(job, market=job.market.with_asset(0, spot=spot + shift)))
        for shift in (bump, -bump)
    )
    bend = (up.price - 2 * base.price + down.price) / bump**2
    return (
        base.delta + (up.price - down.price) / (2 * bump),
        base.gamma + (up.delta - down.delta) / bump + bend,
    )
