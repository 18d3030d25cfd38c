"""What the simulation reads from the market: a table of moves for each asset, and correlations."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engines.errors import Refusal
from engines.market import Asset, Market
from engines.methods.monte_carlo import walk
from engines.methods.monte_carlo.timeline import rows_at
from engines.methods.monte_carlo.walk import Course
from engines.numerics.arrays import Floats, Ints

# A table of local volatility reaches so many deviations. Its nodes grow with the root of the steps,
# so the spline's smoothing is of the same order as the steps' own bias, and leaves with it.
_REACH, _NODES = 4.5, 24
_LEAST_SHARE = 1e-3  # of the lowest price that volatility alone would reach
_RANGE_TIMES = np.linspace(0, 1, 9) ** 2
_INVALID = -1e-7  # an eigenvalue that rounding does not explain


class Track(NamedTuple):
    """An asset's log price today (or price, if normal), and the courses that add to it.

    A composite with a surface has two: its own price's, and then its exchange rate's.
    """

    start: float
    courses: tuple[Course, ...]


class Nodes(NamedTuple):
    """Where a surface is read: log prices over the spot, by step and node."""

    places: Floats

    @classmethod
    def of(cls, market: Market, index: int, times: Floats) -> "Nodes":
        asset, probes = market.assets[index], times[-1] * _RANGE_TIMES
        if not asset.has_surface:
            return cls(np.zeros((len(times) - 1, 1)))
        ranges = np.array([market.smiles(index).price_range(time, _REACH) for time in probes])
        least = _LEAST_SHARE * math.exp(-_REACH * asset.black_vol(times[-1]) * times[-1] ** 0.5)
        logs = np.log(np.maximum(ranges * asset.units / asset.spot, least))
        low, high = (
            np.interp(np.sqrt(times[1:]), np.sqrt(probes), bounds)[:, None]
            for bounds in (np.minimum.accumulate(logs[:, 0]), np.maximum.accumulate(logs[:, 1]))
        )
        return cls(low - 1e-6 + (high - low + 2e-6) * np.linspace(0, 1, node_count(len(low))))

    @property
    def axes(self) -> Floats:
        spacing = self.places[:, 1] - self.places[:, 0] if self.places.shape[1] > 1 else 1.0
        return np.column_stack(np.broadcast_arrays(self.places[:, 0], 1 / spacing))


def node_count(steps: int) -> int:
    return round(_NODES * math.sqrt(steps))


def has_own_exchange_rate(asset: Asset) -> bool:
    return asset.has_surface and asset.is_composite


def track_of(market: Market, index: int, times: Floats, nodes: Nodes) -> Track:
    asset, roots = market.assets[index], np.sqrt(np.diff(times))
    alone = _alone(market, asset)
    moves, deviations = _plain_moves(alone, times)
    fx_carry, exchange = np.zeros(len(times)), []
    if asset.has_surface:
        pieces, steps = _pieces(alone, times)
        variances = np.zeros(nodes.places.shape)
        prices = asset.spot * np.exp(nodes.places[steps])
        np.add.at(variances, steps, alone.local_moves(0, pieces, prices)[0])
        deviations, moves[:, walk.QUANTO] = np.sqrt(variances), asset.quanto * roots
    if asset.fx and has_own_exchange_rate(asset):
        currency = _alone(market, Asset(1.0, 0.0, is_future=True, fx=asset.fx))
        fx_moves, fx_deviations = _plain_moves(currency, times)
        exchange = [Course(fx_moves, fx_deviations, nodes.axes, 0.5)]
        fx_carry, link = currency.carry(times)[:, 0], asset.fx.correlation * fx_deviations[:, 0]
        moves[:, walk.CARRY] -= np.diff(fx_carry)
        moves[:, walk.QUANTO], moves[:, walk.FX_LINK] = link, 2 * link
        moves[:, walk.FX_VARIANCE] = fx_deviations[:, 0] ** 2
    due = alone.dividends(0, times[-1] * (1 + 1e-14))
    for dividend, row in zip(due, rows_at(times, np.array([d.time for d in due])), strict=True):
        drop, kept = moves[row - 1], 1 - dividend.fraction
        drop[walk.FRACTION] = 1 - kept * (1 - drop[walk.FRACTION])
        cash = dividend.amount / asset.spot / math.exp(fx_carry[row])
        drop[walk.CASH] = kept * drop[walk.CASH] + cash
    own = Course(moves, deviations, nodes.axes, 0.0 if asset.is_normal else 0.5)
    return Track(asset.spot if asset.is_normal else math.log(asset.spot), (own, *exchange))


def to_quoted_vols(
    market: Market, index: int, times: Floats, nodes: Nodes, to_variances: Floats
) -> Floats:
    """From derivatives to the squares of a surface's deviations to those to each of its quotes."""
    asset = market.assets[index]
    pieces, steps = _pieces(_alone(market, asset), times)
    prices = asset.spot / asset.units * np.exp(nodes.places[steps])
    return market.smiles(index).pull_back(pieces, prices, to_variances[steps])


def _alone(market: Market, asset: Asset) -> Market:
    return Market(market.rate, (asset,), np.eye(1))


def _plain_moves(alone: Market, times: Floats) -> tuple[Floats, Floats]:
    moves = np.zeros((len(times) - 1, walk.MOVES))
    moves[:, walk.CARRY] = np.diff(alone.carry(times)[:, 0])
    return moves, np.sqrt(np.maximum(np.diff(alone.variances(times), axis=0), 0.0))


def _pieces(alone: Market, times: Floats) -> tuple[Floats, Ints]:
    """The times and the pillars between them, and the step that each piece belongs to."""
    pieces = np.union1d(times, list(alone.pillars(times[-1])))
    return pieces, np.searchsorted(times, pieces[:-1], side="right") - 1


def step_correlations(market: Market, times: Floats) -> tuple[Floats, Floats]:
    """For each step, the factors' correlations, and the assets' per unit of the market's.

    Volatilities that change within a step, and exchange rates, make the latter less than 1.
    The factors are the assets and then the exchange rates that have a course.
    """
    count = len(market.assets)
    shares = np.ones((len(times) - 1, count, count))
    if not market.is_textbook:
        drivers = tuple(Asset(1.0, 1.0) if a.has_surface else a for a in market.assets)
        driven = replace(market, assets=drivers)
        deviations = np.sqrt(np.maximum(np.diff(driven.variances(times), axis=0), 0.0))
        products = deviations[:, :, None] * deviations[:, None, :]
        is_moving = products > 1e-12 * products.max(axis=0)
        np.divide(np.diff(driven.overlaps(times), axis=0), products, shares, where=is_moving)
    linked = [(i, a.fx) for i, a in enumerate(market.assets) if a.fx and has_own_exchange_rate(a)]
    correlations = np.zeros((len(shares), count + len(linked), count + len(linked)))
    correlations[:, :count, :count] = market.correlation * shares
    for factor, (index, fx) in enumerate(linked, count):
        correlations[:, index, factor] = correlations[:, factor, index] = fx.correlation
    np.einsum("kii->ki", correlations)[...] = 1.0
    if linked and np.linalg.eigvalsh(correlations[np.diff(times) > 0]).min() < _INVALID:
        message = (
            "an exchange rate is uncorrelated with the other assets, so it cannot have this "
            "correlation with an asset that is so closely correlated with them"
        )
        loc = ("market", "assets", linked[0][0], "fx", "correlation")
        raise Refusal("invalid_correlation", message, loc)
    return correlations, shares
