"""What the formulas share: smooth prices, whose Greeks small bumps find."""

from collections.abc import Callable
from dataclasses import replace

from engines.job import OptionJob
from engines.methods.terminated import terminated
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks, Valuation


def valued_by(
    formula: Callable[[OptionJob], float], known: Callable[[OptionJob], Greeks] = lambda _: Greeks()
) -> Callable[[OptionJob], Valuation]:
    """The method that prices by `formula`, and bumps it for each Greek that is not `known`."""

    def price(job: OptionJob) -> Valuation:
        method = {"name": job.method.name}
        if decided := terminated(job, price):
            return replace(decided, method=method, error_estimate=None)
        value = formula(job)
        greeks = bumped_greeks(job, formula, value, Bumps(), known(job)) if job.greeks else Greeks()
        return Valuation(value, method, greeks=greeks)

    return price
