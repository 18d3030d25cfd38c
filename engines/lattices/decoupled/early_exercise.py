"""American and Bermudan options on sums, averages and rainbows."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engines.core.arrays import Floats
from engines.core.exposure import greeks_from
from engines.core.job import Method, OptionJob
from engines.core.terms import Terms
from engines.core.valuation import Greeks, Valuation
from engines.lattices.decoupled.lattice import Lattice, Run, has_ridges, lattice_for
from engines.lattices.decoupled.refinement import Refined, refine
from engines.lattices.decoupled.ridge_greeks import ridge_greeks
from engines.lattices.decoupled.sensitivities import (
    exposures,
)
from engines.lattices.decoupled.settling import doubts, settled_runs
from engines.settled import paid_today

_NOTES_SHARE = 0.25  # of the memory limit, for one level's exercise decisions


def price_early_exercise(job: OptionJob, terms: Terms) -> Valuation:
    option, market = job.contract, job.market
    lattice = lattice_for(job, terms)
    refined, runs = _refine(job, lattice)
    can_exercise_today = option.exercise == "american" or option.exercise_times[0] == 0
    intrinsic = float(option.payoff(market.spots)) if can_exercise_today else 0.0
    if not job.greeks:
        return refined.valuation(intrinsic, Greeks())
    if can_exercise_today and _is_exercised(job, lattice, runs[-1]):
        return refined.valuation(intrinsic, paid_today(job).greeks)
    runs = settled_runs(job, lattice, runs, intrinsic)
    if lattice.ridge is not None:
        return refined.valuation(intrinsic, ridge_greeks(job, lattice, runs))

    def solve(loadings: Floats) -> tuple[Lattice, Sequence[Run]]:
        # Only a Greek is read from this lattice, so its price may be rougher.
        rough = replace(job, method=Method(), limit=replace(job.limit, work=job.limit.work / 2))
        rough = replace(rough, method=Method(tolerance=max(job.tolerance, rough.tolerance)))
        other = lattice_for(rough, terms, loadings)
        return other, _refine(rough, other)[1]

    today, lifetime = exposures(lattice, runs, _orders(lattice), solve)
    valuation = refined.valuation(intrinsic, greeks_from(market, today, lifetime, True))
    return replace(valuation, warnings=doubts(job, lattice, runs))


def waiting_never_loses(job: OptionJob, terms: Terms) -> bool:
    """A convex payoff whose every term is worth most at expiry is never exercised early."""
    option = job.contract
    if terms.rivals > 1 and terms.pick < 0:
        return False
    pillars = (time for time in job.market.rate.times if time < option.expiry)
    times = option.exercise_times or (0.0, *pillars, option.expiry)
    forwards = terms.forwards(terms.motion(job.market), job.market.rate, np.array(times)[:, None])
    return bool((forwards <= forwards[-1]).all())


def _is_exercised(job: OptionJob, lattice: Lattice, run: Run) -> bool:
    terms = lattice.terms
    chosen = terms.pick * (terms.pick * terms.amounts[: terms.rivals]).max()
    proceeds = chosen + terms.amounts[terms.rivals :].sum()
    rounding = 1e-14 * abs(terms.amounts).sum() + 1e-9 * job.contract.scale(job.market)
    return bool(proceeds > 0 and run.price <= proceeds + rounding)


def _orders(lattice: Lattice) -> tuple[float, ...]:
    """A Bermudan has no error from time steps, and what the spacing leaves is not regular."""
    if lattice.shape.dates is not None:
        return ()
    return (0.5,) if lattice.ridge is None and has_ridges(lattice) else (1.0,)


def _refine(job: OptionJob, lattice: Lattice) -> tuple[Refined, Sequence[Run]]:
    """The price, and the two finest runs whose exercise decisions fit in memory."""
    runs: deque[Run] = deque(maxlen=2)

    def price_at(steps: int) -> float:
        fits = len(runs) < 2 or lattice.level(steps).notes <= _NOTES_SHARE * job.limit.memory
        run = lattice.run(steps, remember=fits and bool(job.greeks))
        if fits:
            runs.append(run)
        return run.price

    # Three levels can agree by luck, the more so with several kinks or a tight tolerance.
    is_tight = job.tolerance < 5e-6 * job.contract.scale(job.market)
    refined = refine(
        price_at,
        lambda steps: lattice.level(steps).cost,
        lattice.shape,
        _orders(lattice),
        job.tolerance,
        job.limit,
        wary=lattice.shape.dimensions <= 2 and (lattice.terms.rivals > 1 or is_tight),
    )
    return refined, list(runs)
