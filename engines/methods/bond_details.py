"""What a desk reads beside the price."""

import math
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from engines.job import ConvertibleJob
from engines.methods.bond_notices import bond_notices
from engines.models.default import dynamics_of, fits_default, hazards, mean_decay, pillar_times
from engines.numerics.time_grid import SAME_TIME
from engines.products.convertible import Convertible
from engines.valuation import Valuation

# A fitted hazard rate changes between the pillars too.
_FITTED_PIECES = 1000
_LARGEST_YIELD = 50.0  # continuously compounded; beyond it a yield says nothing


def with_details(
    job: ConvertibleJob, valuation: Valuation, life: float, rule_error: float | None = None
) -> Valuation:
    """`life` is the expected one, and `rule_error` the likely error of any rule of days."""
    bond, delta = job.contract, valuation.greeks.delta
    clean, parity = valuation.price - bond.accrued, bond.ratio * job.market.assets[0].spot
    details: dict[str, Any] = {
        "clean_price": clean,
        "accrued": bond.accrued,
        "parity": parity,
        "bond_floor": bond_floor(job),
    }
    if parity > 0:
        details["conversion_premium"] = clean / parity - 1
    details["price_percent"] = 100 * clean / bond.face
    if parity > 0 and delta is not None:
        details["delta_percent"] = 100 * float(delta[0]) / bond.ratio
    if (found := yield_to_maturity(bond, valuation.price)) is not None:
        details["yield_to_maturity"] = found
    details["expected_life"] = min(max(life, bond.settlement), bond.maturity)
    details["cash_flows"] = [_cash_flow(bond, *flow) for flow in _payments(bond) if flow[1]]
    warnings = (*bond_notices(job, rule_error), *valuation.warnings)
    return replace(valuation, details=details, warnings=warnings)


def bond_floor(job: ConvertibleJob) -> float:
    """The coupons, the redemption and any recovery, valued at settlement on today's credit."""
    bond = job.contract
    paid = [coupon.time for coupon in bond.coupons]
    knots = {bond.settlement, *paid, *pillar_times(job).tolist()}
    if fits_default(job):
        knots.update(np.linspace(0, bond.maturity, _FITTED_PIECES).tolist())
    times = np.array(sorted(knots))
    is_owned = times[1:] > bond.settlement
    rate = job.market.rate.integral(times)
    default = hazards(job, times) * is_owned
    decay = (rate[1:] - rate[:-1]) * is_owned + default
    discount = np.exp(-np.concatenate(([0.0], decay.cumsum())))
    coupons = discount[times.searchsorted(paid)] @ [coupon.amount for coupon in bond.coupons]
    recovered = dynamics_of(job).recovery * (discount[:-1] @ (default * mean_decay(decay)))
    return float(coupons + bond.redemption * discount[-1] + recovered)


def yield_to_maturity(bond: Convertible, price: float) -> float | None:
    """The street's: by the bond's day count, and compounded as often as its coupon is paid."""
    years = _years_to_payments(bond)
    flows = [(t, amount) for t, (_, amount) in zip(years, _payments(bond), strict=True) if amount]
    if bond.mandatory or not flows or price <= 0 or flows[-1][0] <= SAME_TIME:
        return None
    rate, step = 0.0, math.inf
    while abs(step) > 1e-7:  # the log value is convex in the rate, so Newton's method converges
        value = duration = 0.0
        for time, amount in flows:
            present = amount * math.exp(min(-rate * time, 300.0))
            value, duration = value + present, duration + time * present
        rate += (step := math.log(value / price) * value / duration if duration else math.inf)
        if abs(rate) > _LARGEST_YIELD:
            return None
    return bond.frequency * math.expm1(rate / bond.frequency)


def _payments(bond: Convertible) -> list[tuple[float, float]]:
    """The time and amount of each coupon, with the redemption on the last."""
    *earlier, (_, last) = [(c.time, c.amount) for c in bond.coupons] or [(bond.maturity, 0.0)]
    return [*earlier, (bond.maturity, last + bond.redemption)]


def _years_to_payments(bond: Convertible) -> list[float]:
    if not bond.coupons:
        return [bond.maturity - bond.settlement]
    first, *later = bond.coupons
    left = first.time - bond.settlement
    if first.amount:
        left = max(first.years * (1 - bond.accrued / first.amount), 0.0)
    return list(accumulate((coupon.years for coupon in later), initial=left))


def _cash_flow(bond: Convertible, time: float, amount: float) -> dict[str, Any]:
    day = bond.date_of(time)
    return {"time": time, "amount": amount, **({"date": day.isoformat()} if day else {})}
