"""The nodes of a grid that lie within a ball, packed as rows along the last axis.

In five dimensions a ball is a sixth of its cube, and the corners hold no probability.
"""

import math
from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, kernel

MARGIN = 2  # stored beyond each end of a row, because rounding a row up can outrun the radius
LATER, EARLIER = 0, 1  # the two ends of a step
Line = tuple[int, int]  # a step in `place`, and one along the row


class Ball(NamedTuple):
    """A row is found by its `place` in the cube of the other axes.

    `middles[place]` is where the node of that row with last coordinate 0 is stored.
    """

    radius: float  # in nodes
    size: int
    coordinates: Ints  # per row, on all axes but the last
    squares: Floats  # per row, its squared distance from the centre
    places: Ints
    middles: Ints
    strides: Ints  # per axis but the last, the step in `place`
    halves: Ints  # scratch, per end of the step and row: the `half_width` kept; at first, all


def volume(dimensions: int, radius: Floats) -> Floats:
    return math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1) * radius**dimensions


@borrowing
def half_width(square: float, radius: float) -> int:
    """A row at this squared distance runs from -n up to n - 1, a whole number of lanes."""
    spare = radius * radius - square
    return (int(np.int32(math.sqrt(abs(spare)))) + 2) & ~1 if spare >= 0 else 0


@borrowing
def stored_half(square: float, radius: float) -> int:
    return half_width(square, radius) + MARGIN


@borrowing
def keep_within(ball: Ball, radii: Floats) -> None:
    """Set the rows' widths at both ends of a step. Loops start sooner if these are ready."""
    for end in range(2):
        radius, halves, squares = radii[end], ball.halves[end], ball.squares
        for row in range(len(squares)):
            halves[row] = half_width(squares[row], radius)


@borrowing
def middle(ball: Ball, row: int) -> int:
    return ball.middles[np.uint64(ball.places[row])]


@borrowing
def line_in(ball: Ball, lines: Ints, index: int) -> Line:
    """The step from one node to the next, along the direction in this row of `lines`."""
    across = 0
    for axis in range(len(ball.strides)):
        across += lines[index, axis] * ball.strides[axis]
    return across, lines[index, len(ball.strides)]


@borrowing
def neighbour(ball: Ball, row: int, line: Line, distance: int) -> int:
    """Where the middle of a row lands when it is moved `distance` nodes along a line."""
    return ball.middles[np.uint64(ball.places[row] + distance * line[0])] + distance * line[1]


@kernel
def ball_of(dimensions: int, radius: float) -> Ball:
    reach, axes = int(radius), dimensions - 1
    strides, cube = np.empty(axes, np.int64), 1
    for axis in range(axes - 1, -1, -1):
        strides[axis] = cube
        cube *= 2 * reach + 1
    coordinates, squares = np.empty((cube, axes), np.int64), np.empty(cube)
    places, middles = np.empty(cube, np.int64), np.empty(cube, np.int64)
    current = np.empty(axes, np.int64)
    for axis in range(axes):
        current[axis] = -reach
    rows = size = 0
    for place in range(cube):
        square = 0.0
        for axis in range(axes):
            square += current[axis] * current[axis]
        if square <= radius * radius:
            half = stored_half(square, radius)
            for axis in range(axes):
                coordinates[rows, axis] = current[axis]
            squares[rows], places[rows], middles[place] = square, place, size + half
            rows += 1
            size += 2 * half
        for axis in range(axes - 1, -1, -1):
            current[axis] += 1
            if current[axis] <= reach:
                break
            current[axis] = -reach
    halves = np.empty((2, rows), np.int64)
    for row in range(rows):
        halves[LATER, row] = halves[EARLIER, row] = stored_half(squares[row], radius)
    return Ball(
        radius, size, coordinates[:rows], squares[:rows], places[:rows], middles, strides, halves
    )
