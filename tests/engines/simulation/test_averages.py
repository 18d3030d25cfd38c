"""Options on average prices."""

import math

import numpy as np
import pytest
import QuantLib as ql

from tests.engines.simulation.simulating import (
    MONTHS,
    STOCKS,
    assert_same_greeks,
    assert_same_price,
    chosen,
    job_of,
    simulated,
)
from tests.engines.simulation.test_simulated_prices import ASSETS, QUANTO
from tests.markets.quoting import ZERO_CURVE, bachelier, request, slope, value, vanilla
from tests.markets.test_local_volatility import FUTURE, SHIFT, VOL

PAYING = ASSETS["curves"] | {"dividends": [{"time": 0.5, "fraction": 0.03}], "fx": QUANTO}
ROLL = {"times": [MONTHS[:5], MONTHS[5:]], "fixings": [[96, 99], []]}


def averaged(asset, kind="call", strike=100, expiry=1.0, greeks=False, **averaging):
    return vanilla(asset, kind, strike, expiry, terms={"averaging": averaging}, greeks=greeks)


@pytest.mark.parametrize(("vol", "strike"), [(0.2, 100), (0.6, 130)])
def test_an_average_agrees_with_quantlibs_choi_engine(vol, strike):
    today, counter = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate, paid = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, counter)) for r in (0.04, 0))
    vols = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), vol, counter)
    )
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), paid, rate, vols)
    days, payoff = [73, 146, 219, 292, 365], ql.PlainVanillaPayoff(ql.Option.Call, strike)
    dates, exercise = [today + day for day in days], ql.EuropeanExercise(today + 365)
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    option.setPricingEngine(ql.ChoiAsianEngine(process, 30))
    times = [day / 365 for day in days]
    found = chosen(averaged({"spot": 100, "vol": vol}, strike=strike, times=times))
    assert abs(found.price - option.NPV()) <= found.error_estimate <= 1e-3


@pytest.mark.parametrize(
    ("product", "assets", "terms"),
    [
        ("vanilla", [PAYING], {"strike": 98, "averaging": {"times": [0, *MONTHS]}}),
        ("spread", STOCKS[:2], {"strike": -3, "averaging": {"times": MONTHS[6:]}}),
        ("basket", [PAYING, ASSETS["composite"]], {"strike": 100, "averaging": ROLL}),
        ("basket", [ASSETS["normal"]] * 2, {"strike": 100, "averaging": ROLL}),
    ],
)
def test_the_formulas_and_the_simulation_agree(product, assets, terms):
    terms, correlation = terms | {"type": "put", "expiry": 1}, 0.7 if assets[1:] else None
    body = request(product, terms, *assets, correlation=correlation, rate=ZERO_CURVE, greeks=True)
    found, reference = simulated(body), chosen(body)
    assert reference.method["name"] != found.method["name"]
    assert_same_price(found, reference)
    assert_same_greeks(body, found, reference, 0.01, 0.02)


def test_a_normal_average_is_normal():
    asset, times = {"spot": -2, "normal_vol": 5, "kind": "future"}, np.array(MONTHS)
    found = value(averaged(asset, strike=-1, times=MONTHS, fixings=[[1, 2, 3]]))
    variance = 25 * np.minimum.outer(times, times).sum() / 15**2
    assert found == pytest.approx(math.exp(-0.04) * bachelier(-18 / 15, -1, variance))


def test_an_average_under_a_shifted_lognormal_surface():
    raised = {"spot": 100 + SHIFT, "vol": VOL, "kind": "future"}
    reference = chosen(averaged(raised, strike=105 + SHIFT, times=MONTHS))
    assert_same_price(chosen(averaged(FUTURE, strike=105, times=MONTHS)), reference)


def test_greeks_are_the_slopes_of_the_price():
    body = averaged(PAYING, greeks=True, times=MONTHS, fixings=[[97, 101]])
    greeks = chosen(body).greeks
    assert greeks.delta[0] == pytest.approx(slope(body, "assets.0.spot", 0.1), rel=1e-3)
    assert greeks.vega[0] == pytest.approx(slope(body, "assets.0.vol.vols", 1e-4), rel=1e-3)
    assert greeks.rho == pytest.approx(slope(body, "rate", 1e-4), rel=1e-3)


def test_theta_is_what_a_day_brings():
    def seen(years):
        times = [time - years for time in MONTHS]
        return averaged(STOCKS[0], expiry=1 - years, greeks=True, times=times, fixings=[[97]])

    expected = (value(seen(0.002)) - value(seen(-0.002))) / 0.004
    assert chosen(seen(0)).greeks.theta == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("asset", [STOCKS[0], FUTURE], ids=["flat", "surface"])
def test_an_average_that_is_fixed_today_only_waits_for_its_payment(asset):
    found = chosen(averaged(asset, expiry=0.1, greeks=True, times=[0], fixings=[[106, 109]]))
    discount = math.exp(-0.004)
    assert found.price == pytest.approx(5 * discount)
    assert found.greeks.theta == pytest.approx(0.04 * found.price)
    assert found.greeks.delta == pytest.approx([discount / 3])
    assert found.greeks.vega == pytest.approx([0])


@pytest.mark.parametrize("vol", [0, 0.3])
def test_an_average_that_is_sure_to_be_exercised_is_a_forward(vol):
    future = {"spot": 100, "vol": vol, "kind": "future"}
    found = chosen(averaged(future, strike=50, greeks=True, times=[0.5, 1], fixings=[[120, 120]]))
    assert found.price == pytest.approx(60 * math.exp(-0.04), abs=1e-6)
    assert found.greeks.delta == pytest.approx([math.exp(-0.04) / 2])


def test_a_year_of_daily_fixings_keeps_parity_and_the_tolerance():
    future, times = {"spot": 100, "vol": 0.4, "kind": "future"}, np.arange(1, 253) / 252
    bodies = [averaged(future, kind, 90, times=times.tolist()) for kind in ("call", "put")]
    call, put = map(chosen, bodies)
    assert call.error_estimate <= job_of(bodies[0]).tolerance
    assert call.price - put.price == pytest.approx(10 * math.exp(-0.04), abs=1e-4)


def test_a_barrier_watches_the_price_while_the_payoff_takes_its_average():
    def call(**terms):
        return chosen(vanilla(STOCKS[0], terms=terms, greeks=False))

    out = {"knock": "out", "below": [90]}
    assert_same_price(call(barriers=out, averaging={"times": [1]}), call(barriers=out))
    parts = [call(barriers=out | {"knock": k}, averaging={"times": MONTHS}) for k in ("in", "out")]
    plain, doubt = call(averaging={"times": MONTHS}), sum(part.error_estimate for part in parts)
    assert sum(part.price for part in parts) == pytest.approx(plain.price, abs=doubt)
