"""Volatilities and yields that change with time, proportional dividends, and currencies."""

import math

import numpy as np
import pytest
import QuantLib as ql

from tests.markets.quoting import (
    TERM_STRUCTURE,
    ZERO_CURVE,
    answer,
    black,
    request,
    shifted,
    slope,
    value,
    vanilla,
)

AMERICAN = {"exercise": "american"}
QUANTO = {"style": "quanto", "rate": 0.01, "vol": 0.12, "correlation": -0.35}
COMPOSITE = QUANTO | {"style": "composite", "spot": 1.25}
BUSY = {
    "spot": 80,
    "vol": TERM_STRUCTURE,
    "dividend_yield": {"times": [0.5, 2], "zero_rates": [0.01, 0.04]},
    "dividends": [{"time": 0.4, "fraction": 0.02}],
}


def forward_vols(curve, until):
    """By day of a 360-day year."""
    totals = [0, *(vol * vol * time for time, vol in zip(*curve.values(), strict=True))]
    days = np.arange(round(360 * until) + 1) / 360
    return np.sqrt(360 * np.diff(np.interp(days, [0, *curve["times"]], totals)))


def test_an_exchange_option_has_margrabes_price_at_the_integrated_covariance():
    rising = {"times": [0.1, 1], "vols": [0.1, 0.3]}
    one, other = forward_vols(TERM_STRUCTURE, 1), forward_vols(rising, 1)
    variance = np.mean(one**2 + other**2 - 2 * 0.8 * one * other)
    assets = {"spot": 105, "vol": TERM_STRUCTURE}, {"spot": 100, "vol": rising}
    body = request("spread", {"type": "call", "strike": 0, "expiry": 1}, *assets, correlation=0.8)
    for method in ("auto", "kirk", "double_quadrature"):
        assert value(body | {"method": method}) == pytest.approx(
            black(105, 100, variance), abs=1e-6
        )


@pytest.mark.parametrize("fx", [QUANTO, COMPOSITE], ids=lambda fx: fx["style"])
def test_a_currency_moves_the_forward_or_the_variance(fx):
    vols, forward = forward_vols(TERM_STRUCTURE, 1), 80 * 0.98 * math.exp(-0.03)
    if fx is QUANTO:
        forward, variance = forward * math.exp(0.01 + 0.35 * 0.12 * vols.mean()), np.mean(vols**2)
    else:
        forward *= 1.25 * math.exp(0.04)
        variance = np.mean(vols**2 - 2 * 0.35 * 0.12 * vols + 0.12**2)
    expected = math.exp(-0.04) * black(forward, 90, variance)
    assert value(vanilla(BUSY | {"fx": fx}, strike=90)) == pytest.approx(expected, rel=1e-10)
    # A barrier out of reach sends the same option to the grid.
    far = {"barriers": {"knock": "out", "below": [1], "above": [9000]}}
    on_grid = answer(vanilla(BUSY | {"fx": fx}, strike=90, terms=far))
    assert on_grid["method"]["name"] == "finite_difference"
    assert abs(on_grid["price"] - expected) <= on_grid["error_estimate"]


def test_an_american_quanto_agrees_with_quantlib():
    today, counter = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()

    def flat(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, counter))

    def vol(level):
        return ql.BlackConstantVol(today, ql.NullCalendar(), level, counter)

    spot, vols = ql.QuoteHandle(ql.SimpleQuote(100)), ql.BlackVolTermStructureHandle(vol(0.3))
    process = ql.BlackScholesMertonProcess(spot, flat(0.06), flat(0.04), vols)
    helper = ql.FdmQuantoHelper(
        flat(0.04).currentLink(), flat(0.01).currentLink(), vol(0.12), -0.35, 1
    )
    exercise = ql.AmericanExercise(today, today + 365)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 95), exercise)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, helper, 2000, 800))
    asset = {"spot": 100, "vol": 0.3, "dividend_yield": 0.06, "fx": QUANTO}
    assert value(vanilla(asset, strike=95, terms=AMERICAN)) == pytest.approx(option.NPV(), abs=2e-3)


def test_without_rates_a_barrier_sees_only_the_total_variance():
    def knock_out(vol):
        terms = {"barriers": {"knock": "out", "above": [140], "rebate": 3}}
        return answer(vanilla({"spot": 100, "vol": vol}, expiry=1.5, terms=terms, rate=0))

    found, exact = knock_out(TERM_STRUCTURE), knock_out(0.3)
    assert exact["method"]["name"] == "closed_form"
    assert abs(found["price"] - exact["price"]) <= found["error_estimate"]


def test_a_call_is_exercised_just_before_a_proportional_dividend():
    """Without rates, a stock that all but vanishes leaves a European call to that day."""
    asset = {"spot": 100, "vol": 0.3, "dividends": [{"time": 0.6, "fraction": 0.9}]}
    found = answer(vanilla(asset, terms=AMERICAN, rate=0))
    assert abs(found["price"] - black(100, 100, 0.09 * 0.6)) <= found["error_estimate"]


