"""One asset's forward price in its own currency, which is what its quoted options are struck on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engines.market.asset import Dividend
from engines.market.curve import Curve
from engines.numerics.arrays import Floats


@dataclass(frozen=True)
class Forward:
    """A future has both curves at 0. The dividends are in order, and one is paid at its time."""

    spot: float
    rate: Curve
    dividend_yield: Curve
    dividends: tuple[Dividend, ...] = ()

    def price(self, time: float | Floats) -> Floats:
        return self.growth(time) * (self.spot - self._cash_today[self._paid(time)])

    def cash_to_come(self, time: float | Floats, until: float) -> Floats:
        """The part of the price at `time` that will be paid out as cash by `until`."""
        left = self._cash_today[self._paid(until)] - self._cash_today[self._paid(time)]
        return self.growth(time) * np.maximum(left, 0.0)

    def growth(self, time: float | Floats) -> Floats:
        """Forward over spot, but for cash dividends."""
        kept = np.cumprod([1.0, *(1 - dividend.fraction for dividend in self.dividends)])
        carry = self.rate.integral(time) - self.dividend_yield.integral(time)
        return np.exp(carry) * kept[self._paid(time)]

    @cached_property
    def _times(self) -> Floats:
        return np.array([dividend.time for dividend in self.dividends], dtype=float)

    @cached_property
    def _cash_today(self) -> Floats:
        """How much of the spot the first 0, 1, 2... dividends take."""
        amounts = np.array([dividend.amount for dividend in self.dividends], dtype=float)
        return np.append(0.0, np.cumsum(amounts / self.growth(self._times)))

    def _paid(self, time: float | Floats) -> np.ndarray:
        return np.asarray(np.searchsorted(self._times, time, side="right"))
