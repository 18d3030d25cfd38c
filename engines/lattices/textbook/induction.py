"""Backward induction for every textbook tree.

The nodes of one date fill a cube, stored flat with the last axis contiguous, and work goes row by
row along that axis. One array holds, from the outside in:

- layers: the option and, after it, a knock-in that is still waiting for its barrier;
- channels: the value, then any differences of the value across nodes, summed over the option's
  remaining life (see `engines.core.exposure`);
- sheets: the cube and, for a tree that can stay, a second one on the centres of its cells.
"""

from typing import NamedTuple

import numpy as np

from engines.core.arrays import Floats, Ints
from engines.core.jit import inlined, kernel

SUM, BEST, WORST, LOG_SUM, DIGITAL = range(5)
HOLD, MAY_EXERCISE, MUST_EXERCISE = range(3)
GROUP = 4  # terms added in one pass over a row

_NEGLIGIBLE = 1e-280  # smaller values would decay into subnormal numbers, which are slow


class Grid(NamedTuple):
    """Sizes and offsets count array entries. Branches come in whole groups, padded with zeros."""

    strides: Ints
    sheets: int
    sheet_size: int
    channel_size: int
    layer_size: int
    root_width: int
    reach: int
    branch_offsets: Ints  # those of the first sheet, then those of the second
    probabilities: Floats
    difference_offsets: Ints  # one group per channel after the first
    difference_weights: Floats
    discounts: Floats  # by step


class Rules(NamedTuple):
    """The payoff, the barrier and the prices at the nodes.

    A price is its entry in `centres` times one entry of `ladders` per axis; under LOG_SUM both hold
    logarithms. A ladder is as long as the widest axis, and has a twin half a node higher.
    """

    kind: int
    sign: float
    strike: float  # a digital's cash
    weights: Floats  # a digital's directions
    strikes: Floats
    pays_asset: bool
    centres: Floats  # by step and asset
    ladders: Floats  # by asset, axis, twin and position
    barrier: float
    barrier_side: float  # -1 for down, +1 for up, 0 for none
    knocks_in: bool
    rebate: float


@kernel
def roll_back(
    buffers: Floats, grid: Grid, rules: Rules, exercise: Ints, start: int, stop: int
) -> None:
    """From the values at step `start` to those at `stop`; step k is kept in `buffers[k % 2]`."""
    for step in range(start - 1, stop - 1, -1):
        values = buffers[step % 2]
        _expect(values, buffers[1 - step % 2], grid, step)
        if len(grid.difference_offsets):
            _add_differences(values, grid, step)
        if exercise[step] != HOLD or rules.barrier_side:
            settle(values, grid, rules, step, exercise[step])


@kernel
def settle(values: Floats, grid: Grid, rules: Rules, step: int, exercise: int) -> None:
    """Exercise where that is allowed and pays, then apply the barrier."""
    if exercise != HOLD:
        _exercise(values, grid, rules, step, exercise == MUST_EXERCISE)
    if not rules.barrier_side:
        return
    width = _width(grid, step, 0)
    first, twin = divmod(rules.ladders.shape[3] - width, 2)
    for inward in range(width):
        node = inward if rules.barrier_side < 0 else width - 1 - inward
        price = rules.centres[step, 0] * rules.ladders[0, 0, twin, first + node]
        if rules.barrier_side * (price - rules.barrier) < 0:
            break
        for entry in range(node, grid.layer_size, grid.channel_size):
            if rules.knocks_in:
                values[grid.layer_size + entry] = values[entry]
            else:
                values[entry] = rules.rebate if entry == node else 0.0


@kernel
def _expect(values: Floats, later: Floats, grid: Grid, step: int) -> None:
    """The discounted expectation of every channel."""
    offsets, weights = grid.branch_offsets, grid.probabilities * grid.discounts[step]
    branches = len(offsets) // grid.sheets
    for channel in range(0, len(values), grid.channel_size):
        for sheet in range(grid.sheets):
            width, first = _width(grid, step, sheet), sheet * branches
            for row in range(width ** (len(grid.strides) - 1)):
                start = channel + sheet * grid.sheet_size + _row_start(grid.strides, width, row)
                for k in range(first, first + branches, GROUP):
                    _add_group(values, start, later, start, width, offsets, weights, k, k > first)


