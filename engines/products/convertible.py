"""The terms of a convertible bond. Times are years from today; amounts are cash per bond."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import ClassVar

from engines.market import Market
from engines.numerics.time_grid import SAME_TIME
from engines.products.option import Exercise


@dataclass(frozen=True)
class Coupon:
    """`accrual` marks (time, accrued interest) from the previous payment up to this one.

    `ex_accrual` marks the same, negative, for a buyer who does not get the coupon. It starts on
    the ex-coupon date. Rolling leaves the coupon with its holder, so theta has no jump there.
    """

    time: float
    amount: float
    accrual: tuple[tuple[float, float], ...]
    ex_accrual: tuple[tuple[float, float], ...] = ()

    def accrued(self, time: float) -> float:
        """Linear between the marks, and beyond them."""
        marks = self.accrual
        later = bisect_left(marks, (time,), 1, len(marks) - 1)
        (start, low), (end, high) = marks[later - 1], marks[later]
        return low + (high - low) * (time - start) / (end - start)

    def rolled(self, years: float) -> "Coupon":
        marks = tuple((time - years, accrued) for time, accrued in self.accrual)
        ex_marks = tuple((time - years, accrued) for time, accrued in self.ex_accrual)
        return Coupon(self.time - years, self.amount, marks, ex_marks)


@dataclass(frozen=True)
class Window:
    """From `start` to `end`, both included; one day if they are equal."""

    start: float
    end: float


@dataclass(frozen=True)
class Right:
    """A call or a put. A clean price earns accrued interest on top.

    A soft call needs the stock at or above `trigger`, a stock price; with `trigger_days` = (m, n)
    it must have closed there on m of the last n trading days.
    """

    window: Window
    price: float
    is_clean: bool = True
    trigger: float = 0.0
    trigger_days: tuple[int, int] | None = None


@dataclass(frozen=True)
class Convertible:
    """A bond that the holder may exchange for `ratio` shares during `conversion` (None: never).

    The price is for delivery at `settlement`: `coupons` holds only those that the buyer gets, in
    order, and no right can be used earlier.
    """

    exercise: ClassVar[Exercise] = "american"

    face: float
    maturity: float
    redemption: float
    ratio: float
    conversion: Window | None
    coupons: tuple[Coupon, ...] = ()
    calls: tuple[Right, ...] = ()
    puts: tuple[Right, ...] = ()
    settlement: float = 0.0

    @property
    def expiry(self) -> float:
        return self.maturity

    @property
    def accrued(self) -> float:
        """Accrued interest at settlement."""
        return self.coupons[0].accrued(self.settlement) if self.coupons else 0.0

    def scale(self, market: Market) -> float:
        return self.face

    def rolled(self, years: float) -> "Convertible":
        """The settlement lag stays. Seen from the past, a right that is live today is live then."""
        maturity = self.maturity - years
        settlement = min(self.settlement, maturity)

        def moved(time: float) -> float:
            is_past = time <= self.settlement + SAME_TIME
            return time if years < 0 and is_past and time < self.maturity else time - years

        def window(old: Window) -> Window:
            return Window(moved(old.start), moved(old.end))

        coupons = (coupon.rolled(years) for coupon in self.coupons)
        return replace(
            self,
            maturity=maturity,
            settlement=settlement,
            conversion=self.conversion and window(self.conversion),
            coupons=tuple(c for c in coupons if is_due(c.time, settlement, maturity)),
            calls=tuple(replace(call, window=window(call.window)) for call in self.calls),
            puts=tuple(replace(put, window=window(put.window)) for put in self.puts),
        )


def is_due(time: float, settlement: float, maturity: float) -> bool:
    """Whether a coupon goes to the buyer. The last one always does, with the redemption."""
    return time > settlement + SAME_TIME or time >= maturity - SAME_TIME


def regular_coupons(maturity: float, annual_amount: float, frequency: int) -> tuple[Coupon, ...]:
    """Equal coupons rolled back from maturity, each accruing linearly."""
    amount, period = annual_amount / frequency, 1 / frequency
    times = (maturity - count / frequency for count in range(int(maturity * frequency), -1, -1))
    return tuple(
        Coupon(time, amount, ((time - period, 0.0), (time, amount)))
        for time in times
        if is_due(time, 0.0, maturity)
    )
