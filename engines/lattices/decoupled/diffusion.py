"""One step of independent Brownian motions: a symmetric convolution along each axis in turn.

Values travel back in time, and probability travels forward by the transposed operation. Nodes
outside the radius keep what they last held, which is a better boundary value than any constant.
`taps[k]` is the probability of moving k nodes up an axis, and also of moving k nodes down.
"""

from engines.core.arrays import Floats
from engines.core.jit import borrowing
from engines.lattices.decoupled.ball import EARLIER, LATER, Ball, middle, neighbour
from engines.lattices.decoupled.lanes import LANES, load, splat, store


@borrowing
def diffuse_back(ball: Ball, taps: Floats, axes: int, values: Floats, spare: Floats) -> None:
    """Expected values one step earlier along the first axes, within the ball's kept widths.

    The two arrays trade roles at every axis, so an odd number of axes ends in `spare`.
    """
    for axis in range(axes):
        _average_along(ball, axis, taps, values, spare)
        values, spare = spare, values


@borrowing
def diffuse_forward(ball: Ball, taps: Floats, mass: Floats, spare: Floats) -> None:
    """The transpose of `diffuse_back`. Mass waits outside the radius, in either array."""
    for axis in range(len(ball.strides), -1, -1):
        _spread_along(ball, axis, taps, mass, spare)
        mass, spare = spare, mass


@borrowing
def _end_for(ball: Ball, axis: int) -> int:
    """Only the last pass may shrink the ball: the others feed the passes after them."""
    return EARLIER if axis == len(ball.strides) else LATER


@borrowing
def _average_along(ball: Ball, axis: int, taps: Floats, source: Floats, target: Floats) -> None:
    end = _end_for(ball, axis)
    stay, move = splat(taps[0]), splat(taps[1])
    for row in range(len(ball.places)):
        half = ball.halves[end, row]
        if half == 0:
            continue
        here = middle(ball, row)
        below, above = neighbour(ball, row, axis, -1), neighbour(ball, row, axis, 1)
        for k in range(-half, half, LANES):
            sides = load(source, below + k) + load(source, above + k)
            store(target, here + k, stay * load(source, here + k) + move * sides)
        for distance in range(2, len(taps)):
            below, above = (
                neighbour(ball, row, axis, -distance),
                neighbour(ball, row, axis, distance),
            )
            tap = splat(taps[distance])
            for k in range(-half, half, LANES):
                sides = load(source, below + k) + load(source, above + k)
                store(target, here + k, load(target, here + k) + tap * sides)


@borrowing
def _spread_along(ball: Ball, axis: int, taps: Floats, source: Floats, target: Floats) -> None:
    end = _end_for(ball, axis)
    for row in range(len(ball.places)):
        half = ball.halves[end, row]
        if half == 0:
            continue
        here = middle(ball, row)
        for distance in range(1 - len(taps), len(taps)):
            there, tap = neighbour(ball, row, axis, distance), splat(taps[abs(distance)])
            for k in range(-half, half, LANES):
                store(target, there + k, load(target, there + k) + tap * load(source, here + k))
        for k in range(-half, half, LANES):
            store(source, here + k, splat(0.0))
