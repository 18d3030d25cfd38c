"""What an option pays on exercise.

A payoff is called with asset prices along the last axis. `sign` is +1 for a call and -1 for a
put. `scale` is the size of the contract, against which default tolerances are set.
"""

from dataclasses import dataclass

import numpy as np

from engines.numerics.arrays import Floats


@dataclass(frozen=True)
class _Struck:
    sign: int
    strike: float

    def index(self, prices: Floats) -> Floats:
        """The quantity that is compared with the strike."""
        raise NotImplementedError

    def __call__(self, prices: Floats) -> Floats:
        return np.maximum(self.sign * (self.index(prices) - self.strike), 0.0)


@dataclass(frozen=True)
class WeightedSum(_Struck):
    """Struck on the sum of w S: a vanilla, a spread or an arithmetic basket."""

    weights: tuple[float, ...] = (1.0,)

    def index(self, prices: Floats) -> Floats:
        return prices @ np.array(self.weights, dtype=float)

    def scale(self, spots: Floats) -> float:
        return max(abs(w * spot) for w, spot in zip(self.weights, spots.tolist(), strict=True))


@dataclass(frozen=True)
class Geometric(_Struck):
    """Struck on the product of S^w."""

    weights: tuple[float, ...]

    def index(self, prices: Floats) -> Floats:
        return np.exp(np.log(prices) @ np.array(self.weights, dtype=float))

    def scale(self, spots: Floats) -> float:
        return float(self.index(spots))


@dataclass(frozen=True)
class LogSum(_Struck):
    """Struck on the sum of w ln S."""

    weights: tuple[float, ...]

    def index(self, prices: Floats) -> Floats:
        return np.log(prices) @ np.array(self.weights, dtype=float)

    def scale(self, spots: Floats) -> float:
        return 1.0


@dataclass(frozen=True)
class Rainbow(_Struck):
    """Struck on the best asset or, with `on_max` false, the worst."""

    on_max: bool

    def index(self, prices: Floats) -> Floats:
        return prices.max(axis=-1) if self.on_max else prices.min(axis=-1)

    def scale(self, spots: Floats) -> float:
        return float(spots.max())


@dataclass(frozen=True)
class Digital:
    """Pays `cash`, or the first asset, if every price is at or beyond its strike.

    A direction is +1 for above and -1 for below. A touch or a no-touch has barriers alone, and
    its strikes are minus infinity.
    """

    strikes: tuple[float, ...]
    directions: tuple[int, ...]
    cash: float = 1.0
    pays_asset: bool = False

    def __call__(self, prices: Floats) -> Floats:
        holds = ((prices - np.array(self.strikes)) * np.array(self.directions) >= 0).all(axis=-1)
        return holds * (prices[..., 0] if self.pays_asset else float(self.cash))

    def scale(self, spots: Floats) -> float:
        return float(spots[0]) if self.pays_asset else abs(self.cash)


Payoff = WeightedSum | Geometric | LogSum | Rainbow | Digital
