"""A job in a shifted market."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from app.resolve.convertible import as_bought
from app.resolve.market import check_correlation, symmetric
from app.resolve.request import Resolved
from app.resolve.times import DAYS_PER_YEAR, INSTANT
from app.resolve.units import suspect_shifts
from engines.errors import Refusal
from engines.job import Job
from engines.models.options import NormalMixture, StateCorrelations
from engines.products.convertible import Convertible
from engines.valuation import Notice
from schemas.base import MAX_AMOUNT, MAX_CREDIT, MAX_RATE, MAX_VOL
from schemas.scenarios import Scenario

# A shift that lands on a bound, such as 0.7 + 0.3, may overshoot it by rounding.
_ROUNDING = 1e-12


def shift(job: Job[Any], scenario: Scenario) -> Resolved:
    """Raises `Refusal`, located in the scenario, if the shifted market is invalid."""
    notices: list[Notice] = []
    job = _pass_time(job, scenario.days, notices)
    job = _shift_assets(job, scenario)
    job = _shift_correlation(job, scenario.correlation, notices)
    job = _shift_curves(job, scenario, notices)
    return Resolved(job, (*notices, *suspect_shifts(scenario)))


def _pass_time(job: Job[Any], days: float, notices: list[Notice]) -> Job[Any]:
    years, life = days / DAYS_PER_YEAR, job.contract.expiry
    if not 0 <= years <= life + INSTANT:
        message = f"days must be from 0 to the {life * DAYS_PER_YEAR:g} that the contract has left"
        raise Refusal("invalid_scenario", message, ("days",))
    if years < INSTANT:
        return job
    later = job.rolled(life if years > life - INSTANT else years)
    if len(later.market.assets[0].dividends) < len(job.market.assets[0].dividends):
        message = "a cash dividend falls within these days, but the spot moves only by its shift"
        notices.append(Notice("dividend_passed", message))
    if isinstance(job.contract, Convertible):
        later = replace(later, contract=as_bought(later.contract))
        due, left = (sum(c.amount for c in each.contract.coupons) for each in (job, later))
        if due > left:
            message = (
                f"coupons of {due - left:g} are paid or go ex within these days; "
                "price and pnl leave them out"
            )
            notices.append(Notice("coupon_passed", message))
    return later


def _shift_assets(job: Job[Any], scenario: Scenario) -> Job[Any]:
    assets, model = job.market.assets, job.model
    spot_shifts = _per_asset(scenario.spot, len(assets), "spot")
    vol_shifts = _per_asset(scenario.vol, len(assets), "vol")

    def shifted(vols: Iterable[float]) -> tuple[float, ...]:
        pairs = zip(vols, vol_shifts, strict=True)
        return tuple(_within(vol + move, 0.0, MAX_VOL, "vol") for vol, move in pairs)

    vols = tuple(asset.vol for asset in assets)
    if isinstance(model, NormalMixture):
        model = replace(
            model, tail_vols=shifted(model.tail_vols), core_vols=shifted(model.core_vols)
        )
    else:
        vols = shifted(vols)
    spots = [asset.spot * (1 + move) for asset, move in zip(assets, spot_shifts, strict=True)]
    for spot in spots:
        if not 1 / MAX_AMOUNT <= spot <= MAX_AMOUNT:
            message = f"the shift takes a spot to {spot:g}; it is relative, so -0.1 is a 10% fall"
            raise Refusal("invalid_scenario", message, ("spot",))
    moved = (replace(a, spot=s, vol=v) for a, s, v in zip(assets, spots, vols, strict=True))
    return replace(job, model=model, market=replace(job.market, assets=tuple(moved)))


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
    rate, credit = job.market.rate.shifted(scenario.rate), job.market.credit
    if scenario.rate:
        _within(max(rate.zero_rates, key=abs), -MAX_RATE, MAX_RATE, "rate")
    if scenario.credit and credit is None:
        notices.append(Notice("shift_not_applicable", "this market has no credit to shift"))
    elif scenario.credit and credit:
        curve = credit.curve.shifted(scenario.credit)
        levels = tuple(_within(level, 0.0, MAX_CREDIT, "credit") for level in curve.zero_rates)
        credit = replace(credit, curve=replace(curve, zero_rates=levels))
    return replace(job, market=replace(job.market, rate=rate, credit=credit))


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
