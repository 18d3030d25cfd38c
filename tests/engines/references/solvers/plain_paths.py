"""A rough price of any European contract in any market, by Euler steps on the quotes themselves.

It is good to a percent or two, which tells whether a method has noticed an input at all.
"""

import numpy as np

from engines.market import Curve, VolCurve, VolSurface
from engines.products.convertible import Convertible

STEPS, PATHS = 100, 6000


def _over_each_step(times, levels, ends):
    """The increments of level x time, for a curve whose last time is the expiry."""
    return np.diff(np.interp(ends, [0, *times], [0, *np.multiply(times, levels)]))


def _rates(quote, ends):
    is_curve = isinstance(quote, Curve)
    return _over_each_step(*((quote.times, quote.zero_rates) if is_curve else ([1], [quote])), ends)


def _deviations(vol, ends):
    """A surface must have no smile."""
    if isinstance(vol, VolSurface):
        vol = VolCurve(tuple(vol.times), tuple(vol.vols[:, 0]))
    vol = vol if isinstance(vol, VolCurve) else VolCurve((1.0,), (vol,))
    return np.sqrt(_over_each_step(vol.times, np.square(vol.vols), ends))


def _currency_shocks(market, index, shocks, rng):
    """Correlated with their own asset, and with no other."""
    link = market.assets[index].fx.correlation
    weights = link * np.linalg.inv(market.correlation)[index]
    own = rng.standard_normal((STEPS, PATHS))
    return shocks @ weights + np.sqrt(1 - link * weights[index]) * np.hstack([own, -own])


def _paths(market, index, rates, ends, shocks, rng):
    asset = market.assets[index]
    currency = _currency_shocks(market, index, shocks, rng) if asset.is_composite else None
    deviations, fx, root_step = _deviations(asset.vol, ends), asset.fx, np.sqrt(np.diff(ends))
    own_rates = _rates(fx.rate, ends) if fx else rates
    drifts = (own_rates - _rates(asset.dividend_yield, ends)) * (not asset.is_future)
    if fx:
        drifts -= fx.correlation * fx.vol * root_step * deviations
    price, exchange, found = np.full(shocks.shape[1], asset.spot), 1.0, []
    for step, shock in enumerate(shocks[..., index]):
        move = drifts[step] + deviations[step] * shock
        price = (
            price + move if asset.is_normal else price * np.exp(move - deviations[step] ** 2 / 2)
        )
        for dividend in asset.dividends:
            if ends[step] < dividend.time <= ends[step + 1]:
                price = price * (1 - dividend.fraction) - dividend.amount
        if fx and fx.is_composite:
            deviation = fx.vol * root_step[step]
            noise = deviation * currency[step] - deviation**2 / 2
            exchange = exchange * np.exp(rates[step] - own_rates[step] + noise)
        found.append(price * exchange)
    return np.array(found)


def rough_price(contract, market):
    """For a life of one year. A bond converts at maturity only, and barriers are upper knock-outs.

    They are watched continuously or at expiry.
    """
    rng, ends = np.random.default_rng(1), np.linspace(0, 1, STEPS + 1)
    rates = _rates(market.rate, ends)
    normals = rng.standard_normal((STEPS, PATHS, len(market.assets)))
    shocks = np.concatenate([normals, -normals], axis=1) @ np.linalg.cholesky(market.correlation).T
    each = (_paths(market, i, rates, ends, shocks, rng) for i in range(len(market.assets)))
    prices, discount = np.stack(list(each), axis=-1), np.exp(-rates.sum())
    if isinstance(contract, Convertible):
        return discount * np.maximum(contract.ratio * prices[-1, :, 0], contract.redemption).mean()
    if contract.is_one_touch:
        return contract.payoff(prices).max(axis=0).mean() * discount**0.5
    final = prices[-1]
    if contract.averaging:
        final = prices[[round(STEPS * t) - 1 for t in contract.averaging.times[0]]].mean(axis=0)
    paid = contract.payoff(final)
    # A path peaks between the steps by this much more (Broadie, Glasserman and Kou 1997).
    peaks = prices.max(axis=0) + 0.5826 * np.diff(prices, axis=0).std(axis=(0, 1))
    if contract.barrier:
        paid = paid * (peaks[:, 0] < contract.barrier.level)
    if contract.barriers:
        watched = peaks if contract.barriers.times is None else prices[-1]
        paid = paid * (watched < contract.barriers.above).all(axis=1)
    return discount * paid.mean()
