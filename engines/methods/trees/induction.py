"""Backward induction for every textbook tree.

The nodes of one date fill a cube, stored flat with the last axis contiguous, and work goes row by
row along that axis. One array holds, from the outside in:

- layers: the option and, after it, a knock-in that is still waiting for its barrier;
- channels: the value, then any differences of the value across nodes, summed over the option's
  remaining life (see `engines.risk.exposure`);
- sheets: the cube and, for a tree that can stay, a second one on the centres of its cells.
"""

from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import inlined, kernel

SUM, BEST, WORST, LOG_SUM, DIGITAL = range(5)
HOLD, MAY_EXERCISE, MUST_EXERCISE = range(3)
GROUP = 4  # terms added in one pass over a row

_NEGLIGIBLE = 1e-280  # smaller values would decay into subnormal numbers, which are slow


class Storage(NamedTuple):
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
    buffers: Floats, storage: Storage, rules: Rules, rights: Ints, start: int, stop: int
) -> None:
    """From the values of holding on at step `start` to the option's values at `stop`.

    Step k is kept in `buffers[k % 2]`, and `rights[k]` says whether the holder may exercise there.
    """
    for step in range(start, stop - 1, -1):
        values = buffers[step % 2]
        if step < start:
            _expect(values, buffers[1 - step % 2], storage, step)
        if rights[step] != HOLD:
            _exercise(values, storage, rules, step, rights[step] == MUST_EXERCISE)
        if rules.barrier_side:
            _knock(values, storage, rules, step)


@inlined
def _knock(values: Floats, storage: Storage, rules: Rules, step: int) -> None:
    width = _width(storage, step, 0)
    first, twin = divmod(rules.ladders.shape[3] - width, 2)
    for inward in range(width):
        node = inward if rules.barrier_side < 0 else width - 1 - inward
        price = rules.centres[step, 0] * rules.ladders[0, 0, twin, first + node]
        if rules.barrier_side * (price - rules.barrier) < 0:
            break
        for entry in range(node, storage.layer_size, storage.channel_size):
            if rules.knocks_in:
                values[storage.layer_size + entry] = values[entry]
            else:
                values[entry] = rules.rebate if entry == node else 0.0


@inlined
def _expect(values: Floats, later: Floats, storage: Storage, step: int) -> None:
    """The discounted expectation of every channel, and this step's share of the differences."""
    discount, branches = storage.discounts[step], len(storage.branch_offsets) // storage.sheets
    for sheet in range(storage.sheets):
        width, corner = _width(storage, step, sheet), sheet * storage.sheet_size
        offsets = storage.branch_offsets[sheet * branches : (sheet + 1) * branches]
        stencil = offsets, storage.probabilities, discount
        for channel in range(corner, len(values), storage.channel_size):
            _weigh(values, later, (channel, channel), (storage.strides, width), stencil, 0.0)
        for stride in storage.strides:  # only the inner nodes have all their neighbours
            corner += stride
        for layer in range(corner, len(values), storage.layer_size):
            for k in range(len(storage.difference_offsets)):
                starts = layer + (k + 1) * storage.channel_size, layer
                stencil = storage.difference_offsets[k], storage.difference_weights[k], 1.0
                _weigh(values, values, starts, (storage.strides, width - 2), stencil, 1.0)


@inlined
def _exercise(values: Floats, storage: Storage, rules: Rules, step: int, forced: bool) -> None:
    payoffs, alive = np.empty(_width(storage, step, 0)), np.empty(_width(storage, step, 0))
    for sheet in range(storage.sheets):
        width = _width(storage, step, sheet)
        for row in range(_rows(storage.strides, width)):
            _row_payoffs(payoffs, rules, step, width, row)
            start = sheet * storage.sheet_size + _row_start(storage.strides, width, row)
            for node in range(width):
                payoff, held = payoffs[node], values[np.uint64(start + node)]
                stops = (payoff != 0) & (forced | (payoff > held))
                values[np.uint64(start + node)] = payoff if stops else held
                alive[node] = 0.0 if stops else 1.0
            for channel in range(
                start + storage.channel_size, storage.layer_size, storage.channel_size
            ):
                for node in range(width):
                    values[np.uint64(channel + node)] *= alive[node]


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
            factor = ladders[asset, axis, twin, first + position]
            base = base + factor if kind == LOG_SUM else base * factor
        factors = ladders[asset, last_axis, twin, first:]
        # One loop for each kind, so that each is vectorised.
        if kind == SUM:
            for node in range(width):
                payoffs[node] += weight * base * factors[node]
        elif kind == LOG_SUM:
            for node in range(width):
                payoffs[node] += weight * (base + factors[node])
        elif kind == DIGITAL:
            strike, is_paid = rules.strikes[asset], rules.pays_asset and asset == 0
            for node in range(width):
                price, so_far = base * factors[node], payoffs[node]
                paid = price if is_paid else so_far
                payoffs[node] = paid if weight * (price - strike) >= 0 else 0.0
        else:
            for node in range(width):
                price, so_far = base * factors[node], payoffs[node]
                payoffs[node] = price if (price > so_far) == (kind == BEST) else so_far
    if kind != DIGITAL:
        for node in range(width):
            gain = rules.sign * (payoffs[node] - rules.strike)
            payoffs[node] = 0.0 if gain < 0 else gain


@kernel
def _weigh(
    values: Floats,
    source: Floats,
    starts: tuple[int, int],
    cube: tuple[Ints, int],
    stencil: tuple[Ints, Floats, float],
    kept: float,
) -> None:
    """The cube in `values` keeps a share of itself, and adds shifts of the one in `source`."""
    (target, origin), (strides, width), (offsets, weights, scale) = starts, cube, stencil
    for row in range(_rows(strides, width)):
        start = _row_start(strides, width, row)
        for k in range(0, len(offsets), GROUP):
            first, keep = origin + start, kept if k == 0 else 1.0
            a, wa = first + offsets[k], scale * weights[k]
            b, wb = first + offsets[k + 1], scale * weights[k + 1]
            c, wc = first + offsets[k + 2], scale * weights[k + 2]
            d, wd = first + offsets[k + 3], scale * weights[k + 3]
            # Unsigned indices spare the check for negative ones, which would stop vectorisation.
            for node in range(width):
                entry = np.uint64(target + start + node)
                total = wa * source[np.uint64(a + node)] + wb * source[np.uint64(b + node)]
                total += wc * source[np.uint64(c + node)] + wd * source[np.uint64(d + node)]
                total += keep * values[entry]
                values[entry] = 0.0 if abs(total) < _NEGLIGIBLE else total


@inlined
def _rows(strides: Ints, width: int) -> int:
    rows = 1
    for _ in range(len(strides) - 1):
        rows *= width
    return rows


@inlined
def _width(storage: Storage, step: int, sheet: int) -> int:
    return storage.root_width + step * storage.reach - sheet


@inlined
def _row_start(strides: Ints, width: int, row: int) -> int:
    start = 0
    for axis in range(len(strides) - 1):
        row, position = divmod(row, width)
        start += position * strides[axis]
    return start
