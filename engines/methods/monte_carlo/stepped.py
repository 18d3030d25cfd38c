"""Plain Monte Carlo on the paths that `auto` takes, with pseudo-random numbers.

It serves the markets and terms that need steps through time on several assets, or local volatility.
"""

import math

import numpy as np

from engines.job import Cost, OptionJob
from engines.methods.monte_carlo.method import STANDARD_ERRORS, thin_sample
from engines.methods.monte_carlo.replicas import bounded, fewest_halvings, step_bias
from engines.methods.monte_carlo.sampler import Sampler, sampling_cost
from engines.methods.monte_carlo.sensitivities import Batch, GreekLevel
from engines.methods.monte_carlo.timeline import FIRST_ORDER, Timeline, timeline_of
from engines.numerics.extrapolation import extrapolate
from engines.valuation import Greeks, Valuation

_BATCH = 2**14


def stepped_monte_carlo(job: OptionJob) -> Valuation:
    """The error estimate is three standard errors, and what is left of the steps' bias."""
    paths, seed, timelines = job.method.paths, job.method.seed, _timelines(job)
    samplers = [Sampler(job, timeline, is_quasi=False) for timeline in timelines]
    steps, totals = [2**each for each in range(len(samplers))], np.zeros(len(samplers))
    counts, means, squares = [], [], 0.0
    for first in range(0, paths, _BATCH):
        counts.append(min(_BATCH, paths - first))
        values = [
            np.concatenate([*map(each.values, each.blocks(seed, first, first + counts[-1]))])
            for each in samplers
        ]
        totals += np.sum(values, axis=1)
        limits = extrapolate(steps, values, FIRST_ORDER)
        means.append(float(limits.mean()))
        squares += float(limits.var()) * counts[-1]
    price = float(np.average(means, weights=counts))
    squares += float((np.array(means) - price) ** 2 @ counts)
    error, bias = (
        math.sqrt(squares / (paths - 1) / paths),
        step_bias(np.diff(totals / paths).tolist()),
    )
    greeks = Greeks()
    if job.greeks:
        greeks = GreekLevel(job, 1).greeks(job.greeks, Batch(paths, seed, is_quasi=False))
    method: dict[str, str | float] = {"name": job.method.name, "paths": paths, "seed": seed}
    return Valuation(
        bounded(job, price),
        {**method, "standard_error": error, "steps": timelines[-1].steps},
        STANDARD_ERRORS * error + bias,
        greeks=greeks,
        warnings=thin_sample(job, price, error),
    )


def stepped_cost(job: OptionJob) -> Cost:
    costs = [sampling_cost(job, timeline, job.method.paths) for timeline in _timelines(job)]
    if job.greeks:
        costs.append(GreekLevel(job, 1).cost(job.greeks, job.method.paths))
    return Cost(sum(cost.work for cost in costs), sum(cost.memory for cost in costs))


def _timelines(job: OptionJob) -> list[Timeline]:
    base = timeline_of(job)
    return [base.halved(count) for count in range(fewest_halvings(job, base) + 1)]
