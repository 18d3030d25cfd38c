"""One underlying. Yields and volatilities are annual decimals; times are years from today."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Dividend:
    """Cash by which the spot drops at `time` > 0, though never below zero."""

    time: float
    amount: float


@dataclass(frozen=True)
class Asset:
    """A stock, or a futures price, which has no carry."""

    spot: float
    vol: float
    dividend_yield: float = 0.0
    is_future: bool = False
    dividends: tuple[Dividend, ...] = ()

    def black_vol(self, time: float) -> float:
        """The constant volatility that gives the asset's variance up to `time`."""
        return self.vol

    def dividends_until(self, time: float) -> dict[float, float]:
        """The cash by which the spot drops at each time up to this one, in order."""
        due: dict[float, float] = {}
        for dividend in sorted(self.dividends, key=lambda dividend: dividend.time):
            if dividend.amount and dividend.time <= time:
                due[dividend.time] = due.get(dividend.time, 0.0) + dividend.amount
        return due

    def rolled(self, years: float) -> "Asset":
        coming = (replace(d, time=d.time - years) for d in self.dividends if d.time > years)
        return replace(self, dividends=tuple(coming))
