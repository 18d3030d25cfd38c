"""One step of independent Brownian motions: a symmetric convolution along each axis in turn.

Values travel back in time, and probability travels forward by the transposed operation. Nodes
outside the radius keep what they last held, which is a better boundary value than any constant.
`probabilities[k]` is the probability of moving k nodes up an axis, and also of moving k nodes down.
"""

from engines.methods.lattice.ball import EARLIER, LATER, Ball, middle, neighbour
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing
from engines.numerics.lanes import LANES, load, splat, store


@borrowing
def diffuse_back(
    ball: Ball, probabilities: Floats, axes: int, values: Floats, spare: Floats
) -> None:
    """Expected values one step earlier along the first axes, within the ball's kept widths.

    The two arrays trade roles at every axis, so an odd number of axes ends in `spare`.
    """
    for axis in range(axes):
        _average_along(ball, axis, probabilities, values, spare)
        values, spare = spare, values


@borrowing
def diffuse_forward(ball: Ball, probabilities: Floats, mass: Floats, spare: Floats) -> None:
    """The transpose of `diffuse_back`. Mass waits outside the radius, in either array."""
    for axis in range(len(ball.strides), -1, -1):
        _spread_along(ball, axis, probabilities, mass, spare)
        mass, spare = spare, mass


@borrowing
def _end_for(ball: Ball, axis: int) -> int:
    """Only the last pass may shrink the ball: the others feed the passes after them."""
    return EARLIER if axis == len(ball.strides) else LATER


@borrowing
def _average_along(
    ball: Ball, axis: int, probabilities: Floats, source: Floats, target: Floats
) -> None:
    end = _end_for(ball, axis)
    stay, move = splat(probabilities[0]), splat(probabilities[1])
    for row in range(len(ball.places)):
        half = ball.halves[end, row]
        if half == 0:
            continue
        here = middle(ball, row)
        below, above = neighbour(ball, row, axis, -1), neighbour(ball, row, axis, 1)
        for k in range(-half, half, LANES):
            sides = load(source, below + k) + load(source, above + k)
            store(target, here + k, stay * load(source, here + k) + move * sides)
        for distance in range(2, len(probabilities)):
            below, above = (
                neighbour(ball, row, axis, -distance),
                neighbour(ball, row, axis, distance),
            )
            probability = splat(probabilities[distance])
            for k in range(-half, half, LANES):
                sides = load(source, below + k) + load(source, above + k)
                store(target, here + k, load(target, here + k) + probability * sides)


@borrowing
def _spread_along(
    ball: Ball, axis: int, probabilities: Floats, source: Floats, target: Floats
) -> None:
    end = _end_for(ball, axis)
    for row in range(len(ball.places)):
        half = ball.halves[end, row]
        if half == 0:
            continue
        here = middle(ball, row)
        for distance in range(1 - len(probabilities), len(probabilities)):
            there, probability = (
                neighbour(ball, row, axis, distance),
                splat(probabilities[abs(distance)]),
            )
            for k in range(-half, half, LANES):
                store(
                    target,
                    there + k,
                    load(target, there + k) + probability * load(source, here + k),
                )
        for k in range(-half, half, LANES):
            store(source, here + k, splat(0.0))
