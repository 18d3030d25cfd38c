"""Today's market. Rates, yields and volatilities are annual decimals; times are years.

A method asks for a discount factor, a forward or a variance up to some time, and takes differences
for a period. Only published trees and formulas read the constants `vols` and `yields`.

The answers describe the prices that the contract sees, under the settlement currency's measure.
For a normal asset, the price stands wherever another's log price does.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from engines.errors import Refusal
from engines.market.asset import Asset, Dividend
from engines.market.credit import Credit
from engines.market.curve import Curve
from engines.market.forward import Forward
from engines.market.surface import Smiles, fit_smiles
from engines.market.volatility import VolSurface
from engines.numerics.arrays import Floats

# A correlation matrix may dip this far below zero through rounding alone.
EIGENVALUE_SLACK = 1e-10
_NO_RATE = Curve.flat(0.0)


@dataclass(frozen=True, eq=False)
class Market:
    """Where an answer is per asset, the assets run along its last axis."""

    rate: Curve
    assets: tuple[Asset, ...]
    correlation: Floats
    credit: Credit | None = None

    def __post_init__(self) -> None:
        # Read by every request, so it is set here, which costs less than a cached property.
        object.__setattr__(self, "_is_textbook", all(asset.is_textbook for asset in self.assets))

    @property
    def is_textbook(self) -> bool:
        return bool(vars(self)["_is_textbook"])

    @property
    def spots(self) -> Floats:
        return np.array([asset.spot for asset in self.assets], dtype=float)

    def sizes(self, time: float) -> Floats:
        """The spots, as measures of size. A normal asset's is at least its deviation at `time`."""
        if self.is_textbook:
            return self.spots
        return np.array(
            [
                max(abs(a.spot), a.is_normal * a.black_vol(time) * math.sqrt(time)) or 1.0
                for a in self.assets
            ]
        )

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
        """A grid asks for it on every level, where the general formula's cost would show."""
        return (self.rate.zero_rates[0] - self.yields) * self.is_stock

    def carry(self, time: float | Floats) -> Floats:
        """ln(forward / spot), before dated dividends.

        Under a surface, a quanto's drift depends on the price: `local_moves` gives that part.
        """
        years = np.asarray(time, dtype=float)
        if not self.is_textbook:
            return np.stack([self._carry(asset, years) for asset in self.assets], axis=-1)
        years = years[..., None]
        if self.rate.is_flat:
            return self._flat_carry * years
        return (self.rate.integral(years) - self.yields * years) * self.is_stock

    def _carry(self, asset: Asset, years: Floats) -> Floats:
        own = (asset.fx.rate if asset.fx else self.rate).integral(years)
        carry = (own - asset.yield_curve.integral(years)) * (not asset.is_future)
        if asset.is_composite:
            return carry + self.rate.integral(years) - own
        if asset.quanto and not asset.has_surface:
            return carry - asset.quanto * _accumulated(
                asset.vol_curve.times, asset.forward_vols, years
            )
        return carry

    def forwards(self, time: float | Floats) -> Floats:
        """The forward prices of lognormal assets, before dated dividends."""
        return self.spots * np.exp(self.carry(time))

    def dividends(self, index: int, until: float) -> list[Dividend]:
        """One asset's dividends up to a time, in order, with cash in the contract's units.

        A composite's cash is converted at the forward exchange rate.
        """
        asset, due = self.assets[index], []
        for dividend in sorted(asset.dividends, key=lambda dividend: dividend.time):
            if dividend.time <= until and (dividend.amount or dividend.fraction):
                units, time = asset.units, dividend.time
                if asset.fx and asset.fx.is_composite:
                    units *= math.exp(self.rate.integral(time) - asset.fx.rate.integral(time))
                due.append(Dividend(time, units * dividend.amount, dividend.fraction))
        return due

    def variances(self, time: float | Floats) -> Floats:
        """The variances of the log prices. A surface's is that at the money."""
        if self.is_textbook:
            return np.multiply.outer(time, self.vols**2)
        years = np.asarray(time, dtype=float)
        return np.stack([a.seen_vol_curve.variance.integral(years) for a in self.assets], axis=-1)

    def covariance(self, time: float | Floats) -> Floats:
        """The covariance matrix of the log prices, or one for each time."""
        if self.is_textbook:
            vols = self.vols
            return np.multiply.outer(time, self.correlation * vols * vols[:, None])
        covariance = self.correlation * self.overlaps(time)
        np.einsum("...ii->...i", covariance)[...] = self.variances(time)
        return covariance

    def overlaps(self, time: float | Floats) -> Floats:
        """For each pair, the covariance per unit of correlation."""
        times = np.unique(np.concatenate([asset.vol_curve.times for asset in self.assets]))
        vols = np.column_stack(
            [a.forward_vols[np.searchsorted(a.vol_curve.times[:-1], times)] for a in self.assets]
        )
        years = np.asarray(time, dtype=float)[..., None]
        starts = np.append(0.0, times[:-1])
        spent = np.clip(years - starts, 0.0, np.append(np.diff(starts), np.inf))
        return (vols.T * spent[..., None, :]) @ vols

    def log_medians(self, time: float | Floats) -> Floats:
        """The means of the log prices of lognormal assets, before dated dividends."""
        return np.log(self.spots) + self.carry(time) - self.variances(time) / 2

    def black_vols(self, time: float) -> Floats:
        return np.array([asset.black_vol(time) for asset in self.assets], dtype=float)

    def smiles(self, index: int) -> Smiles:
        """The fit of an asset's surface, in its quoted price. A process fits each surface once."""
        if index not in self._smiles:
            asset = self.assets[index]
            assert isinstance(asset.vol, VolSurface)
            self._smiles[index] = fit_smiles(asset.vol, self._own_forward(asset, asset.vol), index)
        return self._smiles[index]

    @cached_property
    def _smiles(self) -> dict[int, Smiles]:
        return {}

    def _own_forward(self, asset: Asset, surface: VolSurface) -> Forward:
        spot = asset.spot / asset.units * (1 + surface.spot_shift)
        rate = _NO_RATE if asset.is_future else asset.fx.rate if asset.fx else self.rate
        dividends = tuple(sorted(asset.dividends, key=lambda dividend: dividend.time))
        return Forward(spot, rate, asset.yield_curve, dividends)

    def local_moves(self, index: int, times: Floats, prices: Floats) -> tuple[Floats, Floats]:
        """Under a surface, over each step between `times`: the log variance, and a quanto's carry.

        Both have a row per step and a column per price. `prices` is one row, or one per step. No
        step may cross one of `pillars` or a dividend.
        """
        asset = self.assets[index]
        variances = self.smiles(index).local_variances(times, prices / asset.units)
        return variances, -asset.quanto * np.sqrt(variances * np.diff(times)[:, None])

    def pillars(self, until: float) -> set[float]:
        """The times before this one at which a forward rate, spread or volatility changes."""
        curves = [self.rate, self.credit.curve] if self.credit else [self.rate]
        changes: set[float] = set()
        for asset in () if self.is_textbook else self.assets:
            curves += [asset.yield_curve, asset.vol_curve.variance]
            curves += [asset.fx.rate] if asset.fx else []
            if asset.has_surface:
                changes.update(time for time in asset.vol_curve.times if time < until)
        return changes.union(*(curve.changes(until) for curve in curves))

    def check_currencies(self) -> None:
        """Refuses composites that are more closely tied to other assets than can be."""
        composites = [index for index, asset in enumerate(self.assets) if asset.is_composite]
        if not composites or len(self.assets) == 1:
            return
        ends = sorted({time for asset in self.assets for time in asset.vol_curve.times})
        periods = np.diff(self.covariance(np.array([0.0, *ends])), axis=0)
        extremes = np.linalg.eigvalsh(periods)[:, [0, -1]]
        if (extremes[:, 0] < -EIGENVALUE_SLACK * extremes[:, 1]).any():
            message = (
                "an exchange rate is uncorrelated with the other assets, so it cannot have this "
                "correlation with an asset that is so closely correlated with them"
            )
            loc = ("market", "assets", composites[0], "fx", "correlation")
            raise Refusal("invalid_correlation", message, loc)

    def averages(self, time: float) -> tuple[Floats, Floats]:
        """For kernels, the constants of a textbook market.

        They are a row of (spot, vol, yield, is_stock) per asset, and the correlation matrix.
        """
        rows = [(a.spot, a.vol, a.dividend_yield, 1.0 - a.is_future) for a in self.assets]
        return np.array(rows, dtype=float), np.array(self.correlation, dtype=float, order="C")

    def with_asset(self, index: int, asset: Asset | None = None, **changes: Any) -> "Market":
        assets = list(self.assets)
        assets[index] = replace(asset or assets[index], **changes)
        return replace(self, assets=tuple(assets))

    def with_correlation(self, first: int, second: int, value: float) -> "Market":
        correlation = self.correlation.copy()
        correlation[first, second] = correlation[second, first] = value
        return Market(self.rate, self.assets, correlation, self.credit)

    def with_rate_shifted(self, shift: float | Floats) -> "Market":
        """The rate's quotes moved, with those of the credit held."""
        rate, credit = self.rate.shifted(shift), self.credit
        if credit and credit.swaps:
            credit = credit.shifted(0.0, rate)
        return Market(rate, self.assets, self.correlation, credit)

    def with_credit_shifted(self, shift: float | Floats) -> "Market":
        assert self.credit is not None
        return replace(self, credit=self.credit.shifted(shift, self.rate))

    def anchored(self) -> "Market":
        """The same market, whose surfaces follow today's fit when it is bumped."""
        assets = tuple(
            replace(asset, vol=replace(asset.vol, anchor=self.smiles(index)))
            if isinstance(asset.vol, VolSurface) and asset.vol.anchor is None
            else asset
            for index, asset in enumerate(self.assets)
        )
        return replace(self, assets=assets)

    def rolled(self, years: float) -> "Market":
        """The market `years` from now, with the same spots and today's forward rates realised."""
        credit = self.credit and self.credit.rolled(years)
        assets = tuple(asset.rolled(years) for asset in self.assets)
        return Market(self.rate.rolled(years), assets, self.correlation, credit)


def _accumulated(times: tuple[float, ...], levels: Floats, years: Floats) -> Floats:
    """The integral of what is constant up to each of `times`, and beyond the last."""
    means = np.cumsum(levels * np.diff(times, prepend=0.0)) / times
    return Curve(times, tuple(means.tolist())).integral(years)


def smallest_eigenvalue(correlation: Floats) -> float:
    if len(correlation) == 2:
        return 1.0 - abs(float(correlation[0, 1]))
    return float(np.linalg.eigvalsh(correlation)[0])
