"""One step of the lattice: a symmetric convolution along each of its lines of nodes in turn.

Values travel back in time, and probability travels forward by the transposed operation. Nodes
outside the radius keep what they last held, which is a better boundary value than any constant.
"""

import numpy as np

from engines.methods.lattice.ball import EARLIER, LATER, Ball, Line, line_in, middle, neighbour
from engines.methods.lattice.moves import LineMoves
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing
from engines.numerics.lanes import LANES, load, splat, store


@borrowing
def diffuse_back(
    ball: Ball, moves: LineMoves, step: int, lines: int, values: Floats, spare: Floats
) -> bool:
    """Expected values one step earlier along the first lines, within the ball's kept widths.

    The two arrays trade roles at every move. Returns whether the values end in `spare`.
    """
    traded = False
    for index in range(lines):
        start, stop = moves.spans[step, index, 0], moves.spans[step, index, 1]
        if start < stop:
            line, end = line_in(ball, moves.lines, index), _end_for(moves, index)
            _average_along(ball, line, end, moves.probabilities[start:stop], values, spare)
            values, spare, traded = spare, values, not traded
    return traded


@borrowing
def diffuse_forward(ball: Ball, moves: LineMoves, step: int, mass: Floats, spare: Floats) -> bool:
    """The transpose of `diffuse_back`. Mass waits outside the radius, in either array."""
    traded = False
    for index in range(len(moves.lines) - 1, -1, -1):
        start, stop = moves.spans[step, index, 0], moves.spans[step, index, 1]
        if start < stop:
            line, end = line_in(ball, moves.lines, index), _end_for(moves, index)
            _spread_along(ball, line, end, moves.probabilities[start:stop], mass, spare)
            mass, spare, traded = spare, mass, not traded
    return traded


@borrowing
def _end_for(moves: LineMoves, index: int) -> int:
    """Only the last pass may shrink the ball: the others feed the passes after them."""
    return EARLIER if index == len(moves.lines) - 1 else LATER


@borrowing
def _average_along(
    ball: Ball, line: Line, end: int, probabilities: Floats, source: Floats, target: Floats
) -> None:
    stay, move = splat(probabilities[0]), splat(probabilities[1])
    if len(probabilities) == 3:  # the usual move in a market that changes, so it has one loop
        leap = splat(probabilities[2])
        for row in range(len(ball.places)):
            half = ball.halves[end, row]
            if half == 0:
                continue
            here = middle(ball, row)
            below, above = neighbour(ball, row, line, -1), neighbour(ball, row, line, 1)
            lowest, highest = neighbour(ball, row, line, -2), neighbour(ball, row, line, 2)
            for k in range(-half, half, LANES):
                near = load(source, below + k) + load(source, above + k)
                far = load(source, lowest + k) + load(source, highest + k)
                store(target, here + k, stay * load(source, here + k) + move * near + leap * far)
        return
    for row in range(len(ball.places)):
        half = ball.halves[end, row]
        if half == 0:
            continue
        here = middle(ball, row)
        below, above = neighbour(ball, row, line, -1), neighbour(ball, row, line, 1)
        for k in range(-half, half, LANES):
            sides = load(source, below + k) + load(source, above + k)
            store(target, here + k, stay * load(source, here + k) + move * sides)
        for distance in range(2, len(probabilities)):
            below = neighbour(ball, row, line, -distance)
            above = neighbour(ball, row, line, distance)
            probability = splat(probabilities[np.uint64(distance)])
            for k in range(-half, half, LANES):
                sides = load(source, below + k) + load(source, above + k)
                store(target, here + k, load(target, here + k) + probability * sides)


@borrowing
def _spread_along(
    ball: Ball, line: Line, end: int, probabilities: Floats, source: Floats, target: Floats
) -> None:
    for row in range(len(ball.places)):
        half = ball.halves[end, row]
        if half == 0:
            continue
        here = middle(ball, row)
        for distance in range(1 - len(probabilities), len(probabilities)):
            there = neighbour(ball, row, line, distance)
            probability = splat(probabilities[abs(distance)])
            for k in range(-half, half, LANES):
                moved = probability * load(source, here + k)
                store(target, there + k, load(target, there + k) + moved)
        for k in range(-half, half, LANES):
            store(source, here + k, splat(0.0))
