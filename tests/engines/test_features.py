"""Every method, given every feature, either prices it or refuses it by name."""

import math
from dataclasses import fields, replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from engines.errors import Refusal
from engines.job import Job, Method
from engines.market import Asset, Credit, Curve, Dividend, Fx, Market, VolCurve, VolSurface
from engines.methods.analytic.average import price_fixed_average
from engines.models.convertibles import AyacheForsythVetzal, HungWang
from engines.models.options import (
    Lognormal,
    NormalMixture,
    StateCorrelations,
    StochasticCorrelation,
)
from engines.pricing import choose
from engines.products.clauses import Window
from engines.products.convertible import Convertible
from engines.products.option import Barrier, Option
from engines.products.path_terms import Averaging, Barriers
from engines.products.payoffs import Digital, WeightedSum
from engines.registry import TABLE
from engines.registry.features import Feature, features_of
from tests.engines.references.solvers.plain_paths import rough_price

ON_SEVERAL = {feature for feature in Feature if feature.name.endswith("ON_SEVERAL")}
ON_ONE = {Feature[feature.name.removesuffix("_ON_SEVERAL")] for feature in ON_SEVERAL}
SURFACE = VolSurface(np.ones(1), np.array([50.0, 100, 150]), np.full((1, 3), 0.45))
COMPOSITE = Fx(True, Curve.flat(0.01), 0.25, 0.5)
# Each moves the price a long way.
OF_AN_ASSET = {
    Feature.YIELD_CURVE: {"dividend_yield": Curve((0.5, 1.0), (-0.05, -0.1))},
    Feature.VOL_CURVE: {"vol": VolCurve((0.5, 1.0), (0.35, 0.45))},
    Feature.SURFACE: {"vol": SURFACE},
    Feature.QUANTO: {"fx": Fx(False, Curve.flat(0.01), 0.4, 0.9)},
    Feature.COMPOSITE: {"fx": COMPOSITE},
    Feature.COMPOSITE_SURFACE: {"fx": COMPOSITE, "vol": SURFACE},
    Feature.CASH_DIVIDENDS: {"dividends": (Dividend(0.495, 12.0),)},
    Feature.CASH_DIVIDENDS_ON_SEVERAL: {"dividends": (Dividend(0.495, 12.0),)},
    Feature.PROPORTIONAL_DIVIDENDS: {"dividends": (Dividend(0.495, fraction=0.12),)},
}
OF_THE_VOLATILITY = {Feature.VOL_CURVE, Feature.SURFACE, Feature.COMPOSITE_SURFACE, Feature.NORMAL}
AT_EXPIRY = "barriers that are watched at expiry"
# Some methods serve only jobs that have one of these.
SETTINGS = (
    (),
    (Feature.NORMAL,),
    (Feature.SURFACE,),
    (Feature.COMPOSITE_SURFACE,),
    (Feature.AVERAGING,),
    (Feature.NORMAL, Feature.AVERAGING),
    (Feature.BARRIER,),
    (Feature.BARRIERS,),
    (AT_EXPIRY,),
    (Feature.ONE_TOUCH,),
)


def model_for(row, count):
    states = StateCorrelations(0.3, 0.3, 0.3, 0.3) if count == 2 else None
    models = (
        Lognormal(),
        StochasticCorrelation(1.0, 0.3, 0.3),
        NormalMixture((0.2,) * count, (0.27,) * count, (0.245,) * count, states),
        AyacheForsythVetzal(),
        HungWang(0.1),
    )
    return next(model for model in models if model.name in row.models)