@kernel
def _add_differences(values: Floats, grid: Grid, step: int) -> None:
    """Add this step's share to each later channel, on the nodes that have all their neighbours."""
    offsets, weights = grid.difference_offsets, grid.difference_weights
    for layer in range(0, len(values), grid.layer_size):
        for sheet in range(grid.sheets):
            width = _width(grid, step, sheet) - 2
            corner = layer + sheet * grid.sheet_size + grid.strides.sum()
            for row in range(width ** (len(grid.strides) - 1)):
                start = corner + _row_start(grid.strides, width, row)
                target = start
                for k in range(0, len(offsets), GROUP):
                    target += grid.channel_size
                    _add_group(values, target, values, start, width, offsets, weights, k, True)


@kernel
def _exercise(values: Floats, grid: Grid, rules: Rules, step: int, forced: bool) -> None:
    payoffs = np.empty(_width(grid, step, 0))
    for sheet in range(grid.sheets):
        width = _width(grid, step, sheet)
        for row in range(width ** (len(grid.strides) - 1)):
            _row_payoffs(payoffs, rules, step, width, row)
            start = sheet * grid.sheet_size + _row_start(grid.strides, width, row)
            # The value comes last, because the other channels' test reads it.
            for target in range(
                start + grid.layer_size - grid.channel_size, -1, -grid.channel_size
            ):
                share = 1.0 if target == start else 0.0
                for node in range(width):
                    payoff, entry = payoffs[node], np.uint64(target + node)
                    stops = (payoff != 0) & (forced | (payoff > values[np.uint64(start + node)]))
                    values[entry] = share * payoff if stops else values[entry]


@inlined
def _row_payoffs(payoffs: Floats, rules: Rules, step: int, width: int, row: int) -> None:
    kind, ladders = rules.kind, rules.ladders
    first, twin = divmod(ladders.shape[3] - width, 2)
    last_axis = ladders.shape[1] - 1
    initial = np.inf if kind == WORST else rules.strike if kind == DIGITAL else 0.0
    for node in range(width):
        payoffs[node] = initial
    for asset in range(len(ladders)):
        base, rest, weight = rules.centres[step, asset], row, rules.weights[asset]
        for axis in range(last_axis):
            rest, position = divmod(rest, width)
            rung = ladders[asset, axis, twin, first + position]
            base = base + rung if kind == LOG_SUM else base * rung
        strike, is_paid = rules.strikes[asset], rules.pays_asset and asset == 0
        for node in range(width):
            rung, so_far = ladders[asset, last_axis, twin, np.uint64(first + node)], payoffs[node]
            price = base * rung
            if kind == SUM:
                payoffs[node] = so_far + weight * price
            elif kind == BEST:
                payoffs[node] = price if price > so_far else so_far
            elif kind == WORST:
                payoffs[node] = price if price < so_far else so_far
            elif kind == LOG_SUM:
                payoffs[node] = so_far + weight * (base + rung)
            else:
                paid = price if is_paid else so_far
                payoffs[node] = paid if weight * (price - strike) >= 0 else 0.0
    if kind != DIGITAL:
        for node in range(width):
            gain = rules.sign * (payoffs[node] - rules.strike)
            payoffs[node] = 0.0 if gain < 0 else gain


@inlined
def _add_group(
    values: Floats,
    target: int,
    source: Floats,
    start: int,
    width: int,
    offsets: Ints,
    weights: Floats,
    first: int,
    accumulate: bool,
) -> None:
    """One row of `values` takes four weighted, shifted rows of `source`."""
    a, b = start + offsets[first], start + offsets[first + 1]
    c, d = start + offsets[first + 2], start + offsets[first + 3]
    wa, wb, wc, wd = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
    # Unsigned indices spare the check for negative ones, which would stop vectorisation.
    for node in range(width):
        total = wa * source[np.uint64(a + node)] + wb * source[np.uint64(b + node)]
        total += wc * source[np.uint64(c + node)] + wd * source[np.uint64(d + node)]
        if accumulate:
            total += values[np.uint64(target + node)]
        values[np.uint64(target + node)] = 0.0 if abs(total) < _NEGLIGIBLE else total


@inlined
def _width(grid: Grid, step: int, sheet: int) -> int:
    return grid.root_width + step * grid.reach - sheet


@inlined
def _row_start(strides: Ints, width: int, row: int) -> int:
    start = 0
    for axis in range(len(strides) - 1):
        row, position = divmod(row, width)
        start += position * strides[axis]
    return start
