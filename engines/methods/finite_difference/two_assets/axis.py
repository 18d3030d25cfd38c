"""The nodes along one axis, and weights on them. Each level halves the spacing."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats, Ints

_SPACING = 0.22  # of the stretched coordinate, at level 0
_FEWEST_CELLS = 6  # between two anchors

# The rows of `difference_weights`.
SLOPE_DOWN, SLOPE_UP, BEND_DOWN, BEND_UP, PER_WIDTH, LEAST_DOWN, LEAST_UP = range(7)


class Crowd(NamedTuple):
    """Adds `weight` x asinh((x - `centre`) / `width`) to the stretched coordinate."""

    centre: float
    width: float
    weight: float = 1.0


@dataclass(frozen=True)
class Axis:
    """Nodes from `low` to `high` or a little beyond, with one on each of the rising `anchors`.

    They are evenly spaced in a sum of stretchings (Tavella and Randall 2000).
    """

    low: float
    high: float
    crowds: tuple[Crowd, ...]
    anchors: tuple[float, ...]

    def count(self, level: int) -> int:
        return (int(self._breaks[0][-1]) << level) + 1

    def index(self, anchor: float, level: int) -> int:
        return int(self._breaks[0][1 + self.anchors.index(anchor)]) << level

    def nodes(self, level: int) -> Floats:
        wanted = np.interp(np.arange(self.count(level)) / 2**level, *self._breaks)
        nodes = np.interp(wanted, *self._samples)
        centres, widths, weights = self._columns
        for _ in range(3):  # Newton's method
            density = (weights / np.hypot(nodes - centres, widths)).sum(axis=0) / _SPACING
            nodes += (wanted - self._position(nodes)) / density
        nodes[[self.index(anchor, level) for anchor in self.anchors]] = self.anchors
        return nodes

    @cached_property
    def _columns(self) -> Floats:
        return np.array(self.crowds).T[:, :, None]

    def _position(self, points: Floats) -> Floats:
        centres, widths, weights = self._columns
        return (weights * np.arcsinh((points - centres) / widths)).sum(axis=0) / _SPACING

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        centres, widths, _ = self._columns
        spans = 1 + np.arcsinh((self.high - self.low + abs(centres)) / widths)
        points = np.sort((centres + widths * np.sinh(spans * np.linspace(-1, 1, 101))).ravel())
        return self._position(points), points

    @cached_property
    def _breaks(self) -> tuple[Ints, Floats]:
        """The index at level 0 and the position of each end and anchor."""
        positions = self._position(np.array([self.low, *self.anchors, self.high]))
        cells = np.ceil(np.diff(positions)).astype(np.int64)
        cells[1:-1] = np.maximum(cells[1:-1], _FEWEST_CELLS)
        positions[[0, -1]] = positions[1] - cells[0], positions[-2] + cells[-1]
        return np.append(0, np.cumsum(cells)), positions


def difference_weights(nodes: Floats, is_log: bool) -> Floats:
    """The first two derivatives, as weights on the changes to the nodes below and above.

    They are exact for x and for x², or on a log axis for x and the price. The `LEAST` rows, times
    a drift, give the least diffusion at which no node has a negative weight.
    """
    down, up = -np.diff(nodes)[:-1], np.diff(nodes)[1:]
    bend_down, bend_up = (np.expm1(h) - h if is_log else h * h / 2 for h in (down, up))
    slopes_and_bends = np.array([bend_up, -bend_down, -up, down])
    slopes_and_bends /= down * bend_up - up * bend_down
    weights = np.zeros((LEAST_UP + 1, len(nodes)))
    weights[:, 1:-1] = *slopes_and_bends, 2 / (up - down), bend_up / up, bend_down / down
    return weights


def share_above(nodes: Floats, level: float) -> Floats:
    """How much of each hat function lies above the level. It places a jump in its cell."""
    shares = (nodes > level).astype(float)
    if nodes[1] < level < nodes[-2]:
        below = int(np.searchsorted(nodes, level, side="right")) - 1
        before, cell, after = np.diff(nodes[below - 1 : below + 3])
        part = (level - nodes[below]) / cell
        shares[below] = (1 - part) ** 2 * cell / (before + cell)
        shares[below + 1] -= part**2 * cell / (cell + after)
    return shares


def nearest_nodes(nodes: Floats, points: Floats, count: int, span: tuple[int, int]) -> Ints:
    """For each point, a column of `count` indices around it, within `span` and its ends."""
    first = np.searchsorted(nodes, points) - count // 2
    return np.clip(first, span[0], span[1] - count + 1) + np.arange(count)[:, None]


def lagrange_weights(nodes: Floats, points: Floats) -> Floats:
    """`nodes` has a column for each point."""
    weights, gaps = np.ones(nodes.shape), points - nodes
    for i in range(len(nodes)):
        for j in range(len(nodes)):
            if j != i:
                weights[i] *= gaps[j] / (nodes[i] - nodes[j])
    return weights


def coordinate(price: float, is_log: bool) -> float:
    """A price as an axis measures it."""
    if not is_log:
        return price
    return math.log(price) if price > 0 else -math.inf
