"""A fitted surface, and what a method may ask of it.

At a fixed moneyness to the pure forward, total variance is linear in time between the dates, and
from 0 to the first. Beyond the last, it grows by the last forward variance at the money.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from engines.errors import Refusal
from engines.market.forward import Forward
from engines.market.surface import black, dupire
from engines.market.surface.fit import SurfaceFit
from engines.market.surface.quotes import Quotes, quoted_deviations
from engines.market.surface.splines import Probe
from engines.numerics.arrays import Flags, Floats, Ints

_RANGE_SHARES = np.sinh(np.linspace(-6, 6, 201)) / math.sinh(6)
# A later date with less than this share of a quote's usual effect gets no directions.
_LEAST_EFFECT = 1e-5


@dataclass(frozen=True, eq=False)
class Smiles:
    """Prices and strikes are in the asset's quoted price.

    `adjustment` tells the largest change that the fit made to a quote, if it is worth saying.
    `used` marks the vols that became `quotes`, and `vol_slopes` are the derivatives of the latter
    to the former. A bumped surface has its anchor's `fit`, with `coefficients` of its own.
    """

    forward: Forward
    adjustment: str | None
    used: Flags
    quotes: Quotes
    vol_slopes: Floats
    fit: SurfaceFit
    coefficients: Floats
    _ranges: dict[tuple[float, float], tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def horizon(self) -> float:
        """`calls` holds before this time: that of the first cash dividend after the last date."""
        last = self.quotes.times[-1]
        later = (each.time for each in self.forward.dividends if each.amount and each.time > last)
        return min(later, default=math.inf)

    def calls(self, time: float, strikes: Floats) -> tuple[Floats, Floats]:
        """The undiscounted calls, and the probabilities of ending above the strikes."""
        forward, pure, k = self._pure_strikes(time, strikes)
        intrinsic = np.maximum(forward - pure, 0.0)
        if time <= 0:
            return intrinsic, (intrinsic > 0).astype(float)
        w, slope = self.total_variances(time, k)
        deviations = np.sqrt(w)
        d_2 = -k / deviations - deviations / 2
        above = ndtr(d_2) - _normal_density(d_2) * slope / (2 * deviations)
        return intrinsic + forward * black.price(k, deviations), np.clip(above, 0.0, 1.0)

    def black_vols(self, time: float, strikes: Floats) -> Floats:
        """On the true forward. At or below the cash still to come, they are 0."""
        forward, _, k = self._pure_strikes(time, strikes)
        deviations = np.sqrt(self.total_variances(time, k)[0])
        cash = self._pure_forward(time)[1]
        return quoted_deviations(forward + cash, cash, strikes, deviations) / math.sqrt(time)

    def total_variances(self, time: float, moneyness: Floats) -> Floats:
        """The pure price's, at these log moneynesses, and below them their slopes."""
        (rows,), (shares,), _ = dupire.blend_at(self.quotes.times, np.array([time], dtype=float))
        flat = np.array(moneyness, dtype=float).ravel()
        early, late = (dupire.smile(self._curves, row, flat) for row in rows)
        blended = shares[0] * early + shares[1] * late
        blended[0] += shares[2] * self._beyond
        return blended.reshape(2, *np.shape(moneyness))

    def local_variances(self, times: Floats, prices: Floats) -> Floats:
        """The log price's variance over each step between `times` (rows) at prices (columns).

        `prices` is one row, or one for each step. No step may cross a date or a dividend.
        """
        return dupire.local_variances(self._curves, self._beyond, self._steps(times), _rows(prices))

    def price_range(self, time: float, deviations: float) -> tuple[float, float]:
        """The prices beyond which the asset ends as rarely as beyond so many normal deviations."""
        if (time, deviations) not in self._ranges:
            forward, cash = self._pure_forward(time)
            low, high = cash + forward * np.exp(self._moneyness_range(time, deviations))
            self._ranges[time, deviations] = float(low), float(high)
        return self._ranges[time, deviations]

    def _moneyness_range(self, time: float, deviations: float) -> Floats:
        if time <= 0:
            return np.zeros(2)
        widest = self.total_variances(time, self._curves.breaks[-1])[0].max()
        k = 1.5 * (deviations * math.sqrt(widest) + widest / 2) * _RANGE_SHARES
        w = self.total_variances(time, k)[0]
        distances = np.maximum.accumulate((k + w / 2) / np.sqrt(w))
        return np.interp([-deviations, deviations], distances, k)

    def pull_back(self, times: Floats, prices: Floats, sensitivities: Floats) -> Floats:
        """From derivatives to `local_variances(times, prices)` to those to each quoted vol."""
        to_polynomials, to_beyond = dupire.pull_back(
            self._curves, self._beyond, self._steps(times), _rows(prices), _rows(sensitivities)
        )
        return self._to_vols(self.fit.splines.from_polynomials(to_polynomials), to_beyond)

    def pull_back_calls(
        self, time: float, strikes: Floats, to_calls: Floats | float, to_above: Floats | float = 0.0
    ) -> Floats:
        """From derivatives to the two answers of `calls` to those to each quoted vol."""
        if time <= 0:
            return np.zeros(self.used.shape)
        forward, _, k = self._pure_strikes(time, np.atleast_1d(strikes))
        w, slope = self.total_variances(time, k)
        d_2 = -k / np.sqrt(w) - np.sqrt(w) / 2
        scale = _normal_density(d_2) / (2 * np.sqrt(w))
        d_2_slope = (k / w - 1 / 2) / (2 * np.sqrt(w))
        above_slope = k / w - 1 / 2 + slope * (d_2 * d_2_slope + 1 / (2 * w))
        to_w = scale * (to_calls * forward * np.exp(k) + to_above * above_slope)
        to_slope = -scale * to_above
        (rows,), (shares,), _ = dupire.blend_at(self.quotes.times, np.array([time], dtype=float))
        derivatives = np.zeros_like(self.coefficients)
        for row, share in zip(rows, shares[:2], strict=True):
            own, own_slope = share * dupire.smile(self._curves, row, k)
            to_logs = np.array([to_w * own + to_slope * own_slope, to_slope * own])
            derivatives += self._at(np.full(len(k), row), k, 1).spread(to_logs, len(derivatives))
        return self._to_vols(derivatives, shares[2] * to_w.sum())

    def directions(self, until: float) -> Iterator[tuple[Floats, Floats]]:
        """For buckets: shifts of the quotes that between them make every change up to `until`.

        With each come weights. The derivatives along the shifts, so weighted, add up to the
        derivative to each quote. Both are shaped as the quotes, and a shift is at most 1.
        """
        probe = self.fit.smoother.at_quotes
        for row in self._rows_that_matter(until):
            own = np.flatnonzero(self.quotes.rows == row)
            columns = probe.columns[own]
            reads = probe.dense(own, columns.min(), int(np.ptp(columns)) + 1)
            reads *= self.vol_slopes[own, None]
            few = len(own) <= reads.shape[1]
            for direction in np.eye(len(own)) if few else np.linalg.qr(reads)[0].T:
                shift, largest = np.zeros(self.used.shape), np.abs(direction).max()
                shift[row, self.used[row]] = direction / largest
                yield shift, shift * largest**2

    def _rows_that_matter(self, until: float) -> Ints:
        """The dates up to the first at or after `until`, and later ones that press on those."""
        times = self.quotes.times
        count = min(int(np.searchsorted(times, until - 1e-12)) + 1, len(times))
        distances = np.linspace(-5, 5, 21)
        central = np.exp(self._at(np.arange(count), np.zeros(count)).read(self.coefficients) / 2)
        around = self._at(np.repeat(np.arange(count), 21), np.outer(central, distances).ravel())
        forces = np.tile(np.exp(-(distances**2) / 4), count)
        effects = np.abs(self.fit.to_quotes(around.spread(forces, len(self.coefficients))))
        pressing = np.bincount(self.quotes.rows, effects) > _LEAST_EFFECT
        return np.flatnonzero(pressing | (np.arange(len(times)) < count))

    @cached_property
    def _curves(self) -> dupire.Curves:
        breaks = self.fit.splines.breaks - self.quotes.origins[:, None]
        polynomials = self.fit.splines.polynomials(self.coefficients)
        return dupire.Curves(breaks, np.ascontiguousarray(polynomials))

    @cached_property
    def _last_period(self) -> tuple[Ints, Floats]:
        """The last two dates, and their parts in the forward variance at the money."""
        times = np.append(0.0, self.quotes.times)
        rows = np.arange(len(times) - 1)[-2:]
        w = np.array([dupire.smile(self._curves, row, np.zeros(1))[0, 0] for row in rows])
        return rows, w * np.array([-1.0, 1.0])[-len(rows) :] / (times[-1] - times[-2])

    @cached_property
    def _beyond(self) -> float:
        return max(float(self._last_period[1].sum()), 0.0)

    def _at(self, rows: Ints, moneyness: Floats, derivatives: int = 0) -> Probe:
        return self.fit.splines.at(rows, moneyness + self.quotes.origins[rows], derivatives)

    def _to_vols(self, to_coefficients: Floats, to_beyond: float) -> Floats:
        rows, parts = self._last_period
        last = self._at(rows, np.zeros(len(rows))).spread(to_beyond * parts, len(to_coefficients))
        derivatives = np.zeros(self.used.shape)
        derivatives[self.used] = self.vol_slopes * self.fit.to_quotes(to_coefficients + last)
        return derivatives

    def _steps(self, times: Floats) -> dupire.Blend:
        middles = (times[1:] + times[:-1]) / 2
        rows, shares, rates = dupire.blend_at(self.quotes.times, middles)
        growth = rates * np.diff(times)[:, None]
        return dupire.Blend(rows, shares, growth, *self._pure_forward(middles))

    def _pure_forward(self, time: float | Floats) -> tuple[Floats, Floats]:
        """The forward less the cash to come by the last date, and that cash."""
        forward, price = self.forward, self.forward.price(time)
        cash = forward.cash_to_come(time, self.quotes.times[-1]) if forward.dividends else 0 * price
        return np.maximum(price - cash, 1e-6 * forward.spot), cash

    def _pure_strikes(self, time: float, strikes: Floats) -> tuple[Floats, Floats, Floats]:
        """The pure forward, the pure strikes, and their log moneyness."""
        if time >= self.horizon:
            message = "with cash dividends after its last date, the surface must reach the expiry"
            raise Refusal("unsupported_method", message, ("market", "assets"))
        forward, cash = self._pure_forward(time)
        pure = np.asarray(strikes - cash, dtype=float)
        return forward, pure, np.log(np.clip(pure / forward, 1e-100, 1e100))


def _normal_density(x: Floats) -> Floats:
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def _rows(values: Floats) -> Floats:
    """The one type of array for which the kernels are compiled."""
    return np.require(np.atleast_2d(values), float, ["C", "W"])
