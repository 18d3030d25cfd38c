"""From an option chain to an asset: its forwards, and a surface free of arbitrage."""

from dataclasses import dataclass, replace

import numpy as np

from engines.calibration.chain import parity
from engines.calibration.chain.american import (
    PRICES_AN_EXPIRY,
    european_prices,
    exercise_premiums,
)
from engines.calibration.chain.quotes import Chain, Sieve, sift
from engines.calibration.chain.smiles import fit_chain_smiles, require_quotes, time_values
from engines.calibration.chain.table import tabulate
from engines.job import Cost
from engines.market import Asset, Curve, Market
from engines.market.forward import Forward
from engines.market.surface import Smiles, black
from engines.numerics.arrays import Flags, Floats
from engines.valuation import Notice

__all__ = ["Chain", "ChainFit", "chain_fit_cost", "fit_chain"]

# American quotes are refitted until no fitted price moves by this share of the spot.
_SETTLED, _MOST_ROUNDS = 3e-5, 12
# A quote that was not fitted is stale beyond so many errors. The rate may be this far off.
_STALE_ERRORS, _RATE_DOUBT = 6.0, 0.01
_POOR_FIT, _SPOT_DOUBT, _YIELD_DOUBT = 0.9, 0.01, 0.2


@dataclass(frozen=True, eq=False)
class ChainFit:
    """`market` has the asset in its own currency; `paired` are the times that parity gave.

    The arrays have an entry a quote. Vols are Black's, after taking off any exercise premium.
    """

    market: Market
    paired: list[float]
    sieve: Sieve
    fitted: Flags
    market_prices: Floats
    model_prices: Floats
    market_vols: Floats
    model_vols: Floats
    warnings: list[Notice]

    def inside(self, chain: Chain) -> Flags:
        return (chain.bids <= self.model_prices) & (self.model_prices <= chain.asks)


def chain_fit_cost(chain: Chain, is_american: bool) -> Cost:
    expiries, counts = np.unique(chain.times, return_counts=True)
    priced = is_american * min(len(chain.times), len(expiries) * PRICES_AN_EXPIRY)
    work = 3e7 * len(expiries) + 300 * float(counts @ counts) + 1.5e7 * priced
    return Cost(work, 1e6 * len(expiries) + 40 * float(counts.max()) ** 2)


def fit_chain(chain: Chain, asset: Asset, rate: Curve | None, is_american: bool) -> ChainFit:
    """`rate` is that of the asset's own currency. Without it, European quotes imply one."""
    fit = _fit_european(chain, asset, rate)
    unsettled = sift(chain).kept & ~np.isnan(chain.mids) & is_american
    for _ in range(_MOST_ROUNDS):
        unsettled &= chain.times <= fit.market.smiles(0).quotes.times[-1]
        if not unsettled.any():
            break
        premiums = exercise_premiums(chain, unsettled, fit.market)
        moved = fit.fitted & (np.abs(premiums - chain.premiums) > _SETTLED * asset.spot)
        unsettled &= np.isin(chain.times, chain.times[moved])
        chain = chain.with_premiums(premiums)
        fit = _fit_european(chain, asset, rate)
    warnings = _doubts(chain, fit, asset, is_american)
    for time in np.unique(chain.times[unsettled]):
        message = f"the exercise premiums at time {time:.4g} did not settle"
        warnings.append(Notice("not_converged", message))
    return replace(fit, warnings=warnings)


def _fit_european(chain: Chain, asset: Asset, rate: Curve | None) -> ChainFit:
    sieve = sift(chain)
    require_quotes(sieve)
    pairs = parity.pairs_of(chain, sieve)
    rate = rate or parity.implied_rate(pairs)
    forwards = {each.time: each.forward(rate.discount(each.time)) for each in pairs}
    carry = Curve.flat(0.0) if asset.is_future else rate
    forward = Forward(asset.spot, carry, asset.yield_curve, asset.dividends)
    if forwards and asset.is_future:
        forward = parity.with_implied_spot(forward, forwards, chain, sieve)
    elif forwards:
        prices = {time: price for time, (price, _) in forwards.items()}
        forward = parity.with_implied_yield(forward, prices, chain, sieve)
    paired = [time for time in forwards if sieve.kept[chain.times == time].any()]
    spent = forward.price(np.maximum(chain.times, 0.0)) <= 0
    sieve.drop(spent, "forward", "the dividends before its expiry are worth more than the spot")

    fit, indices = fit_chain_smiles(chain, sieve, forward, rate)
    surface, smiles = tabulate(fit, chain.strikes[indices], forward)
    paid = 0.0 if asset.is_future else forward.dividend_yield
    asset = replace(asset, spot=forward.spot, vol=surface, dividend_yield=paid)
    market = Market(rate, (asset,), np.ones((1, 1)))
    sieve.drop(chain.times > surface.times[-1], "empty", "its expiry has no time value to fit")
    fitted = np.isin(np.arange(len(chain.times)), indices)
    return _compared(chain, market, smiles, paired, sieve, fitted)


