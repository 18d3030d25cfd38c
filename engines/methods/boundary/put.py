"""The right to give one lognormal amount for another, as a put, solved at ever more nodes."""

import math
from typing import NamedTuple

import numpy as np

from engines.job import FREE, UNAFFORDABLE, Cost
from engines.methods.boundary.collocation import Solved, solve_put
from engines.methods.boundary.inverse import seek_vol
from engines.numerics.arrays import Floats
from engines.numerics.normal import gauss_legendre
from engines.risk.refinement import ErrorModel, Ladder, Margins, Refined, Sample, refine

NODES = (3, 5, 7, 10, 14, 20, 29, 42)  # on the boundary, by level
_GAUSS = [np.array(gauss_legendre(count + 1 + count // 10)) for count in NODES]
_COSTS = [Cost(500.0 * count**2, 0.0) for count in NODES]
_MARGINS = Margins(last=3.0, before=0.1)
_ERROR_MODEL = ErrorModel((), lambda _: _MARGINS)
_ROUNDING = 1e-13  # of the two amounts
_LUCK = 0.1  # of the tolerance: a smaller estimate is widened, as levels may agree by chance
NO_DEPTHS = np.empty(0)

# The limits within which the method has been checked. Rates and volatility count over the life.
_LEAST_RATE, _MOST_RATE, _LEAST_YIELD = 1e-9, 30.0, -3.0
_LEAST_VOL, _MOST_VOL = 1e-6, 12.0
_MOST_VOL_WITHOUT_RATE = 1.5  # where a negative yield alone invites exercise, rho is touchy
_MOST_DRIFT = 300.0  # standard deviations


class Swap(NamedTuple):
    """The holder may give `given` for `taken`.

    Their yields, and the volatility `sigma` of their ratio, count over the whole life.
    A put gives the stock for the strike, whose yield is the rate. A call does the opposite, which
    is McDonald and Schroder's symmetry.
    """

    taken: float
    given: float
    taken_yield: float
    given_yield: float
    sigma: float

    @property
    def is_never_exercised(self) -> bool:
        return self.taken_yield <= min(self.given_yield, 0.0)

    @property
    def is_in_reach(self) -> bool:
        """With a negative yield on what is taken, exercise has two boundaries or none."""
        taken, given, rate, paid, vol = self
        has_one_boundary = rate > _LEAST_RATE or (rate >= 0 and paid < -_LEAST_RATE)
        return (
            (has_one_boundary or self.is_never_exercised)
            and _LEAST_YIELD < rate < _MOST_RATE
            and _LEAST_YIELD < paid < _MOST_RATE
            and _LEAST_VOL + abs(rate - paid) / _MOST_DRIFT < vol < _MOST_VOL
            and (vol < _MOST_VOL_WITHOUT_RATE or rate > -paid / 100 or self.is_never_exercised)
            and 1e-100 * taken < given < 1e100 * taken
        )

    def near_price(self, price: float) -> tuple["Swap", Floats, float]:
        """With the volatility that gives this price at level 0, or none; its boundary and vega."""
        taken, given, rate, paid, _ = self
        bounds, depths = (
            (_LEAST_VOL + abs(rate - paid) / _MOST_DRIFT, _MOST_VOL),
            np.empty(NODES[0]),
        )
        log_spot = math.log(given / taken)
        vol, vega = seek_vol(log_spot, (rate, paid), price / taken, bounds, _GAUSS[0], depths)
        return Swap(taken, given, rate, paid, vol), depths, taken * vega

    def solve(self, level: int, start: Floats) -> tuple[Solved, Floats]:
        """Per unit taken, and the boundary's depths, which are sought from those of `start`."""
        taken, given, rate, paid, vol = self
        depths = np.empty(NODES[level])
        found = solve_put(math.log(given / taken), (rate, paid), vol, _GAUSS[level], start, depths)
        return found, depths


class Solutions:
    """A swap's solutions by level, each of which starts from the last one's boundary."""

    def __init__(self, swap: Swap, start: Floats = NO_DEPTHS) -> None:
        self.swap, self.depths = swap, start
        self.solved: list[Solved] = []

    def reaches(self, level: int) -> bool:
        """Solves up to this level, if the boundary settles."""
        while len(self.solved) <= level < len(NODES):
            found, depths = self.swap.solve(len(self.solved), self.depths)
            if not math.isfinite(found[0]):
                return False
            self.solved.append(found)
            self.depths = depths
        return level < len(NODES)

    def cost_at(self, level: int) -> Cost:
        if level < len(self.solved):
            return FREE
        return _COSTS[level] if self.reaches(level) else UNAFFORDABLE

    def refined(self, tolerance: float, limit: Cost) -> Refined | None:
        """None if the boundary does not settle at the first levels."""
        if not self.reaches(_ERROR_MODEL.fewest - 1):
            return None
        ladder = Ladder(NODES.__getitem__, self._sample_at, self.cost_at, limit)
        level, price, error = refine(ladder, _ERROR_MODEL, tolerance)
        lucky = min(10 * error + _LUCK / 5 * tolerance, _LUCK * tolerance)
        return Refined(level, price, max(error, lucky))

    def _sample_at(self, level: int) -> Sample:
        taken, given, rate, paid, vol = self.swap
        value, gap = self.solved[level][0], self.solved[level][-1]
        doubt = 0.0
        if gap <= 0 < level:
            # Levels that all exercise agree exactly, even if the spot is in truth held.
            shortfall = max(gap + 4 * abs(gap - self.solved[level - 1][-1]), 0.0)
            doubt = abs(rate * taken - paid * given) * (shortfall / vol) ** 2
        return Sample(taken * value, doubt, _ROUNDING * (taken + min(given, taken)))
