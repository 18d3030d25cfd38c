"""Exercise on ridges that cross the grid: where the two worst legs of a call meet, at any moment.

The value has a kink there, V = smooth - J |y| / 2 at a distance y from the ridge. A step rounds it
off by J psi(y), where psi(y) = (E|y + Z| - |y|) / 2 for the step Z. Exercise within the step puts
that back. J is the kink that makes the held value, followed along its slope to the ridge, equal to
the proceeds there. See docs/soft-exercise.md.

Distances are in spacings.
"""

import math

import numpy as np
from numpy.typing import NDArray

from engines.methods.lattice.ball import EARLIER, Ball, middle, neighbour
from engines.methods.lattice.payout import NEXT, NOW, Payout
from engines.methods.lattice.ridge_profile import (
    RidgeProfile,
    RidgeStep,
    read_profile,
    ridge_profile,
    variance_along,
)
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, kernel

# A row for each node that gained. SHARE is the gain's derivative in the proceeds on the ridge, and
# SLOPE that in the DISTANCE.
Gains = NDArray[np.float32]
ROW, COLUMN, FIRST, SECOND, DISTANCE, SHARE, SLOPE, GAIN = range(8)


@kernel
def exercise_on_ridges(
    ball: Ball, payout: Payout, loadings: Floats, step: RidgeStep, values: Floats
) -> Gains:
    """Raise the held values."""
    gains, count, normal = np.empty((256, 8), np.float32), 0, np.empty(loadings.shape[1])
    for first in range(payout.legs):
        for second in range(first):
            width = _set_normal(loadings, first, second, normal) * payout.spacing
            if width == 0:
                continue
            centres = payout.centres
            centre = math.log(centres[NOW, second] / centres[NOW, first]) / width
            convexity = variance_along(step, loadings[second]) - variance_along(
                step, loadings[first]
            )
            later = math.log(centres[NEXT, second] / centres[NEXT, first])
            drift = (later - convexity * payout.spacing**2 / 2) / width - centre
            profile = ridge_profile(step, normal, drift)
            ridge, band = (loadings, normal, width, step.early, profile), profile.band
            for row in range(len(ball.places)):
                half, y = ball.halves[EARLIER, row], centre
                for axis in range(len(ball.strides)):
                    y += normal[axis] * ball.coordinates[row, axis]
                if half == 0 or abs(y) > band + half * abs(normal[-1]):
                    continue
                if count + 2 * half > len(gains):
                    gains = grown(gains, count + 2 * half)
                for k in range(-half, half):
                    distance = y + normal[-1] * k
                    if abs(distance) < band and _are_worst(payout, row, k, first, second):
                        gain = gains[count]
                        gain[ROW], gain[COLUMN], gain[DISTANCE] = row, k, distance
                        gain[FIRST], gain[SECOND] = first, second
                        count += _gains(ball, payout, ridge, values, gain)
    for gain in gains[:count]:
        values[middle(ball, int(gain[ROW])) + int(gain[COLUMN])] += gain[GAIN]
    return gains[:count]


@kernel
def collect_on_ridges(
    ball: Ball, payout: Payout, loadings: Floats, gains: Gains, mass: Floats, paid: Floats
) -> None:
    """The transpose of `exercise_on_ridges`. Payments go to a ledger's `paid`."""
    last, normal, present = len(ball.strides), np.empty(loadings.shape[1]), np.empty(len(gains))
    for index in range(len(gains)):
        present[index] = mass[middle(ball, int(gains[index, ROW])) + int(gains[index, COLUMN])]
    for index in range(len(gains)):
        gain = gains[index]
        row, k, first, second = (
            int(gain[ROW]),
            int(gain[COLUMN]),
            int(gain[FIRST]),
            int(gain[SECOND]),
        )
        width = _set_normal(loadings, first, second, normal) * payout.spacing
        taken, y = present[index] * gain[SHARE], gain[DISTANCE]
        mass[middle(ball, row) + k] -= taken
        for axis in range(last + 1):
            mass[_beside(ball, row, axis, 1) + k] += taken * y * normal[axis] / 2
            mass[_beside(ball, row, axis, -1) + k] -= taken * y * normal[axis] / 2
        for term in range(payout.terms):
            amount = _counted(payout, row, k, term, first, second)
            value = taken * amount * (1 - y * _along(loadings, term, normal) * payout.spacing)
            # Each of the two legs also moves the ridge.
            value += ((term == second) - (term == first)) * present[index] * gain[SLOPE] / width
            paid[NOW, term, 0] += value
            for axis in range(last + 1):
                node = k if axis == last else ball.coordinates[row, axis]
                paid[NOW, term, 1 + axis] += value * (node - y * normal[axis]) * payout.spacing


