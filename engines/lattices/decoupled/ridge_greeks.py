"""The Greeks of an option whose grid follows the ridge where two assets meet."""

from collections.abc import Sequence

from engines.core.bumping import Bumps, bumped_greeks
from engines.core.exposure import greeks_from
from engines.core.job import OptionJob
from engines.core.payoffs import Digital
from engines.core.terms import terms_of
from engines.core.valuation import Greeks
from engines.lattices.decoupled.lattice import Lattice, Run, lattice_for
from engines.lattices.decoupled.refinement import extrapolate
from engines.lattices.decoupled.sensitivities import (
    directions_of,
    from_nodes,
)


def ridge_greeks(job: OptionJob, lattice: Lattice, runs: Sequence[Run]) -> Greeks:
    """Moving an input moves the ridge, and the grid must follow: so these Greeks re-price."""
    # The bumped runs are many, so each gets a small share of the limit.
    steps = [run.level.steps for run in runs]
    while steps[0] > 16 and lattice.level(steps[-1]).cost.work > job.limit.work / 100:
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
