"""The Greeks of an option on the lattice, refined until they settle."""

from collections.abc import Callable
from dataclasses import replace

from engines.core.errors import Refusal
from engines.core.exposure import greeks_from
from engines.core.job import Method, OptionJob
from engines.core.settling import settled, tightening
from engines.core.valuation import Greeks, Notice
from engines.lattices.decoupled.lattice import Lattice, Run, has_ridges, lattice_for
from engines.lattices.decoupled.rungs import Rungs
from engines.lattices.decoupled.sensitivities import Reader, directions_of, stirred_loadings
from engines.lattices.decoupled.shape import MOST_STEPS, steps_at
from engines.settled import paid_today

_SETTLING_WORK = (2e8, 1.5e9)  # for up to two dimensions and for more, at the default tolerance
_BOTH_WAYS = 3  # the work of a rung's Greeks, in backward sweeps
_OFF_THE_RIDGES = Notice(
    "greeks_approximate",
    "this option is exercised where two assets meet, on lines that no grid can follow; "
    "the Greeks may be off by 10% or more",
)


def lattice_greeks(job: OptionJob, rungs: Rungs, steps: int) -> tuple[Greeks, tuple[Notice, ...]]:
    """`steps` are those that the price took. The Greeks start there, if they can."""
    lattice = rungs.lattice
    held_at, work_at = _readers(job, rungs)

    def fits(rung: int, work: float) -> bool:
        is_sane = steps_at(lattice.shape, rung) <= MOST_STEPS
        return is_sane and rungs.can_remember(rung) and work_at(rung) <= work

    def greeks_at(rung: int) -> Greeks:
        if is_exercised(job, lattice, rungs.run(rung)):
            return paid_today(job).greeks
        return held_at(rung)

    if work_at(1) > job.limit.work:
        raise too_much_for_greeks()
    rung, most = 1, job.limit.work / 2
    while (rung < 2 or steps_at(lattice.shape, rung) < steps) and fits(rung + 1, most):
        rung += 1
    if lattice.ridge is None and has_ridges(lattice):
        return greeks_at(rung), (_OFF_THE_RIDGES,)
    most = min(_SETTLING_WORK[lattice.shape.dimensions > 2] * tightening(job), most)
    return settled(job, greeks_at, rung, lambda higher: fits(higher, most))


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
    job: OptionJob, rungs: Rungs
) -> tuple[Callable[[int], Greeks], Callable[[int], float]]:
    """By rung: the Greeks of an option that is held beyond today, and the work that they take."""
    lattice, directions = rungs.lattice, directions_of(rungs.lattice)
    stirred, weak = None, directions.weak.shape[1]
    if weak:
        # Only a Greek is read from this lattice, so its ball may be smaller.
        usual = replace(job, method=Method())
        loadings = stirred_loadings(lattice, directions)
        rough = max(job, usual, key=lambda each: each.tolerance)
        stirred = rungs.on(lattice_for(rough, lattice.terms, lattice.motion, loadings))
    reader = Reader(rungs, directions, stirred)

    def work_at(rung: int) -> float:
        extra = 0.0 if stirred is None else stirred.level(rung).cost.work
        if stirred is not None and not stirred.can_remember(rung):
            extra = float("inf")
        return _BOTH_WAYS * ((1 + 2 * weak) * rungs.level(rung).cost.work + extra)

    return lambda rung: greeks_from(job.market, *reader.exposures(rung), True), work_at