@kernel
def grown(gains: Gains, rows: int) -> Gains:
    """With room for so many rows, and more."""
    larger = np.empty((2 * rows, 8), np.float32)
    copy_gains(gains, larger)
    return larger


@borrowing
def copy_gains(source: Gains, target: Gains) -> None:
    for row in range(len(source)):
        for field in range(8):
            target[row, field] = source[row, field]


@borrowing
def _gains(
    ball: Ball,
    payout: Payout,
    ridge: tuple[Floats, Floats, float, float, RidgeProfile],
    values: Floats,
    gain: Gains,
) -> bool:
    """Whether this node gains, and then the rest of its row of `Gains`."""
    (loadings, normal, width, early, profile), y = ridge, float(gain[DISTANCE])
    row, k, first, second = int(gain[ROW]), int(gain[COLUMN]), int(gain[FIRST]), int(gain[SECOND])
    lead, slope, loss = -values[middle(ball, row) + k], 0.0, 0.0  # of the proceeds, less their kink
    for axis in range(len(normal)):
        rise = values[_beside(ball, row, axis, 1) + k] - values[_beside(ball, row, axis, -1) + k]
        slope -= normal[axis] * rise / 2
    for term in range(payout.terms):
        amount = _counted(payout, row, k, term, first, second)
        lead += amount
        slope += amount * _along(loadings, term, normal) * payout.spacing
        loss += amount * (1 - payout.centres[NEXT, term] / payout.centres[NOW, term])
    # The pricing equation gives the lead's curvature, from its slope and the loss.
    lead -= y * (1 + profile.tilt * y) * slope + loss * (y * y / profile.variance + early)
    if lead <= 0:
        return False
    psi, psi_slope = read_profile(profile.rounding, y)
    dip, dip_slope = read_profile(profile.dip, y)
    # Twice the proceeds' own kink, which leaves room for the rounding of other ridges nearby.
    most = abs(_term(payout, row, k, first) + _term(payout, row, k, second)) * width
    if lead >= most * dip:
        gain[SHARE], gain[SLOPE], gain[GAIN] = 0.0, most * psi_slope, most * psi
    else:
        share, kink = psi / dip, lead / dip
        gain[SHARE], gain[GAIN] = share, kink * psi
        gain[SLOPE] = kink * (psi_slope - share * dip_slope) - share * slope
    return True


@borrowing
def _set_normal(loadings: Floats, first: int, second: int, normal: Floats) -> float:
    """Returns the length that it had."""
    square = 0.0
    for axis in range(len(normal)):
        normal[axis] = loadings[second, axis] - loadings[first, axis]
        square += normal[axis] ** 2
    for axis in range(len(normal)):
        normal[axis] /= math.sqrt(square) + 1e-300
    return math.sqrt(square)


@borrowing
def _along(loadings: Floats, term: int, normal: Floats) -> float:
    total = 0.0
    for axis in range(len(normal)):
        total += loadings[term, axis] * normal[axis]
    return total


@borrowing
def _beside(ball: Ball, row: int, axis: int, distance: int) -> int:
    return neighbour(
        ball, row, (0, 1) if axis == len(ball.strides) else (ball.strides[axis], 0), distance
    )


@borrowing
def _term(payout: Payout, row: int, k: int, term: int) -> float:
    """A leg's sign is turned, so that the worst is the largest."""
    column = np.uint64((payout.columns.shape[1] >> 1) + k)
    return float(payout.centres[NOW, term] * payout.rows[row, term] * payout.columns[term, column])


@borrowing
def _counted(payout: Payout, row: int, k: int, term: int, first: int, second: int) -> float:
    """The term's part in the proceeds on the ridge, where each of the two legs counts half."""
    weight = 1.0 if term >= payout.legs else -0.5 * ((term == first) | (term == second))
    return weight * _term(payout, row, k, term)


@borrowing
def _are_worst(payout: Payout, row: int, k: int, first: int, second: int) -> bool:
    better = min(_term(payout, row, k, first), _term(payout, row, k, second))
    rank = 0
    for leg in range(payout.legs):
        rank += _term(payout, row, k, leg) > better
    return rank <= 1
