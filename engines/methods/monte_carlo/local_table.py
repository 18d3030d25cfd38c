"""A surface's local variance for each step, at even nodes in the log price over the spot.

A path wanders during its step, so it meets the variance smoothed over half a deviation or so.
That removes the spikes that a step cannot resolve, which would make derivatives noisy.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from engines.market import Market
from engines.numerics.arrays import Floats, Ints

# A table reaches so many deviations. Its nodes grow with the root of the steps, so the spline's
# own smoothing is of the same order as the steps' bias, and leaves with it.
_REACH, _NODES, _MOST_NODES = 4.2, 28, 800
_LEAST_SHARE = 1e-3  # of the lowest price that volatility alone would reach
_RANGE_TIMES = np.linspace(0, 1, 9) ** 2


def node_count(steps: int) -> int:
    return min(round(_NODES * math.sqrt(steps)), _MOST_NODES)


class Nodes(NamedTuple):
    """`places` by step and node. An asset without a surface has one node."""

    places: Floats

    @classmethod
    def of(cls, market: Market, index: int, times: Floats) -> "Nodes":
        asset, probes = market.assets[index], times[-1] * _RANGE_TIMES
        if not asset.has_surface:
            return cls(np.zeros((len(times) - 1, 1)))
        ranges = np.array([market.smiles(index).price_range(time, _REACH) for time in probes])
        least = _LEAST_SHARE * math.exp(-_REACH * asset.black_vol(times[-1]) * times[-1] ** 0.5)
        logs = np.log(np.maximum(ranges * asset.units / asset.spot, least))
        low, high = (
            np.interp(np.sqrt(times[1:]), np.sqrt(probes), bounds)[:, None]
            for bounds in (np.minimum.accumulate(logs[:, 0]), np.maximum.accumulate(logs[:, 1]))
        )
        return cls(low - 1e-6 + (high - low + 2e-6) * np.linspace(0, 1, node_count(len(low))))

    @property
    def axes(self) -> Floats:
        """For each step, the first node and the nodes per unit."""
        spacing = self.places[:, 1] - self.places[:, 0] if self.places.shape[1] > 1 else 1.0
        return np.column_stack(np.broadcast_arrays(self.places[:, 0], 1 / spacing))


class LocalTable:
    """For a market of one asset. The smoothed `variances` u solve u - v u'' / 8 = v."""

    def __init__(self, alone: Market, times: Floats, nodes: Nodes) -> None:
        self._alone, self._pieces = alone, np.union1d(times, list(alone.pillars(times[-1])))
        self._steps: Ints = np.searchsorted(times, self._pieces[:-1], side="right") - 1
        self._prices = alone.assets[0].spot * np.exp(nodes.places[self._steps])
        self._rough = np.zeros(nodes.places.shape)
        firsts = np.flatnonzero(np.diff(self._steps, prepend=-1))
        in_pieces = alone.local_moves(0, self._pieces, self._prices)[0]
        self._rough[self._steps[firsts]] = np.add.reduceat(in_pieces, firsts)
        links = self._rough * nodes.axes[:, 1:] ** 2 / 8
        self._below, self._above = links.copy(), links
        self._below[:, 0] = self._above[:, -1] = 0.0
        above, below = np.roll(self._above, 1), np.roll(self._below, -1)
        self.variances = np.maximum(self._solved(above, below, self._rough), 0.0)

    def to_quotes(self, to_variances: Floats) -> Floats:
        """From derivatives to `variances` to those to each quoted volatility."""
        to_rough = self._solved(self._below, self._above, to_variances)
        to_rough *= self.variances / np.maximum(self._rough, 1e-300)
        prices = self._prices / self._alone.assets[0].units
        return self._alone.smiles(0).pull_back(self._pieces, prices, to_rough[self._steps])

    def _solved(self, upper: Floats, lower: Floats, known: Floats) -> Floats:
        bands = np.array([-upper, 1 + self._below + self._above, -lower]).reshape(3, -1)
        return solve_banded((1, 1), bands, known.ravel(), check_finite=False).reshape(known.shape)