@cache
def plain(kind):
    count = 1 if kind in ("vanilla", "digital", "convertible") else 2
    market = Market(
        Curve.flat(0.05), (Asset(100.0, 0.25),) * count, np.where(np.eye(count), 1, 0.3)
    )
    if kind == "convertible":
        return Job(kind, Convertible(100.0, 1.0, 100.0, 1.0, Window(1.0, 1.0)), market)
    name, payoff = {
        "vanilla": ("vanilla", WeightedSum(1, 100.0)),
        "digital": ("digital", Digital((110.0,), (1,), 100.0)),
        "spread": ("spread", WeightedSum(1, 30.0, (1.0, -0.7))),
        "exchange": ("spread", WeightedSum(1, 0.0, (1.0, -1.0))),
        "outside": ("basket", WeightedSum(1, 100.0, (1.0, 0.0))),
    }[kind]
    return Job(name, Option(payoff, 1.0), market)


def with_feature(job, feature):
    """The job with that feature, or None if it cannot have it."""
    market, contract, count = job.market, job.contract, len(job.market.assets)
    is_normal, is_bond = market.assets[0].is_normal, job.product == "convertible"
    if feature in features_of(job) or feature in (ON_ONE if count > 1 else ON_SEVERAL):
        return None
    if feature == Feature.RATE_CURVE:
        return replace(job, market=replace(market, rate=Curve((0.5, 1.0), (0.1, 0.2))))
    if feature == Feature.CREDIT:
        return replace(job, market=replace(market, credit=Credit("hazard_rate", Curve.flat(0.2))))
    if feature == Feature.VOL_CURVE and is_normal:
        return replace(job, market=market.with_asset(0, vol=VolCurve((0.5, 1.0), (50.0, 70.0))))
    if feature in OF_AN_ASSET:
        changed = market.with_asset(0, **OF_AN_ASSET[feature])
        return None if is_normal and feature != Feature.QUANTO else replace(job, market=changed)
    if is_bond:
        return None
    if feature == Feature.NORMAL:
        assets = (Asset(100.0, 45.0, is_future=True, is_normal=True),) * count
        return replace(job, market=replace(market, assets=assets))
    if contract.is_one_touch or contract.barrier or contract.barriers:
        return None
    return with_path_term(job, feature)


def with_path_term(job, feature):
    contract, count = job.contract, len(job.market.assets)
    if feature in (Feature.BARRIERS, AT_EXPIRY):
        above = (160.0 if feature == AT_EXPIRY else 125.0,) if count == 1 else (math.inf, 110.0)
        barriers = Barriers(
            True, (-math.inf,) * count, above, (1.0,) if feature == AT_EXPIRY else None
        )
        return replace(job, contract=replace(contract, barriers=barriers))
    if job.product == "digital":
        return None
    if feature == Feature.AVERAGING:
        averaging = Averaging(((0.25, 0.5, 0.75, 1.0),) * count, ((),) * count)
        return replace(job, contract=replace(contract, averaging=averaging))
    if feature.name.startswith("BARRIER"):
        barred = replace(contract, barrier=Barrier(140.0, is_down=False, knocks_out=True))
        return replace(job, product="barrier" if count == 1 else job.product, contract=barred)
    touch = Option(Digital((125.0,) * count, (1,) * count, 100.0), 1.0, "american")
    return replace(job, product="digital", contract=touch)


@cache
def job_with(kind, *features):
    job = plain(kind)
    for feature in features:
        job = job and with_feature(job, feature)
    return job


@cache
def roughly(kind, *features):
    job = job_with(kind, *features)
    if job.market.credit:  # it survives with a stock that drifts up, or pays the recovery
        riskless = replace(job.market, rate=Curve.flat(0.25))
        return rough_price(job.contract, riskless) + 40 * 0.2 / 0.25 * (1 - math.exp(-0.25))
    return rough_price(job.contract, job.market)


def as_sent_to(row, job):
    few = row.name == "product_of_trees" or "stochastic_correlation" in row.models
    steps = 50 if few else 400 if row.assets == (1, 1) else 100
    method = Method(row.name, 0.1 if row.name == "auto" else None, steps, paths=40_000)
    if "european" not in row.exercises and job.contract.exercise == "european":
        dates = {"exercise": "bermudan", "exercise_times": (0.02, 1.0)}  # too soon to matter
        job = replace(job, contract=replace(job.contract, **dates))
    model = model_for(row, len(job.market.assets))
    return replace(job, model=model, method=method, greeks=frozenset())


