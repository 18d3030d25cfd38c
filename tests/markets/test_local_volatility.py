"""The one-asset grid under a surface."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from tests.markets.quoting import answer, black, request, shifted, slope, value, vanilla

TIMES, STRIKES = [0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 1, 1.5], list(range(30, 240, 5))
SHIFT, VOL = 100, 0.12  # price + SHIFT is lognormal
AMERICAN = {"exercise": "american"}
OUT_OF_REACH = {"barriers": {"knock": "out", "above": [1e5], "monitoring": "expiry"}}


def implied_vol(strike, time):
    sign = 1 if strike > 100 else -1
    if (target := black(100 + SHIFT, strike + SHIFT, VOL**2 * time, sign)) < 1e-7:
        return None
    return brentq(lambda vol: black(100, strike, vol**2 * time, sign) - target, 0.01, 2, xtol=1e-14)


VOLS = [[implied_vol(strike, time) for strike in STRIKES] for time in TIMES]
SURFACE = {"times": TIMES, "strikes": STRIKES, "vols": VOLS}
BY_MONEYNESS = {"times": TIMES, "moneyness": [strike / 100 for strike in STRIKES], "vols": VOLS}
FUTURE, STOCK = {"spot": 100, "vol": SURFACE, "kind": "future"}, {"spot": 100, "vol": SURFACE}
DIVIDENDS = [{"time": 0.3, "amount": 2}, {"time": 0.6, "fraction": 0.01}]


@pytest.mark.parametrize("strike", [70, 100, 125])
@pytest.mark.parametrize("dividends", [[], DIVIDENDS], ids=["plain", "dividends"])
def test_the_formula_and_the_grid_give_back_the_quotes(strike, dividends):
    asset, forward = STOCK | {"dividends": dividends}, 100 * math.exp(0.04)
    forward = (forward - 2 * math.exp(0.04 * 0.7)) * 0.99 if dividends else forward
    quoted = math.exp(-0.04) * black(forward, strike, implied_vol(strike, 1) ** 2, -1)
    exact, found = (answer(vanilla(asset, "put", strike, terms=t)) for t in ({}, OUT_OF_REACH))
    assert [each["method"]["name"] for each in (exact, found)] == [
        "closed_form",
        "finite_difference",
    ]
    assert exact["price"] == pytest.approx(quoted, abs=1e-3)
    assert abs(found["price"] - exact["price"]) <= found["error_estimate"]
    for name, tolerance in {"delta": 5e-3, "gamma": 0.02, "vega": 5e-3, "theta": 0.01}.items():
        assert np.ravel(found["greeks"][name]) == pytest.approx(
            np.ravel(exact["greeks"][name]), rel=tolerance
        )


@pytest.mark.parametrize("knock", [None, "down_out", "up_in"])
def test_a_shifted_lognormal_is_a_lognormal_with_shifted_levels(knock):
    def put(asset, shift):
        terms = {"type": "put", "strike": 105 + shift, "expiry": 0.9}
        if not knock:
            return value(request("vanilla", terms | AMERICAN, asset))
        level = shift + (75 if knock == "down_out" else 115)
        return value(request("barrier", terms | {"barrier": level, "knock": knock}, asset))

    raised = {"spot": 100 + SHIFT, "vol": VOL, "kind": "future"}
    assert put(FUTURE, 0) == pytest.approx(put(raised, SHIFT), abs=2e-3)


def test_an_american_put_agrees_with_quantlibs_local_volatility_grid():
    today, counter = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, counter))
    strikes = np.geomspace(5, 500, 400).tolist()
    local = ql.Matrix([[VOL * (strike + SHIFT) / strike] * 2 for strike in strikes])
    surface = ql.FixedLocalVolSurface(today, [0.01, 2.0], strikes, local, counter)
    guide = ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, counter)
    vols = ql.BlackVolTermStructureHandle(guide), ql.LocalVolTermStructureHandle(surface)
    process = ql.GeneralizedBlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)), rate, rate, *vols
    )
    exercise = ql.AmericanExercise(today, today + 365)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 110), exercise)
    option.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(process, 1000, 600, 0, ql.FdmSchemeDesc.Douglas(), True)
    )
    found = value(vanilla(FUTURE, "put", 110, terms=AMERICAN, rate=0.06))
    assert found == pytest.approx(option.NPV(), abs=3e-3)


def test_a_quanto_drifts_with_the_local_volatility():
    """The raised price is then lognormal with a quanto's usual drift."""
    fx = {"style": "quanto", "rate": 0.01, "vol": 0.2, "correlation": 0.7}
    expected = black(200 * math.exp(-0.7 * 0.2 * VOL), 190, VOL**2, -1)
    assert value(vanilla(FUTURE | {"fx": fx}, "put", 90, rate=0)) == pytest.approx(
        expected, abs=2e-3
    )


@pytest.mark.parametrize("surface", [SURFACE, BY_MONEYNESS], ids=["strikes", "moneyness"])
def test_greeks_hold_the_quotes_as_they_were_sent(surface):
    terms = {"barriers": {"knock": "in", "below": [80]}}
    body = vanilla({"spot": 100, "vol": surface}, "put", terms=terms)
    greeks = answer(body)["greeks"]
    up, down = (value(shifted(body, "assets.0.spot", step)) for step in (1, -1))
    assert greeks["delta"][0] == pytest.approx((up - down) / 2, rel=5e-3)
    assert greeks["gamma"][0][0] == pytest.approx(up + down - 2 * value(body), rel=0.02)
    assert greeks["vega"][0] == pytest.approx(slope(body, "assets.0.vol.vols", 3e-3), rel=5e-3)
    assert greeks["rho"] == pytest.approx(slope(body, "rate", 3e-3), rel=5e-3)


def test_a_vanillas_vega_lies_at_its_own_quote():
    greeks = answer(vanilla(STOCK, strike=110, expiry=0.5, greeks=["vega", "buckets"]))["greeks"]
    [buckets] = np.array(greeks["buckets"]["vol"])
    row, column = TIMES.index(0.5), STRIKES.index(110)
    assert buckets.shape == np.shape(VOLS)
    assert buckets.sum() == pytest.approx(greeks["vega"][0])
    assert np.unravel_index(buckets.argmax(), buckets.shape) == (row, column)
    assert buckets[row].sum() == pytest.approx(greeks["vega"][0], rel=1e-3)


def test_on_a_large_surface_the_grid_finds_each_dates_vega():
    times, strikes = np.linspace(0.1, 1, 8).tolist(), np.linspace(70, 140, 60)
    smile = (0.2 - 0.1 * np.log(strikes / 100)).tolist()
    asset = {
        "spot": 100,
        "vol": {"times": times, "strikes": strikes.tolist(), "vols": [smile] * 8},
    }
    exact, found = (
        answer(vanilla(asset, expiry=0.95, terms=terms, greeks=["buckets"]))
        for terms in ({}, OUT_OF_REACH)
    )
    by_date = (np.sum(each["greeks"]["buckets"]["vol"][0], axis=1) for each in (found, exact))
    assert next(by_date) == pytest.approx(next(by_date), abs=0.2)
    assert "band of strikes" in found["warnings"][-1]["message"]
