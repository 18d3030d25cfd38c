"""A surface's quotes as the fit takes them: log total variances of the pure price.

The pure price is the price less the cash dividends still to come, over its own forward. It is a
martingale that never jumps, and a call on the price is a call on it (Buehler, "Volatility and
dividends", 2010). With no cash dividends, its volatilities are the quoted ones.
"""

from dataclasses import dataclass

import numpy as np

from engines.market.forward import Forward
from engines.market.surface import black
from engines.market.volatility import VolSurface
from engines.numerics.arrays import Flags, Floats, Ints

_LEAST_VOL = 1e-5
# The price never falls below the cash to come, so strikes near that say nothing of the pure price.
CLEAR_OF_CASH = 1.25


@dataclass(frozen=True, eq=False)
class Quotes:
    """`times` and `origins` have an entry a date. The rest have one a quote, by date and strike.

    A place is the logarithm of a pure strike, and a date's origin that of its pure forward. So a
    move of the spot changes only the origins.
    """

    times: Floats
    origins: Floats
    rows: Ints
    places: Floats
    log_variances: Floats

    def by_row(self, values: Floats) -> list[Floats]:
        return np.split(values, np.searchsorted(self.rows, np.arange(1, len(self.times))))


@dataclass(frozen=True, eq=False)
class QuotedLevels:
    """A surface's forwards, and the cash still to come at its times, in the unit of its levels."""

    surface: VolSurface
    forwards: Floats
    cash: Floats

    @classmethod
    def of(cls, surface: VolSurface, forward: Forward) -> "QuotedLevels":
        times, unit = surface.times, forward.spot if surface.by_moneyness else 1.0
        cash = forward.cash_to_come(times, times[-1])
        # In this order, a surface by moneyness gets the very same numbers at any spot.
        kept = (forward.spot - forward.cash_to_come(0.0, times[-1])) / unit
        return cls(surface, forward.growth(times) * kept + cash / unit, cash / unit)

    def usable(self) -> Flags:
        """Shaped as the vols: the quotes that a pure price can meet."""
        levels, cash = self.surface.levels, self.cash[:, None]
        usable = ~np.isnan(self.surface.vols) & (levels > CLEAR_OF_CASH * cash)
        if self.cash.any():
            rows, columns = np.nonzero(usable)
            room = np.minimum(levels[columns], self.forwards[rows]) - self.cash[rows]
            usable[rows, columns] = (self.prices(usable) < 0.95 * room) | (self.cash[rows] == 0)
        return usable

    def deviations(self, used: Flags) -> Floats:
        vols, times = self.surface.vols, self.surface.times
        return (np.maximum(vols, _LEAST_VOL) * np.sqrt(times)[:, None])[used]

    def moneyness(self, used: Flags) -> Floats:
        return np.log(self.surface.levels / self.forwards[:, None])[used]

    def prices(self, used: Flags) -> Floats:
        """Out of the money and undiscounted."""
        forwards = self.forwards[np.nonzero(used)[0]]
        return forwards * black.price(self.moneyness(used), self.deviations(used))

    def pure_quotes(self, used: Flags) -> tuple[Quotes, Floats]:
        """With the derivative of each log variance to its quoted volatility."""
        times, (rows, columns) = self.surface.times, np.nonzero(used)
        origins = np.log(self.forwards - self.cash)
        places = np.log(self.surface.levels[columns] - self.cash[rows])
        deviations = self.deviations(used)
        slopes = 2 * np.sqrt(times[rows]) / deviations
        if (paying := self.cash[rows] > 0).any():
            logs, quoted_slopes = black.log_price(self.moneyness(used)[paying], deviations[paying])
            logs += (np.log(self.forwards) - origins)[rows[paying]]
            moneyness = (places - origins[rows])[paying]
            deviations[paying] = black.implied_deviations(moneyness, logs)
            slopes[paying] *= quoted_slopes / black.log_price(moneyness, deviations[paying])[1]
        return Quotes(
            np.array(times, dtype=float), origins, rows, places, 2 * np.log(deviations)
        ), slopes


def quoted_deviations(forwards: Floats, cash: Floats, strikes: Floats, pure: Floats) -> Floats:
    """Black's deviations on the true forward, from those of the pure price."""
    if not np.any(cash):
        return pure
    clear = strikes > cash
    moneyness = np.log(np.where(clear, (strikes - cash) / (forwards - cash), 1.0))
    logs = black.log_price(moneyness, pure)[0] + np.log1p(-cash / forwards)
    moneyness = np.where(clear, np.log(strikes / forwards), 0.0)
    return clear * black.implied_deviations(moneyness, logs)
