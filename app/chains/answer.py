"""A chain in, the service's answer out. Workers run this, and so does the command line."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from app.resolve.market import resolve_market
from app.resolve.times import years_from
from app.resolve.units import suspect_market
from engines.calibration.chain import Chain, ChainFit, chain_fit_cost, fit_chain
from engines.errors import Refusal
from engines.job import Cost
from engines.market import VolSurface
from engines.numerics.arrays import Floats
from engines.valuation import Notice
from schemas.base import Time
from schemas.chain import SurfaceCalibrationRequest
from schemas.volatility import MAX_VOL_TIMES

_TIME: TypeAdapter[Any] = TypeAdapter(Time)


def surface_answer(body: SurfaceCalibrationRequest, limit: Cost) -> dict[str, Any]:
    notices: list[Notice] = []
    has_rate, is_american = body.market.rate is not None, body.exercise == "american"
    data = body.market if has_rate else body.market.model_copy(update={"rate": 0.0})
    market, (chain, expiries) = resolve_market(data, notices), _chain(body)
    _check_size(chain, is_american, limit)

    # The quotes are in the asset's own currency.
    seen = market.assets[0]
    asset = replace(seen, spot=body.market.assets[0].spot, units=1.0, fx=None)
    rate = seen.fx.rate if seen.fx else market.rate if has_rate else None
    fit = fit_chain(chain, asset, rate, is_american)

    sent = body.market.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    implied_rate = {"times": fit.market.rate.times, "zero_rates": fit.market.rate.zero_rates}
    smiles = fit.market.smiles(0)
    forwards = zip(smiles.quotes.times, smiles.forward.price(smiles.quotes.times), strict=True)
    names = _names(chain, expiries)
    return {
        "asset": sent["assets"][0] | _found(fit, expiries),
        "rate": sent.get("rate", implied_rate),
        "valuation_date": sent.get("valuation_date"),
        "forwards": [
            {"expiry": expiries[time], "forward": float(price), "implied": time in fit.paired}
            for time, price in forwards
        ],
        "residuals": [names[index] | each for index, each in _residuals(chain, fit)],
        "left_out": [
            names[index] | {"reason": reason, "message": message}
            for index, (reason, message) in sorted(fit.sieve.reasons.items())
        ],
        "warnings": [*notices, *suspect_market(data), *fit.warnings],
    }


def _chain(body: SurfaceCalibrationRequest) -> tuple[Chain, dict[float, Any]]:
    """With each expiry as it was first spelled, by its time in years."""
    years: dict[str, float] = {}
    expiries: dict[float, Any] = {}
    rows = []
    for index, quote in enumerate(body.quotes):
        if (spelled := str(quote.expiry)) not in years:
            time = years_from(quote.expiry, body.market.valuation_date, ("quotes", index, "expiry"))
            # Two spellings of one time may differ by rounding.
            years[spelled] = time = next((t for t in expiries if abs(t - time) < 1e-8), time)
            expiries.setdefault(time, _TIME.dump_python(quote.expiry, mode="json"))
            if len(expiries) > MAX_VOL_TIMES:
                message = f"a chain has at most {MAX_VOL_TIMES} expiries"
                raise Refusal("invalid_request", message, ("quotes", index, "expiry"))
        terms = years[spelled], quote.strike, 1 if quote.type == "call" else -1
        rows.append((*terms, quote.bid, quote.ask, quote.price, quote.implied_vol, 0.0))
    return Chain(*np.array(rows, dtype=float).T.copy()), expiries


def _check_size(chain: Chain, is_american: bool, limit: Cost) -> None:
    if not (cost := chain_fit_cost(chain, is_american)).fits(limit):
        message = (
            f"this fit needs about {cost.work:.2g} node updates of work and {cost.memory:.2g} "
            f"bytes, over the limits of {limit.work:.2g} and {limit.memory:.2g}; send fewer quotes"
        )
        raise Refusal("too_much_work", message, ("quotes",))


def _found(fit: ChainFit, expiries: dict[float, Any]) -> dict[str, Any]:
    """The asset's fields that the fit sets."""
    asset, surface = fit.market.assets[0], fit.market.assets[0].vol
    assert isinstance(surface, VolSurface)
    times, vols = [expiries[time] for time in surface.times], list(map(_listed, surface.vols))
    vol = {"times": times, "strikes": surface.levels.tolist(), "vols": vols}
    if asset.is_future or not fit.paired:
        return {"spot": asset.spot, "vol": vol}
    curve = asset.yield_curve
    paid = {"times": [expiries[time] for time in curve.times], "zero_rates": curve.zero_rates}
    return {"vol": vol, "dividend_yield": paid}


def _names(chain: Chain, expiries: dict[float, Any]) -> list[dict[str, Any]]:
    terms = zip(chain.times.tolist(), chain.strikes.tolist(), chain.signs > 0, strict=True)
    return [
        {"index": i, "expiry": expiries[time], "strike": strike, "type": "call" if call else "put"}
        for i, (time, strike, call) in enumerate(terms)
    ]


def _residuals(chain: Chain, fit: ChainFit) -> Iterator[tuple[int, dict[str, Any]]]:
    columns = {
        "market_price": fit.market_prices.tolist(),
        "model_price": fit.model_prices.tolist(),
        "residual": (fit.model_prices - fit.market_prices).tolist(),
        "market_implied_vol": _listed(fit.market_vols),
        "model_implied_vol": fit.model_vols.tolist(),
        "inside": np.where(chain.has_spread, fit.inside(chain), np.array(None)).tolist(),
        "fitted": fit.fitted.tolist(),
    }
    for index in np.flatnonzero(fit.sieve.kept).tolist():
        yield index, {name: column[index] for name, column in columns.items()}


def _listed(values: Floats) -> list[float | None]:
    return np.where(np.isnan(values), np.array(None), values).tolist()
