import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from engines.job import Cost
from engines.market import Curve
from engines.methods.finite_difference.method import price_on_grid
from engines.pricing import price
from engines.products.payoffs import Digital
from tests.engines.one_asset.contracts import (
    GREEKS,
    KNOCKS,
    call,
    greek,
    job,
    knock,
    put,
    quantlib_price,
)
from tests.engines.references.contracts.one_asset import ONE_ASSET
from tests.engines.references.recorded import recorded

CURVE = Curve((0.25, 0.5, 2.0), (0.01, 0.04, 0.06))
DIVIDENDS = [(0.3, 2.0), (0.8, 3.0)]


def assert_covers(valuation, truth, slack=0.0):
    assert valuation.converged
    assert abs(valuation.price - truth) <= valuation.error_estimate + slack


@pytest.mark.parametrize("kind", KNOCKS)
@pytest.mark.parametrize(
    "market",
    [
        {},
        {"vol": 2.0, "expiry": 30.0},
        {"vol": 0.002, "rate": 0.1},
        {"expiry": 1e-4},
        # Here the rebate's formula runs through complex numbers.
        {"rate": -0.05, "dividend_yield": -0.06, "vol": 0.1},
    ],
)
def test_the_grid_meets_the_formula_a_hair_from_the_barrier(kind, market):
    level = 99.999 if kind.startswith("down") else 100.001
    payoff = call(99.0) if kind.startswith("down") else put(101.0)
    barrier = job(payoff, barrier=knock(kind, level, 3.0), greeks=True, **market)
    exact, found = price(barrier), price_on_grid(barrier)
    assert exact.method["name"] == "closed_form"
    assert_covers(found, exact.price)
    for name in ("delta", "gamma", "vega", "rho", "dividend_rho"):
        floor = 1e-4 if name in ("delta", "gamma") else barrier.tolerance
        assert greek(found, name) == pytest.approx(greek(exact, name), rel=5e-3, abs=floor), name


@pytest.mark.parametrize("dividend", [3.0, 70.0, 150.0])
@pytest.mark.parametrize("payoff", [call(), put(), Digital((95.0,), (-1,), pays_asset=True)])
def test_a_dividend_matches_an_integral_over_the_drop(payoff, dividend):
    def weighted(z):
        dropped = max(
            100 * math.exp((0.03 - 0.25**2 / 2) * 0.4 + 0.25 * 0.4**0.5 * z) - dividend, 1e-9
        )
        return norm.pdf(z) * price(job(payoff, spot=dropped, expiry=0.6)).price

    truth = math.exp(-0.05 * 0.4) * quad(weighted, -8, 8, epsabs=1e-8, limit=200)[0]
    assert_covers(price(job(payoff, dividends=[(0.4, dividend)])), truth, 1e-7)


@pytest.mark.parametrize("kind", ["down_out", "down_in"])
def test_a_dividend_can_carry_the_spot_through_the_barrier(kind):
    barrier = knock(kind, 90.0, rebate=2.0 * (kind == "down_out"))
    drift, deviation, gap = (0.03 - 0.25**2 / 2) * 0.4, 0.25 * 0.4**0.5, math.log(0.9)

    def weighted(x):
        survives = 1 - math.exp(2 * gap * (x - gap) / deviation**2)
        rest = {"spot": 100 * math.exp(x) - 6.0, "expiry": 0.6}
        value = price(job(put(105.0), barrier=barrier, **rest)).price * survives if x > gap else 0.0
        if kind == "down_in":
            value += price(job(put(105.0), **rest)).price * (1 - max(survives, 0.0))
        return norm.pdf(x, drift, deviation) * value

    early_rebate = price(
        job(Digital((90.0,), (-1,), barrier.rebate), exercise="american", expiry=0.4)
    )
    later = quad(weighted, -1.5, 1.5, points=[gap, math.log(0.96)], epsabs=1e-8)[0]
    found = price(job(put(105.0), barrier=barrier, dividends=[(0.4, 6.0)]))
    assert_covers(found, early_rebate.price + math.exp(-0.02) * later, 1e-7)


@pytest.mark.parametrize("exercise", ["american", (0.25, 0.5, 0.75, 1.0)])
@pytest.mark.parametrize("payoff", [call(), put()])
def test_early_exercise_with_dividends_and_a_curve_matches_quantlib(payoff, exercise):
    option = job(payoff, exercise=exercise, dividends=DIVIDENDS, rate=CURVE)
    coarse, fine = (
        quantlib_price(option, ql.FdBlackScholesVanillaEngine, steps, 1200) for steps in (720, 1440)
    )
    # QuantLib's early exercise is of first order in the time step.
    assert price(option).price == pytest.approx(2 * fine - coarse, abs=3e-4)


def test_a_barrier_under_a_curve_matches_quantlib():
    option = job(call(), barrier=knock("down_out"), rate=CURVE)
    expected = quantlib_price(option, ql.FdBlackScholesBarrierEngine, 720, 1500)
    assert price(option).price == pytest.approx(expected, abs=2e-3)


