"""Whether the lattices that gave the price are fine enough for the Greeks."""

from collections.abc import Sequence

from engines.core.job import OptionJob
from engines.core.valuation import Notice
from engines.lattices.decoupled.lattice import Lattice, Run, has_ridges
from engines.lattices.decoupled.refinement import ladder
from engines.lattices.decoupled.sensitivities import (
    directions_of,
    from_nodes,
)

_UNSETTLED = 0.03  # the disagreement between two levels that calls for a finer one
_SMOOTH_STEPS = 128  # with fewer, a large early-exercise premium has a jagged rho
_DOUBTFUL = 0.1  # the disagreement that is worth a warning
_SETTLING_WORK = (3e7, 4e8)  # for up to two dimensions, and for more


def settled_runs(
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
        if level.cost.work > work or level.cost.memory + level.notes > job.limit.memory / 2:
            break
        coarse, fine = fine, lattice.run(steps, remember=True)
    return coarse, fine


def _gamma_doubt(job: OptionJob, lattice: Lattice, runs: Sequence[Run]) -> float:
    """How far two levels disagree on the cash gammas, as a share of their size."""
    directions = directions_of(lattice)
    coarse, fine = (from_nodes(lattice, directions, [run]).curvature for run in runs)
    size = max(abs(fine).max(), job.contract.scale(job.market) / 10)
    return float(abs(fine - coarse).max() / size)


def doubts(job: OptionJob, lattice: Lattice, runs: Sequence[Run]) -> tuple[Notice, ...]:
    if has_ridges(lattice):
        reason = "this option is exercised where two assets meet, on lines that no grid can follow"
    elif lattice.shape.dimensions > 2 and _gamma_doubt(job, lattice, runs) > _DOUBTFUL:
        reason = "the finest lattices that the price needed disagree on the gammas"
    else:
        return ()
    return (Notice("greeks_approximate", f"{reason}; the Greeks may be off by 10% or more"),)
