"""Options that need no method, because their fate is decided today."""

from collections.abc import Callable
from dataclasses import replace

from engines.job import OptionJob
from engines.methods.analytic.european import price_european
from engines.products.option import Option
from engines.risk.one_asset import payment_greeks
from engines.valuation import Notice, Valuation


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


def paid_today(job: OptionJob) -> Valuation:
    """The payoff at today's spots, with its Greeks."""
    expired = replace(job, contract=Option(job.contract.payoff, 0.0))
    return replace(price_european(expired), error_estimate=0.0, converged=True)


def _paid_now(amount: float, delta: float = 0.0) -> Valuation:
    return Valuation(float(amount), {"name": "closed_form"}, 0.0, greeks=payment_greeks(delta))
