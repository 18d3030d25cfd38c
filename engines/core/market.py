"""Today's data. Rates, yields and volatilities are annual decimals; times are years."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from engines.core.arrays import Floats
from engines.core.curve import Curve

# A correlation matrix may dip this far below zero through rounding alone.
EIGENVALUE_SLACK = 1e-10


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

    def rolled(self, years: float) -> "Asset":
        coming = (replace(d, time=d.time - years) for d in self.dividends if d.time > years)
        return replace(self, dividends=tuple(coming))


@dataclass(frozen=True)
class Credit:
    """An issuer's credit as it was quoted; `recovery` is a fraction of face."""

    quote: Literal["spread", "hazard_rate"]
    curve: Curve
    recovery: float = 0.4

    def shifted(self, shift: float) -> "Credit":
        return replace(self, curve=self.curve.shifted(shift))


@dataclass(frozen=True, eq=False)
class Market:
    rate: Curve
    assets: tuple[Asset, ...]
    correlation: Floats
    credit: Credit | None = None

    @property
    def spots(self) -> Floats:
        return np.array([asset.spot for asset in self.assets], dtype=float)

    @property
    def vols(self) -> Floats:
        return np.array([asset.vol for asset in self.assets], dtype=float)

    @property
    def yields(self) -> Floats:
        return np.array([asset.dividend_yield for asset in self.assets], dtype=float)

    @property
    def is_stock(self) -> Floats:
        """1 for each asset that grows at the rate less its yield, 0 for a future."""
        return np.array([not asset.is_future for asset in self.assets], dtype=float)

    @property
    def covariance(self) -> Floats:
        """Annual covariance of the log prices."""
        vols = self.vols
        return self.correlation * vols * vols[:, None]

    def for_kernels(self) -> tuple[Floats, Floats]:
        """A row of (spot, vol, yield, is_stock) per asset, and the correlation matrix."""
        rows = [(a.spot, a.vol, a.dividend_yield, 1.0 - a.is_future) for a in self.assets]
        return np.array(rows, dtype=float), np.array(self.correlation, dtype=float, order="C")

    def carry(self, time: float | Floats) -> Floats:
        """ln(forward / spot) before cash dividends; the last axis runs over the assets."""
        years = np.asarray(time, dtype=float)[..., None]
        return (self.rate.integral(years) - self.yields * years) * self.is_stock

    def with_asset(self, index: int, **changes: Any) -> "Market":
        assets = list(self.assets)
        assets[index] = replace(assets[index], **changes)
        return replace(self, assets=tuple(assets))

    def with_correlation(self, first: int, second: int, value: float) -> "Market":
        correlation = self.correlation.copy()
        correlation[first, second] = correlation[second, first] = value
        return replace(self, correlation=correlation)

    def rolled(self, years: float) -> "Market":
        """The market `years` from now, with the same spots and today's forward rates realised."""
        credit = self.credit and replace(self.credit, curve=self.credit.curve.rolled(years))
        assets = tuple(asset.rolled(years) for asset in self.assets)
        return Market(self.rate.rolled(years), assets, self.correlation, credit)


def smallest_eigenvalue(correlation: Floats) -> float:
    if len(correlation) == 2:
        return 1.0 - abs(float(correlation[0, 1]))
    return float(np.linalg.eigvalsh(correlation)[0])
