"""American and Bermudan options on sums, averages and rainbows."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engines.analytic.european import price_european
from engines.core.arrays import Floats
from engines.core.bumping import Bumps, bumped_greeks
from engines.core.exposure import greeks_from
from engines.core.job import Cost, Method, OptionJob
from engines.core.option import Option
from engines.core.payoffs import Digital
from engines.core.terms import Terms, terms_of
from engines.core.valuation import Greeks, Notice, Valuation
from engines.lattices.decoupled.lattice import Lattice, Run, has_ridges, lattice_for
from engines.lattices.decoupled.refinement import Refined, extrapolate, ladder, refine
from engines.lattices.decoupled.sensitivities import (
    directions_of,
    exposures,
    from_nodes,
)

_NOTES_SHARE = 0.25  # of the memory limit, for one level's exercise decisions
_UNSETTLED = 0.03
_SMOOTH_STEPS = 128  # with fewer, a large early-exercise premium has a jagged rho
_DOUBTFUL = 0.1
_SETTLING_WORK = (3e7, 4e8)  # for up to two dimensions, and for more


def price_early_exercise(job: OptionJob, terms: Terms) -> Valuation:
    option, market = job.contract, job.market
    lattice = lattice_for(job, terms)
    refined, runs = _refine(job, lattice)
    can_exercise_today = option.exercise == "american" or option.exercise_times[0] == 0
    intrinsic = float(option.payoff(market.spots)) if can_exercise_today else 0.0
    if not job.greeks:
        return refined.valuation(intrinsic, Greeks())
    if can_exercise_today and _is_exercised(job, lattice, runs[-1]):
        return refined.valuation(intrinsic, price_european(_expiring(job)).greeks)
    runs = _settled(job, lattice, runs, intrinsic)
    if lattice.ridge is not None:
        return refined.valuation(intrinsic, _ridge_greeks(job, lattice, runs))

    def solve(loadings: Floats) -> tuple[Lattice, Sequence[Run]]:
        # Only a Greek is read from this lattice, so its price may be rougher.
        rough = replace(job, method=Method(), limit=replace(job.limit, work=job.limit.work / 2))
        rough = replace(rough, method=Method(tolerance=max(job.tolerance, rough.tolerance)))
        other = lattice_for(rough, terms, loadings)
        return other, _refine(rough, other)[1]

    today, lifetime = exposures(lattice, runs, _orders(lattice), solve)
    valuation = refined.valuation(intrinsic, greeks_from(market, today, lifetime, True))
    return replace(valuation, warnings=_doubts(job, lattice, runs))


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


def _expiring(job: OptionJob) -> OptionJob:
    return replace(job, contract=Option(job.contract.payoff, 0.0))


def _doubts(job: OptionJob, lattice: Lattice, runs: Sequence[Run]) -> tuple[Notice, ...]:
    if has_ridges(lattice):
        reason = "this option is exercised where two assets meet, on lines that no grid can follow"
    elif lattice.shape.dimensions > 2 and _gamma_doubt(job, lattice, runs) > _DOUBTFUL:
        reason = "the finest lattices that the price needed disagree on the gammas"
    else:
        return ()
    return (Notice("greeks_approximate", f"{reason}; the Greeks may be off by 10% or more"),)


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


def _settled(
    job: OptionJob, lattice: Lattice, runs: Sequence[Run], intrinsic: float
) -> Sequence[Run]:
    """Finer runs, for the Greeks alone, while two levels disagree on more than the price shows.

    Near the exercise boundary the time value is tiny, and the Greeks depend on its square root.
    """
    scale, dimensions = job.contract.scale(job.market), lattice.shape.dimensions
    work = min(_SETTLING_WORK[dimensions > 2], job.limit.work / 10)
    coarse, fine = runs
    for steps in ladder(lattice.shape):
        if steps <= fine.level.steps:
            continue
        time_value, change = fine.price - intrinsic, abs(fine.price - coarse.price)
        if dimensions == 1:  # on a line, levels often agree by luck
            change = max(change, 0.02 * scale / fine.level.steps)
        is_near = intrinsic > 0 and change > _UNSETTLED * time_value
        is_coarse = dimensions == 2 and steps <= _SMOOTH_STEPS and change > 10 * job.tolerance
        if not (is_near or is_coarse) and _gamma_doubt(job, lattice, (coarse, fine)) <= _UNSETTLED:
            break
        level = lattice.level(steps)
        if not Cost(level.cost.work, level.cost.memory + level.notes).fits(
            Cost(work, job.limit.memory / 2)
        ):
            break
        coarse, fine = fine, lattice.run(steps, remember=True)
    return coarse, fine


def _gamma_doubt(job: OptionJob, lattice: Lattice, runs: Sequence[Run]) -> float:
    """How far two levels disagree on the cash gammas, as a share of their size."""
    directions = directions_of(lattice)
    coarse, fine = (from_nodes(lattice, directions, [run]).curvature for run in runs)
    size = max(abs(fine).max(), job.contract.scale(job.market) / 10)
    return float(abs(fine - coarse).max() / size)


def _ridge_greeks(job: OptionJob, lattice: Lattice, runs: Sequence[Run]) -> Greeks:
    """Moving an input moves the ridge, and the grid must follow: so these Greeks re-price."""
    # The bumped runs are many, so each gets a small share of the limit.
    steps = [run.level.steps for run in runs]
    while lattice.level(steps[-1]).cost.work > job.limit.work / 100:
        steps = [level // 2 for level in steps]

    def reprice(moved: OptionJob) -> float:
        assert not isinstance(moved.contract.payoff, Digital)
        terms = terms_of(moved.contract.payoff, moved.market.spots)
        other = lattice_for(moved, terms)
        return extrapolate(steps, [other.run(level, False).price for level in steps], (1.0,))

    known, directions = Greeks(), directions_of(lattice)
    if not directions.weak.size:
        today = from_nodes(lattice, directions, runs)
        local = greeks_from(job.market, today, today, True)
        known = Greeks(delta=local.delta, gamma=local.gamma, theta=local.theta)
    width = directions.width
    annual = width / job.contract.expiry**0.5
    bumps = Bumps(0.1 * width, 0.03 * annual, 0.01 * width / job.contract.expiry, 0.01, 0.02)
    return bumped_greeks(job, reprice, reprice(job), bumps, known)
