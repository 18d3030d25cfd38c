"""What a job may hold that not every method can honour."""

from enum import StrEnum
from typing import Any

from engines.job import Job
from engines.products.convertible import Convertible


class Feature(StrEnum):
    """The value completes the sentence "it does not take ..."."""

    RATE_CURVE = "a rate curve; it needs a flat rate"
    CASH_DIVIDENDS = "cash dividends"
    BARRIER = "a barrier"
    ONE_TOUCH = "a one-touch"
    CASH_DIVIDENDS_ON_SEVERAL = "cash dividends with several assets"
    BARRIER_ON_SEVERAL = "a barrier with several assets"
    ONE_TOUCH_ON_SEVERAL = "an American digital, which is a one-touch, with several assets"
    CREDIT = "credit"
    COUPONS = "coupons"
    CALLS = "calls"
    TRIGGERS = "a call's trigger"
    PUTS = "puts"
    SETTLEMENT = "a settlement lag"


CURVES = frozenset({Feature.RATE_CURVE})
ONE_ASSET_PATHS = CURVES | {Feature.CASH_DIVIDENDS, Feature.BARRIER, Feature.ONE_TOUCH}
_BOND_TERMS = {Feature.COUPONS, Feature.CALLS, Feature.TRIGGERS, Feature.PUTS, Feature.SETTLEMENT}
BONDS = CURVES | {Feature.CASH_DIVIDENDS, Feature.CREDIT} | _BOND_TERMS


def features_of(job: Job[Any]) -> set[Feature]:
    """Every request comes through here, so the usual one passes only a few quick tests."""
    contract, market, found = job.contract, job.market, set()
    is_alone = len(market.assets) == 1
    if len(market.rate.times) > 1 and not market.rate.is_flat:
        found.add(Feature.RATE_CURVE)
    if market.credit is not None:
        found.add(Feature.CREDIT)
    for asset in market.assets:
        if asset.dividends and asset.dividends_until(contract.expiry):
            found.add(Feature.CASH_DIVIDENDS if is_alone else Feature.CASH_DIVIDENDS_ON_SEVERAL)
    if isinstance(contract, Convertible):
        terms = {
            Feature.COUPONS: contract.coupons,
            Feature.CALLS: contract.calls,
            Feature.TRIGGERS: any(call.trigger for call in contract.calls),
            Feature.PUTS: contract.puts,
            Feature.SETTLEMENT: contract.settlement,
        }
        return found | {feature for feature, term in terms.items() if term}
    if contract.barrier is not None:
        found.add(Feature.BARRIER if is_alone else Feature.BARRIER_ON_SEVERAL)
    if contract.is_one_touch:
        found.add(Feature.ONE_TOUCH if is_alone else Feature.ONE_TOUCH_ON_SEVERAL)
    return found
