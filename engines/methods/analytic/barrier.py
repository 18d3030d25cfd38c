"""European barriers and touches on one asset under a flat rate.

Reiner and Rubinstein (1991) for one barrier; Ikeda and Kunitomo (1992) and Hui (1996) for two.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from engines.job import OptionJob
from engines.methods.analytic.images import LEAST_VOL, Corridor, Term, price_of
from engines.products.one_asset import Claim
from engines.products.option import Option
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.one_asset import SpotValue
from engines.valuation import Greeks, Valuation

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
    corridor, terms = corridor_of(job, 0), partial(_terms, job.contract, Claim.of(job.contract))
    value = corridor.value(terms(corridor))
    floor_error = LEAST_VOL * job.contract.expiry**0.5 * corridor.is_certain
    size = max(job.contract.scale(job.market), abs(value.price))
    return Valuation(
        max(value.price, 0.0),
        {"name": "closed_form"},
        error_estimate=(_ROUNDING + floor_error) * size,
        greeks=_greeks(job, corridor, value, terms) if job.greeks else Greeks(),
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


def _terms(option: Option, claim: Claim, corridor: Corridor) -> Iterator[Term]:
    low, high = (claim.strike, math.inf) if claim.side > 0 else (0.0, claim.strike)
    if option.knocks_in:
        yield from corridor.beyond(claim.strike, claim.side, claim.shares, claim.cash)
        yield from corridor.surviving(low, high, -claim.shares, -claim.cash)
        if rebate := option.unpaid_rebate:
            yield from corridor.surviving(0.0, math.inf, 0.0, rebate)
    else:
        if option.barriers:
            yield from corridor.at_hit(option.barriers.rebate)
        elif barrier := claim.barrier:
            yield from corridor.at_hit(barrier.pays(barrier.level))
        yield from corridor.surviving(low, high, claim.shares, claim.cash)


def _greeks(
    job: OptionJob, corridor: Corridor, base: SpotValue, terms: Callable[[Corridor], Iterator[Term]]
) -> Greeks:
    """The corridor's own numbers are bumped, which is far quicker than bumping the market."""
    spot, vol, rate, carry, life, *levels = corridor
    grows = float(not job.market.assets[0].is_future)

    def slope(bump: float, to_vol: float, to_rate: float, to_carry: float) -> float:
        def price_at(h: float) -> float:
            moved = vol + h * to_vol, rate + h * to_rate, carry + h * to_carry
            return price_of(terms(Corridor(spot, *moved, life, *levels)))

        return (price_at(bump) - price_at(-bump)) / (2 * bump)

    # A bump must move the forward by far less than its standard deviation.
    bumps = Bumps(vol=max(1e-3 * vol, 1e-7), rate=min(max(1e-3 * vol / life**0.5, 1e-7), 1e-4))
    names, moves = job.greeks, carry * spot * base.delta + (vol * spot) ** 2 / 2 * base.gamma
    known = Greeks(
        np.array([base.delta]),
        np.array([[base.gamma]]),
        np.array([slope(bumps.vol, 1, 0, 0)]) if "vega" in names and vol > bumps.vol else None,
        rate * base.price - moves,
        slope(bumps.rate, 0, 1, grows) if "rho" in names else None,
        np.array([slope(bumps.rate, 0, 0, -grows)]) if "dividend_rho" in names else None,
        np.zeros((1, 1)),
    )
    return bumped_greeks(
        job, lambda moved: price_of(terms(corridor_of(moved, 0))), base.price, bumps, known
    )
