"""One asset's mixture of two lognormals, fitted to its vanilla quotes."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from engines.calibration.fitting import best_fit
from engines.calibration.quotes import Quote, Residual, distinct
from engines.errors import Refusal
from engines.market import Market
from engines.numerics.arrays import Floats
from engines.valuation import Notice

_LOWEST_VOL, _HIGHEST_VOL = 1e-4, 10.0
_LEAST_VEGA = 1e-3  # of that at the money, so that a worthless quote cannot rule the fit


@dataclass(frozen=True)
class Smile:
    tail_weight: float
    tail_vol: float
    core_vol: float

    def at_the_money_vol(self, expiry: float) -> float:
        """The implied volatility where the strike is the forward."""
        half_root = math.sqrt(expiry) / 2
        tail, core = ndtr(-half_root * np.array([self.tail_vol, self.core_vol]))
        return float(-ndtri(self.tail_weight * tail + (1 - self.tail_weight) * core) / half_root)


class _Vanillas:
    """Black's formula for many quotes at once. It works in time values, which keep their digits."""

    def __init__(self, market: Market, asset: int, quotes: list[Quote]) -> None:
        signs, strikes, expiries = np.array([(q.sign, q.strike, q.expiry) for q in quotes]).T
        discounts = market.rate.discount(expiries)
        self.forwards = market.forwards(expiries)[:, asset] * discounts
        self.strikes, self.roots = strikes * discounts, np.sqrt(expiries)
        self.intrinsic = np.maximum(signs * (self.forwards - self.strikes), 0.0)

    def time_values(self, vols: Floats | float) -> Floats:
        return _time_value(vols * self.roots, self.forwards, self.strikes)

    def vegas(self, vols: Floats) -> Floats:
        deviations = vols * self.roots
        d1 = np.log(self.forwards / self.strikes) / deviations + deviations / 2
        shape = np.maximum(np.exp(-(d1**2) / 2), _LEAST_VEGA)
        return self.forwards * self.roots * shape / math.sqrt(2 * math.pi)

    def implied_vols(self, time_values: Floats) -> Floats:
        """NaN where there is none."""
        found = find_root(
            lambda deviation, forward, strike, value: (
                _time_value(deviation, forward, strike) - value
            ),
            (1e-12 * self.roots, _HIGHEST_VOL * self.roots),
            args=(self.forwards, self.strikes, time_values),
        )
        return np.where(found.success & (time_values > 0), found.x / self.roots, np.nan)


def _time_value(deviations: Floats, forwards: Floats, strikes: Floats) -> Floats:
    low, high = np.minimum(forwards, strikes), np.maximum(forwards, strikes)
    d1 = np.log(low / high) / deviations + deviations / 2
    return low * ndtr(d1) - high * ndtr(d1 - deviations)


def fit_smile(
    market: Market, asset: int, quotes: list[Quote]
) -> tuple[Smile, list[Residual], list[Notice]]:
    """Minimises price residuals over vega, which are volatility residuals to first order."""
    vanillas = _Vanillas(market, asset, quotes)
    quoted, vols = _quoted_values(vanillas, asset, quotes)
    weights = np.array([quote.weight for quote in quotes])
    scales = np.sqrt(weights / weights.mean()) / vanillas.vegas(vols)

    # The tail's excess over the core is the parameter, so that the two states cannot swap.
    def time_values(parameters: Floats) -> Floats:
        weight, core, excess = parameters
        return weight * vanillas.time_values(core + excess) + (1 - weight) * vanillas.time_values(
            core
        )

    level = min(max(float(vols.min()), 0.01), 2.0)
    starts = (
        np.array([weight, level / (1 + weight * ratio), ratio * level / (1 + weight * ratio)])
        for weight, ratio in product((0.2, 0.05, 0.6), (1.0, 3.0))
    )
    low, high = np.array([0.0, _LOWEST_VOL, 0.0]), np.array([1.0, _HIGHEST_VOL, _HIGHEST_VOL])
    fit = best_fit(
        lambda parameters: (time_values(parameters) - quoted) * scales, starts, low, high
    )
    weight, core, excess = fit.parameters.tolist()
    smile = Smile(weight, min(core + excess, _HIGHEST_VOL), core)
    fitted = time_values(np.array([weight, core, smile.tail_vol - core]))
    columns = (
        quoted + vanillas.intrinsic,
        fitted + vanillas.intrinsic,
        vols,
        vanillas.implied_vols(fitted),
    )
    residuals = [
        Residual(market_price, model_price, vol, None if math.isnan(model_vol) else model_vol)
        for market_price, model_price, vol, model_vol in np.column_stack(columns).tolist()
    ]
    return smile, residuals, fit.warnings(distinct(quotes), f"the smile of asset {asset}")


def _quoted_values(vanillas: _Vanillas, asset: int, quotes: list[Quote]) -> tuple[Floats, Floats]:
    """Each quote's time value and implied volatility, whichever of the two it gave."""
    prices = np.array([quote.price for quote in quotes], dtype=float)
    vols = np.array([quote.implied for quote in quotes], dtype=float)
    by_vol = np.isnan(prices)
    values = np.where(by_vol, vanillas.time_values(vols), prices - vanillas.intrinsic)
    vols = np.where(by_vol, vols, vanillas.implied_vols(values))
    for index in np.flatnonzero(np.isnan(vols)).tolist():
        lowest = vanillas.intrinsic[index]
        highest = lowest + vanillas.time_values(_HIGHEST_VOL)[index]
        message = (
            f"no volatility gives a price of {prices[index]:.8g}; "
            f"it must lie strictly between {lowest:.8g} and {highest:.8g}"
        )
        raise Refusal("invalid_quote", message, ("vanilla_quotes", asset, index, "price"))
    return values, vols
