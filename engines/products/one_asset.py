"""Vanillas, barriers and digitals on one asset, seen as one kind of claim."""

from dataclasses import dataclass

import numpy as np

from engines.numerics.arrays import Floats
from engines.products.option import Barrier, Option
from engines.products.payoffs import Digital, WeightedSum


@dataclass(frozen=True)
class Claim:
    """Pays `shares` x price + `cash` at the `strike` and on its `side` (+1 above, -1 below)."""

    strike: float
    side: int
    shares: float
    cash: float
    barrier: Barrier | None = None
    is_american: bool = False

    @classmethod
    def of(cls, option: Option) -> "Claim":
        payoff, barrier = option.payoff, option.watched_barrier
        if isinstance(payoff, Digital):
            paid = (1.0, 0.0) if payoff.pays_asset else (0.0, float(payoff.cash))
            shares, cash = (0.0, 0.0) if option.is_one_touch else paid
            return cls(payoff.strikes[0], payoff.directions[0], shares, cash, barrier)
        assert isinstance(payoff, WeightedSum)
        weight, is_american = payoff.weights[0], option.exercise == "american"
        shares, cash = payoff.sign * weight, -payoff.sign * float(payoff.strike)
        strike = payoff.strike / weight if weight else 0.0
        return cls(strike, int(np.sign(shares or cash)), shares, cash, barrier, is_american)

    @property
    def knocks_in(self) -> bool:
        return self.barrier is not None and not self.barrier.knocks_out

    def payoff(self, prices: Floats) -> Floats:
        pays = self.side * (prices - self.strike) >= 0
        return np.where(pays, self.shares * prices + self.cash, 0.0)

    def value_at_knock_out(self) -> float:
        """The limit of a knock-out's value at its barrier, where an American may still exercise."""
        assert self.barrier is not None
        level = np.array(self.barrier.level)
        return float(max(self.barrier.pays(level), self.payoff(level) * self.is_american))


def exercise_value(option: Option, spot: float) -> float:
    """What exercise pays today, or minus infinity if the holder has no such right."""
    claim = Claim.of(option)
    if option.knocks_in or option.is_one_touch or not option.can_exercise_today:
        return -np.inf
    return float(claim.payoff(np.array(spot)))
