"""The Greeks of an option on the lattice, refined until they settle."""

from collections.abc import Callable
from dataclasses import replace

from engines.errors import Refusal
from engines.job import Method, OptionJob
from engines.methods.lattice.lattice import Lattice, Run, has_ridges, lattice_for
from engines.methods.lattice.levels import Levels
from engines.methods.lattice.sensitivities import Reader, directions_of, regularised_loadings
from engines.methods.lattice.shape import MOST_STEPS, steps_at
from engines.methods.terminated import paid_today
from engines.risk.convergence import settled, tightening
from engines.risk.exposure import greeks_from
from engines.valuation import Greeks, Notice

_SETTLING_WORK = (2e8, 1.5e9)  # for up to two dimensions and for more, at the default tolerance
_BOTH_WAYS = 3  # the work of a level's Greeks, in backward sweeps
_OFF_THE_RIDGES = Notice(
    "greeks_approximate",
    "this option is exercised where two assets meet, on lines that no grid can follow; "
    "the Greeks may be off by 10% or more",
)


def lattice_greeks(job: OptionJob, levels: Levels, steps: int) -> tuple[Greeks, tuple[Notice, ...]]:
    """`steps` are those that the price took. The Greeks start there, if they can."""
    lattice = levels.lattice
    held_at, work_at = _readers(job, levels)

    def fits(level: int, work: float) -> bool:
        is_sane = steps_at(lattice.shape, level) <= MOST_STEPS
        return is_sane and levels.can_remember(level) and work_at(level) <= work

    def greeks_at(level: int) -> Greeks:
        if is_exercised(job, lattice, levels.run(level)):
            return paid_today(job).greeks
        return held_at(level)

    if work_at(1) > job.limit.work:
        raise too_much_for_greeks()
    level, most = 1, job.limit.work / 2
    while (level < 2 or steps_at(lattice.shape, level) < steps) and fits(level + 1, most):
        level += 1
    if lattice.ridge is None and has_ridges(lattice):
        return greeks_at(level), (_OFF_THE_RIDGES,)
    most = min(_SETTLING_WORK[lattice.shape.dimensions > 2] * tightening(job), most)
    return settled(job, greeks_at, level, lambda higher: fits(higher, most))


def too_much_for_greeks() -> Refusal:
    message = "the coarsest lattices for these Greeks pass the work limit; ask for the price alone"
    return Refusal("too_much_work", message, ("greeks",))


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
    regularised, weak = None, directions.weak.shape[1]
    if weak:
        # Only a Greek is read from this lattice, so its ball may be smaller.
        usual = replace(job, method=Method())
        loadings = regularised_loadings(lattice, directions)
        rough = max(job, usual, key=lambda each: each.tolerance)
        regularised = levels.on(lattice_for(rough, lattice.terms, lattice.dynamics, loadings))
    reader = Reader(levels, directions, regularised)

    def work_at(level: int) -> float:
        extra = 0.0 if regularised is None else regularised.costed_plan(level).cost.work
        if regularised is not None and not regularised.can_remember(level):
            extra = float("inf")
        return _BOTH_WAYS * ((1 + 2 * weak) * levels.costed_plan(level).cost.work + extra)

    return lambda level: greeks_from(job, *reader.exposures(level)), work_at
