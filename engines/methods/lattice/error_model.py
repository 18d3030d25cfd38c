"""How the error of the lattice falls with its steps."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from engines.job import UNAFFORDABLE, Cost, Job
from engines.methods.lattice.plan import costed_plan_of
from engines.methods.lattice.shape import Shape, steps_at
from engines.products.option import Option
from engines.risk.refinement import ErrorModel, Ladder, Margins, Sample

SOFT_ORDERS = (1.5,)  # soft exercise leaves no error of the first order
RIDGE_ORDERS = (1.0,)  # the ends of ridges that cross the grid leave one
_RAINBOW_RESIDUE = 1.1
_MOST_STEPS = 2**18
_PRICE_SHARE = 0.25  # of the work limit; the rest is kept for the Greeks
_PLAIN_CUT_OFF = 0.1  # of the tolerance: what a plain lattice's small ball loses at every level


def sweep_cost(shape: Shape, level: int) -> Cost:
    steps = steps_at(shape, level)
    return costed_plan_of(shape, steps).cost if steps <= _MOST_STEPS else UNAFFORDABLE


def ladder_of(
    job: Job[Option], shape: Shape, price_at: Callable[[int], float], sweeps: float = 1.0
) -> Ladder:
    """`price_at` takes a level, and the work of so many plain `sweeps`."""
    floor = _PLAIN_CUT_OFF * job.tolerance if shape.plain else 0.0
    return Ladder(
        partial(steps_at, shape),
        lambda level: Sample(price_at(level), floor=floor),
        partial(sweep_cost, shape),
        job.limit.times(_PRICE_SHARE / sweeps),
    )


def error_model(
    shape: Shape, orders: tuple[float, ...], wary: bool = False, is_rainbow: bool = False
) -> ErrorModel:
    return ErrorModel(orders, partial(_margins, shape, orders, is_rainbow), wary=wary, noisy=True)


def _margins(
    shape: Shape, orders: tuple[float, ...], is_rainbow: bool, steps: Sequence[float]
) -> Margins:
    # An error of order 1 / steps is this multiple of its own last change.
    to_come = steps[-2] / (steps[-1] - steps[-2])
    # Logarithms ride on soft exercise's leading error, so extrapolation leaves a growing share.
    share = 0.25 * min(max(math.sqrt(steps[-1] / 64), 1.0), 3.0)
    if orders == SOFT_ORDERS and not (shape.off_centre or shape.clock):
        if is_rainbow and shape.dimensions == 2 and len(steps) == 3:
            # Its boundaries run straight for long, so coarse lattices are noisy, and may agree.
            share = _RAINBOW_RESIDUE
        return Margins(0.8 * to_come, 0.2 * to_come, residue=share)
    is_continuous = shape.dates is None or len(shape.dates) > steps[-1]
    has_one_change = bool(orders) and len(steps) == 3
    last = (3.0 if has_one_change else 1.5) * (to_come if is_continuous else 1.0)
    if orders == RIDGE_ORDERS:
        # Where three legs meet, the exercise region can be thinner than a cell: a slower error.
        return Margins(last, 0.45, residue=0.5 if shape.dimensions > 2 else 0.25)
    # Exercise on a ridge, which is why a grid is off centre, stays noisy under soft exercise too.
    share = share if orders == SOFT_ORDERS else 0.3 / math.sqrt(steps[-1])
    return Margins(last, 0.45, residue=share)
