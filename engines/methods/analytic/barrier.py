"""European barriers and touches on one asset under a flat rate.

Reiner and Rubinstein (1991) for one barrier; Ikeda and Kunitomo (1992) and Hui (1996) for two.
"""

import math

from engines.job import OptionJob
from engines.methods.analytic.images import LEAST_VOL, Corridor
from engines.products.one_asset import Claim
from engines.risk.one_asset import SpotValue, option_greeks
from engines.valuation import Valuation

_ROUNDING = 1e-12


def why_no_closed_form(job: OptionJob) -> str | None:
    """Why the formulas are not exact for the job, or None."""
    claim, barriers = Claim.of(job.contract), job.contract.barriers
    if claim.barrier is None and barriers is None:
        return "it needs a barrier or a one-touch"
    if barriers and barriers.times is not None:
        return "a barrier that is watched on dates before expiry has no closed form"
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
    floor_error = LEAST_VOL * job.contract.expiry**0.5 * float(job.market.vols[0] < LEAST_VOL)
    size = max(job.contract.scale(job.market), abs(value.price))
    return Valuation(
        max(value.price, 0.0),
        {"name": "closed_form"},
        error_estimate=(_ROUNDING + floor_error) * size,
        greeks=option_greeks(job, _read, value),
    )


def corridor_of(job: OptionJob, index: int) -> Corridor:
    """One asset between its barriers, in a textbook market with a flat rate."""
    option, market, rate = job.contract, job.market, job.market.rate.forward(0.0)
    if barrier := option.watched_barrier:
        levels = (barrier.level, math.inf) if barrier.is_down else (0.0, barrier.level)
    else:
        assert option.barriers is not None
        levels = max(option.barriers.below[index], 0.0), option.barriers.above[index]
    asset, vol = market.assets[index], max(float(market.vols[index]), LEAST_VOL)
    carry = 0.0 if asset.is_future else rate - float(market.yields[index])
    return Corridor(asset.spot, vol, rate, carry, option.expiry, *levels)


def _read(job: OptionJob) -> SpotValue:
    option, claim, corridor = job.contract, Claim.of(job.contract), corridor_of(job, 0)
    low, high = (claim.strike, math.inf) if claim.side > 0 else (0.0, claim.strike)
    if option.knocks_in:
        terms = [
            *corridor.beyond(claim.strike, claim.side, claim.shares, claim.cash),
            *corridor.surviving(low, high, -claim.shares, -claim.cash),
            *corridor.surviving(0.0, math.inf, 0.0, option.unpaid_rebate),
        ]
    else:
        rebate = option.barriers.rebate if option.barriers else claim.value_at_knock_out()
        terms = [*corridor.at_hit(rebate), *corridor.surviving(low, high, claim.shares, claim.cash)]
    return corridor.value(terms)
