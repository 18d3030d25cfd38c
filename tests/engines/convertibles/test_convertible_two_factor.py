"""The models with a stochastic short rate."""

import math
from dataclasses import replace

import pytest

from engines.pricing import price
from tests.engines.convertibles.bonds import BENCHMARK, tree, value, within
from tests.engines.references.contracts.convertibles import STOCHASTIC_RATES
from tests.engines.references.recorded import recorded

MODELS = [
    {"name": "quadrinomial", "rate_vol": 0.25, "rate_correlation": 0.5},
    {"name": "hung_wang", "rate_vol": 0.25},
    {"name": "chambers_lu", "rate_vol": 0.25, "rate_correlation": -0.5},
]
RATE = {"times": [1, 3, 5], "zero_rates": [0.04, 0.05, 0.055]}
SPREAD = {"times": [2, 5], "zero_rates": [0.01, 0.02]}


def test_product_of_trees_reproduces_chambers_and_lu():
    calls = [{"start": year, "price": 105} for year in (1, 2, 3)]
    found = value(
        {"maturity": 3, "conversion_ratio": 3, "calls": calls},
        model={"name": "chambers_lu", "rate_vol": 0.1, "rate_correlation": -0.1},
        method=tree(3, "product_of_trees"),
        spot=30,
        vol=0.23,
        rate=0.1,
        credit={"spread": 0.05, "recovery": 0.32},
    )
    assert found.price == pytest.approx(93.15, abs=0.005)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("method", "error"), [(within(1e-3), 1e-3), (tree(21, "product_of_trees"), 1e-8)]
)
def test_a_zero_coupon_bond_lies_on_the_risky_curve(model, method, error):
    bond = {"maturity": 5, "conversion_ratio": 0}
    found = value(bond, model=model, method=method, vol=0.6, rate=RATE, credit={"spread": SPREAD})
    assert found.price == pytest.approx(100 * math.exp(-0.075 * 5), abs=error)
    assert found.details["bond_floor"] == pytest.approx(100 * math.exp(-0.075 * 5), abs=1e-5)


@pytest.mark.parametrize(
    ("model", "one_factor"),
    [
        # Where the drift does not pay for default, it is as if the stock had that much more yield.
        (MODELS[0], {"credit": {"hazard_rate": 0.018, "recovery": 0}, "dividend_yield": 0.018}),
        (MODELS[1], {"credit": {"hazard_rate": 0.03}, "dividend_yield": 0.03}),
        (MODELS[2], {"credit": {"hazard_rate": 0.03}}),
    ],
)
def test_collapses_to_one_factor_as_rate_vol_vanishes(model, one_factor):
    limit = value(BENCHMARK, rate=RATE, **one_factor).price
    market = {"rate": RATE, "credit": {"hazard_rate": 0.03}}
    gaps = [
        abs(value(BENCHMARK, model={**model, "rate_vol": vol}, **market).price - limit)
        for vol in (0.2, 0.05, 0)
    ]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 2e-3


@pytest.mark.parametrize("model", MODELS)
def test_auto_is_the_limit_of_the_published_tree(model):
    bond = {**BENCHMARK, "calls": [{"start": 2, "price": 110}], "conversion": {"start": 2}}
    market = {"model": model, "rate": RATE, "credit": {"spread": SPREAD}, "spot": 85}
    fine_tree = value(bond, method=tree(400, "product_of_trees"), **market)
    found = value(bond, **market)
    without = value(bond, **market | {"model": {**model, "rate_vol": 0}})
    assert found.price == pytest.approx(fine_tree.price, abs=0.03)
    assert without.price != pytest.approx(fine_tree.price, abs=0.03)


@pytest.mark.parametrize("name", STOCHASTIC_RATES)
def test_greeks_are_those_of_sampling_the_short_rate(name):
    job = replace(STOCHASTIC_RATES[name], greeks=frozenset({"delta", "vega", "rho", "model"}))
    greeks, truth = price(job).greeks, recorded(name).greeks
    for greek in ("delta", "vega", "rho"):
        assert getattr(greeks, greek) == pytest.approx(truth[greek], rel=5e-3), greek
    assert greeks.model["rate_vol"] == pytest.approx(truth["rate_vol"], rel=0.02)
