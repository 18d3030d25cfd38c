"""Quasi-Monte Carlo as `auto` runs it: refined to the tolerance, with converged Greeks."""

import math
from functools import cache, partial

from engines.job import UNAFFORDABLE, Cost, OptionJob
from engines.methods.monte_carlo.replicas import (
    FEWEST_POINTS,
    Estimate,
    Replicas,
    bounded,
)
from engines.methods.monte_carlo.sensitivities import Batch, GreekLevel
from engines.methods.monte_carlo.timeline import (
    barriers_of,
    has_jumps,
    timeline_of,
)
from engines.numerics.sobol import REPLICAS
from engines.products.payoffs import Digital, WeightedSum
from engines.risk.convergence import GreekLadder, converge_greeks
from engines.risk.refinement import SELF_ESTIMATING, Ladder, Sample, refine
from engines.valuation import Greeks, Valuation

_NOISE_SHARE = 0.7  # of the tolerance; the rest is for the steps' bias
_ROUNDING = 1e-8  # of the scale: the table of quantiles
_FIRST_WORK, _FIRST_DOUBLINGS = 4e7, (2, 7)  # for the first paths of the price
# For the first level of the Greeks: its work, more if steps meet jumps, and its range of paths.
_GREEK_WORK, _GREEK_PATHS = (1e8, 4e8), (2**12, 2**18)
_PATIENCE = 1.6e9
_MANY_DATES = 24


def default_share(job: OptionJob) -> float:
    """The default tolerance as a share of the scale, which for a sum is only its largest leg."""
    payoff, sizes = job.contract.payoff, job.market.sizes(job.contract.expiry)
    gross = abs(sizes * payoff.weights).sum() if isinstance(payoff, WeightedSum) else 0.0
    return _share_by_kind(job) * max(float(gross) / 2 / (payoff.scale(sizes) or 1.0), 1.0)


def _share_by_kind(job: OptionJob) -> float:
    """Jumps and steps make paths noisy."""
    barriers, is_local = barriers_of(job.contract), any(a.has_surface for a in job.market.assets)
    dates = 0 if barriers is None else len(barriers.times) if barriers.times else math.inf
    if isinstance(job.contract.payoff, Digital):
        return 2e-3 if dates > 1 else 5e-4
    if dates > _MANY_DATES:
        return 8e-4 if is_local and dates < math.inf else 5e-4
    if is_local:
        return 5e-4 if dates else 2e-4
    return 2e-4 if dates > 1 else 1e-4


def price_by_simulation(job: OptionJob) -> Valuation:
    """For a European option whose barriers are not spent."""
    replicas, tolerance = Replicas(job, timeline_of(job)), job.tolerance
    budget = job.limit.times(1 / 2 if job.greeks else 1)
    fewest, doublings = replicas.fewest_halvings, _first_doublings(replicas)
    floor = _ROUNDING * job.contract.scale(job.market)

    def sample_at(level: int) -> Sample:
        """With enough paths that the noise is within its share, or is dwarfed by the bias."""
        nonlocal doublings
        halvings, start = fewest + level, doublings
        found: list[Estimate] = []

        def noise_at(more: int) -> Sample:
            found.append(replicas.estimate(halvings, start + more))
            price, noise, bias = found[-1]
            return Sample(price, min(noise / _NOISE_SHARE, noise + bias) * (noise > bias / 2))

        left = Cost(budget.work - replicas.spent, budget.memory)
        paths = Ladder(
            lambda more: 2**more, noise_at, lambda more: replicas.cost(halvings, start + more), left
        )
        doublings += refine(paths, SELF_ESTIMATING, max(tolerance - floor, floor)).level
        return Sample(found[-1].price, found[-1].noise + found[-1].bias, floor)

    def cost_at(level: int) -> Cost:
        cost = replicas.cost(fewest + level, doublings)
        is_allowed = not level or (fewest and replicas.spent + cost.work <= budget.work)
        return cost if is_allowed else UNAFFORDABLE

    steps = Ladder(lambda level: 2**level, sample_at, cost_at, budget)
    level, price, error = refine(steps, SELF_ESTIMATING, tolerance)
    greeks, doubts = converge_greeks(job, _greek_ladder(job), 1) if job.greeks else (Greeks(), ())
    method: dict[str, str | int] = {
        "name": "quasi_monte_carlo",
        "paths": REPLICAS * FEWEST_POINTS << doublings,
        "steps": replicas.timeline_at(fewest + level).steps,
    }
    return Valuation(bounded(job, price), method, error, error <= tolerance, greeks, doubts)


def least_cost(job: OptionJob) -> Cost:
    """Of the first paths for the price and the Greeks. Beyond those, `auto` stops by itself."""
    replicas = Replicas(job, timeline_of(job))
    cost = replicas.cost(replicas.fewest_halvings, _first_doublings(replicas))
    if not job.greeks:
        return cost
    greeks = _greek_ladder(job).cost_at(1, job.greeks)
    return Cost(2 * max(cost.work, greeks.work), max(cost.memory, greeks.memory))


def _first_doublings(replicas: Replicas) -> int:
    """Paths that cost little are taken whatever the tolerance: few would misjudge their noise."""
    fewest, most = _FIRST_DOUBLINGS
    cheap = range(most, fewest, -1)
    return next(
        (d for d in cheap if replicas.cost(replicas.fewest_halvings, d).work <= _FIRST_WORK), fewest
    )


def _greek_ladder(job: OptionJob) -> GreekLadder:
    """Each level has more paths, shorter steps, and narrower blurs."""
    level_at = cache(partial(GreekLevel, job))
    first, paths = level_at(0), _GREEK_PATHS[1]
    work = _GREEK_WORK[has_jumps(job.contract) and first.has_step_bias]
    # Every request takes the same paths, whichever Greeks it names.
    while paths > _GREEK_PATHS[0] and first.cost(frozenset({"gamma"}), paths).work > work:
        paths //= 2
    growth = 2 if first.has_step_bias else 4

    def greeks_at(level: int, names: frozenset[str]) -> Greeks:
        seed = REPLICAS + level * first.has_step_bias
        found = level_at(level).greeks(names, Batch(paths * growth**level, seed))
        return Greeks(**{name: value for name, value in vars(found).items() if name in names})

    def cost_at(level: int, names: frozenset[str]) -> Cost:
        return level_at(level).cost(names, paths * growth**level)

    return GreekLadder(greeks_at, cost_at, patience=_PATIENCE)
