"""Early exercise where forwards and covariances change with time, but not with price."""

from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.methods.analytic.european import price_european
from engines.methods.lattice.digital import price_bermudan_digital
from engines.methods.lattice.early_exercise import price_early_exercise
from engines.models.terms import Terms, terms_of
from engines.models.timeline import TermTimeline, timeline_of
from engines.products.option import Option
from engines.products.payoffs import Digital
from engines.risk.chain_rule import price_by_equivalent
from engines.valuation import Valuation

_ROUNDING = 1e-15  # in the log of a forward


def price_with_term_structures(job: OptionJob) -> Valuation:
    option = job.contract
    if isinstance(option.payoff, Digital):
        return price_bermudan_digital(job)
    terms = terms_of(option.payoff, job.market.spots)
    timeline = timeline_of(terms.powers, job.market, option)
    if _waiting_never_loses(option, terms, timeline):
        method = replace(job.method, tolerance=job.tolerance)
        held = replace(job, contract=Option(option.payoff, option.expiry), method=method)
        return price_by_equivalent(price_european, held)
    return price_early_exercise(job, terms, timeline.averages(option.expiry), timeline)


def _waiting_never_loses(option: Option, terms: Terms, timeline: TermTimeline) -> bool:
    """A convex payoff whose every term is worth most at expiry is never exercised early."""
    if terms.rainbow_legs > 1 and terms.best_or_worst < 0:
        return False
    if option.exercise_times:
        times = np.array(option.exercise_times) / option.expiry
        growth = timeline.growth_at(times) + timeline.dropped_by(times)
    else:
        times = np.append(timeline.drop_times, timeline.times)
        growth = timeline.growth_at(times) + timeline.dropped_by(times)
        before_drops = timeline.growth_at(timeline.drop_times) + timeline.drops[:-1]
        growth = np.vstack((before_drops, growth))
    return bool(((growth - growth[-1]) * np.sign(terms.amounts) <= _ROUNDING).all())