def _compared(
    chain: Chain, market: Market, smiles: Smiles, paired: list[float], sieve: Sieve, fitted: Flags
) -> ChainFit:
    """Prices the quotes on the returned asset, which shows whether the unfitted ones are stale."""
    rate, forward, times = market.rate, smiles.forward, np.maximum(chain.times, 1e-12)
    model, model_vols = np.full((2, len(times)), np.nan)
    for time in np.unique(times[sieve.kept]):
        own = sieve.kept & (times == time)
        model[own] = european_prices(smiles, market, time, chain.strikes[own], chain.signs[own])
        model_vols[own] = smiles.black_vols(time, chain.strikes[own])
    forwards, discounts = forward.price(times), rate.discount(times)
    values = time_values(chain, forward, rate)
    quoted = discounts * (values + np.maximum(chain.signs * (forwards - chain.strikes), 0.0))
    sent = np.where(np.isnan(chain.mids), quoted, chain.mids)
    values += (sent - chain.premiums - quoted) / discounts
    market_vols = black.implied_vols(forwards, chain.strikes, times, values)

    misses = np.abs(model - quoted)
    for time in np.unique(times[fitted]):
        own = times == time
        usual = np.maximum(chain.errors[own], np.max(misses[own & fitted]))
        distances = np.abs(chain.strikes[own] - forwards[own]) + 0.1 * forwards[own]
        stale = misses[own] > _STALE_ERRORS * usual + _RATE_DOUBT * time * distances
        message = "it is far from what the other side's quote implies by put-call parity"
        sieve.drop(np.flatnonzero(own)[stale], "stale", message)
    prices = sent, model + chain.premiums
    return ChainFit(market, paired, sieve, fitted, *prices, market_vols, model_vols, [])


def _doubts(chain: Chain, fit: ChainFit, given: Asset, is_american: bool) -> list[Notice]:
    doubts, smiles = [], fit.market.smiles(0)
    if smiles.adjustment:
        doubts.append(Notice("surface_adjusted", f"asset.vol: {smiles.adjustment}"))
    judged = fit.fitted & chain.has_spread & (chain.asks > chain.bids)
    if judged.any() and (share := fit.inside(chain)[judged].mean()) < _POOR_FIT:
        message = f"only {share:.0%} of the fitted quotes are priced inside their bid and ask"
        doubts.append(Notice("poor_fit", message))
    if not fit.paired:
        if not np.isnan(chain.mids[fit.fitted]).all():
            message = (
                "no strike has both a call and a put, so the forwards are the market's as sent"
            )
            doubts.append(Notice("forwards_not_implied", message))
        return doubts
    time = fit.paired[0]
    sent = replace(smiles.forward, spot=given.spot, dividend_yield=given.yield_curve).price(time)
    implied = smiles.forward.price(time)
    if abs(implied / sent - 1) > _SPOT_DOUBT + _YIELD_DOUBT * time * (not given.is_future):
        message = (
            f"the first expiry's forward is {implied:.6g}, but the spot gives {sent:.6g}: the spot "
            "may be of another moment than the quotes, or a dividend may be due"
        )
        doubts.append(Notice("spot_mismatch", message))
    for pairs in () if is_american else parity.pairs_of(chain, fit.sieve)[::-1]:
        (rate, error), time = pairs.rate(), pairs.time
        if abs(rate - (used := fit.market.rate.integral(time) / time)) > _RATE_DOUBT + 4 * error:
            message = (
                f"put-call parity at time {time:.4g} implies a rate of {rate:.2%}, not {used:.2%}"
            )
            return [*doubts, Notice("rate_mismatch", message)]
    return doubts
