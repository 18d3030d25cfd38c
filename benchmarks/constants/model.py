"""Soft exercise in plain NumPy, on American puts whose prices QuantLib knows.

The lattice has two axes and one spacing, and the stock depends on one direction across it. Whole
numbers (p, q) name that direction: a node's neighbours lie p and q places away on a single line.
So one line of values gives the price of a two-asset lattice that meets the boundary at that angle.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from engines.methods.lattice.plan import NEAR_EXPIRY
from engines.methods.lattice.soft_exercise import DEPTH, TAIL
from engines.numerics.arrays import Floats

Direction = tuple[int, int]
ALONG_AN_AXIS, OBLIQUE = (1, 0), (3, 2)
STRIKE = 100.0
_DEVIATIONS = 6.5
_YEAR = 360
_LEAST_TIME_VALUE = 0.5  # nearer the boundary, the engine halves its spacing and this model cannot


@dataclass(frozen=True)
class Rule:
    """How a step exercises. A depth of 0 is the plain maximum."""

    depth: float = DEPTH
    tail: float = TAIL
    shifted: bool = True  # whether the terms are paid early by 1/4 - area
    near_expiry: tuple[float, float] = NEAR_EXPIRY

    @property
    def reach(self) -> float:
        return 2 * self.depth * (1 + self.tail)

    @property
    def area(self) -> float:
        tail = self.tail
        under_curve = (tail * (tail + 2) - 2 * (1 + tail) * math.log1p(tail)) / tail**3
        return self.depth * self.reach * under_curve - self.depth**2 / 2

    def curve(self, gap: Floats) -> Floats:
        """Value less proceeds, given held less proceeds. Both are in losses."""
        excess = np.maximum(gap + self.depth, 0)
        if self.depth == 0:
            return excess
        nearness = np.maximum(self.reach - excess, 0) / (self.reach + self.tail * excess)
        return np.maximum(gap, -self.depth) + self.depth * nearness**2

    def early(self, from_expiry: int) -> float:
        """The share of a step by which the terms are paid early."""
        first, second = self.near_expiry
        return self.shifted * (0.25 - self.area) + first / from_expiry**0.5 + second / from_expiry


class Puts(NamedTuple):
    """One entry for each put."""

    spot: Floats
    vol: Floats
    rate: Floats
    dividend_yield: Floats
    expiry: Floats
    reference: Floats


def draw_puts(seed: int, count: int) -> Puts:
    """Calls need no cases of their own: each is a put with the rate and the yield exchanged."""
    draw = np.random.default_rng(seed).uniform
    rows: list[tuple[float, ...]] = []
    while len(rows) < count:
        spot, vol, rate, paid = draw(85, 115), draw(0.15, 0.45), draw(0.02, 0.1), draw(0, 0.08)
        days = round(draw(0.5, 3) * _YEAR)
        reference = _reference(spot, vol, rate, paid, days)
        if reference - max(STRIKE - spot, 0) >= _LEAST_TIME_VALUE:
            rows.append((spot, vol, rate, paid, days / _YEAR, reference))
    return Puts(*np.array(rows).T)


def errors(puts: Puts, rule: Rule, steps: int, direction: Direction = OBLIQUE) -> Floats:
    """Each put's price on the lattice, less its reference."""
    spacing = math.sqrt(3 / steps) / math.hypot(*direction)
    half = math.ceil(_DEVIATIONS / spacing)
    z = spacing * np.arange(-half, half + 1)[:, None]
    deviation, strides = puts.vol * np.sqrt(puts.expiry), [each for each in direction if each]

    def proceeds(stock: Floats, paid: float) -> Floats:
        years = paid * puts.expiry
        return STRIKE * np.exp(-puts.rate * years) - stock * np.exp(-puts.dividend_yield * years)

    # The payoff is averaged over each cell, and the first move gives up that much variance.
    per_axis = 3 if len(strides) == 2 else 8
    within = (np.arange(per_axis) + 0.5) / per_axis - 0.5
    samples = spacing * np.add.outer(direction[0] * within, direction[1] * within).ravel()
    stock = puts.spot * np.exp(deviation * z - deviation**2 / 2)
    payoffs = [np.maximum(proceeds(stock * np.exp(deviation * at), 1), 0) for at in samples]
    values = np.mean(payoffs, axis=0)
    for from_expiry in range(1, steps + 1):
        side = (1 / 3 - within.var() * (from_expiry == 1)) / 2
        for n in strides:
            values[n:-n] += side * (values[2 * n :] - 2 * values[n:-n] + values[: -2 * n])
        stock *= np.exp(deviation**2 / (2 * steps))
        paid = 1 - (from_expiry + rule.early(from_expiry) * (from_expiry < steps)) / steps
        now = proceeds(stock, paid)
        loss = np.maximum(now - proceeds(stock, paid + 1 / steps), 1e-100)
        values = now + loss * rule.curve((values - now) / loss)
    return values[half] - puts.reference


def extrapolated(coarse: Floats, fine: Floats, order: float = 1.5) -> Floats:
    """Richardson's extrapolation, where `fine` has twice the steps."""
    return fine + (fine - coarse) / (2**order - 1)


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _reference(spot: float, vol: float, rate: float, paid: float, days: int) -> float:
    today, basis = ql.Settings.instance().evaluationDate, ql.Actual360()
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, basis)) for r in (paid, rate))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, basis))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, vols)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), ql.AmericanExercise(today, today + days)
    )
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
    return option.NPV()
