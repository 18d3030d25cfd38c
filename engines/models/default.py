"""The five models as one equation, and the default intensity that each takes from the market.

With hazard or spread h, short rate r and dividend yield q, the value V of a surviving bond obeys

    V_t + vol^2 S^2 V_SS / 2 + (r - q + compensation h) S V_S - r V - h (V - salvage) = 0.
"""

from typing import NamedTuple, cast

import numpy as np
from scipy.special import exprel

from engines.errors import Location, Refusal
from engines.job import ConvertibleJob
from engines.market import Credit, Curve
from engines.models.convertibles import (
    AyacheForsythVetzal,
    ChambersLu,
    HungWang,
    Quadrinomial,
    TsiveriotisFernandes,
    TwoFactor,
)
from engines.numerics.arrays import Floats

# An equity-linked credit stops worsening here, so that it is finite where the stock is 0.
LOWEST_MONEYNESS = 1e-12

_RISKLESS = Credit("hazard_rate", Curve.flat(0.0))
_ROUNDING = 1e-13


class StockDynamics(NamedTuple):
    """The salvage is the larger of `recovery`, in cash, and `shares_left` x the conversion value.

    A mandatory has no recovery, but its `delivered` shares count whether or not it may convert.
    With `splits_cash`, the split of Tsiveriotis and Fernandes, it is instead the part of the value
    that will be paid in shares. The defaults describe a stock that cannot default.
    """

    spot: float
    compensation: float = 0.0
    recovery: float = 0.0
    shares_left: float = 0.0
    splits_cash: bool = False
    elasticity: float = 0.0
    rate_vol: float = 0.0
    rate_correlation: float = 0.0
    delivered: float = 0.0


def dynamics_of(job: ConvertibleJob) -> StockDynamics:
    bond, model = job.contract, job.model
    spot, delivered = float(job.market.assets[0].spot), 0.0
    recovery = float(_credit(job).recovery * bond.face)
    if bond.mandatory:
        delivered, recovery = float(bond.ratio or bond.face / bond.mandatory.upper_price), 0.0
    if isinstance(model, TsiveriotisFernandes):
        return StockDynamics(spot, splits_cash=True, elasticity=float(model.equity_elasticity))
    if isinstance(model, AyacheForsythVetzal):
        return StockDynamics(
            spot,
            compensation=float(model.stock_drop),
            recovery=recovery,
            shares_left=1.0 - model.stock_drop,
            elasticity=float(model.equity_elasticity),
            delivered=delivered,
        )
    rates = cast(TwoFactor, model)
    return StockDynamics(
        spot,
        compensation=float(isinstance(model, ChambersLu)),
        recovery=0.0 if isinstance(model, Quadrinomial) else recovery,
        rate_vol=float(rates.rate_vol),
        rate_correlation=float(rates.rate_correlation),
    )


def fits_default(job: ConvertibleJob) -> bool:
    """Whether default is fitted so that zero-coupon bonds with recovery match the risky curve."""
    return isinstance(job.model, HungWang | ChambersLu) and _credit(job).quote == "spread"


def hazards(job: ConvertibleJob, times: Floats, *, at_step_ends: bool = False) -> Floats:
    """h at today's spot, integrated over each step of `times`, which start at 0.

    A fitted model pays its recovery at once or, in a tree, `at_step_ends`.
    """
    credit = _credit(job)
    wants_spread = isinstance(job.model, TsiveriotisFernandes | Quadrinomial)
    loss = 1.0 - credit.recovery
    if credit.quote == "hazard_rate":
        integral = credit.curve.integral(times) * (loss if wants_spread else 1.0)
    elif wants_spread:
        integral = credit.curve.integral(times)
    elif loss == 0:
        message = "with full recovery a spread implies no hazard rate; give hazard_rate instead"
        raise Refusal("invalid_credit", message, ("market", "credit", "recovery"))
    elif fits_default(job):
        integral = _fitted_integral(job, times, at_step_ends)
    else:
        integral = credit.curve.integral(times) / loss
    steps = integral[1:] - integral[:-1]
    if steps.size and steps.min() < -_ROUNDING:
        period = period_around(credit.curve, times, int(np.argmax(steps < -_ROUNDING)))
        message = f"the credit curve implies a negative default probability {period}"
        raise Refusal("negative_default_probability", message, _quote_loc(credit))
    return steps


def pillar_times(job: ConvertibleJob) -> Floats:
    """From 0 to maturity, every time at which a forward rate or spread changes."""
    return np.array(
        sorted({0.0, job.contract.maturity, *job.market.pillars(job.contract.maturity)})
    )


def period_around(curve: Curve, times: Floats, step: int) -> str:
    """Names the curve's period in which a step of `times` lies."""
    middle = (times[step] + times[step + 1]) / 2
    start = max((time for time in curve.times[:-1] if time <= middle), default=0.0)
    end = min((time for time in curve.times[:-1] if time > middle), default=times[-1])
    return f"in the period from {start:.6g} to {end:.6g} years"


def _fitted_integral(job: ConvertibleJob, times: Floats, at_step_ends: bool) -> Floats:
    """Minus the log survival probability: a risky zero is its survival plus its recoveries.

    The value A of the recoveries so far obeys A' = k (s P + r A), where P is the risky discount
    factor, s the forward spread and k = recovery / (1 - recovery).
    """
    credit = _credit(job)
    knots = times if at_step_ends else np.union1d(times, pillar_times(job))
    rate, spread = job.market.rate.integral(knots), credit.curve.integral(knots)
    rate_steps, spread_steps = np.diff(rate), np.diff(spread)
    odds = credit.recovery / (1 - credit.recovery)
    risky = np.exp(-rate - spread)
    if at_step_ends:
        growth = 1 - odds * np.expm1(-rate_steps)
        fresh = -odds * risky[:-1] * np.exp(-rate_steps) * np.expm1(-spread_steps)
    else:
        growth = np.exp(odds * rate_steps)
        decay = (1 + odds) * rate_steps + spread_steps
        fresh = odds * spread_steps * risky[:-1] * growth * mean_decay(decay)
    grown = np.cumprod(growth)
    recovered = np.append(0.0, grown * np.cumsum(fresh / grown))
    if (recovered >= risky).any():
        raise Refusal(
            "impossible_default_probability",
            f"the credit curve implies a default probability above 1 by "
            f"{knots[np.argmax(recovered >= risky)]:.4g} years: the recovery alone is worth more "
            "than a risky zero-coupon bond. Lower the recovery, or give hazard_rate",
            _quote_loc(credit),
        )
    return (spread - np.log1p(-recovered / risky))[np.searchsorted(knots, times)]


def mean_decay(exponent: Floats) -> Floats:
    """The mean of exp(-exponent u) for u from 0 to 1."""
    return exprel(-exponent)


def _credit(job: ConvertibleJob) -> Credit:
    return job.market.credit or _RISKLESS


def _quote_loc(credit: Credit) -> Location:
    return ("market", "credit", credit.quote)
