"""American and Bermudan options on sums, averages and rainbows."""

from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.methods.lattice.error_model import SOFT_ORDERS, error_model, ladder_of
from engines.methods.lattice.greeks import is_exercised, lattice_greeks
from engines.methods.lattice.lattice import Lattice, lattice_for
from engines.methods.lattice.levels import Levels
from engines.methods.lattice.shape import steps_at
from engines.methods.terminated import paid_today
from engines.models.terms import DriftAndCovariance, Terms
from engines.models.timeline import TermTimeline
from engines.risk.refinement import Ladder, refine
from engines.valuation import Greeks, Notice, Valuation

# The exercise boundary counts as near if the time value is below this many times what the
# proceeds would lose over the whole life, at the rate at which they lose today.
_NEAR_FOR_PLAIN, _NEAR = 2.0, 0.5
_RIDGE_PATIENCE = 4e8  # in node updates
_TIGHT = 5e-6  # of the scale


def price_early_exercise(
    job: OptionJob, terms: Terms, dynamics: DriftAndCovariance, timeline: TermTimeline | None = None
) -> Valuation:
    """With a `timeline`, the `dynamics` are its averages."""
    priced, levels, is_near = _lattices(job, lattice_for(job, terms, dynamics, timeline=timeline))
    ladder = ladder_of(job, priced.lattice.shape, lambda level: priced.run(level).price)
    if priced.lattice.is_off_the_ridges and job.method.tolerance is None:
        ladder = _with_less_patience(ladder)
    wary = is_near or _may_agree_by_luck(job, priced.lattice)
    model = error_model(priced.lattice.shape, levels.lattice.orders, wary, terms.rainbow_legs > 1)
    level, price, error = refine(ladder, model, job.tolerance)
    intrinsic = max(terms.proceeds(terms.amounts), 0.0) if job.contract.can_exercise_today else 0.0
    steps, greeks = steps_at(priced.lattice.shape, level), Greeks()
    doubts: tuple[Notice, ...] = ()
    if job.greeks and is_exercised(job, priced.lattice, priced.run(level)):
        greeks = paid_today(job).greeks
    elif job.greeks:
        greeks, doubts = lattice_greeks(job, levels, steps)
    method: dict[str, str | int] = {"name": "decoupled", "steps": steps}
    return Valuation(max(price, intrinsic), method, error, error <= job.tolerance, greeks, doubts)


def waiting_never_loses(job: OptionJob, terms: Terms, dynamics: DriftAndCovariance) -> bool:
    """A convex payoff whose every term is worth most at expiry is never exercised early."""
    option = job.contract
    if terms.rainbow_legs > 1 and terms.best_or_worst < 0:
        return False
    times = option.exercise_times or (0.0, *job.market.pillars(option.expiry), option.expiry)
    forwards = terms.forwards(dynamics, job.market.rate, np.array(times, dtype=float))
    return all(max(worths) <= worths[-1] for worths in forwards.T.tolist())


def _with_less_patience(ladder: Ladder) -> Ladder:
    """Further levels gain little on ridges, so only a stated tolerance may take the whole limit."""
    work = max(_RIDGE_PATIENCE, 1.01 * sum(ladder.cost_at(level).work for level in range(4)))
    return ladder._replace(budget=replace(ladder.budget, work=min(work, ladder.budget.work)))


def _lattices(job: OptionJob, lattice: Lattice) -> tuple[Levels, Levels, bool]:
    """One for the price and one for the Greeks, often the same, and whether exercise is near."""
    levels = Levels(lattice, job.limit, bool(job.greeks))
    if lattice.orders != SOFT_ORDERS or lattice.shape.dimensions > 3:
        return levels, levels, False
    if lattice.shape.dimensions == 3 and lattice.ridge is None and not lattice.shape.clock:
        # Here the finer grids towards today are most of a coarse lattice's work.
        plain = Levels(lattice.made_plain(), job.limit, for_greeks=False)
        if not _is_near_the_boundary(job, plain, _NEAR_FOR_PLAIN):
            return plain, levels, False
    if is_near := _is_near_the_boundary(job, levels, _NEAR):
        levels = levels.on(lattice.widened())
    return levels, levels, is_near


def _may_agree_by_luck(job: OptionJob, lattice: Lattice) -> bool:
    """Whether the error is irregular enough to call for a fourth lattice, where that is cheap."""
    dimensions = lattice.shape.dimensions
    if dimensions > 3 or lattice.shape.plain:
        return False
    if lattice.shape.clock:
        return True
    is_tight = job.tolerance < _TIGHT * job.contract.scale(job.market)
    if lattice.shape.dates is not None:
        return dimensions < 3 and (lattice.terms.rainbow_legs > 1 or is_tight)
    return dimensions != 2 or is_tight or lattice.ridge is not None or lattice.orders != SOFT_ORDERS


def _is_near_the_boundary(job: OptionJob, levels: Levels, multiple: float) -> bool:
    """Near the boundary the time value is the loss a year times the years to diffuse there."""
    if not levels.costed_plan(0).cost.fits(job.limit):
        return False  # refinement will refuse it
    lattice, share = levels.lattice, 1 / 8
    terms, soon = lattice.terms, share * lattice.option.expiry
    proceeds = terms.proceeds(terms.amounts)
    loss = proceeds - terms.proceeds(
        terms.forwards(lattice.dynamics, lattice.market.rate, np.array(soon))
    )
    return levels.run(0).price - proceeds <= multiple * max(loss, 0.0) / share