def first_served(row, feature):
    """The first kind of job, and setting, in which the row takes the feature."""
    if row.delegates and feature in OF_THE_VOLATILITY:
        return None  # a mixture has its own, and the schemas refuse any other
    kinds = ("vanilla", "spread", "exchange", "digital", "outside", "convertible")
    for setting, kind in product(SETTINGS, kinds):
        job = job_with(kind, *setting, feature)
        is_sound = (
            job
            and features_of(job) > features_of(job_with(kind, *setting))
            and not (row.delegates and OF_THE_VOLATILITY.intersection(setting))
        )
        if is_sound and row.mismatch(as_sent_to(row, job)) is None:
            return kind, setting
    return None


SERVED = {
    (place, feature): found
    for (place, row), feature in product(enumerate(TABLE), Feature)
    if (found := first_served(row, feature))
}


def name_of(case):
    return f"{TABLE[case[0]].name}-{TABLE[case[0]].models[0]}-{case[1].name}"


@pytest.mark.parametrize("case", SERVED, ids=name_of)
def test_a_feature_that_is_taken_moves_the_price_as_in_a_plain_simulation(case):
    row, feature, (kind, setting) = TABLE[case[0]], case[1], SERVED[case]
    job = as_sent_to(row, job_with(kind, *setting, feature))
    expected, ignored = roughly(kind, *setting, feature), roughly(kind, *setting)
    if feature == Feature.CREDIT and job.model.name == "hung_wang":  # its stock does not drift up
        expected = math.exp(-0.2) * ignored + 40 * 0.2 / 0.25 * (1 - math.exp(-0.25))
    is_indifferent = kind == "exchange" and feature == Feature.RATE_CURVE
    assert feature in features_of(job)
    assert abs(expected - ignored) > 0.3 or is_indifferent
    allowed = 0.3 if is_indifferent else abs(expected - ignored) / 3
    assert row.value(job).price == pytest.approx(expected, abs=allowed)


def test_every_feature_that_a_method_lists_is_tried_above():
    """As the feature under test, or as the setting. No market moves an average that is fixed."""
    tried = {
        (place, present)
        for (place, feature), (kind, setting) in SERVED.items()
        for present in features_of(job_with(kind, *setting, feature))
    }
    rows = ((p, row) for p, row in enumerate(TABLE) if row.price is not price_fixed_average)
    listed = {(p, f) for p, row in rows for f in Feature if f in row.honours and not row.delegates}
    assert sorted(map(name_of, listed - tried)) == []


@pytest.mark.parametrize("name", sorted({row.name for row in TABLE}))
@pytest.mark.parametrize(
    "feature",
    [Feature.BARRIER_ON_SEVERAL, Feature.ONE_TOUCH_ON_SEVERAL, Feature.CREDIT],
    ids=lambda feature: feature.name,
)
def test_dispatch_refuses_what_no_method_honours_on_two_assets(name, feature):
    with pytest.raises(Refusal, match="Methods that fit: none") as refusal:
        choose(replace(job_with("spread", feature), method=Method(name)))
    assert name not in ("auto", "beg") or feature in str(refusal.value)


def test_a_new_input_must_be_thought_of_as_a_feature():
    """Add the new field here once `features_of` reports it, or every method honours it."""
    known = {
        Market: "rate assets correlation credit",
        Asset: "spot vol dividend_yield is_future dividends is_normal fx units",
        Dividend: "time amount fraction",
        Option: "payoff expiry exercise exercise_times barrier barriers averaging",
    }
    assert {kind: " ".join(field.name for field in fields(kind)) for kind in known} == known