def test_an_american_knock_in_is_the_american_vanilla_at_the_hit():
    drift, gap = 0.03 - 0.25**2 / 2, math.log(0.9)

    def weighted(day):
        time = day / 360
        density = -gap / time * norm.pdf(gap, drift * time, 0.25 * time**0.5)
        vanilla = job(put(), spot=90.0, expiry=1 - time, exercise="american")
        value = quantlib_price(vanilla, ql.QdFpAmericanEngine) if day < 360 else 10.0
        return math.exp(-0.05 * time) * density * value

    truth = np.trapezoid([0.0] + [weighted(day) for day in range(1, 361)]) / 360
    found = price(job(put(), exercise="american", barrier=knock("down_in")))
    assert_covers(found, truth, 5e-5)


def test_an_american_knock_out_exercises_just_before_the_hit():
    # Without a yield a call is otherwise never exercised, so it is a European with that rebate.
    american = job(call(), dividend_yield=0.0, exercise="american", barrier=knock("up_out", 115.0))
    european = job(call(), dividend_yield=0.0, barrier=knock("up_out", 115.0, rebate=15.0))
    assert_covers(price(american), price(european).price)


def test_a_bermudan_knock_in_and_knock_out_together_are_worth_more_than_the_vanilla():
    dates = (0.25, 0.5, 0.75, 1.0)
    vanilla = price_on_grid(job(put(), exercise=dates)).price
    out, knocked_in = (
        price(job(put(), exercise=dates, barrier=knock(k))).price for k in KNOCKS[:2]
    )
    assert max(out, knocked_in) < vanilla < out + knocked_in


def test_a_bermudan_digital_pays_on_the_first_date_in_the_money():
    first, second = (
        (math.log(100 / 104) + (0.03 - 0.25**2 / 2) * t) / (0.25 * t**0.5) for t in (0.4, 1)
    )
    link = -(0.4**0.5)
    only_second = multivariate_normal.cdf([-first, second], cov=[[1, link], [link, 1]])
    truth = math.exp(-0.02) * norm.cdf(first) + math.exp(-0.05) * only_second
    assert_covers(price(job(Digital((104.0,), (1,)), exercise=(0.4, 1.0))), truth)


@pytest.mark.parametrize("vol", [0.0, 1e-6])
def test_without_volatility_the_spot_follows_its_forward(vol):
    market = {"vol": vol, "dividend_yield": 0.0, "dividends": [(0.5, 8.0)], "greeks": True}
    early = price(job(call(90.0), exercise="american", **market))
    assert_covers(early, 100 - 90 * math.exp(-0.025))
    assert greek(early, "rho") == pytest.approx(45 * math.exp(-0.025), rel=1e-3)
    dropped = price(job(call(90.0), barrier=knock("down_out", 95.0, 2.0), **market))
    assert_covers(dropped, 2 * math.exp(-0.025))
    risen = price(job(call(90.0), barrier=knock("up_out", 101.0, 2.0), **market))
    assert_covers(risen, 2 * 100 / 101)
    assert greek(risen, "delta") == pytest.approx(2 / 101, rel=1e-3)
    grazed = price(job(call(90.0), barrier=knock("down_in", 94.0, 2.0), **market))
    assert_covers(grazed, 2 * math.exp(-0.05))


def test_a_dividend_at_expiry_raises_the_strike():
    assert_covers(price(job(call(), dividends=[(1.0, 5.0)])), price(job(call(105.0))).price)


def test_theta_is_the_price_of_waiting():
    name = "American up-and-in put with dividends and a curve"
    found = price(replace(ONE_ASSET[name], greeks=frozenset({"theta"})))
    assert found.greeks.theta == pytest.approx(recorded(name).greeks["theta"], rel=2e-3)


def test_greeks_are_smooth_along_a_ladder_into_the_exercise_region():
    spots = np.linspace(70.0, 90.0, 21)
    terms = {"exercise": "american", "barrier": knock("up_out"), "greeks": True}
    ladder = [price(job(put(), spot=spot, **terms)) for spot in spots]
    held = np.array([rung.price for rung in ladder]) > 100 - spots + 1e-9
    assert 2 < held.sum() < 19
    for name in GREEKS:
        values = np.array([greek(rung, name) for rung in ladder])
        assert set(values[~held]) == {-1.0 if name == "delta" else 0.0}
        assert np.abs(np.diff(values[held], 3)).max() < 5e-3 * np.abs(values).max(), name


def test_the_price_does_not_depend_on_the_greeks():
    terms = {"exercise": "american", "dividends": DIVIDENDS}
    assert price(job(put(), **terms)).price == price(job(put(), greeks=True, **terms)).price


def test_a_tolerance_beyond_the_work_limit_is_reported():
    option = job(put(), exercise="american", dividends=DIVIDENDS, tolerance=1e-9)
    valuation = price(replace(option, limit=Cost(work=1e8, memory=1e9)))
    assert not valuation.converged
    assert valuation.error_estimate > 1e-9
