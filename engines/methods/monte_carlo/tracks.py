"""What the simulation reads from the market: a table of moves for each asset, and correlations."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engines.errors import Refusal
from engines.market import Asset, Market
from engines.methods.monte_carlo import walk
from engines.methods.monte_carlo.local_table import LocalTable, Nodes
from engines.methods.monte_carlo.timeline import rows_at
from engines.methods.monte_carlo.walk import Course
from engines.numerics.arrays import Floats

_INVALID = -1e-7  # an eigenvalue that rounding does not explain


class Track(NamedTuple):
    """An asset's log price today (or price, if normal), and the courses that add to it.

    A composite with a surface has two: its own price's, and then its exchange rate's.
    """

    start: float
    courses: tuple[Course, ...]


def has_own_exchange_rate(asset: Asset) -> bool:
    return asset.has_surface and asset.is_composite


def track_of(market: Market, index: int, times: Floats, nodes: Nodes) -> Track:
    asset, roots = market.assets[index], np.sqrt(np.diff(times))
    alone = _alone(market, asset)
    moves, deviations = _plain_moves(alone, times)
    np.divide(1, roots, moves[:, walk.PACE], where=roots > 0)
    fx_carry, exchange = np.zeros(len(times)), []
    if asset.has_surface:
        variances = LocalTable(alone, times, nodes).variances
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
    return LocalTable(_alone(market, market.assets[index]), times, nodes).to_quotes(to_variances)


def _alone(market: Market, asset: Asset) -> Market:
    return Market(market.rate, (asset,), np.eye(1))


def _plain_moves(alone: Market, times: Floats) -> tuple[Floats, Floats]:
    moves = np.zeros((len(times) - 1, walk.MOVES))
    moves[:, walk.CARRY] = np.diff(alone.carry(times)[:, 0])
    return moves, np.sqrt(np.maximum(np.diff(alone.variances(times), axis=0), 0.0))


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
