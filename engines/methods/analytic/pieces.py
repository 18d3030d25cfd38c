"""A payoff within a box of prices, as a sum of lognormal payments on orthants of the log prices."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from engines.methods.analytic.orthant import Orthant
from engines.numerics.arrays import Floats
from engines.products.payoffs import Digital, Payoff, Rainbow, WeightedSum

# Two legs that cannot part are ranked by their place, so that exactly one is paid.
_TIE = 1e-13

# A form and a level: the condition form . log prices >= level.
_Condition = tuple[Floats, float]
# An indicator, as a signed sum of conditions. None always holds.
_Indicator = list[tuple[int, _Condition | None]]


class Piece(NamedTuple):
    """Pays `amount` x exp(`powers` . log prices) if all its conditions hold."""

    amount: float
    powers: Floats
    conditions: list[_Condition]


class Expectation(NamedTuple):
    """With its gradient and Hessian in the means of the log prices, and a bound on its error."""

    value: float
    gradient: Floats
    hessian: Floats
    error: float


def has_pieces(payoff: Payoff) -> bool:
    if isinstance(payoff, WeightedSum):
        return sum(map(bool, (*payoff.weights, payoff.strike))) <= 2
    return isinstance(payoff, Rainbow | Digital)


def pieces_of(payoff: Payoff, below: Iterable[float], above: Iterable[float]) -> Iterator[Piece]:
    """For a payoff that `has_pieces`, paid only with each price between its two levels."""
    lows, highs = ([_log(level) for level in side] for side in (below, above))
    units = np.eye(len(lows))
    if isinstance(payoff, Rainbow):
        for leg in range(len(lows)):
            yield from _leg(payoff, leg, lows, highs)
        return
    cash, gains = 0 * units[0], list[_Indicator]()
    if isinstance(payoff, Digital):
        payments = [(1.0, units[0]) if payoff.pays_asset else (float(payoff.cash), cash)]
        for index, (strike, side) in enumerate(zip(payoff.strikes, payoff.directions, strict=True)):
            _narrow(lows, highs, index, side, _log(strike))
    else:
        assert isinstance(payoff, WeightedSum)
        terms = (*zip(payoff.weights, units, strict=True), (-payoff.strike, cash))
        payments = [(payoff.sign * float(amount), powers) for amount, powers in terms if amount]
        payments.sort(key=lambda payment: payment[0])
        if not payments or payments[-1][0] < 0:
            return
        (paid, on), (received, off) = payments[0], payments[-1]
        if paid < 0 and np.count_nonzero(form := off - on) == 1:
            index = int(abs(form).argmax())
            _narrow(lows, highs, index, int(form[index]), form[index] * math.log(-paid / received))
        elif paid < 0:
            gains = [[(1, (off - on, math.log(-paid / received)))]]
    yield from _expanded(payments, [*gains, *map(_between, units, lows, highs)])


def expectation(
    pieces: Iterable[Piece], means: Floats, covariance: Floats, with_greeks: bool
) -> Expectation:
    count = len(means)
    value, gradient, hessian, error = 0.0, np.zeros(count), np.zeros((count, count)), 0.0
    for amount, powers, conditions in pieces:
        forms = np.array([form for form, _ in conditions]).reshape(-1, count)
        spread = forms @ covariance @ forms.T
        moves = spread.diagonal() > _TIE * (abs(forms) @ covariance.diagonal())
        centres = forms @ (means + covariance @ powers) - [level for _, level in conditions]
        event = Orthant(centres, spread * moves * moves[:, None])
        forward = amount * math.exp(powers @ means + powers @ covariance @ powers / 2)
        chance, doubt = event.probability()
        value, error = value + forward * chance, error + abs(forward) * (doubt + 1e-15)
        if with_greeks:
            faces = event.gradient()
            slope = faces @ forms
            cross = np.outer(powers, slope + chance * powers / 2)
            gradient += forward * (slope + chance * powers)
            hessian += forward * (forms.T @ event.hessian(faces) @ forms + cross + cross.T)
    return Expectation(value, gradient, hessian, error)


def _leg(payoff: Rainbow, leg: int, lows: list[float], highs: list[float]) -> Iterator[Piece]:
    """Where this asset is the one paid.

    Its range is cut at the others' levels. In each part, another asset is bounded either by this
    one or by its own level, so that no orthant has more conditions than there are assets.
    """
    units, lows, highs = np.eye(len(lows)), lows.copy(), highs.copy()
    _narrow(lows, highs, leg, payoff.sign, _log(payoff.strike))
    payments = [(payoff.sign, units[leg]), (-payoff.sign * float(payoff.strike), 0 * units[leg])]
    if payoff.on_max:  # the best of the log prices is the worst of their negatives
        units, lows, highs = -units, [-high for high in highs], [-low for low in lows]
    start, end = lows[leg], min(highs)
    cuts = sorted({start, end, *(low for low in lows if start < low < end)})
    for low, high in pairwise(cuts) if start < end else ():
        indicators = [_between(units[leg], low, high)]
        for other in set(range(len(lows))) - {leg}:
            floor = (units[other] - units[leg], _TIE * (leg - other))
            floor = (units[other], lows[other]) if lows[other] >= high else floor
            indicators.append([(1, floor), *_less_above(units[other], highs[other])])
        yield from _expanded(payments, indicators)


def _expanded(payments: list[tuple[float, Floats]], factors: list[_Indicator]) -> Iterator[Piece]:
    for choice in product(*factors):
        sign = math.prod(sign for sign, _ in choice)
        conditions = [condition for _, condition in choice if condition is not None]
        yield from (Piece(sign * amount, powers, conditions) for amount, powers in payments)


def _between(form: Floats, low: float, high: float) -> _Indicator:
    if low >= high:
        return []
    if low > -math.inf:
        return [(1, (form, low)), *_less_above(form, high)]
    return [(1, (-form, -high) if high < math.inf else None)]


def _less_above(form: Floats, high: float) -> _Indicator:
    return [(-1, (form, high))] if high < math.inf else []


def _narrow(lows: list[float], highs: list[float], index: int, side: int, level: float) -> None:
    if side > 0:
        lows[index] = max(lows[index], level)
    else:
        highs[index] = min(highs[index], level)


def _log(level: float) -> float:
    return math.log(level) if level > 0 else -math.inf
