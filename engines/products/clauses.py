"""The clauses of a convertible. Times are years from today; amounts are cash or shares per bond.

Stock prices are those at today's conversion ratio. When the ratio is multiplied by m, triggers
and the make-whole table's prices are divided by it; a reset's floor and a threshold stay.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

TRADING_DAYS = 252


@dataclass(frozen=True)
class Window:
    """From `start` to `end`, both included; one day if they are equal."""

    start: float
    end: float


class DayRule(NamedTuple):
    """The stock must close beyond a trigger on `needed` of the last `watched` trading days.

    It has done so on `counted` of those up to today, if that is known.
    """

    needed: int
    watched: int
    counted: int | None = None

    def reaches_today(self, start: float) -> bool:
        """Whether days up to today count for a right that starts at this time."""
        return start * TRADING_DAYS < self.watched


@dataclass(frozen=True)
class Accreting:
    """Is `value` at the time `origin`, and grows at a continuously compounded yearly rate."""

    value: float
    growth: float = 0.0
    origin: float = 0.0

    def at(self, time: float) -> float:
        return self.value * math.exp(self.growth * (time - self.origin))

    def rolled(self, years: float) -> "Accreting":
        return replace(self, origin=self.origin - years) if self.growth else self


@dataclass(frozen=True)
class Trigger:
    """The stock must be at or above `level` if `side` is +1, and at or below it if it is -1.

    `slack` moves the levels that stand for its `rule` by these daily deviations, to size its error.
    """

    level: Accreting
    side: int = 1
    rule: DayRule | None = None
    slack: float = 0.0


@dataclass(frozen=True)
class Right:
    """A call or a put. A clean price earns accrued interest on top.

    A call is paid `notice` years after it is made, and the holder may convert until then.
    """

    window: Window
    price: Accreting
    is_clean: bool = True
    trigger: Trigger | None = None
    notice: float = 0.0

    def rolled(self, years: float, window: Window) -> "Right":
        trigger = self.trigger
        if trigger and trigger.level.growth:
            trigger = replace(trigger, level=trigger.level.rolled(years))
        return Right(window, self.price.rolled(years), self.is_clean, trigger, self.notice)


@dataclass(frozen=True)
class Contingency:
    """Before `free_from`, a holder who has not been called converts only if `trigger` is met."""

    trigger: Trigger
    free_from: float = math.inf


@dataclass(frozen=True)
class MakeWhole:
    """The extra `shares` of a called holder, with a row per time and a column per stock price.

    The ratio and the extra shares together are at most `max_ratio`.
    """

    times: tuple[float, ...]
    prices: tuple[float, ...]
    shares: tuple[tuple[float, ...], ...]
    max_ratio: float = math.inf

    def scaled(self, multiple: float) -> "MakeWhole":
        """After the conversion ratio has been multiplied by this."""
        prices = tuple(price / multiple for price in self.prices)
        shares = tuple(tuple(multiple * extra for extra in row) for row in self.shares)
        return MakeWhole(self.times, prices, shares, multiple * self.max_ratio)


@dataclass(frozen=True)
class Mandatory:
    """Maturity delivers shares worth the face, with the stock price held between these two."""

    lower_price: float
    upper_price: float


@dataclass(frozen=True)
class Reset:
    """With the stock below `trigger` x conversion price, that price falls to `gearing` x stock.

    It never goes below `floor_price`, and never rises.
    """

    time: float
    floor_price: float
    gearing: float = 1.0
    trigger: float = 1.0


@dataclass(frozen=True)
class Protection:
    """Makes up for the part of each dividend beyond `threshold`, in cash or by a higher ratio.

    With `may_lower`, a dividend below the threshold lowers the ratio.
    """

    threshold: float = 0.0
    pays_cash: bool = False
    may_lower: bool = False

    @property
    def covers_yield(self) -> bool:
        return self.threshold == 0
