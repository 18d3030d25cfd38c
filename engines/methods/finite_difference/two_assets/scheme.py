"""A time step of Hundsdorfer and Verwer (2003), and its transpose.

With A the stencil, and S one implicit sweep along each axis, the values V change by G (A V + f).
G = 2 S - S (1 - A / 2) S is one round of refinement towards Crank and Nicolson's 1 / (1 - A / 2).
The forcing f holds what exercise adds, and on a barrier the whole change.

Arrays are flat, with `width` nodes to a row. Unsigned indices spare the check for negative ones.
"""

import numpy as np

from engines.methods.finite_difference.two_assets.operator import (
    TWIST,
    U_DOWN,
    U_PIVOT,
    U_UP,
    V_DOWN,
    V_PIVOT,
    V_UP,
    twist,
)
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, kernel

# Just above 1 - 1 / sqrt(2), which is the least that is stable at every correlation (in 't Hout and
# Welfert 2009), and which damps a jump along either axis at once.
_THETA = 0.3
_ROWS_AT_ONCE = 8  # sweeps along v are interleaved, so that none waits for its last result

# Parallel lines of nodes: the first node, the stride along a line and its length, and the stride
# between the lines and their number.
_Lines = tuple[int, int, int, int, int]


@borrowing
def _factorise(down: Floats, up: Floats, pivots: Floats, lines: _Lines) -> None:
    first, along, length, across, count = lines
    for i in range(1, length - 1):
        for j in range(count):
            k = np.uint64(first + i * along + j * across)
            before = k - np.uint64(along)
            passed = _THETA * up[before] * pivots[before]
            pivots[k] = 1 / (1 + _THETA * (up[k] + down[k] * (1 - passed)))


@borrowing
def _sweep(x: Floats, down: Floats, up: Floats, pivots: Floats, lines: _Lines, shift: int) -> None:
    """Thomas's algorithm on many lines. A transpose reads its weights `shift` nodes away."""
    first, along, length, across, count = lines
    stride, away = np.uint64(along), np.uint64(shift)
    for i in range(1, length - 1):
        for j in range(count):
            k = np.uint64(first + i * along + j * across)
            x[k] = (x[k] + _THETA * down[k - away] * x[k - stride]) * pivots[k]
    for i in range(length - 2, 0, -1):
        for j in range(count):
            k = np.uint64(first + i * along + j * across)
            x[k] += _THETA * up[k + away] * pivots[k] * x[k + stride]


@kernel
def _solve(stencil: Floats, width: int, x: Floats, is_transposed: bool) -> None:
    """Multiplies x by S."""
    rows, flip = len(x) // width, int(is_transposed)
    for turn in range(2):
        if turn == flip:
            down, up = stencil[U_DOWN + flip], stencil[U_UP - flip]
            _sweep(x, down, up, stencil[U_PIVOT], (0, width, rows, 1, width), flip * width)
        else:
            down, up, pivots = stencil[V_DOWN + flip], stencil[V_UP - flip], stencil[V_PIVOT]
            for row in range(0, rows, _ROWS_AT_ONCE):
                lines = row * width, 1, width, width, min(_ROWS_AT_ONCE, rows - row)
                _sweep(x, down, up, pivots, lines, flip)


@kernel
def add_product(
    stencil: Floats, width: int, lean: float, x: Floats, total: Floats, is_transposed: bool
) -> None:
    """Adds A x."""
    n, one = np.uint64(width), np.uint64(1)
    u_down, u_up, v_down, v_up = stencil[U_DOWN], stencil[U_UP], stencil[V_DOWN], stencil[V_UP]
    twists, start, count = stencil[TWIST], n + one, len(x) - 2 * width - 2
    if not is_transposed:
        for node in range(count):
            k = start + np.uint64(node)
            west, east = x[k - n] - x[k], x[k + n] - x[k]
            south, north = x[k - one] - x[k], x[k + one] - x[k]
            rising = x[k + n + one] + x[k - n - one] - 2 * x[k]
            falling = x[k + n - one] + x[k - n + one] - 2 * x[k]
            mixed = twists[k] * twist(lean, rising, falling, west + east + south + north)
            total[k] += (
                u_down[k] * west + u_up[k] * east + v_down[k] * south + v_up[k] * north + mixed
            )
        return
    y = twists * x
    for node in range(count):
        k = start + np.uint64(node)
        along_u = u_up[k - n] * x[k - n] + u_down[k + n] * x[k + n] - (u_down[k] + u_up[k]) * x[k]
        along_v = v_up[k - one] * x[k - one] + v_down[k + one] * x[k + one]
        total[k] += along_u + along_v - (v_down[k] + v_up[k]) * x[k]
    for node in range(count):
        k = start + np.uint64(node)
        rising, falling = y[k + n + one] + y[k - n - one], y[k + n - one] + y[k - n + one]
        cross = y[k - n] + y[k + n] + y[k - one] + y[k + one] - 2 * y[k]
        total[k] += twist(lean, rising, falling, cross)


@kernel
def take_step(
    stencil: Floats, width: int, lean: float, values: Floats, change: Floats, is_transposed: bool
) -> None:
    """Going back, `change` comes as the forcing and leaves as what was added to the values.

    Transposed, the values are a density that goes forward, and `change` leaves as its mean over
    the step, which is also the derivative to the forcing.
    """
    size, rows = len(values), len(values) // width
    _factorise(stencil[U_DOWN], stencil[U_UP], stencil[U_PIVOT], (0, width, rows, 1, width))
    down, up, pivots = stencil[V_DOWN], stencil[V_UP], stencil[V_PIVOT]
    for row in range(0, rows, _ROWS_AT_ONCE):
        _factorise(down, up, pivots, (row * width, 1, width, width, min(_ROWS_AT_ONCE, rows - row)))

    if is_transposed:
        for k in range(size):
            change[k] = values[k]
    else:
        add_product(stencil, width, lean, values, change, is_transposed)
    rest = change.copy()
    _solve(stencil, width, change, is_transposed)
    for k in range(size):
        rest[k] = 2 * (rest[k] - change[k])
    add_product(stencil, width, lean, change, rest, is_transposed)
    _solve(stencil, width, rest, is_transposed)
    for k in range(size):
        change[k] += rest[k] / 2
    if is_transposed:
        add_product(stencil, width, lean, change, values, is_transposed)
    else:
        for k in range(size):
            values[k] += change[k]
