"""POST /v1/calibrate/...: a model or an asset, ready to send, from quotes or price histories."""

import math
from dataclasses import asdict
from datetime import date
from random import Random
from typing import Annotated, Any

import numpy as np
from fastapi import Body, Response

from app.chains.answer import surface_answer
from app.resolve.market import resolve_market
from app.resolve.times import years_from
from app.resolve.units import suspect_market
from app.web.routing import JsonBytes, ServiceDep, api_router
from engines.calibration.history import fit_history, history_fit_cost
from engines.calibration.mixture import fit_mixture, mixture_fit_cost
from engines.calibration.quotes import Quote, Residual
from engines.errors import Location, Refusal
from engines.job import Cost
from engines.valuation import Notice
from schemas.calibration import (
    HistoryCalibrationAnswer,
    HistoryCalibrationRequest,
    MixtureCalibrationAnswer,
    MixtureCalibrationRequest,
    SpreadQuote,
    VanillaQuote,
)
from schemas.chain import SurfaceCalibrationAnswer, SurfaceCalibrationRequest

router = api_router("analysis")

_TRADING_DAYS = 252.0


def _smile(*vols: float) -> list[dict[str, float]]:
    strikes = (70, 85, 100, 120, 145)
    return [
        {"strike": k, "expiry": 1, "implied_vol": v} for k, v in zip(strikes, vols, strict=True)
    ]


def _made_up_histories(rows: int = 121) -> list[list[float]]:
    """Monthly prices whose correlation swings between -0.3 and 0.9."""
    rng, first, second = Random(1), [100.0], [100.0]
    for month in range(1, rows):
        rho, shock = 0.3 + 0.6 * math.cos(month / 10), rng.gauss()
        other = rho * shock + math.sqrt(1 - rho**2) * rng.gauss()
        first.append(round(first[-1] * math.exp(0.06 * shock), 2))
        second.append(round(second[-1] * math.exp(0.06 * other), 2))
    return [first, second]


_QUOTES_EXAMPLE = {
    "market": {"rate": 0.05, "assets": [{"spot": 100}, {"spot": 100}]},
    "vanilla_quotes": [
        _smile(0.301, 0.254, 0.238, 0.244, 0.281),
        _smile(0.324, 0.279, 0.264, 0.270, 0.304),
    ],
    "spread_quotes": [
        {"strike": strike, "expiry": 1, "price": price}
        for strike, price in ((-40, 41.5), (-20, 25.2), (0, 12.9), (20, 6.2), (40, 3.3))
    ],
}
_HISTORY_EXAMPLE = {"prices": _made_up_histories(), "window": 6, "periods_per_year": 12}
_CHAIN_EXAMPLE = {
    "market": {"rate": 0.05, "assets": [{"spot": 100}]},
    "quotes": [
        {"expiry": "1Y", "strike": strike, "type": side, "bid": bid, "ask": bid + 0.25}
        for strike, bids in ((80, (23.75, 1.75)), (100, (9.5, 6.5)), (120, (2.0, 18.0)))
        for side, bid in zip(("call", "put"), bids, strict=True)
    ],
}


@router.post(
    "/v1/calibrate/surface",
    summary="Fit a volatility surface to an option chain",
    response_model=SurfaceCalibrationAnswer,
)
async def surface(
    body: Annotated[SurfaceCalibrationRequest, Body(examples=[_CHAIN_EXAMPLE])],
    service: ServiceDep,
) -> Response:
    """Gives an asset with a surface free of arbitrage, and the yields that parity implies."""
    return JsonBytes(await service.compute(body, surface_answer, body, service.limit))


@router.post(
    "/v1/calibrate/normal-mixture",
    summary="Fit a normal mixture to quotes",
    response_model=MixtureCalibrationAnswer,
)
async def normal_mixture(
    body: Annotated[MixtureCalibrationRequest, Body(examples=[_QUOTES_EXAMPLE])],
    service: ServiceDep,
) -> Response:
    """Fits each asset's smile to its vanilla quotes, then the correlations to the spread quotes."""
    return JsonBytes(await service.compute(body, mixture_answer, body, service.limit))


@router.post(
    "/v1/calibrate/stochastic-correlation",
    summary="Fit stochastic correlation to price histories",
    response_model=HistoryCalibrationAnswer,
)
async def stochastic_correlation(
    body: Annotated[HistoryCalibrationRequest, Body(examples=[_HISTORY_EXAMPLE])],
    service: ServiceDep,
) -> Response:
    """Fits the process to a rolling correlation, and corrects for the overlapping windows."""
    _check_cost(history_fit_cost(len(body.prices[0])), service.limit, "prices")
    return JsonBytes(await service.compute(body, history_answer, body))


def mixture_answer(body: MixtureCalibrationRequest, limit: Cost) -> dict[str, Any]:
    notices: list[Notice] = []
    market, today = resolve_market(body.market, notices), body.market.valuation_date
    vanillas = [
        [_quote(quote, today, ("vanilla_quotes", asset, i)) for i, quote in enumerate(quotes)]
        for asset, quotes in enumerate(body.vanilla_quotes)
    ]
    spreads = [_quote(q, today, ("spread_quotes", i)) for i, q in enumerate(body.spread_quotes)]
    _check_cost(mixture_fit_cost(vanillas, spreads), limit, "spread_quotes")
    fit = fit_mixture(market, vanillas, spreads)
    parameters = {name: value for name, value in asdict(fit.model).items() if value is not None}
    return {
        "model": {"name": fit.model.name, **parameters},
        "residuals": {
            "vanilla_quotes": [[_residual(r, "vol") for r in smile] for smile in fit.vanillas],
            "spread_quotes": [_residual(residual, "correlation") for residual in fit.spreads],
        },
        "warnings": [*notices, *suspect_market(body.market), *fit.warnings],
    }


def history_answer(body: HistoryCalibrationRequest) -> dict[str, Any]:
    periods = body.periods_per_year
    if periods is None and body.dates:
        periods = (len(body.dates) - 1) * 365.0 / (body.dates[-1] - body.dates[0]).days
    periods = periods or _TRADING_DAYS
    fit = fit_history(np.array(body.prices, dtype=float), body.window, periods)
    model = {"name": fit.model.name, **asdict(fit.model)}
    return {**vars(fit), "model": model, "periods_per_year": periods}


def _quote(quote: VanillaQuote | SpreadQuote, today: date | None, loc: Location) -> Quote:
    expiry = years_from(quote.expiry, today, (*loc, "expiry"))
    if expiry <= 0:
        raise Refusal("invalid_quote", "a quote must expire after today", (*loc, "expiry"))
    terms = (1 if quote.type == "call" else -1, quote.strike, expiry, quote.price)
    if isinstance(quote, VanillaQuote):
        return Quote(*terms, quote.implied_vol, quote.weight)
    return Quote(*terms, quote.implied_correlation, quote.weight, quote.weights)


def _residual(residual: Residual, implied: str) -> dict[str, float | None]:
    return {
        "market_price": residual.market_price,
        "model_price": residual.model_price,
        "residual": residual.model_price - residual.market_price,
        f"market_implied_{implied}": residual.market_implied,
        f"model_implied_{implied}": residual.model_implied,
    }


def _check_cost(cost: Cost, limit: Cost, field: str) -> None:
    if not cost.fits(limit):
        message = (
            f"this fit needs about {cost.work:.2g} node updates of work and {cost.memory:.2g} "
            f"bytes, over the limits of {limit.work:.2g} and {limit.memory:.2g}; send fewer {field}"
        )
        raise Refusal("too_much_work", message, (field,))
