"""One step's pricing equation as a stencil, and its derivatives to the step's inputs.

Values are in today's money, so the equation has no discounting. Over a step, each asset's x has the
deviation s and the mean carry - quanto s - convexity s², less the move of its frame.
"""

from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.two_assets.axis import (
    BEND_DOWN,
    BEND_UP,
    LEAST_DOWN,
    LEAST_UP,
    PER_WIDTH,
    SLOPE_DOWN,
    SLOPE_UP,
)
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, kernel

# The layers of a stencil: weights on the changes to the four neighbours and on the twist, and the
# reciprocal pivots of the two implicit sweeps.
U_DOWN, U_UP, V_DOWN, V_UP, TWIST, U_PIVOT, V_PIVOT = range(7)
# The columns of a step's numbers. Those of the second asset follow those of the first.
CARRY, CORRELATION, RATE, QUANTO, CONVEXITY = 0, 2, 3, 4, 6
COLUMNS = 8

# The first and last row, and the first and last column, of the nodes on which a value is solved.
# Those at its edge are given.
Box = tuple[int, int, int, int]


class Geometry(NamedTuple):
    """`along_u` and `along_v` are difference weights. The rows of the nodes run along u.

    A node lies the share `parts` of the way through the cell `cells` of the second asset's table.
    `lean` is from -1 to 1, and says which diagonal the mixed derivative favours.
    """

    along_u: Floats
    along_v: Floats
    cells: Ints
    parts: Floats
    shear: float
    lean: float


@borrowing
def twist(lean: float, rising: float, falling: float, cross: float) -> float:
    """The mixed difference, from sums over the two diagonals and the four neighbours."""
    return (1 + lean) / 4 * rising - (1 - lean) / 4 * falling - lean / 2 * cross


@borrowing
def _read_row(table: Floats, cells: Ints, parts: Floats, row: Floats) -> None:
    if len(table) == 1:
        for j in range(len(row)):
            row[j] = table[0]
    else:
        for j in range(len(row)):
            cell = np.uint64(cells[j])
            row[j] = table[cell] + parts[j] * (table[cell + np.uint64(1)] - table[cell])


@kernel
def assemble(
    stencil: Floats, box: Box, geometry: Geometry, first: Floats, second: Floats, numbers: Floats
) -> None:
    """`first` and `second` are the assets' tables of s; one entry stands for every price."""
    along_u, along_v, cells, parts, shear, _ = geometry
    seconds, rho = np.empty(cells.shape[1]), numbers[CORRELATION]
    carry, quanto, convexity = numbers[CARRY + 1], numbers[QUANTO + 1], numbers[CONVEXITY + 1]
    for i in range(box[0] + 1, box[1]):
        _read_row(second, cells[i], parts[i], seconds)
        s = first[min(i, len(first) - 1)]
        drift = numbers[CARRY] - s * (numbers[QUANTO] + numbers[CONVEXITY] * s)
        spread = max(s * s / 2, drift * along_u[LEAST_DOWN, i], drift * along_u[LEAST_UP, i])
        down = spread * along_u[BEND_DOWN, i] + drift * along_u[SLOPE_DOWN, i]
        up = spread * along_u[BEND_UP, i] + drift * along_u[SLOPE_UP, i]
        across, sheared = s * along_u[PER_WIDTH, i], shear * s
        for column in range(box[2] + 1, box[3]):
            j = np.uint64(column)
            other = seconds[j]
            pull = carry - other * (quanto + convexity * other) - shear * drift
            spread = (other * other + sheared * sheared) / 2 - rho * other * sheared
            spread = max(spread, pull * along_v[LEAST_DOWN, j], pull * along_v[LEAST_UP, j])
            stencil[V_DOWN, i, j] = spread * along_v[BEND_DOWN, j] + pull * along_v[SLOPE_DOWN, j]
            stencil[V_UP, i, j] = spread * along_v[BEND_UP, j] + pull * along_v[SLOPE_UP, j]
        for column in range(box[2] + 1, box[3]):
            j = np.uint64(column)
            stencil[U_DOWN, i, j], stencil[U_UP, i, j] = down, up
            stencil[TWIST, i, j] = across * (rho * seconds[j] - sheared) * along_v[PER_WIDTH, j]


@kernel
def add_derivatives(
    density: Floats,
    values: Floats,
    box: Box,
    geometry: Geometry,
    inputs: tuple[Floats, Floats, Floats],
    derivatives: tuple[Floats, Floats, Floats],
) -> None:
    """Adds those of density x stencil x values to the last three arguments of `assemble`."""
    along_u, along_v, cells, parts, shear, lean = geometry
    (first, second, numbers), (to_first, to_second, to_numbers) = inputs, derivatives
    seconds, to_seconds = np.empty(cells.shape[1]), np.zeros(cells.shape[1])
    rho, quanto, convexity = numbers[CORRELATION], numbers[QUANTO + 1], numbers[CONVEXITY + 1]
    one = np.uint64(1)
    for i in range(box[0] + 1, box[1]):
        _read_row(second, cells[i], parts[i], seconds)
        s, below, here, above = (
            first[min(i, len(first) - 1)],
            values[i - 1],
            values[i],
            values[i + 1],
        )
        slope_down, slope_up = along_u[SLOPE_DOWN, i], along_u[SLOPE_UP, i]
        bend_down, bend_up = along_u[BEND_DOWN, i], along_u[BEND_UP, i]
        value = slope_0 = slope_1 = bend_0 = mixed = 0.0
        for column in range(box[2] + 1, box[3]):
            j = np.uint64(column)
            mass, centre, other = density[i, j], here[j], seconds[j]
            u_down, u_up = below[j] - centre, above[j] - centre
            v_down, v_up = here[j - one] - centre, here[j + one] - centre
            rising = above[j + one] + below[j - one] - 2 * centre
            falling = above[j - one] + below[j + one] - 2 * centre
            d_uv = twist(lean, rising, falling, u_down + u_up + v_down + v_up)
            d_uv *= along_u[PER_WIDTH, i] * along_v[PER_WIDTH, j]
            d_v = along_v[SLOPE_DOWN, j] * v_down + along_v[SLOPE_UP, j] * v_up
            d_vv = along_v[BEND_DOWN, j] * v_down + along_v[BEND_UP, j] * v_up
            d_01 = d_uv - shear * d_vv
            value += mass * centre
            slope_0 += mass * (slope_down * u_down + slope_up * u_up - shear * d_v)
            slope_1 += mass * d_v
            bend_0 += mass * (bend_down * u_down + bend_up * u_up - shear * (d_uv + d_01))
            mixed += mass * other * d_01
            own = other * d_vv - (quanto + 2 * convexity * other) * d_v
            to_seconds[j] = mass * (own + rho * s * d_01)
        own = s * bend_0 - (numbers[QUANTO] + 2 * numbers[CONVEXITY] * s) * slope_0
        to_first[min(i, len(first) - 1)] += own + rho * mixed
        to_numbers[CARRY] += slope_0
        to_numbers[CARRY + 1] += slope_1
        to_numbers[CORRELATION] += s * mixed
        to_numbers[RATE] -= value
        _spread_row(to_seconds, cells[i], parts[i], to_second)


@borrowing
def _spread_row(row: Floats, cells: Ints, parts: Floats, table: Floats) -> None:
    """The transpose of `_read_row`."""
    if len(table) == 1:
        total = 0.0
        for j in range(len(row)):
            total += row[j]
        table[0] += total
    else:
        for j in range(len(row)):
            table[cells[j]] += (1 - parts[j]) * row[j]
            table[cells[j] + 1] += parts[j] * row[j]
