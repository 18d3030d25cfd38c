"""How far a contract's lattices reach, and the ladder of their step counts."""

import math
from typing import NamedTuple

from scipy.special import chdtri

from engines.methods.lattice.clock import Clock
from engines.numerics.arrays import Floats
from engines.products.option import Option

_TAIL_SHARE = 0.5  # of the accuracy: the probability that may end outside the ball
_SMALLEST_TAIL = {1: 1e-14, 2: 1e-10, 3: 1e-7, 4: 1e-5, 5: 5e-5}  # below what steps can reach
_FIRST_AMERICAN = {1: 128, 2: 16, 3: 8, 4: 6, 5: 6}  # steps, by dimensions
_FIRST_BERMUDAN = {1: 4096, 2: 64, 3: 16, 4: 8, 5: 8}


class Shape(NamedTuple):
    """What all the lattices of one contract share.

    The nodes kept at time t lie within `deviations` x sqrt(t) + `drift` x t of the centre, the
    drift being that of z when a term is the unit of account. `dates` are a Bermudan's after today.
    With `off_centre`, today's prices may lie up to half a spacing from the grid's centre.
    A `plain` lattice keeps one spacing, which serves for a price far from the boundary.
    With `point_samples`, the payoff at expiry is not averaged over each node's cell.
    There is a `clock` if the market changes with time.
    """

    dimensions: int
    deviations: float
    drift: float
    dates: tuple[float, ...] | None
    off_centre: bool
    point_samples: bool = False
    plain: bool = False
    clock: Clock | None = None


def shape_for(option: Option, loadings: Floats, accuracy: float, off_centre: bool) -> Shape:
    """`accuracy` is the tolerance over the contract's scale. Rounding lets plans be reused."""
    dimensions = loadings.shape[1]
    cut_off = min(max(accuracy * _TAIL_SHARE, _SMALLEST_TAIL[dimensions]), 1e-3)
    deviations = math.ceil(4 * math.sqrt(chdtri(dimensions, cut_off))) / 4
    strongest = math.sqrt(max(sum(g * g for g in row) for row in loadings.tolist()))
    drift = max(math.ceil(4 * strongest - 1.5), 0) / 4
    dates = tuple(time / option.expiry for time in option.exercise_times if time > 0)
    return Shape(dimensions, deviations, drift, dates or None, off_centre)


def steps_at(shape: Shape, level: int) -> int:
    """The ladder that refinement climbs."""
    first = (_FIRST_AMERICAN if shape.dates is None else _FIRST_BERMUDAN)[shape.dimensions]
    if shape.dimensions > 3:
        # Doubling the steps would take ten times the work here.
        return round(first * 1.5**level)
    return (first // 2 if shape.plain else first) << level
