"""Futures under Bachelier's model, on either side of zero."""

import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from tests.markets.quoting import answer, bachelier, request, slope, value, vanilla


def future(spot, vol=5.0):
    return {"spot": spot, "normal_vol": vol, "kind": "future"}


def american_put_on_a_tree(spot, strike, deviation, rate, steps):
    """Over a year; the last step is by the formula, so that the price is smooth in the steps."""
    prices = spot + deviation / math.sqrt(steps) * np.arange(1 - steps, steps, 2)
    values = bachelier(prices, strike, deviation**2 / steps, -1)
    while True:
        values = np.maximum(math.exp(-rate / steps) * values, strike - prices)
        if len(values) == 1:
            return values[0]
        prices, values = (prices[1:] + prices[:-1]) / 2, (values[1:] + values[:-1]) / 2


@pytest.mark.parametrize(("spot", "strike"), [(-37, -35), (0, 0), (3, -2), (0.04, 0.03)])
def test_a_vanilla_has_bacheliers_price_and_greeks(spot, strike):
    vol = 0.01 if spot == 0.04 else 5
    found = answer(vanilla(future(spot, vol), "put", strike, expiry=2))
    discount, d = math.exp(-0.08), (spot - strike) / vol / math.sqrt(2)
    greeks, gamma = found["greeks"], discount * norm.pdf(d) / vol / math.sqrt(2)
    assert found["price"] == pytest.approx(discount * bachelier(spot, strike, 2 * vol**2, -1))
    assert greeks["delta"] == pytest.approx([-discount * norm.cdf(-d)])
    assert greeks["gamma"][0] == pytest.approx([gamma])
    assert greeks["vega"] == pytest.approx([2 * vol * gamma])
    assert greeks["theta"] == pytest.approx(0.04 * found["price"] - vol**2 * gamma / 2)
    assert found["warnings"] == []


def test_a_digital_on_two_is_a_normal_probability():
    terms = {"strikes": [-1, 2], "directions": ["above", "below"], "expiry": 1}
    body = request("digital", terms, future(0), future(-3, 8), correlation=0.6, rate=0)
    law = multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], abseps=1e-9, releps=1e-9, seed=0)
    found = answer(body)
    assert found["price"] == pytest.approx(law.cdf([1 / 5, 5 / 8]), abs=1e-7)
    assert found["greeks"]["delta"][1] == pytest.approx(
        slope(body, "assets.1.spot", 1e-3), rel=1e-5
    )
    assert found["greeks"]["correlation"][0][1] == pytest.approx(slope(body, "correlation", 1e-4))


def test_an_american_spread_is_a_put_on_one_normal_price():
    terms = {"type": "put", "strike": -1, "expiry": 1, "exercise": "american"}
    terms["weights"] = [2, -1, -1]
    body = request(
        "spread", terms, future(-2), future(0, 4), future(-1, 3), correlation=0.5, rate=0.1
    )
    deviation = math.sqrt(100 + 16 + 9 - 40 - 30 + 12)
    rough, fine = (american_put_on_a_tree(-3, -1, deviation, 0.1, n) for n in (2000, 4000))
    found = answer(body)
    assert found["price"] == pytest.approx(2 * fine - rough, abs=1e-4)
    greeks = found["greeks"]
    assert greeks["delta"][0] == pytest.approx(slope(body, "assets.0.spot", 0.05), rel=2e-3)
    assert greeks["vega"][1] == pytest.approx(slope(body, "assets.1.normal_vol", 0.05), rel=5e-3)
    assert np.sum(greeks["correlation"]) / 2 == pytest.approx(
        slope(body, "correlation", 0.01), rel=5e-3
    )


def test_a_barrier_below_zero_follows_the_reflection_principle():
    terms = {"type": "call", "strike": -2, "expiry": 1, "barrier": -4, "knock": "down_in"}
    found = answer(request("barrier", terms, future(1)))
    assert abs(found["price"] - math.exp(-0.04) * bachelier(-9, -2, 25)) <= found["error_estimate"]


def test_a_one_touch_is_twice_the_chance_of_ending_beyond():
    terms = {"strikes": [0], "expiry": 1, "exercise": "american"}
    found = answer(request("digital", terms, future(-4), rate=0))
    assert abs(found["price"] - 2 * norm.cdf(-0.8)) <= found["error_estimate"]


def test_a_quanto_drifts_by_a_constant_amount():
    fx = {"style": "quanto", "rate": 0.01, "vol": 0.1, "correlation": 0.8}
    expected = bachelier(-1 - 0.8 * 0.1 * 5, 0, 25)
    assert value(vanilla(future(-1) | {"fx": fx}, strike=0, rate=0)) == pytest.approx(expected)
    far = {"barriers": {"knock": "out", "below": [-1e6]}}
    found = answer(vanilla(future(-1) | {"fx": fx}, strike=0, rate=0, terms=far))
    assert abs(found["price"] - expected) <= found["error_estimate"]


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize(("vol", "expiry"), [(0, 1), (5, 0)])
def test_without_variance_it_is_the_intrinsic_value(exercise, vol, expiry):
    found = answer(
        vanilla(future(0, vol), "call", -3, expiry, terms={"exercise": exercise}, rate=0)
    )
    assert (found["price"], *found["greeks"]["delta"]) == pytest.approx((3, 1))
