"""What a desk reads beside the price."""

from dataclasses import replace

import numpy as np

from engines.job import ConvertibleJob
from engines.models.default import dynamics_of, fits_default, hazards, mean_decay, pillar_times
from engines.valuation import Notice, Valuation

# A fitted hazard rate changes between the pillars too.
_FITTED_PIECES = 1000


def with_details(job: ConvertibleJob, valuation: Valuation) -> Valuation:
    bond = job.contract
    clean, parity = valuation.price - bond.accrued, bond.ratio * job.market.assets[0].spot
    details = {
        "clean_price": clean,
        "accrued": bond.accrued,
        "parity": parity,
        "bond_floor": bond_floor(job),
    }
    if parity > 0:
        details["conversion_premium"] = clean / parity - 1
    return replace(valuation, details=details, warnings=_notices(job) + valuation.warnings)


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


def _notices(job: ConvertibleJob) -> tuple[Notice, ...]:
    notices = []
    if job.market.credit is None:
        notices.append(Notice("no_credit", "market.credit is absent, so the bond is riskless"))
    if any(c.trigger_days and c.window.end >= job.contract.settlement for c in job.contract.calls):
        message = (
            "trigger_days is priced as a higher trigger that is watched continuously, and days "
            "already counted are not known; error_estimate leaves out this approximation"
        )
        notices.append(Notice("trigger_days_approximated", message))
    window = job.contract.conversion
    if window and any(
        call.window.end >= job.contract.settlement
        and max(call.window.start, job.contract.settlement) < window.start
        for call in job.contract.calls
    ):
        message = (
            "a call is possible before conversion opens, and then pays only its price; if the "
            "holder may convert when called, open the conversion window with the call"
        )
        notices.append(Notice("call_before_conversion", message))
    return tuple(notices)
