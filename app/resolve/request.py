"""A whole request as a job."""

from dataclasses import replace
from typing import Any, NamedTuple

from app.resolve.convertible import resolve_convertible
from app.resolve.market import resolve_market
from app.resolve.option import rainbow_weights, resolve_option
from app.resolve.times import all_dated
from app.resolve.units import suspect_units
from engines.job import ALL_GREEKS, DEFAULT_LIMIT, Contract, Cost, Job, Method, Model
from engines.valuation import Notice
from schemas.dates import day_of
from schemas.market import MarketData
from schemas.methods import MethodChoice
from schemas.requests import ConvertibleRequest, PriceRequest

_UNLESS_NAMED = ALL_GREEKS | {"fx_delta"}


class Resolved(NamedTuple):
    job: Job[Any]
    warnings: tuple[Notice, ...]


def resolve(request: PriceRequest, limit: Cost = DEFAULT_LIMIT) -> Resolved:
    """Quick, and runs no kernel; raises `Refusal`."""
    notices: list[Notice] = []
    contract: Contract
    model: Model
    if isinstance(request, ConvertibleRequest):
        data = _in_whole_days(request.market)
        if (terms := all_dated(request.contract, data.valuation_date)) is not request.contract:
            request = request.model_copy(update={"contract": terms})
        market = resolve_market(data, notices)
        contract, model = resolve_convertible(request, notices)
    else:
        market = resolve_market(request.market, notices, request.contract.expiry)
        contract, model = resolve_option(request, notices)
        if weights := rainbow_weights(request.contract):
            weighted = (a.in_units(w) for a, w in zip(market.assets, weights, strict=True))
            market = replace(market, assets=tuple(weighted))
    method, greeks = resolve_method(request.method), _greeks(request, notices)
    job = Job(request.product, contract, market, model, method, greeks, limit)
    return Resolved(job, (*notices, *suspect_units(request)))


def resolve_method(choice: MethodChoice) -> Method:
    return Method(**vars(choice))


def _in_whole_days(market: MarketData) -> MarketData:
    """A bond's events are ordered by their days, so its dividends must be too."""
    today = market.valuation_date
    return market.model_copy(update={"valuation_date": day_of(today)}) if today else market


def _greeks(request: PriceRequest, notices: list[Notice]) -> frozenset[str]:
    absent = {"model"} if request.model.name == "lognormal" else set()
    if request.market.credit is None:
        absent.add("credit")
    if not any(asset.fx and asset.fx.spot for asset in request.market.assets):
        absent.add("fx_delta")
    if isinstance(request.greeks, bool):
        return _UNLESS_NAMED - absent if request.greeks else frozenset()
    for name in sorted(absent.intersection(request.greeks)):
        notices.append(Notice("greek_not_applicable", f"this request has no {name} Greek"))
    return frozenset(request.greeks) - absent
