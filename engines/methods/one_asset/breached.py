"""Contracts that are decided today: the barrier is already reached, or they expire."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.products.one_asset import Claim
from engines.products.payoffs import Digital
from engines.valuation import Greeks, Notice, Valuation


def settle_breached(
    job: OptionJob, price_vanilla: Callable[[OptionJob], Valuation]
) -> Valuation | None:
    """The value if the barrier is breached or the one-touch touched, and otherwise None.

    `price_vanilla` values the vanilla that a knock-in has become.
    """
    option, spot = job.contract, job.market.assets[0].spot
    barrier, payoff = option.barrier, option.payoff
    if isinstance(payoff, Digital) and option.exercise == "american":
        level = payoff.strikes[0]
        if payoff.directions[0] * (spot - level) < 0:
            return None
        amount, delta = (spot, 1.0) if payoff.pays_asset else (payoff.cash, 0.0)
        valuation, outcome = _paid_now(amount, delta), "the one-touch pays now"
    elif barrier is None or not barrier.is_breached(spot):
        return None
    elif barrier.knocks_out:
        level = barrier.level
        valuation, outcome = _paid_now(barrier.rebate), "the option is out and pays its rebate now"
    else:
        level = barrier.level
        vanilla = replace(job, product="vanilla", contract=replace(option, barrier=None))
        valuation, outcome = price_vanilla(vanilla), "the option is priced as a vanilla"
    notice = Notice("barrier_breached", f"the spot {spot:g} has reached {level:g}: {outcome}")
    return replace(valuation, warnings=(notice, *valuation.warnings))


def settle_expired(job: OptionJob) -> Valuation | None:
    """The value if the option expires today with its barrier untouched, and otherwise None."""
    if job.contract.expiry > 0:
        return None
    claim, spots = Claim.of(job.contract), job.market.spots
    if claim.knocks_in:
        return _paid_now(claim.rebate(spots)[0])
    return _paid_now(claim.payoff(spots)[0], claim.delta(spots[0]))


def _paid_now(amount: float, delta: float = 0.0) -> Valuation:
    """A payment today, which depends on nothing but the spot."""
    return Valuation(
        float(amount), {"name": "closed_form"}, error_estimate=0.0, greeks=payment_greeks(delta)
    )


def payment_greeks(delta: float) -> Greeks:
    """The Greeks of a payment today."""
    return Greeks(
        delta=np.array([delta]),
        gamma=np.zeros((1, 1)),
        vega=np.zeros(1),
        theta=0.0,
        rho=0.0,
        dividend_rho=np.zeros(1),
        correlation=np.zeros((1, 1)),
    )
