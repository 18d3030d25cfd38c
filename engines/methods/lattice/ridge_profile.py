"""What one step does to a kink of size 1, against the distance y from it, in spacings.

The step Z rounds |y| / 2 off by (E|y + Z| - |y|) / 2. That is found for the lattice's own moves,
since a normal law in their place would leave an error of the order of the spacing.
"""

import math
from typing import NamedTuple

import numpy as np

from engines.methods.lattice.moves import LineMoves
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, constant, kernel

_PER_SPACING, _MIDDLE = 16, 72  # entries of a table
_FAINT = 1e-3  # of the rounding on the ridge: where the band about it ends
_MOST_TILT = 0.25


class RidgeStep(NamedTuple):
    """A step of the plan, with the `entry_variance` that it made in entering a grid.

    Its proceeds are paid a share `early` of the step before their time.
    """

    moves: LineMoves
    number: int
    entry_variance: float
    early: float


class RidgeProfile(NamedTuple):
    """`dip` is how far the rounded kink, followed along its slope, misses the ridge.

    Beyond the `band` nothing is rounded. `variance` is the step's across the ridge, and `tilt` the
    drift of y over that.
    """

    rounding: Floats
    dip: Floats
    band: float
    variance: float
    tilt: float


@kernel
def ridge_profile(step: RidgeStep, normal: Floats, drift: float) -> RidgeProfile:
    rounding, dip = np.zeros(2 * _MIDDLE + 1), np.zeros(2 * _MIDDLE + 1)
    for line in range(len(step.moves.lines)):
        across = along_line(step, line, normal)
        for k in range(1, 3):
            chance = _chance(step, line, k)
            if chance != 0:
                for entry in range(len(dip)):
                    y = (entry - _MIDDLE) / _PER_SPACING
                    for side in range(-k, k + 1, 2 * k):
                        moved = _rounded(rounding, y + side * across, 0.0)
                        dip[entry] += chance * (moved - abs(y) / 2 - rounding[entry])
        for entry in range(len(dip)):
            rounding[entry] += dip[entry]
            dip[entry] = 0.0
    variance = max(variance_along(step, normal), 1e-300)
    tilt, band = min(max(drift / variance, -_MOST_TILT), _MOST_TILT), 0.0
    for entry in range(len(dip)):
        y, slope = (entry - _MIDDLE) / _PER_SPACING, 0.0
        for part in normal:
            slope += part * (
                _rounded(rounding, y + part, tilt) - _rounded(rounding, y - part, tilt)
            )
        dip[entry] = _rounded(rounding, y, tilt) - y * (1 + tilt * y) * slope / 2
        if abs(rounding[entry]) > _FAINT * rounding[_MIDDLE]:
            band = y
    for entry in range(len(dip)):
        rounding[entry] *= 1 - tilt * (entry - _MIDDLE) / _PER_SPACING
        dip[entry] = max(dip[entry], abs(rounding[entry]))
    return RidgeProfile(rounding, dip, band, variance, tilt)


@borrowing
def variance_along(step: RidgeStep, direction: Floats) -> float:
    total = 0.0
    for line in range(len(step.moves.lines)):
        variance = 2 * _chance(step, line, constant(1)) + 8 * _chance(step, line, constant(2))
        total += variance * along_line(step, line, direction) ** 2
    return total


@borrowing
def along_line(step: RidgeStep, line: int, direction: Floats) -> float:
    total = 0.0
    for axis in range(len(direction)):
        total += step.moves.lines[line, axis] * direction[axis]
    return total


@borrowing
def read_profile(table: Floats, y: float) -> tuple[float, float]:
    """The value, and its slope."""
    place = min(max(y * _PER_SPACING + _MIDDLE, 0.0), 2 * _MIDDLE - 0.5)
    entry = math.floor(place)
    rise = table[np.uint64(entry + 1)] - table[np.uint64(entry)]
    return table[np.uint64(entry)] + (place - entry) * rise, _PER_SPACING * rise


@borrowing
def _chance(step: RidgeStep, line: int, nodes: int) -> float:
    """Of moving so many nodes up a line. An American's steps move two at most."""
    start, end = step.moves.spans[step.number, line, 0], step.moves.spans[step.number, line, 1]
    is_entry = nodes == 1 and line < step.moves.lines.shape[1]
    own = step.moves.probabilities[start + nodes] if start + nodes < end else 0.0
    return float(own + is_entry * step.entry_variance / 2)


@borrowing
def _rounded(rounding: Floats, y: float, tilt: float) -> float:
    """Where y drifts, the kink that solves the pricing equation on both sides is tilted."""
    return (1 - tilt * y) * (abs(y) / 2 + read_profile(rounding, y)[0])
