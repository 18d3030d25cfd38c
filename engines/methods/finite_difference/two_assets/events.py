"""What happens to the values on a date, with each kink and jump placed within its cell.

On the day, the assets first go ex dividend, then the barriers are watched, and then the holder may
exercise. An American may also exercise just before.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from engines.methods.finite_difference.two_assets.axis import (
    coordinate,
    lagrange_weights,
    nearest_nodes,
    share_above,
)
from engines.methods.finite_difference.two_assets.coordinates import WIPED_OUT
from engines.methods.finite_difference.two_assets.sheet import Sheet
from engines.numerics.arrays import Floats, Ints
from engines.products.payoffs import Digital, Payoff, Rainbow

# Takes the derivatives to the values after a change to those before it, in place.
Transpose = Callable[[Floats], None]

_CUBIC = 4


def gains(payoff: Payoff, prices: Floats) -> Floats:
    """What exercise pays, or less than nothing out of the money."""
    if isinstance(payoff, Digital):
        return payoff(prices)
    return payoff.sign * (payoff.index(prices) - payoff.strike)


def knock_out_value(sheet: Sheet, frame: Floats, nodes: Ints | slice) -> Floats | float:
    """The rebate. An American's holder may take the payoff instead, an instant before."""
    option = sheet.option
    assert option.barriers is not None
    if option.exercise != "american":
        return option.barriers.rebate
    return np.maximum(gains(option.payoff, sheet.prices(frame, nodes)), option.barriers.rebate)


