"""One level of the grid: its nodes and times. Values on the nodes are flat arrays, row by row."""

import math
from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.two_assets.axis import difference_weights
from engines.methods.finite_difference.two_assets.coordinates import Coordinates
from engines.methods.finite_difference.two_assets.dates import Dates
from engines.methods.finite_difference.two_assets.operator import Box, Geometry
from engines.methods.finite_difference.two_assets.reach import Reach
from engines.numerics.arrays import Floats, Ints
from engines.products.option import Option


class Layer(NamedTuple):
    """Where one value is solved. The nodes of its `rim` lie on a continuous barrier."""

    box: Box
    rim: Ints


class Sheet:
    """The first layer is the option that its holder has. A knock-in waits for it in a second."""

    def __init__(
        self,
        option: Option,
        dates: Dates,
        coordinates: Coordinates,
        reach: Reach,
        counts: Ints,
        level: int,
    ) -> None:
        self.option, self.dates, self.coordinates = option, dates, coordinates
        self.times, self.places = dates.step_times(counts)
        self.frames = coordinates.frames(self.times)
        self.frames_before = coordinates.frames(self.times, "left")
        self.u, self.v = u, v = [axis.nodes(level) for axis in reach.axes]
        self.shape, self.size, shear = (len(u), len(v)), len(u) * len(v), coordinates.shear
        self.offsets = np.array([np.repeat(u, len(v)), (v + shear * u[:, None]).ravel()])
        self._bases = [coordinates.prices(axis, self.offsets[axis]) for axis in (0, 1)]
        self.ridge = reach.axes[1].index(reach.ridge, level) if reach.ridge < math.inf else None

        self.second_asset = table = reach.second_asset.nodes(level + 1) if shear else v
        positions = np.interp(self.offsets[1], table, np.arange(len(table))).reshape(self.shape)
        cells = np.minimum(positions.astype(np.int64), len(table) - 2)
        self.geometry = Geometry(
            difference_weights(u, coordinates.is_log[0]),
            difference_weights(v, coordinates.is_log[1]),
            cells,
            positions - cells,
            shear,
            coordinates.tie,
        )
        whole = Layer((0, len(u) - 1, 0, len(v) - 1), np.zeros(0, np.int64))
        self.layers = [*[whole] * option.knocks_in, self._within_walls(reach, level)]

    def prices(self, frame: Floats, nodes: Ints | slice = slice(None)) -> Floats:
        """A row for each node, and a column for each asset in the market's order."""
        bases = [base[nodes] for base in self._bases]
        prices = np.empty((2, len(bases[0])))
        for axis, index in enumerate(self.coordinates.order):
            if self.coordinates.is_log[axis]:
                np.multiply(bases[axis], math.exp(frame[axis]), out=prices[index])
            else:
                np.add(bases[axis], frame[axis], out=prices[index])
        return prices.T

    def _within_walls(self, reach: Reach, level: int) -> Layer:
        edges, is_rim = [0, self.shape[0] - 1, 0, self.shape[1] - 1], np.zeros(self.shape, bool)
        for side, wall in enumerate(reach.walls.ravel().tolist()):
            if math.isfinite(wall):
                edges[side] = reach.axes[side // 2].index(wall, level)
                (is_rim.T if side // 2 else is_rim)[edges[side]] = True
        return Layer((edges[0], edges[1], edges[2], edges[3]), np.flatnonzero(is_rim))
