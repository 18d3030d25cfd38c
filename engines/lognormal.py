"""What `auto` runs for an option under the lognormal model."""

from engines.analytic.european import price_european
from engines.core.job import OptionJob
from engines.core.valuation import Valuation


def price_auto(job: OptionJob) -> Valuation:
    if job.contract.exercise != "european":
        raise NotImplementedError
    return price_european(job)