def test_a_composites_cash_dividend_is_converted_at_the_forward_rate():
    foreign = {"spot": 80, "vol": 0.3, "dividends": [{"time": 0.5, "amount": 4}]}
    forward = 1.25 * (80 - 4 * math.exp(-0.01 * 0.5))
    assert value(vanilla(foreign | {"fx": COMPOSITE}, strike=0)) == pytest.approx(forward, abs=1e-3)


PAYING = BUSY | {"dividends": [{"time": 0.3, "amount": 3}], "fx": COMPOSITE}
FLAT = {"spot": 80, "vol": 0.3, "dividend_yield": 0.05}
RAINBOW = {"type": "put", "on": "min", "strike": 100, "expiry": 0.8, "weights": [1.0, 1.25]}
CONTRACTS = {
    "formula": request(
        "rainbow", RAINBOW, BUSY | {"fx": COMPOSITE}, BUSY | {"fx": QUANTO}, correlation=0.5
    ),
    "lattice": request(
        "rainbow", RAINBOW | AMERICAN, FLAT | {"fx": COMPOSITE}, FLAT, correlation=0.5
    ),
    "grid": vanilla(PAYING, "put", expiry=0.8, terms=AMERICAN, rate=ZERO_CURVE),
}


@pytest.mark.parametrize("route", CONTRACTS)
def test_greeks_are_slopes_in_the_inputs_as_they_were_sent(route):
    body = CONTRACTS[route]
    greeks, fine = answer(body)["greeks"], body | {"method": {"tolerance": 5e-5}}
    is_flat = route == "lattice"
    paths = {
        "delta": ("spot", 0.4),
        "vega": ("vol" if is_flat else "vol.vols", 4e-3),
        "dividend_rho": ("dividend_yield" if is_flat else "dividend_yield.zero_rates", 4e-3),
        "fx_delta": ("fx.spot", 4e-3),
    }
    for name, (path, bump) in paths.items():
        assert greeks[name][0] == pytest.approx(slope(fine, f"assets.0.{path}", bump), rel=5e-3)
    up, down = (value(shifted(fine, "assets.0.spot", step)) for step in (1.5, -1.5))
    assert greeks["gamma"][0][0] == pytest.approx((up + down - 2 * value(fine)) / 1.5**2, rel=0.02)
    if route != "grid":
        assert greeks["rho"] == pytest.approx(slope(fine, "rate", 4e-3), rel=5e-3)
        assert greeks["correlation"][0][1] == pytest.approx(
            slope(fine, "correlation", 0.02), rel=5e-3
        )


@pytest.mark.parametrize("terms", [{}, AMERICAN], ids=["formula", "grid"])
@pytest.mark.parametrize("expiry", [0.1, 1])
def test_theta_lets_the_first_forward_variance_pass(terms, expiry):
    found = answer(vanilla({"spot": 100, "vol": TERM_STRUCTURE}, expiry=expiry, terms=terms))
    greeks = found["greeks"]
    drift = 0.04 * (found["price"] - 100 * greeks["delta"][0])
    assert greeks["theta"] == pytest.approx(drift - 40**2 / 2 * greeks["gamma"][0][0], rel=1e-4)


@pytest.mark.parametrize("terms", [{}, AMERICAN], ids=["formula", "grid"])
def test_vol_buckets_are_slopes_in_each_pillar(terms):
    body = vanilla({"spot": 100, "vol": TERM_STRUCTURE}, "put", expiry=0.9, terms=terms)
    [buckets] = answer(body | {"greeks": ["buckets"]})["greeks"]["buckets"]["vol"]
    expected = [slope(body, f"assets.0.vol.vols.{pillar}", 3e-3) for pillar in range(3)]
    assert buckets == pytest.approx(expected, abs=0.1)


def test_a_mixture_takes_a_currency_state_by_state():
    model = {
        "name": "normal_mixture",
        "tail_weights": [0.2],
        "tail_vols": [0.6],
        "core_vols": [0.2],
    }
    states = (value(vanilla({"spot": 100, "vol": vol, "fx": QUANTO})) for vol in (0.6, 0.2))
    expected = np.dot([0.2, 0.8], list(states))
    assert value(vanilla({"spot": 100, "fx": QUANTO}, model=model)) == pytest.approx(expected)


def test_vega_is_a_wide_slope_where_an_asset_stands_still():
    """The slope grows without bound as the move shrinks. Vega is that over about 0.01."""
    still = {"spot": 100, "vol": {"times": [0.25, 1], "vols": [0.4, 0.2]}}
    terms = {"type": "call", "strike": 5, "expiry": 1}
    body = request("spread", terms, still, FLAT, correlation=0.6)
    found = answer(body)
    steeper, flatter = (
        (value(shifted(body, "assets.0.vol.vols", move)) - found["price"]) / move
        for move in (0.008, 0.012)
    )
    assert steeper < found["greeks"]["vega"][0] < flatter
    assert [warning["code"] for warning in found["warnings"]] == ["greeks_approximate"]
