"""Our own lattice, told the true value as the peer is. This shows what proving an error costs."""

from functools import partial

from benchmarks.peer_search import Attempt
from benchmarks.timing import timed
from engines.job import OptionJob
from engines.methods.lattice.error_model import SOFT_ORDERS
from engines.methods.lattice.lattice import lattice_for
from engines.models.terms import terms_of
from engines.numerics.extrapolation import extrapolate
from engines.products.payoffs import Digital

_STEPS = (8, 16, 32, 64)


def _from_a_pair(job: OptionJob, steps: int) -> float:
    assert not isinstance(job.contract.payoff, Digital)
    lattice = lattice_for(job, terms_of(job.contract.payoff, job.market.spots)).made_plain()
    pair = steps // 2, steps
    return extrapolate(pair, [lattice.run(level, False).price for level in pair], SOFT_ORDERS)


def cheapest_pair(job: OptionJob, truth: float) -> Attempt:
    """The coarsest extrapolated pair that reaches the tolerance, if the next size up does too."""
    for steps in _STEPS:
        error, finer = (abs(_from_a_pair(job, level) - truth) for level in (steps, 2 * steps))
        if reached := max(error, finer) <= job.tolerance:
            break
    again = partial(_from_a_pair, job, steps)
    return Attempt(timed(again)[1], error, reached, again)
