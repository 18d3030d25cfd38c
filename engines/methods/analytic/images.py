"""One lognormal asset between one or two barriers, by the method of images.

Every formula is a sum of terms weight x exp(power) x N(bound), with `power` and `bound` linear
in the log spot. That gives delta and gamma exactly, and lets each term be formed in logarithms:
at a small volatility an image's factor overflows just where its N underflows.
"""

import cmath
import math
from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

from scipy.special import log_ndtr

from engines.risk.one_asset import SpotValue

# Stands in for a volatility of zero, at which the formulas divide by zero.
LEAST_VOL = 1e-9
_NEGLIGIBLE = 36.0  # an image is left out if its share of the density is below e^-this
# After this many widths of a corridor in deviations, fewer than 1e-19 of the paths are left in it.
_EMPTIED = 3.0
_ROOT_TWO, _ROOT_TWO_PI = math.sqrt(2), math.sqrt(2 * math.pi)


class Image(NamedTuple):
    """A source of paths, `shift` from the log spot. A mirror image's paths are taken away."""

    shift: float = 0.0
    is_mirror: bool = False


_ITSELF = Image()


# The weight, the power and its slope, and the bound and its slope. The slopes are to the log spot.
# A negative rate can make a pair of terms complex.
Term = tuple[float, complex, complex, complex, float]


class Corridor(NamedTuple):
    """The barriers are at the prices `lower` and `upper`: 0 and infinity where there is none."""

    spot: float
    vol: float
    rate: float
    carry: float
    expiry: float
    lower: float
    upper: float

    @property
    def is_certain(self) -> bool:
        return self.vol <= LEAST_VOL

    @property
    def steepness(self) -> float:
        """The logarithm of an image's weight, per unit of its shift."""
        return self.carry / self.vol**2 - 0.5

    def images(self) -> Iterator[Image]:
        """Those that matter at expiry. There is none if no path is left by then."""
        if self.expiry > self._lifetime():
            return
        yield _ITSELF
        for gap, stride in self._walls():
            yield Image(2 * gap, True)
            for turn in count(1):
                further = Image(turn * stride), Image(turn * stride + 2 * gap, True)
                if not self._matters(further[0].shift, gap):
                    break
                yield from further

    def beyond(
        self, level: float, side: int, shares: float, cash: float, image: Image = _ITSELF
    ) -> Iterator[Term]:
        """Shares and cash paid at expiry on one side of a level, on the paths from one image."""
        variance, deviation = self.vol**2, self.vol * math.sqrt(self.expiry)
        distance = math.log(self.spot / level) if level > 0 else math.inf
        sign = -1 if image.is_mirror else 1
        for exponent, weight in ((1, shares * self.spot), (0, cash)):
            if not weight:
                continue
            drift = self.carry + (exponent - 0.5) * variance
            power = (exponent * self.carry - self.rate) * self.expiry
            power += drift / variance * image.shift
            bound = side * (distance + drift * self.expiry + image.shift) / deviation
            slope = exponent + (sign - 1) * drift / variance
            yield sign * weight, power, slope, bound, sign * side / deviation

    def surviving(self, low: float, high: float, shares: float, cash: float) -> Iterator[Term]:
        """Shares and cash paid at expiry between two prices, if no barrier is ever touched."""
        low, high = max(low, self.lower), min(high, self.upper)
        for image in self.images() if low < high else ():
            # Looking away from the image keeps each N in its tail.
            looks_up = image.shift < 0 if image.shift else self.lower > 0
            side, near, far = (1, low, high) if looks_up else (-1, high, low)
            yield from self.beyond(near, side, shares, cash, image)
            if 0 < far < math.inf:
                yield from self.beyond(far, side, -shares, -cash, image)

    def at_hit(self, cash: float) -> Iterator[Term]:
        """Cash paid when a barrier is first touched."""
        if self.expiry > (lifetime := self._lifetime()):
            yield from self._replace(expiry=lifetime).at_hit(cash)
            return
        for gap, stride in self._walls() if cash else ():
            yield from self._passage(cash, gap, gap, 1)
            for turn in count(1):
                if not self._matters(turn * stride, gap):
                    break
                yield from self._passage(cash, gap, turn * stride - gap, -1)
                yield from self._passage(cash, gap, turn * stride + gap, 1)

    def value(self, terms: Iterable[Term]) -> SpotValue:
        price = slope = bend = 0j
        for weight, power, power_slope, bound, bound_slope in terms:
            value, density, pull = weight * _scaled_cdf(power, bound), 0j, 0j
            if abs(bound) < 1e100 and not self.is_certain:
                density = weight * cmath.exp(power - bound**2 / 2) * bound_slope / _ROOT_TWO_PI
                pull = bound * bound_slope * density
            first = power_slope * value + density
            price, slope = price + value, slope + first
            bend += power_slope * (first + density) - pull
        return SpotValue(price.real, slope.real / self.spot, (bend - slope).real / self.spot**2)

    def _passage(self, cash: float, gap: float, distance: float, sign: int) -> Iterator[Term]:
        """The part of a hit at `gap` that comes from an image at this distance from the barrier."""
        variance, deviation = self.vol**2, self.vol * math.sqrt(self.expiry)
        drift, inward = self.carry - variance / 2, math.copysign(1.0, -gap)
        square = drift**2 + 2 * self.rate * variance
        root = (cmath.sqrt(square) if square < 0 else math.sqrt(square)) * math.copysign(1.0, drift)
        large = (drift + root) / variance
        # The product of the two exponents gives the smaller one without cancellation.
        small = -2 * self.rate / (drift + root) if large else 0.0
        for steepness, speed in ((large, root), (small, -root)):
            power = steepness * distance + drift / variance * (gap - distance)
            slope = -sign * steepness + (sign - 1) * drift / variance
            bound = inward * (distance + speed * self.expiry) / deviation
            yield sign * cash, power, slope, bound, -sign * inward / deviation

    def _walls(self) -> Iterator[tuple[float, float]]:
        """Each barrier's ln(level / spot), and the stride between the images beyond it."""
        for gap in filter(math.isfinite, self._gaps()):
            yield gap, math.copysign(2 * self._width(), gap)

    def _gaps(self) -> tuple[float, float]:
        below, above = ((level - self.spot) / self.spot for level in (self.lower, self.upper))
        return math.log1p(below) if below > -1 else -math.inf, math.log1p(above)

    def _matters(self, shift: float, gap: float) -> bool:
        return shift * (shift - 2 * gap) < 2 * _NEGLIGIBLE * self.vol**2 * self.expiry

    def _width(self) -> float:
        below, above = self._gaps()
        return above - below

    def _lifetime(self) -> float:
        return (_EMPTIED * self._width() / self.vol) ** 2


def price_of(terms: Iterable[Term]) -> float:
    return sum([weight * _scaled_cdf(power, bound) for weight, power, _, bound, _ in terms]).real


def _scaled_cdf(power: complex, bound: complex) -> complex:
    """exp(power) N(bound), where either factor alone may be out of range."""
    if isinstance(power, float) and isinstance(bound, float) and power < 100:
        return math.exp(power) * math.erfc(-bound / _ROOT_TWO) / 2
    return cmath.exp(power + log_ndtr(complex(min(max(bound.real, -1e100), 1e100), bound.imag)))
