"""What a job may hold that not every method can honour."""

from enum import StrEnum
from typing import Any

from engines.job import Job
from engines.market import Asset, Curve, VolCurve
from engines.products.convertible import Convertible
from engines.registry.clauses import clauses_of


class Feature(StrEnum):
    """The value completes the sentence "it does not take ..."."""

    RATE_CURVE = "a rate curve; it needs a flat rate"
    YIELD_CURVE = "a curve of dividend yields"
    VOL_CURVE = "a term structure of volatility"
    SURFACE = "a volatility surface"
    NORMAL = "a normal volatility"
    QUANTO = "a quanto asset"
    COMPOSITE = "a composite asset"
    COMPOSITE_SURFACE = "a composite asset with a volatility surface"
    CASH_DIVIDENDS = "cash dividends"
    PROPORTIONAL_DIVIDENDS = "proportional dividends"
    BARRIER = "a barrier"
    BARRIERS = "barriers that are double, dated, on a digital or on several assets"
    AVERAGING = "averaging"
    ONE_TOUCH = "a one-touch"
    CASH_DIVIDENDS_ON_SEVERAL = "cash dividends with several assets"
    BARRIER_ON_SEVERAL = "a barrier with several assets"
    ONE_TOUCH_ON_SEVERAL = "an American digital, which is a one-touch, with several assets"
    CREDIT = "credit"


CURVES = frozenset({Feature.RATE_CURVE})
ONE_ASSET_PATHS = CURVES | {Feature.CASH_DIVIDENDS, Feature.BARRIER, Feature.ONE_TOUCH}
# What leaves the assets lognormal, with forwards and covariances that depend on time alone.
DETERMINISTIC = CURVES | {
    Feature.YIELD_CURVE,
    Feature.VOL_CURVE,
    Feature.QUANTO,
    Feature.COMPOSITE,
    Feature.PROPORTIONAL_DIVIDENDS,
}


def features_of(job: Job[Any]) -> set[StrEnum]:
    """Every request comes through here, so the usual one passes only a few quick tests."""
    contract, market = job.contract, job.market
    found: set[StrEnum] = set()
    is_alone = len(market.assets) == 1
    if len(market.rate.times) > 1 and not market.rate.is_flat:
        found.add(Feature.RATE_CURVE)
    if market.credit is not None:
        found.add(Feature.CREDIT)
    for asset in market.assets:
        if asset.dividends and asset.dividends_until(contract.expiry):
            found.add(Feature.CASH_DIVIDENDS if is_alone else Feature.CASH_DIVIDENDS_ON_SEVERAL)
        if not market.is_textbook:
            found.update(_beyond_the_textbook(asset))
    if isinstance(contract, Convertible):
        return found | clauses_of(contract)
    if contract.barrier is not None:
        found.add(Feature.BARRIER if is_alone else Feature.BARRIER_ON_SEVERAL)
    if contract.barriers is not None:
        found.add(Feature.BARRIERS)
    if contract.averaging is not None:
        found.add(Feature.AVERAGING)
    if contract.is_one_touch:
        found.add(Feature.ONE_TOUCH if is_alone else Feature.ONE_TOUCH_ON_SEVERAL)
    return found


def _beyond_the_textbook(asset: Asset) -> list[Feature]:
    holds = {
        Feature.YIELD_CURVE: isinstance(asset.dividend_yield, Curve),
        Feature.VOL_CURVE: isinstance(asset.vol, VolCurve),
        Feature.SURFACE: asset.has_surface,
        Feature.NORMAL: asset.is_normal,
        Feature.QUANTO: asset.fx and not asset.is_composite,
        Feature.COMPOSITE: asset.is_composite,
        Feature.COMPOSITE_SURFACE: asset.is_composite and asset.has_surface,
        Feature.PROPORTIONAL_DIVIDENDS: any(dividend.fraction for dividend in asset.dividends),
    }
    return [feature for feature, is_held in holds.items() if is_held]
