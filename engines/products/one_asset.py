"""Vanillas, barriers and digitals on one asset, seen as one kind of claim."""

from dataclasses import dataclass

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Floats
from engines.products.option import Barrier, Option
from engines.products.payoffs import Digital, WeightedSum


@dataclass(frozen=True)
class Claim:
    """Pays `shares` x price + `cash` at the `strike` and on its `side` (+1 above, -1 below).

    A one-touch is a knock-out that pays only its rebate, which may be `rebate_shares` shares.
    """

    strike: float
    side: int
    shares: float
    cash: float
    barrier: Barrier | None = None
    rebate_shares: float = 0.0
    is_american: bool = False

    @classmethod
    def of(cls, option: Option) -> "Claim":
        payoff, is_american = option.payoff, option.exercise == "american"
        if isinstance(payoff, Digital):
            strike, side = payoff.strikes[0], payoff.directions[0]
            shares, cash = (1.0, 0.0) if payoff.pays_asset else (0.0, float(payoff.cash))
            if not is_american:
                return cls(strike, side, shares, cash)
            touch = Barrier(strike, is_down=side < 0, knocks_out=True, rebate=cash)
            return cls(strike, side, 0.0, 0.0, touch, rebate_shares=shares)
        assert isinstance(payoff, WeightedSum)
        sign, strike = payoff.sign, float(payoff.strike)
        return cls(strike, sign, sign, -sign * strike, option.barrier, is_american=is_american)

    @property
    def knocks_in(self) -> bool:
        return self.barrier is not None and not self.barrier.knocks_out

    def payoff(self, prices: Floats) -> Floats:
        pays = self.side * (prices - self.strike) >= 0
        return np.where(pays, self.shares * prices + self.cash, 0.0)

    def delta(self, price: float) -> float:
        """The slope of the payoff."""
        return float(self.shares) if self.side * (price - self.strike) > 0 else 0.0

    def rebate(self, prices: Floats) -> Floats:
        return self.rebate_shares * prices + (self.barrier.rebate if self.barrier else 0.0)

    def value_at_knock_out(self) -> float:
        """The limit of a knock-out's value at its barrier, where an American may still exercise."""
        assert self.barrier is not None
        level = np.array(self.barrier.level)
        return float(max(self.rebate(level), self.payoff(level) if self.is_american else -np.inf))


def dividends_due(job: OptionJob) -> dict[float, float]:
    """The cash by which the spot drops at each time up to expiry."""
    due: dict[float, float] = {}
    for dividend in job.market.assets[0].dividends:
        if dividend.amount and dividend.time <= job.contract.expiry:
            due[dividend.time] = due.get(dividend.time, 0.0) + dividend.amount
    return due
