"""One factor's paths, and the transposed pass that gives their derivatives.

A path is the change since today in a log price, or in a normal asset's price. Steps are exact
unless the volatility is local; then they are Milstein's, and keep the forward to second order.
"""

import math
from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, kernel

# A step's `moves`. Its carry loses QUANTO times the deviation. A dividend takes FRACTION of the
# price, and CASH times today's. The rest serve a bridge: an exchange rate's part in its variance,
# and PACE, which is 1 over the root of its years.
CARRY, QUANTO, FRACTION, CASH, FX_VARIANCE, FX_LINK, PACE = range(7)
MOVES = 7
_WIPED_OUT = 1e-100
_ONE, _TWO = np.uint64(1), np.uint64(2)


class Course(NamedTuple):
    """What a factor does in each step (rows).

    `deviations` has one column, or under local volatility the nodes of a quadratic B-spline, whose
    first node and nodes per unit are in `axes`. `convexity` is 1/2, or 0 for a normal asset.
    """

    moves: Floats
    deviations: Floats
    axes: Floats
    convexity: float


@borrowing
def locate(nodes: Floats, origin: float, density: float, x: float) -> tuple[int, float, float]:
    """The first of three nodes, the place among them from 0 to 1, and its rate of change in x."""
    place = (x - origin) * density - 0.5
    held = min(place, len(nodes) - 2.000001) if place > 0 else 0.0
    cell = int(held)
    return cell, held - cell, density if held == place else 0.0


@borrowing
def read(nodes: Floats, cell: int, share: float, rate: float) -> tuple[float, float, float]:
    """The spline, with its first and second derivatives."""
    low, middle, high = (
        nodes[np.uint64(cell)],
        nodes[np.uint64(cell + 1)],
        nodes[np.uint64(cell + 2)],
    )
    rise, bend = middle - low, high - 2 * middle + low
    value = (low + middle) / 2 + share * (rise + share * bend / 2)
    return value, (rise + share * bend) * rate, bend * rate * rate


@borrowing
def read_along(course: Course, step: int, xs: Floats, scratch: Floats, cells: Ints) -> None:
    """Leaves the spline and its slope in the first two of four rows of `scratch`.

    The look-ups have a loop of their own, so that the compiler vectorises the others.
    """
    nodes, origin, density = course.deviations[step], course.axes[step, 0], course.axes[step, 1]
    lows, middles, highs, places = scratch[0], scratch[1], scratch[2], scratch[3]
    last = len(nodes) - 2.000001
    for p in range(len(xs)):
        place = (xs[p] - origin) * density - 0.5
        places[p] = min(place, last) if place > 0 else 0.0
        cells[p] = np.int32(places[p])
    for p in range(len(xs)):
        cell = np.uint64(cells[p])
        lows[p], middles[p], highs[p] = nodes[cell], nodes[cell + _ONE], nodes[cell + _TWO]
    for p in range(len(xs)):
        share, rise = places[p] - np.floor(places[p]), middles[p] - lows[p]
        bend, is_inside = highs[p] - middles[p] - rise, (places[p] > 0) & (places[p] < last)
        lows[p] += rise / 2 + share * (rise + share * bend / 2)
        middles[p] = (rise + share * bend) * density * is_inside


@borrowing
def spread(to_nodes: Floats, cell: int, share: float, to_value: float, to_rise: float) -> None:
    """The transpose of `read`; `to_rise` is the derivative to the slope per node."""
    low = (1 - share) * (to_value * (1 - share) / 2 - to_rise)
    high = share * (to_value * share / 2 + to_rise)
    to_nodes[np.uint64(cell)] += low
    to_nodes[np.uint64(cell + 1)] += to_value - low - high
    to_nodes[np.uint64(cell + 2)] += high


@kernel
def walk(course: Course, shocks: Floats) -> Floats:
    """`shocks` are standard normals by step and path. The answer has a first row for today."""
    moves, deviations, _, convexity = course
    steps, count = shocks.shape
    paths, scratch = np.empty((steps + 1, count)), np.empty((4, count))
    cells = np.empty(count, np.int64)
    paths[0] = 0.0
    for step in range(steps):
        here, there, draws, nodes = paths[step], paths[step + 1], shocks[step], deviations[step]
        carry, quanto = moves[step, CARRY], moves[step, QUANTO]
        kept, cash = 1 - moves[step, FRACTION], moves[step, CASH]
        if kept != 1 or cash:
            for p in range(count):
                there[p] = math.log(max(kept * math.exp(here[p]) - cash, _WIPED_OUT))
        elif len(nodes) == 1:
            deviation = nodes[0]
            for p in range(count):
                there[p] = here[p] + carry + deviation * (draws[p] - convexity * deviation)
        else:
            read_along(course, step, here, scratch, cells)
            for p in range(count):
                deviation, slope = scratch[0, p], scratch[1, p]
                # The divisor tames the skew where a smile is too rough for the step.
                skew, z = deviation * slope / (2 + 2 * slope * slope), draws[p]
                move = deviation * (z - quanto - deviation / 2)
                there[p] = here[p] + carry + move + skew * (z * z - 1 - deviation**2 - skew)
    return paths


@kernel
def walk_back(
    course: Course, shocks: Floats, paths: Floats, to_paths: Floats, to_course: Course
) -> Floats:
    """From a value's derivatives `to_paths` to those to the shocks; adds those `to_course`."""
    moves, deviations, axes, convexity = course
    steps, count = shocks.shape
    to_shocks, later = np.zeros((steps, count)), np.zeros(count)
    for step in range(steps - 1, -1, -1):
        here, draws, nodes = paths[step], shocks[step], deviations[step]
        to_moves, to_nodes = to_course.moves[step], to_course.deviations[step]
        kept, cash, quanto = 1 - moves[step, FRACTION], moves[step, CASH], moves[step, QUANTO]
        total = to_quanto = 0.0
        for p in range(count):
            later[p] += to_paths[step + 1, p]
            total += later[p]
        if kept != 1 or cash:
            for p in range(count):
                before = math.exp(here[p])
                after = kept * before - cash
                to_after = later[p] / after if after > _WIPED_OUT else 0.0
                to_moves[CASH] -= to_after
                later[p] = to_after * kept * before
            continue
        to_moves[CARRY] += total
        if len(nodes) == 1:
            deviation, along = nodes[0], 0.0
            for p in range(count):
                to_shocks[step, p] = later[p] * deviation
                along += later[p] * draws[p]
            to_nodes[0] += along - 2 * convexity * deviation * total
            continue
        for p in range(count):
            cell, share, rate = locate(nodes, axes[step, 0], axes[step, 1], here[p])
            deviation, slope, bend = read(nodes, cell, share, rate)
            taming, z = 1 / (1 + slope * slope), draws[p]
            skew = deviation * slope * taming / 2
            to_skew = later[p] * (z * z - 1 - deviation**2 - 2 * skew)
            to_deviation = later[p] * (z - quanto - deviation * (1 + 2 * skew))
            to_deviation += to_skew * slope * taming / 2
            to_slope = to_skew * deviation * taming * (taming - 0.5)
            to_shocks[step, p] = later[p] * (deviation + 2 * skew * z)
            to_quanto -= later[p] * deviation
            spread(to_nodes, cell, share, to_deviation, to_slope * rate)
            later[p] += to_deviation * slope + to_slope * bend
        to_moves[QUANTO] += to_quanto
    return to_shocks
