"""A conversion ratio that moves, as a few planes of one grid, which meet only at events.

A plane holds one multiple of today's ratio. Its axis is the stock's price times that multiple, so
that every plane has the same rights, and the same triggers on the same nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.decisions import GAUSS_POINTS, add_area, along
from engines.methods.finite_difference.mesh import Planes, multiples_in
from engines.methods.finite_difference.slices import Slice
from engines.numerics.arrays import Floats, Ints
from engines.numerics.interpolation import last_node_below
from engines.numerics.jit import borrowing, kernel
from engines.products.adjustments import after_event, grown_by_yield
from engines.products.schedule import Schedule

_Cubic = tuple[int, int, tuple[float, float, float, float]]  # first node, count, and weights
_HALVINGS = 30


@kernel
def across_planes(
    schedule: Schedule, planes: Planes, event: int, later: Slice, stock: Floats, extras: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Where the event takes each earlier node, and the values, companions and extras there."""
    multiples, grown = multiples_in(planes, event - 1), grown_by_yield(schedule, event)
    lines, count = len(multiples), len(stock)
    parts, rows = later.companions.shape[1], extras.shape[1]
    sheets = np.empty((len(later.values), 1 + parts + rows, len(later.stock)))
    for j in range(len(sheets)):
        for i in range(len(later.stock)):
            sheets[j, 0, i] = later.values[j, i]
            for k in range(parts):
                sheets[j, 1 + k, i] = later.companions[j, k, i]
            for row in range(rows):
                sheets[j, 1 + parts + row, i] = extras[j, row, i]
    logs = np.log(multiples_in(planes, event) * grown)
    prices, values = np.empty((lines, count)), np.empty((lines, count))
    companions, moved_extras = np.empty((lines, parts, count)), np.empty((lines, rows, count))
    source = _Source(later.stock, logs, planes.corners, sheets)
    found, point, ends = (
        np.empty((sheets.shape[1], count)),
        np.empty((sheets.shape[1], 1)),
        stock.copy(),
    )
    for j in range(lines):
        multiple = multiples[j] * grown
        for i in range(count):
            prices[j, i], target, ends[i] = after_event(schedule, event, stock[i], multiple)
            _read(source, prices[j, i], target, found, i)
        nodal = found.copy()
        for i in range(1, count - 3):
            # A reset leaves kinks and jumps where it ends differently, which have their own area.
            start = 0.0
            while start < 1 and ends[i] != ends[i + 1]:
                end = _end_of_piece(schedule, event, multiple, stock, i, start)
                for gauss in GAUSS_POINTS:
                    at, length = start + gauss * (end - start), (end - start) / 2
                    level, target, _ = after_event(schedule, event, along(stock, i, at), multiple)
                    _read(source, level, target, point, 0)
                    for k in range(1 + parts):
                        add_area(
                            stock, found[k], i, at, (point[k, 0] - along(nodal[k], i, at)) * length
                        )
                start = end
        for i in range(count):
            values[j, i] = found[0, i]
            for k in range(parts):
                companions[j, k, i] = found[1 + k, i]
            for row in range(rows):
                moved_extras[j, row, i] = found[1 + parts + row, i]
    return prices, values, companions, moved_extras


class _Source(NamedTuple):
    """Quantities by plane, kind and node, on planes with these log multiples."""

    stock: Floats
    logs: Floats
    corners: Ints
    sheets: Floats


@borrowing
def _end_of_piece(
    schedule: Schedule, event: int, multiple: float, stock: Floats, cell: int, start: float
) -> float:
    """How far along the cell the reset goes on ending as it does at `start`."""
    ending = after_event(schedule, event, along(stock, cell, start), multiple)[2]
    low, high = start, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_same = after_event(schedule, event, along(stock, cell, middle), multiple)[2] == ending
        low, high = (middle, high) if is_same else (low, middle)
    return high


@kernel
def _read(source: _Source, level: float, multiple: float, into: Floats, column: int) -> None:
    """Every kind of quantity at one point. Beyond the planes, the nearest one stands in."""
    stock, logs, corners, sheets = source
    node, nodes, by_node = _cubic(stock, level, 1, len(stock) - 2)
    plane, planes, by_plane = 0, 1, (1.0, 0.0, 0.0, 0.0)
    if len(logs) > 1:
        at, corner = min(max(math.log(multiple), logs[0]), logs[-1]), 1
        while logs[corners[corner]] < at:
            corner += 1
        plane, planes, by_plane = _cubic(logs, at, corners[corner - 1], corners[corner])
    for kind in range(sheets.shape[1]):
        total = 0.0
        for j in range(planes):
            for i in range(nodes):
                total += by_plane[j] * by_node[i] * sheets[plane + j, kind, node + i]
        into[kind, column] = total


@borrowing
def _cubic(nodes: Floats, at: float, low: int, high: int) -> _Cubic:
    """Lagrange's weights on up to four of the nodes `low` to `high`, and linear outside them."""
    cell = min(last_node_below(nodes, at), len(nodes) - 2)
    first, count = cell, 2
    if nodes[low] <= at <= nodes[high]:
        count = min(high - low + 1, 4)
        first = min(max(cell - 1, low), high + 1 - count)
    weights = (
        _weight(nodes, at, first, count, 0),
        _weight(nodes, at, first, count, 1),
        _weight(nodes, at, first, count, 2),
        _weight(nodes, at, first, count, 3),
    )
    return first, count, weights


@borrowing
def _weight(nodes: Floats, at: float, first: int, count: int, own: int) -> float:
    above = below = 1.0
    for other in range(count if own < count else 0):
        if other != own:
            above *= at - nodes[first + other]
            below *= nodes[first + own] - nodes[first + other]
    return above / below
