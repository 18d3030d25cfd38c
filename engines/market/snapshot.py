"""Today's market. Rates, yields and volatilities are annual decimals; times are years.

A method asks for a discount factor, a forward or a variance up to some time, and takes differences
for a period. Only published trees and formulas read the constants `vols` and `yields`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from engines.market.asset import Asset
from engines.market.credit import Credit
from engines.market.curve import Curve
from engines.numerics.arrays import Floats

# A correlation matrix may dip this far below zero through rounding alone.
EIGENVALUE_SLACK = 1e-10


@dataclass(frozen=True, eq=False)
class Market:
    """Where an answer is per asset, the assets run along its last axis."""

    rate: Curve
    assets: tuple[Asset, ...]
    correlation: Floats
    credit: Credit | None = None

    @property
    def spots(self) -> Floats:
        return np.array([asset.spot for asset in self.assets], dtype=float)

    @cached_property
    def vols(self) -> Floats:
        return np.array([asset.vol for asset in self.assets], dtype=float)

    @cached_property
    def yields(self) -> Floats:
        return np.array([asset.dividend_yield for asset in self.assets], dtype=float)

    @cached_property
    def is_stock(self) -> Floats:
        """1 for each asset that grows at the rate less its yield, 0 for a future."""
        return np.array([not asset.is_future for asset in self.assets], dtype=float)

    @cached_property
    def _flat_carry(self) -> Floats:
        rate = self.rate.zero_rates[0]
        return np.array([(rate - a.dividend_yield) * (not a.is_future) for a in self.assets], float)

    def carry(self, time: float | Floats) -> Floats:
        """ln(forward / spot), before cash dividends."""
        years = np.asarray(time, dtype=float)[..., None]
        if self.rate.is_flat:
            return self._flat_carry * years
        return (self.rate.integral(years) - self.yields * years) * self.is_stock

    def forwards(self, time: float | Floats) -> Floats:
        """The forward prices, before cash dividends."""
        return self.spots * np.exp(self.carry(time))

    def variances(self, time: float | Floats) -> Floats:
        """The variances of the log prices."""
        return np.multiply.outer(time, self.vols**2)

    def covariance(self, time: float) -> Floats:
        """The covariance matrix of the log prices."""
        vols = self.vols
        return self.correlation * vols * vols[:, None] * time

    def log_medians(self, time: float | Floats) -> Floats:
        """The means of the log prices, before cash dividends."""
        return np.log(self.spots) + self.carry(time) - self.variances(time) / 2

    def black_vols(self, time: float) -> Floats:
        return np.array([asset.black_vol(time) for asset in self.assets], dtype=float)

    def pillars(self, until: float) -> set[float]:
        """The times before this one at which a forward rate or spread changes."""
        curves = (self.rate, self.credit.curve) if self.credit else (self.rate,)
        return {t for curve in curves if not curve.is_flat for t in curve.times[:-1] if t < until}

    def averages(self, time: float) -> tuple[Floats, Floats]:
        """For kernels, the constants that give the same forwards and covariance at `time`.

        They are a row of (spot, vol, yield, is_stock) per asset, and the correlation matrix.
        """
        rows = [(a.spot, a.vol, a.dividend_yield, 1.0 - a.is_future) for a in self.assets]
        return np.array(rows, dtype=float), np.array(self.correlation, dtype=float, order="C")

    def with_asset(self, index: int, **changes: Any) -> "Market":
        assets = list(self.assets)
        assets[index] = replace(assets[index], **changes)
        return replace(self, assets=tuple(assets))

    def with_correlation(self, first: int, second: int, value: float) -> "Market":
        correlation = self.correlation.copy()
        correlation[first, second] = correlation[second, first] = value
        return Market(self.rate, self.assets, correlation, self.credit)

    def rolled(self, years: float) -> "Market":
        """The market `years` from now, with the same spots and today's forward rates realised."""
        credit = self.credit and replace(self.credit, curve=self.credit.curve.rolled(years))
        assets = tuple(asset.rolled(years) for asset in self.assets)
        return Market(self.rate.rolled(years), assets, self.correlation, credit)


def smallest_eigenvalue(correlation: Floats) -> float:
    if len(correlation) == 2:
        return 1.0 - abs(float(correlation[0, 1]))
    return float(np.linalg.eigvalsh(correlation)[0])
