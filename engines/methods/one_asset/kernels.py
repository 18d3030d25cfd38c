"""The grid's inner loops: interpolation, and time steps with or without early exercise."""

import math

import numpy as np

from engines.numerics.arrays import Flags, Floats
from engines.numerics.jit import inlined, kernel

# TR-BDF2 (Bank et al., 1985) takes a trapezoidal step over this share of each time step, and
# then a backward difference. It is of second order and damps the payoff's jumps and kinks.
TRAPEZOID_SHARE = 2 - math.sqrt(2)
_EXTRAPOLATION = (math.sqrt(2) - 1) / 2
_MOST_POLICIES = 50


@kernel
def interpolate(nodes: Floats, values: Floats, prices: Floats) -> Floats:
    """Cubic between the increasing `nodes` and linear beyond them; fastest on sorted `prices`."""
    result = np.empty(len(prices))
    last = len(nodes) - 1
    cell = 0
    for k in range(len(prices)):
        price = prices[k]
        while cell > 0 and price < nodes[cell]:
            cell -= 1
        while cell < last - 1 and price > nodes[cell + 1]:
            cell += 1
        if price < nodes[0] or price > nodes[last]:
            first, count = cell, 2
        else:
            first, count = min(max(cell - 1, 0), last - 3), 4
        total = values[cell]
        for i in range(first, first + count):
            above, below = values[i] - values[cell], 1.0
            for j in range(first, first + count):
                if j != i:
                    above *= price / nodes[i] - nodes[j] / nodes[i]
                    below *= 1.0 - nodes[j] / nodes[i]
            total += above / below
        result[k] = total
    return result


@inlined
def _generator(nodes: Floats, vol: float, carry: float) -> tuple[Floats, Floats]:
    """Each node's rates of moving down and up, exact for the price and for its logarithm.

    Where the carry swamps the diffusion a rate would be negative, so only the price is matched.
    """
    down, up = np.zeros(len(nodes)), np.zeros(len(nodes))
    for i in range(1, len(nodes) - 1):
        fall, rise = (nodes[i] - nodes[i - 1]) / nodes[i], (nodes[i + 1] - nodes[i]) / nodes[i]
        fall_bend, rise_bend = -math.log1p(-fall) - fall, rise - math.log1p(rise)
        determinant = fall * rise_bend + rise * fall_bend
        falling = (vol * vol / 2 * rise - carry * rise_bend) / determinant
        down[i] = max(falling, -carry / fall, 0.0)
        up[i] = (carry + down[i] * fall) / rise
    return down, up


@inlined
def _change(values: Floats, down: Floats, up: Floats, i: int) -> float:
    return down[i] * (values[i - 1] - values[i]) + up[i] * (values[i + 1] - values[i])


@inlined
def _solve(
    values: Floats,
    known: Floats,
    floor: Floats,
    stopped: Flags,
    down: Floats,
    up: Floats,
    span: float,
    ratios: Floats,
) -> None:
    """Solve values - span x change = known between the two ends; stopped nodes take the floor."""
    for i in range(1, len(values) - 1):
        if stopped[i]:
            ratios[i], values[i] = 0.0, floor[i]
        else:
            pivot = 1.0 / (1.0 + span * (down[i] + up[i]) - span * down[i] * ratios[i - 1])
            ratios[i] = span * up[i] * pivot
            values[i] = (known[i] + span * down[i] * values[i - 1]) * pivot
    for i in range(len(values) - 2, 0, -1):
        values[i] += ratios[i] * values[i + 1]


@kernel
def march(
    values: Floats,
    nodes: Floats,
    vol: float,
    carry: float,
    times: Floats,
    ends: Floats,
    exercise: Floats,
    watched: int,
) -> Floats:
    """Roll discounted `values` back in place, and return node `watched` at every time.

    `times` fall, two to a step. `ends[k]` holds the first and the last node's values at
    `times[k]`. Exercise then pays `exercise[k, 0]` x node + `exercise[k, 1]`, if it has rows.
    Policy iteration (Howard, 1960) finds the exercise region, whatever its shape.
    """
    count = len(nodes)
    down, up = _generator(nodes, vol, carry)
    known, before, floor, ratios = (
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
    )
    stopped = np.zeros(count, dtype=np.bool_)
    history = np.empty(len(times))
    values[0], values[-1] = ends[0, 0], ends[0, 1]
    history[0] = values[watched]
    span = 0.0
    for k in range(1, len(times)):
        if k % 2:
            span = (times[k - 1] - times[k]) / 2
            for i in range(1, count - 1):
                before[i] = values[i]
                known[i] = values[i] + span * _change(values, down, up, i)
        else:
            for i in range(1, count - 1):
                known[i] = values[i] + _EXTRAPOLATION * (values[i] - before[i])
        values[0], values[-1] = ends[k, 0], ends[k, 1]
        if len(exercise):
            for i in range(count):
                floor[i] = exercise[k, 0] * nodes[i] + exercise[k, 1]
        for _ in range(_MOST_POLICIES):
            _solve(values, known, floor, stopped, down, up, span, ratios)
            settled = True
            for i in range(1, count - 1 if len(exercise) else 0):
                hold = known[i] + span * _change(values, down, up, i) if stopped[i] else values[i]
                # The margin keeps rounding from flipping a node for ever.
                margin = 1e-13 * floor[i]
                stop = floor[i] > 0 and hold < floor[i] + (margin if stopped[i] else -margin)
                settled &= stop == stopped[i]
                stopped[i] = stop
            if settled:
                break
        history[k] = values[watched]
    return history
