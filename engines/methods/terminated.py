"""Options that need no method, or a simpler one, because their fate is decided today."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.methods.analytic.european import price_european
from engines.products.option import Option
from engines.products.payoffs import Digital
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.one_asset import payment_greeks
from engines.valuation import Greeks, Notice, Valuation


def terminated(job: OptionJob, price_vanilla: Callable[[OptionJob], Valuation]) -> Valuation | None:
    """The value if the barrier is reached or the option expires today, and otherwise None.

    `price_vanilla` values the vanilla that a knock-in has become.
    """
    option, barrier, spot = job.contract, job.contract.watched_barrier, job.market.assets[0].spot
    if barrier is None or not barrier.is_breached(spot):
        if option.expiry > 0:
            return None
        return _paid_now(barrier.rebate) if barrier and not barrier.knocks_out else paid_today(job)
    if barrier.knocks_out:
        valuation = _paid_now(barrier.pays(spot), barrier.rebate_shares)
        fate = "one-touch pays" if option.is_one_touch else "option is out and pays its rebate"
        outcome = f"the {fate} now"
    else:
        vanilla = replace(job, product="vanilla", contract=replace(option, barrier=None))
        valuation, outcome = price_vanilla(vanilla), "the option is priced as a vanilla"
    message = f"the spot {spot:g} has reached {barrier.level:g}: {outcome}"
    return replace(valuation, warnings=(Notice("barrier_breached", message), *valuation.warnings))


def without_spent_barriers(job: OptionJob) -> tuple[OptionJob, tuple[Notice, ...]]:
    """The job as it stands once its `barriers` have been hit, or can no longer be."""
    option, barriers = job.contract, job.contract.barriers
    assert barriers is not None
    is_hit_now = barriers.are_watched_today and bool(barriers.are_reached(job.market.spots))
    is_hit, notices = barriers.was_hit or is_hit_now, []
    if not is_hit and option.expiry > 0 and (barriers.times is None or any(barriers.times)):
        return job, ()
    if is_hit and not barriers.was_hit:
        fate = "is out and pays its rebate now" if barriers.knocks_out else "has knocked in"
        notices = [Notice("barrier_breached", f"a spot has reached its level: the option {fate}")]
    if is_hit != barriers.knocks_out:
        return replace(job, contract=replace(option, barriers=None)), (*notices,)
    count, rebate = len(job.market.assets), barriers.rebate * (not barriers.was_hit)
    cash = Digital((-math.inf,) * count, (1,) * count, rebate)
    return replace(job, contract=Option(cash, 0.0 if is_hit else option.expiry)), (*notices,)


def is_certain(job: OptionJob) -> bool:
    """Whether the payment is known today, in a job that the textbook's methods do not take."""
    option, payoff = job.contract, job.contract.payoff
    if option.watched_barrier or option.barriers:
        return False
    if option.expiry == 0:
        return bool(option.averaging) or not job.market.is_textbook or _is_cash(payoff)
    return _is_cash(payoff) and option.exercise == "european"


def _is_cash(payoff: object) -> bool:
    return isinstance(payoff, Digital) and not payoff.pays_asset and payoff.strikes[0] == -math.inf


def price_certain(job: OptionJob) -> Valuation:
    """Value the payoff at today's spots, paid at expiry."""

    def value(each: OptionJob) -> float:
        option, prices = each.contract, each.market.spots
        if option.averaging:
            fixings = option.with_fixings_at(prices).averaging or option.averaging
            prices = np.array([np.mean(row) for row in fixings.fixings])
        return float(option.payoff(prices) * each.market.rate.discount(option.expiry))

    zeros, price = np.zeros((len(job.market.assets),) * 2), value(job)
    # A digital has no slope, and a bump might cross its jump.
    pays_asset = isinstance(payoff := job.contract.payoff, Digital) and payoff.pays_asset
    paid = np.eye(len(zeros))[0] * (pays_asset and price != 0)
    delta = paid if isinstance(payoff, Digital) else None
    known = Greeks(delta, zeros, zeros[0], dividend_rho=zeros[0], correlation=zeros)
    greeks = bumped_greeks(job, value, price, Bumps(spot=1e-7), known)
    return Valuation(price, {"name": "closed_form"}, 0.0, greeks=greeks)


def paid_today(job: OptionJob) -> Valuation:
    """The payoff at today's spots, with its Greeks."""
    expired = replace(job, contract=Option(job.contract.payoff, 0.0))
    if not job.market.is_textbook:
        return price_certain(expired)
    return replace(price_european(expired), error_estimate=0.0, converged=True)


def _paid_now(amount: float, delta: float = 0.0) -> Valuation:
    return Valuation(float(amount), {"name": "closed_form"}, 0.0, greeks=payment_greeks(delta))
