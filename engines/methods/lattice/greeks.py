"""The Greeks of an option on the lattice, refined until they converge."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from engines.job import UNAFFORDABLE, Cost, Method, OptionJob
from engines.methods.lattice.error_model import sweep_cost
from engines.methods.lattice.lattice import Lattice, Run, lattice_for
from engines.methods.lattice.levels import Levels
from engines.methods.lattice.sensitivities import Reader, directions_of, regularised_loadings
from engines.methods.lattice.shape import steps_at
from engines.methods.terminated import paid_today
from engines.risk.convergence import GreekLadder, converge_greeks
from engines.risk.exposure import greeks_from
from engines.risk.periods import greeks_by_period
from engines.valuation import Greeks, Notice

_PATIENCE = (2e8, 1.5e9)  # for up to two dimensions and for more, at the default tolerance
_BOTH_WAYS, _BY_PERIOD = 3, 4  # the work of a level's Greeks, in backward sweeps


def lattice_greeks(job: OptionJob, levels: Levels, steps: int) -> tuple[Greeks, tuple[Notice, ...]]:
    """`steps` are those that the price took. The Greeks start there, if they can."""
    lattice = levels.lattice
    held_at, work_at = _readers(job, levels)

    def cost_at(level: int, _: frozenset[str]) -> Cost:
        can_run = sweep_cost(lattice.shape, level) != UNAFFORDABLE and levels.can_remember(level)
        return Cost(work_at(level), 0.0) if can_run else UNAFFORDABLE

    def greeks_at(level: int, _: frozenset[str]) -> Greeks:
        if is_exercised(job, lattice, levels.run(level)):
            return paid_today(job).greeks
        return held_at(level)

    patience = _PATIENCE[lattice.shape.dimensions > 2 and not lattice.is_off_the_ridges]
    ladder = GreekLadder(greeks_at, cost_at, patience=patience)
    level = next(level for level in count(2) if steps_at(lattice.shape, level) >= steps)
    return converge_greeks(job, ladder, level)


def is_exercised(job: OptionJob, lattice: Lattice, run: Run) -> bool:
    """Whether the holder takes the proceeds today."""
    amounts = lattice.terms.amounts
    proceeds = lattice.terms.proceeds(amounts)
    if proceeds <= 0 or not job.contract.can_exercise_today:
        return False
    rounding = 1e-14 * abs(amounts).sum() + 1e-9 * job.contract.scale(job.market)
    return bool(run.price <= proceeds + rounding)


def _readers(
    job: OptionJob, levels: Levels
) -> tuple[Callable[[int], Greeks], Callable[[int], float]]:
    """By level: the Greeks of an option that is held beyond today, and the work that they take."""
    lattice, directions = levels.lattice, directions_of(levels.lattice)
    regularised, weak, clock = None, directions.weak.shape[1], lattice.shape.clock
    if weak:
        # Only a Greek is read from this lattice, so its ball may be smaller.
        usual = replace(job, method=Method())
        loadings = regularised_loadings(lattice, directions)
        rough = max(job, usual, key=lambda each: each.tolerance)
        timeline = clock.timeline if clock else None
        regularised = levels.on(
            lattice_for(rough, lattice.terms, lattice.dynamics, loadings, timeline)
        )
    reader = Reader(levels, directions, regularised)

    def work_at(level: int) -> float:
        extra = 0.0 if regularised is None else regularised.costed_plan(level).cost.work
        if regularised is not None and not regularised.can_remember(level):
            extra = float("inf")
        sweeps = _BY_PERIOD if clock else _BOTH_WAYS
        return sweeps * ((1 + 2 * weak) * levels.costed_plan(level).cost.work + extra)

    def greeks_at(level: int) -> Greeks:
        if clock is None:
            return greeks_from(job, reader.today(level), reader.lifetime(level))
        years = clock.timeline.times * job.contract.expiry
        return greeks_by_period(job, reader.today(level), years, reader.by_period(level))

    return greeks_at, work_at
