"""A job in a shifted market."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from app.resolve.asset import check_variance
from app.resolve.bond_scenario import with_days_passed
from app.resolve.market import check_correlation, symmetric
from app.resolve.request import Resolved
from app.resolve.times import DAYS_PER_YEAR, INSTANT
from app.resolve.units import suspect_shifts
from engines.errors import Refusal
from engines.job import Job
from engines.market import Asset, VolCurve, VolSurface
from engines.models.options import NormalMixture, StateCorrelations
from engines.products.convertible import Convertible
from engines.products.option import Option
from engines.valuation import Notice
from schemas.base import MAX_AMOUNT, MAX_CREDIT, MAX_RATE, MAX_VOL
from schemas.scenarios import Scenario

# A shift that lands on a bound, such as 0.7 + 0.3, may overshoot it by rounding.
_ROUNDING = 1e-12
_LEAST_ON_A_SURFACE = 1e-4


def shift(job: Job[Any], scenario: Scenario) -> Resolved:
    """Raises `Refusal`, located in the scenario, if the shifted market is invalid."""
    notices: list[Notice] = []
    # Par yields and swap spreads are today's quotes, so they move before time passes.
    job = _shift_curves(job, scenario, notices)
    job = _pass_time(today := job, scenario.days, notices)
    job = _shift_assets(job, scenario, notices)
    job = _shift_correlation(job, scenario.correlation, notices)
    if isinstance(job.contract, Convertible):
        job = with_days_passed(today, job, notices)
    return Resolved(job, (*notices, *suspect_shifts(scenario)))


def _pass_time(job: Job[Any], days: float, notices: list[Notice]) -> Job[Any]:
    years, life = days / DAYS_PER_YEAR, job.contract.expiry
    if not 0 <= years <= life + INSTANT:
        message = f"days must be from 0 to the {life * DAYS_PER_YEAR:g} that the contract has left"
        raise Refusal("invalid_scenario", message, ("days",))
    if years < INSTANT:
        return job
    later = job.rolled(life if years > life - INSTANT else years)
    pairs = zip(later.market.assets, job.market.assets, strict=True)
    if any(len(then.dividends) < len(now.dividends) for then, now in pairs):
        message = "a dividend falls within these days, but the spot moves only by its shift"
        notices.append(Notice("dividend_passed", message))
    if isinstance(option := later.contract, Option) and option.averaging:
        later = replace(later, contract=option.with_fixings_at(job.market.spots))
    return later


def _shift_assets(job: Job[Any], scenario: Scenario, notices: list[Notice]) -> Job[Any]:
    assets, model = job.market.assets, job.model
    spot_shifts = _per_asset(scenario.spot, len(assets), "spot")
    vol_shifts = _per_asset(scenario.vol, len(assets), "vol")
    fx_shifts = _per_asset(scenario.fx, len(assets), "fx")
    if any(fx_shifts) and not any(asset.is_composite for asset in assets):
        notices.append(Notice("shift_not_applicable", "no asset is a composite, with an fx.spot"))

    def shifted(vols: Iterable[float]) -> tuple[float, ...]:
        pairs = zip(vols, vol_shifts, strict=True)
        return tuple(_within(vol + move, 0.0, MAX_VOL, "vol") for vol, move in pairs)

    if isinstance(model, NormalMixture):
        model = replace(
            model, tail_vols=shifted(model.tail_vols), core_vols=shifted(model.core_vols)
        )
    else:
        assets = tuple(map(_shift_vol, assets, vol_shifts))
    moved = tuple(map(_shift_spot, assets, spot_shifts, fx_shifts))
    return replace(job, model=model, market=replace(job.market, assets=moved))


def _shift_vol(asset: Asset, move: float) -> Asset:
    if not move:
        return asset
    highest = MAX_AMOUNT if asset.is_normal else MAX_VOL
    if not isinstance(asset.vol, VolCurve | VolSurface):
        return replace(asset, vol=_within(asset.vol + move, 0.0, highest, "vol"))
    asset = asset.with_vol_shifted(move)
    lowest = _LEAST_ON_A_SURFACE if asset.has_surface else 0.0
    for extreme in (np.nanmin, np.nanmax):
        _within(float(extreme(asset.quoted_vols)), lowest, highest, "vol")
    if isinstance(asset.vol, VolCurve):
        check_variance(asset.vol, "invalid_scenario", ("vol",))
    return asset


def _shift_spot(asset: Asset, move: float, fx_move: float) -> Asset:
    if fx_move and asset.fx and asset.is_composite:
        rate = _within(asset.fx.spot * (1 + fx_move), 1 / MAX_AMOUNT, MAX_AMOUNT, "fx")
        asset = replace(asset.in_units(1 + fx_move), fx=replace(asset.fx, spot=rate))
    spot = asset.spot * (1 + math.copysign(1.0, asset.spot) * move)
    if not (-MAX_AMOUNT if asset.is_normal else 1 / MAX_AMOUNT) <= spot / asset.units <= MAX_AMOUNT:
        message = f"the shift takes a spot to {spot:g}; it is relative, so -0.1 is a 10% fall"
        raise Refusal("invalid_scenario", message, ("spot",))
    return replace(asset, spot=spot)


def _shift_correlation(
    job: Job[Any], given: float | list[list[float]], notices: list[Notice]
) -> Job[Any]:
    loc, count, model = ("correlation",), len(job.market.assets), job.model
    if not given:
        return job
    if count == 1:
        notices.append(Notice("shift_not_applicable", "one asset has no correlation to shift"))
        return job
    if not isinstance(given, list):
        moves = given * (1 - np.eye(count))
    elif len(given) == count and all(len(row) == count for row in given):
        moves = symmetric(given, 0.0, loc)
    else:
        raise Refusal("invalid_scenario", f"{count} assets need a {count} x {count} matrix", loc)
    if isinstance(model, NormalMixture):
        states = vars(model.correlations).values()
        shifted = (_within(value + float(moves[0, 1]), -1.0, 1.0, *loc) for value in states)
        return replace(job, model=replace(model, correlations=StateCorrelations(*shifted)))
    matrix = job.market.correlation + moves
    _within(max(matrix.flat, key=abs), -1.0, 1.0, *loc)
    check_correlation(matrix, loc)
    return replace(job, market=replace(job.market, correlation=matrix.clip(-1.0, 1.0)))


def _shift_curves(job: Job[Any], scenario: Scenario, notices: list[Notice]) -> Job[Any]:
    market = job.market
    if scenario.rate:
        _within(max(market.rate.zero_rates, key=abs) + scenario.rate, -MAX_RATE, MAX_RATE, "rate")
        with _blaming("rate"):
            market = market.with_rate_shifted(scenario.rate)
        _within(max(market.rate.zero_rates, key=abs), -MAX_RATE, MAX_RATE, "rate")
    if scenario.credit and market.credit is None:
        notices.append(Notice("shift_not_applicable", "this market has no credit to shift"))
    elif scenario.credit and market.credit:
        quotes = market.credit.levels
        moved = [_within(level + scenario.credit, 0.0, MAX_CREDIT, "credit") for level in quotes]
        with _blaming("credit"):
            market = market.with_credit_shifted(moved - quotes)
    return replace(job, market=market)


@contextmanager
def _blaming(field: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise Refusal("invalid_scenario", refusal.message, (field,)) from None


def _per_asset(given: float | list[float], count: int, field: str) -> list[float]:
    if not isinstance(given, list):
        return [given] * count
    if len(given) != count:
        message = f"give one shift, or one for each of the {count} assets, not {len(given)}"
        raise Refusal("invalid_scenario", message, (field,))
    return given


def _within(value: float, lowest: float, highest: float, field: str) -> float:
    if not lowest - _ROUNDING <= value <= highest + _ROUNDING:
        message = f"the shift takes {field} to {value:g}, outside {lowest:g} to {highest:g}"
        if field in ("rate", "credit") and abs(value) > highest:
            message += "; a shift is a decimal, so 100 basis points are written 0.01"
        raise Refusal("invalid_scenario", message, (field,))
    return min(max(value, lowest), highest)
