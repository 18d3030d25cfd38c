"""What a tree is told about one time step, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import TypeAlias

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Floats, Ints

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Step:
    """Per asset, the `deviation` of its log price over the step and its forward's log `growth`."""

    deviation: Floats
    growth: Floats
    correlation: Floats

    @property
    def drift(self) -> Floats:
        """The expected change of each log price."""
        return self.growth - self.deviation**2 / 2


@dataclass(frozen=True, eq=False)
class Tree:
    """One step of a recombining tree, which has as many axes as assets.

    Branch b moves up by `branches[b]` nodes along each axis, counted from the lowest branch. One
    node along axis j adds `spacing[i, j]` to log price i, and the point midway between the
    branches adds `drift[i]`. With probability `stay` the step ends at that very point.
    """

    branches: Ints
    probabilities: Floats
    spacing: Floats
    drift: Floats
    stay: float = 0.0

    @property
    def reach(self) -> int:
        """The nodes that each axis gains in a step."""
        return int(self.branches.max())

    @property
    def sheets(self) -> int:
        """Staying lands between the other branches' nodes, which makes a second grid."""
        return 2 if self.stay > _ROUNDING else 1

    @property
    def fault(self) -> str | None:
        """Why the step is no probability distribution over prices, or None if it is one."""
        if not np.isfinite(self.spacing).all():
            return "a down move takes a price below zero"
        lowest = float(np.min(self.probabilities, initial=self.stay))
        if lowest >= -_ROUNDING:
            return None
        example = f" (one is {lowest:.3g})" if np.isfinite(lowest) else ""
        return f"the probabilities leave [0, 1]{example}"

    def growth(self) -> Floats:
        """The log of each price's expected growth over the step."""
        moves = np.exp((self.branches - self.reach / 2) @ self.spacing.T)
        return self.drift + np.log(self.probabilities @ moves + self.stay)


Specification: TypeAlias = Callable[[Step, OptionJob], Tree]


@cache
def corners(assets: int) -> Ints:
    """Every combination of down (0) and up (1), one per row."""
    return np.array(list(product((0, 1), repeat=assets)), dtype=np.int64)


def binomial(probabilities: Floats, spacing: Floats, drift: Floats | None = None) -> Tree:
    """A tree that goes to the `corners`; without a drift its nodes stand still."""
    assets = len(spacing)
    drift = np.zeros(assets) if drift is None else drift
    return Tree(corners(assets), probabilities, spacing, drift)


def matched_probabilities(total: float, means: Floats, products: Floats) -> Floats:
    """Probabilities of the `corners`, from the moments of moves of -1 and +1.

    They add up to `total`. `products[i, j]` is the expected product of two different moves.
    """
    signs = 2.0 * corners(len(means)) - 1
    pairs = ((signs @ np.triu(products, 1)) * signs).sum(axis=1)
    return (total + signs @ means + pairs) / len(signs)
