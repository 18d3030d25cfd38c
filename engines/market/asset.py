"""One underlying. Yields and volatilities are annual decimals; times are years from today."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engines.market.curve import Curve
from engines.market.volatility import Volatility, VolCurve, VolSurface
from engines.numerics.arrays import Floats


@dataclass(frozen=True)
class Dividend:
    """At `time` > 0 the price loses a `fraction` of itself and then a cash `amount`, down to 0."""

    time: float
    amount: float = 0.0
    fraction: float = 0.0


@dataclass(frozen=True)
class Fx:
    """The asset's currency: its interest rate, and its price X in the settlement currency.

    A contract on a composite asset sees its price times X, which is `spot` today. A quanto sees
    the price alone. `correlation` is that of X with the asset, and X is independent of the others.
    """

    is_composite: bool
    rate: Curve
    vol: float
    correlation: float
    spot: float = 1.0


@dataclass(frozen=True)
class Asset:
    """A stock, or a futures price, which has no carry.

    `spot` is the price that the contract sees: `units` times the quoted one, where the units hold
    a composite's exchange rate and a rainbow's weight. Every other field is as it was quoted.
    If it `is_normal`, the volatility is in price units (Bachelier), and the spot has any sign.
    """

    spot: float
    vol: Volatility
    dividend_yield: float | Curve = 0.0
    is_future: bool = False
    dividends: tuple[Dividend, ...] = ()
    is_normal: bool = False
    fx: Fx | None = None
    units: float = 1.0

    @property
    def is_textbook(self) -> bool:
        """Lognormal in the settlement currency, with a constant volatility and yield."""
        return not (
            isinstance(self.vol, VolCurve | VolSurface)
            or isinstance(self.dividend_yield, Curve)
            or self.is_normal
            or self.fx
            or (self.dividends and any(dividend.fraction for dividend in self.dividends))
        )

    @property
    def has_surface(self) -> bool:
        return isinstance(self.vol, VolSurface)

    @property
    def is_composite(self) -> bool:
        return self.fx is not None and self.fx.is_composite

    @property
    def quanto(self) -> float:
        """Times the volatility, what a quanto's drift loses to its link with the exchange rate."""
        return self.fx.correlation * self.fx.vol if self.fx and not self.fx.is_composite else 0.0

    @property
    def quoted_vols(self) -> Floats:
        return np.atleast_1d(np.asarray(getattr(self.vol, "vols", self.vol), dtype=float))

    @cached_property
    def vol_curve(self) -> VolCurve:
        """The term structure as it was quoted; a surface's is read at the money."""
        if isinstance(self.vol, VolSurface):
            return self.vol.at_the_money(self.spot / self.units)
        return self.vol if isinstance(self.vol, VolCurve) else VolCurve((1.0,), (self.vol,))

    @cached_property
    def yield_curve(self) -> Curve:
        quote = self.dividend_yield
        return quote if isinstance(quote, Curve) else Curve.flat(quote)

    def black_vol(self, time: float) -> float:
        """The constant volatility that gives the variance of what the contract sees at `time`."""
        if isinstance(self.vol, float | int) and not (self.fx or self.is_normal):
            return self.vol
        return self.seen_vol_curve.black_vol(time)

    @cached_property
    def forward_vols(self) -> Floats:
        """The asset's own volatility up to each time of `vol_curve`, from the one before."""
        scale = self.units if self.is_normal else 1.0
        return scale * np.sqrt(np.maximum(self.vol_curve.variance.forward_rates, 0.0))

    @cached_property
    def seen_vol_curve(self) -> VolCurve:
        """`vol_curve` with the exchange rate's part in a composite, and in the contract's units."""
        yearly, times = self.forward_vols**2, np.array(self.vol_curve.times)
        if self.fx and self.fx.is_composite:
            yearly += self.fx.vol * (self.fx.vol + 2 * self.fx.correlation * self.forward_vols)
        totals = np.cumsum(np.maximum(yearly, 0.0) * np.diff(times, prepend=0.0))
        return VolCurve(self.vol_curve.times, tuple(np.sqrt(totals / times).tolist()))

    def dividends_until(self, time: float) -> dict[float, float]:
        """The cash by which the quoted price drops at each time up to this one, in order."""
        due: dict[float, float] = {}
        for dividend in sorted(self.dividends, key=lambda dividend: dividend.time):
            if dividend.amount and dividend.time <= time:
                due[dividend.time] = due.get(dividend.time, 0.0) + dividend.amount
        return due

    def in_units(self, factor: float) -> "Asset":
        """As seen by a contract on this many of it."""
        return replace(self, spot=factor * self.spot, units=factor * self.units)

    def with_vol_shifted(self, shift: float | Floats) -> "Asset":
        """By one amount, or by an array shaped as `quoted_vols`."""
        if isinstance(self.vol, VolCurve | VolSurface):
            return replace(self, vol=self.vol.shifted(shift))
        return replace(self, vol=self.vol + np.asarray(shift).item())

    def with_yield_shifted(self, shift: float) -> "Asset":
        quote = self.dividend_yield
        moved = quote.shifted(shift) if isinstance(quote, Curve) else quote + shift
        return replace(self, dividend_yield=moved)

    def rolled(self, years: float) -> "Asset":
        coming = (replace(d, time=d.time - years) for d in self.dividends if d.time > years)
        vol, paid, fx = self.vol, self.dividend_yield, self.fx
        if isinstance(vol, VolSurface):
            vol = vol.rolled(years, self.spot / self.units)
        return replace(
            self,
            vol=vol.rolled(years) if isinstance(vol, VolCurve) else vol,
            dividend_yield=paid.rolled(years) if isinstance(paid, Curve) else paid,
            dividends=tuple(coming),
            fx=fx and replace(fx, rate=fx.rate.rolled(years)),
        )
