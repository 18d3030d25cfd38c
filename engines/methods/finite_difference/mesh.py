"""Where the nodes lie. Each level halves the spacing of the one before."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import inlined, kernel


@dataclass(frozen=True)
class Mesh:
    """Log prices `centre` + `width` x sinh(u), which crowd at the centre (Tavella and Randall).

    They reach from the log price `low` to `high`, on even steps of u that meet the price `anchor`.
    """

    centre: float
    width: float
    low: float
    high: float
    anchor: float
    spacing: float

    def position(self, log_price: float) -> float:
        """In steps from the anchor at level 0."""
        return (self._stretched(log_price) - self._stretched(math.log(self.anchor))) / self.spacing

    @cached_property
    def ends(self) -> tuple[int, int]:
        return math.floor(self.position(self.low)), math.ceil(self.position(self.high))

    def count(self, level: int) -> int:
        first, last = self.ends
        return ((last - first) << level) + 3

    def nodes(self, level: int) -> Floats:
        """Between a node at 0 and one so high that the value is linear up to it."""
        (first, last), origin = self.ends, self._stretched(math.log(self.anchor))
        span = (first << level) - 1, (last << level) + 2
        return _sinh_nodes(float(self.anchor), self.width, origin, self.spacing / 2**level, span)

    def _stretched(self, log_price: float) -> float:
        return math.asinh((log_price - self.centre) / self.width)


@kernel
def _sinh_nodes(
    anchor: float, width: float, origin: float, spacing: float, span: tuple[int, int]
) -> Floats:
    stock = np.zeros(span[1] - span[0])
    for i in range(1, len(stock) - 1):
        stretch = math.sinh(origin + spacing * (span[0] + i)) - math.sinh(origin)
        stock[i] = anchor * math.exp(width * stretch)
    stock[-1] = 1000 * stock[-2]
    return stock


class Planes(NamedTuple):
    """The rising `multiples` in the periods from `first` up to `end`; the others have `today`'s.

    They leave out what a protected yield adds, which is the same on every plane. The value has
    kinks at the planes `corners`, which include both ends, so no interpolation crosses one.
    """

    multiples: Floats = np.ones(1)
    corners: Ints = np.zeros(1, np.int64)
    first: int = 0
    end: int = 0
    today: int = 0


ONE_PLANE = Planes()


class Meshes(NamedTuple):
    """The nodes at the end of each period, one mesh after the other; the last serves the rest.

    Mesh m starts at `starts[m]`. During its period it grows at the rate `velocities[m]`.
    """

    nodes: Floats
    starts: Ints
    velocities: Floats
    planes: Planes = ONE_PLANE


@inlined
def nodes_in(meshes: Meshes, period: int) -> Floats:
    mesh = min(period, len(meshes.velocities) - 1)
    return meshes.nodes[meshes.starts[mesh] : meshes.starts[mesh + 1]]


@inlined
def multiples_in(planes: Planes, period: int) -> Floats:
    if planes.first <= period < planes.end:
        return planes.multiples
    return planes.multiples[planes.today : planes.today + 1]
