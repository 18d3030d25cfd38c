"""Every method, given every feature, either prices it or refuses it by name."""

from dataclasses import fields, replace

import numpy as np
import pytest

from engines.errors import Refusal
from engines.job import Job, Method
from engines.market import Asset, Credit, Curve, Dividend, Market
from engines.models.convertibles import AyacheForsythVetzal, HungWang
from engines.models.options import (
    Lognormal,
    NormalMixture,
    StateCorrelations,
    StochasticCorrelation,
)
from engines.pricing import choose, price
from engines.products.convertible import Convertible, Right, Window, regular_coupons
from engines.products.option import Barrier, Option
from engines.products.payoffs import Digital, WeightedSum
from engines.registry import TABLE
from engines.registry.clauses import Clause
from engines.registry.features import Feature, features_of

BOND_TERMS = {
    Clause.COUPONS: {"coupons": regular_coupons(1.0, 8.0, 2)},
    Clause.CALLS: {"calls": (Right(Window(0.0, 1.0), 104.0),)},
    Clause.TRIGGERS: {"calls": (Right(Window(0.0, 1.0), 104.0, trigger=110.0),)},
    Clause.PUTS: {"puts": (Right(Window(0.5, 0.5), 115.0),)},
    Clause.SETTLEMENT: {"settlement": 0.25},
}
ON_SEVERAL = {feature for feature in Feature if feature.name.endswith("ON_SEVERAL")}


def model_for(row, count):
    states = StateCorrelations(0.4, 0.3, 0.3, 0.2) if count == 2 else None
    models = (
        Lognormal(),
        StochasticCorrelation(1.0, 0.3, 0.3),
        NormalMixture((0.2,) * count, (0.4,) * count, (0.2,) * count, states),
        AyacheForsythVetzal(),
        HungWang(0.1),
    )
    return next(model for model in models if model.name in row.models)


def plain_jobs(row):
    """One on one asset and one on two, as far as the row takes them."""
    for count in {1, 2} & set(range(row.assets[0], row.assets[1] + 1)):
        correlation = np.where(np.eye(count), 1.0, 0.3)
        market = Market(Curve.flat(0.05), (Asset(100.0, 0.25),) * count, correlation)
        is_exchange = row.name in ("closed_form", "volatility_stabilised")
        call = (
            WeightedSum(1, 100.0)
            if count == 1
            else WeightedSum(1, 0.0 if is_exchange else 30.0, (1.0, -0.7))
        )
        product, contract = "vanilla" if count == 1 else "spread", Option(call, 1.0)
        if "convertible" in row.products:
            product, contract = "convertible", Convertible(100.0, 1.0, 100.0, 1.0, Window(0, 1))
        method = Method(row.name, steps=400 if row.assets == (1, 1) else 100, paths=40_000)
        if row.name == "product_of_trees" or "stochastic_correlation" in row.models:
            method = replace(method, steps=50)
        job = Job(product, contract, market, model_for(row, count), method, frozenset())
        yield job
        if product == "vanilla" and row.mismatch(job):  # it may serve only one-touches
            yield with_feature(job, Feature.ONE_TOUCH)


def with_feature(job, feature):
    """The job with that feature, which moves its price a long way, or None if it cannot have it."""
    market, contract, count = job.market, job.contract, len(job.market.assets)
    if feature == Feature.RATE_CURVE:
        return replace(job, market=replace(market, rate=Curve((0.5, 1.0), (0.1, 0.2))))
    if feature == Feature.CREDIT:
        return replace(job, market=replace(market, credit=Credit("spread", Curve.flat(0.08))))
    if (feature in ON_SEVERAL) != (count > 1):
        return None
    if feature.name.startswith("CASH_DIVIDENDS"):
        paying = market.with_asset(count - 1, dividends=(Dividend(0.5, 12.0),))
        return replace(job, market=paying)
    if (feature in BOND_TERMS) != (job.product == "convertible"):
        return None
    if feature in BOND_TERMS:
        return replace(job, contract=replace(contract, **BOND_TERMS[feature]))
    if contract.is_one_touch:
        return None
    if feature.name.startswith("BARRIER"):
        barred = replace(contract, barrier=Barrier(125.0, is_down=False, knocks_out=True))
        return replace(job, product="barrier" if count == 1 else job.product, contract=barred)
    touch = Option(Digital((125.0,) * count, (1,) * count, 100.0), 1.0, "american")
    return replace(job, product="digital", contract=touch)


CASES = [
    (row, feature, plain, job)
    for row in TABLE
    for plain in plain_jobs(row)
    for feature in Feature
    if feature not in features_of(plain) and (job := with_feature(plain, feature))
]


SERVED = [
    pytest.param(row, feature, plain, job, id=f"{row.name}-{job.model.name}-{feature.name}")
    for row, feature, plain, job in CASES
    if row.mismatch(job) is None
]


@pytest.mark.parametrize(("row", "feature", "plain", "job"), SERVED)
def test_a_feature_that_is_taken_moves_the_price_as_in_another_method(row, feature, plain, job):
    assert feature in (features_of(job) - features_of(plain)) & row.honours
    other = Method("crr", steps=1000) if len(job.market.assets) == 1 else Method("hull")
    if job.model.name == "hung_wang":
        other = Method("product_of_trees", steps=60)
    other = other if row.name == "auto" else Method()
    expected, ignored = (price(replace(each, method=other)).price for each in (job, plain))
    is_exchange = job.product == "spread" and job.contract.payoff.strike == 0  # rates do not matter
    assert abs(expected - ignored) > 0.3 or is_exchange
    allowed = max(abs(expected - ignored) / 3, 0.1)
    assert row.price(job).price == pytest.approx(expected, abs=allowed)


def test_every_feature_that_a_method_lists_is_tried_above():
    tried = {(id(row), feature) for row, feature, _, job in CASES if row.mismatch(job) is None}
    listed = {(id(row), feature): row.name for row in TABLE for feature in row.honours}
    assert {key: name for key, name in listed.items() if key not in tried} == {}
    assert {feature for _, feature, _, _ in CASES} == set(Feature)


@pytest.mark.parametrize("name", sorted({row.name for row in TABLE}))
@pytest.mark.parametrize("feature", [*sorted(ON_SEVERAL), Feature.CREDIT], ids=lambda f: f.name)
def test_dispatch_refuses_what_no_method_honours_on_two_assets(name, feature):
    [lattice] = [row for row in TABLE if row.name == "decoupled" and "lognormal" in row.models]
    job = with_feature(list(plain_jobs(lattice))[-1], feature)
    with pytest.raises(Refusal, match="Methods that fit: none") as refusal:
        choose(replace(job, method=Method(name)))
    assert name not in ("auto", "beg") or feature in str(refusal.value)


def test_a_new_input_must_be_thought_of_as_a_feature():
    """Add the new field here once `features_of` reports it, or every method honours it."""
    known = {
        Market: "rate assets correlation credit",
        Asset: "spot vol dividend_yield is_future dividends",
        Option: "payoff expiry exercise exercise_times barrier",
        Convertible: "face maturity redemption ratio conversion coupons calls puts settlement",
        Right: "window price is_clean trigger trigger_days",
    }
    assert {kind: " ".join(field.name for field in fields(kind)) for kind in known} == known
