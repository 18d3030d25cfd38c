"""The jobs that take less time to price than to hand to another process."""

import math
from typing import Any

from engines.job import Job
from engines.products.option import Option
from engines.products.payoffs import WeightedSum
from engines.registry.features import features_of

# Beyond these a spread's integral turns sharply or reaches far, and needs many more points.
_LEAST_DEVIATION, _MOST_DEVIATION, _MOST_CORRELATION = 0.01, 2.0, 0.99


def is_instant(job: Job[Any]) -> bool:
    """Whether it is a plain European call or put on one asset, or on a weighted sum of two."""
    option, market = job.contract, job.market
    if not (isinstance(option, Option) and isinstance(option.payoff, WeightedSum)):
        return False
    if (option.exercise, job.model.name, job.method.name) != ("european", "lognormal", "auto"):
        return False
    if len(market.assets) > 2 or not market.is_textbook or features_of(job):
        return False
    if "buckets" in job.greeks or market.rate.par_quotes is not None:
        return False
    life = option.expiry
    return len(market.assets) == 1 or (
        abs(market.correlation[0, 1]) <= _MOST_CORRELATION
        and all(
            _LEAST_DEVIATION <= asset.black_vol(life) * math.sqrt(life) <= _MOST_DEVIATION
            for asset in market.assets
        )
    )
