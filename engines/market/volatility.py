"""Volatilities as they are quoted: by expiry, or by expiry and strike."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from engines.market.curve import Curve
from engines.numerics.arrays import Floats


@dataclass(frozen=True)
class VolCurve:
    """Black volatilities at increasing times in years.

    Total variance is linear between the times, and the last forward variance continues.
    """

    times: tuple[float, ...]
    vols: tuple[float, ...]

    @cached_property
    def variance(self) -> Curve:
        """Its integral is the total variance."""
        return Curve(self.times, tuple(vol * vol for vol in self.vols))

    def black_vol(self, time: float) -> float:
        yearly = self.variance.integral(time) / time if time else self.variance.forward(0.0)
        return math.sqrt(max(yearly, 0.0))

    def falling_period(self) -> int | None:
        """The first pillar whose total variance is below that of the one before."""
        totals = np.square(self.vols) * self.times
        falls = np.flatnonzero(np.diff(totals) < -1e-12 * totals[:-1])
        return int(falls[0]) + 1 if falls.size else None

    def shifted(self, shift: float | Floats) -> "VolCurve":
        return VolCurve(self.times, tuple(np.add(self.vols, shift).tolist()))

    def rolled(self, years: float) -> "VolCurve":
        """The curve `years` from now if today's forward variances come true."""
        later = self.variance.rolled(years)
        return VolCurve(later.times, tuple(math.sqrt(max(v, 0.0)) for v in later.zero_rates))


@dataclass(frozen=True, eq=False)
class VolSurface:
    """Black volatilities with a row per time and a column per level; NaN where there is no quote.

    The levels are strikes in the asset's own price or, `by_moneyness`, shares of its spot.

    Two fields serve the Greeks. `anchor` is the fit of the unbumped market, which a bumped one
    follows smoothly. `spot_shift` fits the surface as though the spot were higher by this share.
    """

    times: Floats
    levels: Floats
    vols: Floats
    by_moneyness: bool = False
    anchor: Any = None
    spot_shift: float = 0.0

    def at_the_money(self, spot: float) -> VolCurve:
        """The quotes at the spot, with any fall in total variance levelled. It needs no fit."""
        level = 1.0 if self.by_moneyness else spot
        rows = zip(self.vols, ~np.isnan(self.vols), strict=True)
        vols = np.array([np.interp(level, self.levels[has], row[has]) for row, has in rows])
        totals = np.maximum.accumulate(vols**2 * self.times)
        return VolCurve(tuple(self.times.tolist()), tuple(np.sqrt(totals / self.times).tolist()))

    def shifted(self, shift: float | Floats) -> "VolSurface":
        return replace(self, vols=self.vols + shift)

    def rolled(self, years: float, spot: float) -> "VolSurface":
        """The surface `years` from now: each row loses the share of its variance that has passed.

        That share is read at the money, so a surface without a smile rolls as a term structure.
        """
        variance = self.at_the_money(spot).variance
        kept = np.flatnonzero(self.times > years + 1e-9)
        rows, times = (kept, self.times[kept]) if kept.size else ([-1], np.array([years + 1.0]))
        left = (variance.integral(times) - variance.integral(years)) / (times - years)
        factors = np.sqrt(np.maximum(left, 1e-12) / np.array(variance.zero_rates)[rows])
        return replace(self, times=times - years, vols=self.vols[rows] * factors[:, None])


Volatility = float | VolCurve | VolSurface