class Event:
    """Takes the layers' values from just after a stop to just before it, in place."""

    def __init__(self, sheet: Sheet, stop: int, discount: float, cash: Floats) -> None:
        self._sheet, self._stop, self._discount, self._cash = sheet, stop, discount, cash
        self._kept = sheet.coordinates.kept[stop]
        self._frame = sheet.frames_before[sheet.places[stop]]

    def apply(self, values: Floats) -> list[Transpose]:
        """Returns the transposes of its changes, in the order of the changes."""
        sheet, stop, changes = self._sheet, self._stop, []
        option, dates = sheet.option, sheet.dates
        pays_dividend, is_expiry = stop in dates.dividends, stop == len(dates.stops) - 1
        if is_expiry:
            values[0], values[1:] = 0.0, self._discount * option.unpaid_rebate
        elif pays_dividend:
            changes += [self._drop(values, layer) for layer in range(len(values))]
        if stop in dates.exercises:
            changes.append(self._exercise(values, self._ex_dividend_prices()))
        is_watched = stop in dates.watches or (sheet.coordinates.is_continuous and pays_dividend)
        if is_watched and option.knocks_in:
            changes.append(self._knock(values, self._share_alive()))
        if pays_dividend and option.exercise == "american":
            changes.append(self._exercise(values, sheet.prices(self._frame)))
        if is_watched and not option.knocks_in:
            changes.append(self._knock(values, self._share_alive()))
        if len(rim := sheet.layers[-1].rim):
            alive = np.ones(sheet.size)
            alive[rim] = 0.0
            changes.append(self._knock(values, alive))
        return changes

    def _ex_dividend_prices(self) -> Floats:
        prices = self._sheet.prices(self._frame)
        for axis, index in enumerate(self._sheet.coordinates.order):
            if self._kept[axis] != 1 or self._cash[axis]:
                left = self._kept[axis] * prices[:, index] - self._cash[axis]
                prices[:, index] = np.maximum(left, WIPED_OUT * self._sheet.coordinates.spots[axis])
        return prices

    def _drop(self, values: Floats, layer: int) -> Transpose:
        """Reads each node's value at its prices ex dividend, first along u and then along v."""
        sheet, (rows, width) = self._sheet, self._sheet.shape
        coordinates, box = sheet.coordinates, sheet.layers[layer].box
        prices = self._ex_dividend_prices()[:, coordinates.order].T
        u, second = (
            (np.log(prices[axis]) if coordinates.is_log[axis] else prices[axis])
            - sheet.frames[sheet.places[self._stop], axis]
            for axis in (0, 1)
        )
        u = _within_reach(sheet.u, u[::width], box[:2])
        v = _within_reach(sheet.v, second - coordinates.shear * np.repeat(u, width), box[2:])
        along_u = _interpolation(sheet.u, u, box[:2], 0)
        along_v = _interpolation(sheet.v, v, box[2:], np.repeat(np.arange(rows) * width, width))
        values[layer] = along_v @ (along_u @ values[layer].reshape(rows, width)).ravel()

        def transpose(density: Floats) -> None:
            density[layer] = (along_u.T @ (along_v.T @ density[layer]).reshape(rows, width)).ravel()

        return transpose

    def _exercise(self, values: Floats, prices: Floats) -> Transpose:
        payoff, shape = self._sheet.option.payoff, self._sheet.shape
        inside: Floats | float = 1.0
        if isinstance(payoff, Digital):
            paid = prices[:, 0] if payoff.pays_asset else np.full(len(prices), float(payoff.cash))
            sides = list(zip(payoff.strikes, payoff.directions, strict=True))
            inside = self._share_between(
                [strike if side > 0 else -math.inf for strike, side in sides],
                [strike if side < 0 else math.inf for strike, side in sides],
            )
        else:
            paid = gains(payoff, prices)
        if isinstance(payoff, Rainbow):
            gap = prices[:, 0] - prices[:, 1]
            rounding = _positive_part(gap, shape)[0] - np.maximum(gap, 0.0)
            paid += payoff.sign * (rounding if payoff.on_max else -rounding)
        gain, taken = self._discount * paid - values[0], 1.0
        # A digital pays at expiry whatever the sign of its payment.
        if not (isinstance(payoff, Digital) and self._stop == len(self._sheet.places) - 1):
            gain, taken = _positive_part(gain, shape)  # type: ignore[assignment]
        values[0] += inside * gain

        def transpose(density: Floats) -> None:
            density[0] *= 1 - inside * taken

        return transpose

    def _knock(self, values: Floats, alive: Floats) -> Transpose:
        sheet = self._sheet
        if sheet.option.knocks_in:
            hit = values[0]
        else:
            hit = self._discount * np.asarray(knock_out_value(sheet, self._frame, slice(None)))
        values[-1] = hit + alive * (values[-1] - hit)

        def transpose(density: Floats) -> None:
            density[:-1] += (1 - alive) * density[-1]
            density[-1] *= alive

        return transpose

    def _share_alive(self) -> Floats:
        barriers = self._sheet.option.barriers
        assert barriers is not None
        return self._share_between(list(barriers.below), list(barriers.above))

    def _share_between(self, lows: list[float], highs: list[float]) -> Floats:
        """Of each node, with both prices ex dividend in their ranges."""
        first, second = (
            self._share_above(axis, lows[index]) - self._share_above(axis, highs[index])
            for axis, index in enumerate(self._sheet.coordinates.order)
        )
        return np.multiply(first, second, out=np.empty(self._sheet.shape)).ravel()

    def _share_above(self, axis: int, level: float) -> Floats | float:
        """In a shape that broadcasts to the sheet's."""
        sheet, before = self._sheet, (level + self._cash[axis]) / self._kept[axis]
        offset = coordinate(before, sheet.coordinates.is_log[axis]) - self._frame[axis]
        if math.isinf(offset):
            return float(offset < 0)
        if axis == 0:
            return share_above(sheet.u, offset)[:, None]
        if not sheet.coordinates.shear:
            return share_above(sheet.v, offset)
        return _positive_part(sheet.offsets[1] - offset, sheet.shape)[1].reshape(sheet.shape)


def _positive_part(gain: Floats, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """max(gain, 0) and its slope, averaged under a hat as wide as the gain's change in a cell."""
    along_u, along_v = np.gradient(gain.reshape(shape))
    width = np.sqrt(along_u**2 + along_v**2).ravel()
    near = np.flatnonzero(abs(gain) < width)
    part, slope = np.maximum(gain, 0.0), (gain > 0).astype(float)
    left = 1 - abs(gain[near]) / width[near]
    part[near] += width[near] * left**3 / 6
    slope[near] += (0.5 - slope[near]) * left**2
    return part, slope


def _within_reach(nodes: Floats, points: Floats, span: tuple[int, int]) -> Floats:
    """At most a cell beyond the span, which is as far as a barrier's hat function looks."""
    first, last = span
    return points.clip(2 * nodes[first] - nodes[first + 1], 2 * nodes[last] - nodes[last - 1])


def _interpolation(
    nodes: Floats, points: Floats, span: tuple[int, int], starts: Ints | int
) -> csr_array:
    """A square matrix of cubic weights. Each point reads the line that begins at its start."""
    columns = nearest_nodes(nodes, points, _CUBIC, span)
    weights, count = lagrange_weights(nodes[columns], points), len(points)
    entries = weights.T.ravel(), (columns + starts).T.ravel(), _CUBIC * np.arange(count + 1)
    return csr_array(entries, shape=(count, count))
