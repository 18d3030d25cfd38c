"""Each path's chance of missing one level, and its derivatives.

Within a step a path is a Brownian bridge, which misses a level that lies a and b deviations from
its ends with probability 1 - exp(-2ab). Where that stands for dense dates, the level recedes by
the correction of Broadie, Glasserman and Kou (1997).
"""

import math
from typing import NamedTuple

import numpy as np

from engines.methods.monte_carlo import blur
from engines.methods.monte_carlo.walk import (
    FX_LINK,
    FX_VARIANCE,
    PACE,
    Course,
    locate,
    read,
    read_along,
    spread,
)
from engines.numerics.arrays import Flags, Floats
from engines.numerics.jit import borrowing, kernel

_FAR = 20.0  # 2ab beyond which a hit is ignored
_LEAST_VARIANCE = 1e-40
_jump, _spike = borrowing(blur.jump), borrowing(blur.spike)


class Guard(NamedTuple):
    """A `level`, as a change since today, that lies below (`side` 1) or above (-1).

    It recedes by `give` times the volatility in the steps that are `bridged`. At the end of those
    that are `watched`, it is blurred by their `widths`.
    """

    level: float
    side: float
    give: float
    bridged: Flags
    watched: Flags
    widths: Floats


@borrowing
def _decay(x: float) -> float:
    """exp(-x) to seven digits within `_FAR`, in a form that the compiler can vectorise."""
    y = max(min(x, _FAR), -_FAR) / -64
    power = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y / 720)))))
    for _ in range(6):
        power *= power
    return power


@borrowing
def _misses(start: float, end: float, is_first: bool) -> float:
    """The first step's formula also holds, as a continuation, for a spot bumped past the level."""
    chance = 1 - _decay(2 * start * end)
    return chance if (end > 0) & ((start > 0) | is_first) else 0.0


@borrowing
def _per_deviation(deviation: float, moves: Floats) -> float:
    variance = deviation * (deviation + moves[FX_LINK]) + moves[FX_VARIANCE]
    return 1 / math.sqrt(max(variance, _LEAST_VARIANCE))


@borrowing
def _halfway(own_ends: float, seen_ends: float, level: float) -> float:
    """Between a bridge's middle and the level, from the sums of its ends."""
    return (own_ends + level) / 2 - seen_ends / 4


@kernel
def survive(guard: Guard, course: Course, seen: Floats, own: Floats, alive: Floats) -> None:
    """Multiplies `alive` by the chances: at expiry, or after each step if it has a row for each.

    `seen` are the paths that the contract sees, and `own` those that set the local volatility,
    which is read halfway between a bridge and the level.
    """
    level, side, give, bridged, watched, widths = guard
    steps, count = len(bridged), seen.shape[1]
    chances, units = np.ones(count), np.empty(count)
    scratch, cells = np.empty((4, count)), np.empty(count, np.int64)
    for step in range(steps):
        here, there = seen[step], seen[step + 1]
        if bridged[step]:
            nodes, moves = course.deviations[step], course.moves[step]
            slack = give * moves[PACE]
            if len(nodes) == 1:
                units[:] = side * _per_deviation(nodes[0], moves)
            else:
                for p in range(count):
                    units[p] = _halfway(own[step, p] + own[step + 1, p], here[p] + there[p], level)
                read_along(course, step, units, scratch, cells)
                for p in range(count):
                    units[p] = side * _per_deviation(scratch[0, p], moves)
            for p in range(count):
                start, end = (here[p] - level) * units[p], (there[p] - level) * units[p]
                chances[p] *= _misses(start + slack, end + slack, step == 0)
        if watched[step] and widths[step]:
            unit = side / widths[step]
            for p in range(count):
                chances[p] *= _jump(min(max((there[p] - level) * unit, -1.0), 1.0))
        elif watched[step]:
            for p in range(count):
                chances[p] *= side * (there[p] - level) > 0
        if step + len(alive) >= steps:
            marked = alive[step + len(alive) - steps]
            for p in range(count):
                marked[p] *= chances[p]


@kernel
def survive_back(
    guard: Guard,
    course: Course,
    paths: tuple[Floats, Floats],
    stakes: Floats,
    to_paths: tuple[Floats, Floats],
    to_course: Course,
) -> None:
    """Adds derivatives `to_paths` (seen, then own) and `to_course`.

    `stakes` are the parts of the value that are in proportion to surviving each step, or all.
    """
    level, side, give, bridged, watched, widths = guard
    (seen, own), (to_seen, to_own) = paths, to_paths
    steps, count = len(bridged), seen.shape[1]
    for step in range(steps):
        here, there, stake = seen[step], seen[step + 1], stakes[min(step, len(stakes) - 1)]
        nodes, moves = course.deviations[step], course.moves[step]
        slack = give * moves[PACE]
        to_nodes, to_moves = to_course.deviations[step], to_course.moves[step]
        for p in range(count if watched[step] and widths[step] else 0):
            u = side * (there[p] - level) / widths[step]
            if abs(u) < 1 and stake[p] and _jump(u):
                to_seen[step + 1, p] += stake[p] * _spike(u) / _jump(u) * side / widths[step]
        for p in range(count if bridged[step] else 0):
            if not stake[p]:
                continue
            deviation, slope, cell, share = nodes[0], 0.0, 0, 0.0
            if len(nodes) > 1:
                x = _halfway(own[step, p] + own[step + 1, p], here[p] + there[p], level)
                cell, share, rate = locate(nodes, course.axes[step, 0], course.axes[step, 1], x)
                deviation, slope, _ = read(nodes, cell, share, rate)
            unit = side * _per_deviation(deviation, moves)
            start, end = (here[p] - level) * unit + slack, (there[p] - level) * unit + slack
            chance = _misses(start, end, step == 0) if 2 * start * end < _FAR else 0.0
            if not chance:
                continue
            pull = 2 * stake[p] * (1 - chance) / chance
            to_variance = -pull * (end * (start - slack) + start * (end - slack)) * unit * unit / 2
            to_deviation = to_variance * (2 * deviation + moves[FX_LINK])
            to_moves[PACE] += pull * (start + end) * give
            to_moves[FX_VARIANCE] += to_variance
            to_moves[FX_LINK] += to_variance * deviation
            to_x = to_deviation * slope
            to_seen[step, p] += pull * end * unit - to_x / 4
            to_seen[step + 1, p] += pull * start * unit - to_x / 4
            if len(nodes) == 1:
                to_nodes[0] += to_deviation
            else:
                spread(to_nodes, cell, share, to_deviation, 0.0)
                to_own[step, p] += to_x / 2
                to_own[step + 1, p] += to_x / 2
