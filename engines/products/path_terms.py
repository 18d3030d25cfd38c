"""Terms that make an option depend on its assets' paths: barriers and averages."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engines.numerics.arrays import Flags, Floats


@dataclass(frozen=True)
class Barriers:
    """A hit is any asset at or beyond one of its levels, which are infinite where it has none.

    The levels are in the prices that the contract sees. They are watched at `times`, which rise
    from today to expiry, or continuously if that is None. A knock-out pays its rebate at the hit,
    and a knock-in that never knocked at expiry. `was_hit` says that a hit came before today.
    """

    knocks_out: bool
    below: tuple[float, ...]
    above: tuple[float, ...]
    times: tuple[float, ...] | None = None
    rebate: float = 0.0
    was_hit: bool = False

    def are_reached(self, prices: Floats) -> Flags:
        """For prices along the last axis."""
        beyond = (prices <= np.array(self.below)) | (prices >= np.array(self.above))
        return np.asarray(beyond.any(axis=-1))

    def levels(self, asset: int) -> list[float]:
        return [level for level in (self.below[asset], self.above[asset]) if math.isfinite(level)]

    @property
    def are_watched_today(self) -> bool:
        return self.times is None or self.times[:1] == (0,)

    def rolled(self, years: float) -> "Barriers":
        if self.times is None:
            return self
        return replace(self, times=tuple(max(t - years, 0.0) for t in self.times if t >= years))


@dataclass(frozen=True)
class Averaging:
    """Each asset's price is replaced by the mean of its `fixings` so far and those at its `times`.

    Both have one tuple per asset, in the prices that the contract sees. The times do not fall, and
    one of 0 fixes at today's spot. A fixing on a dividend's day comes after the drop.
    """

    times: tuple[tuple[float, ...], ...]
    fixings: tuple[tuple[float, ...], ...]

    def count(self, asset: int) -> int:
        return len(self.times[asset]) + len(self.fixings[asset])

    def rolled(self, years: float) -> "Averaging":
        """Fixings that pass are taken at the spot."""
        return replace(
            self, times=tuple(tuple(max(t - years, 0.0) for t in ts) for ts in self.times)
        )
