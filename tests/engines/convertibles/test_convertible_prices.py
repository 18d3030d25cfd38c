"""One-factor prices and Greeks against published values, closed forms and QuantLib."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

from engines.pricing import price
from tests.engines.convertibles.bonds import AFV, BENCHMARK, TF, tree, value, within
from tests.engines.references.contracts.convertibles import DELICATE_GREEKS, LINKED_CREDIT
from tests.engines.references.recorded import recorded

TODAY = ql.Date(4, 1, 2027)


def peer_option(option, make_engine, spot, vol, rate, dividend_yield=0.0):
    ql.Settings.instance().evaluationDate = TODAY
    years = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(spot),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, dividend_yield, years)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, years)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, years)),
    )
    option.setPricingEngine(make_engine(process))
    return option


def american(kind):
    return ql.VanillaOption(
        ql.PlainVanillaPayoff(kind, 100), ql.AmericanExercise(TODAY, TODAY + 730)
    )


def european_bond(model, spot=90, vol=0.3, rate=0.04, credit=0.03, dividend_yield=0.02, life=3):
    """A zero-coupon bond that converts at maturity only; the recovery is 0.4."""
    hazard = credit / 0.6 if model == AFV else 0.0
    forward = spot * math.exp((rate - dividend_yield + hazard) * life)
    deviation = vol * math.sqrt(life)
    upper = math.log(forward / 100) / deviation + deviation / 2
    shares, cash = forward * norm.cdf(upper), 100 * norm.cdf(deviation - upper)
    if model == TF:
        return math.exp(-rate * life) * (shares + cash * math.exp(-credit * life))
    survival = math.exp(-(rate + hazard) * life)
    return survival * (shares + cash) + 40 * hazard / (rate + hazard) * (1 - survival)


@pytest.mark.parametrize(
    ("stock_drop", "hazard", "published"),
    [(1, 0.02, 122.7316), (0, 0.02, 124.9178), (1, 0, 125.9529)],
)
def test_reproduces_ayache_forsyth_and_vetzal(stock_drop, hazard, published):
    model, credit = {"stock_drop": stock_drop}, {"hazard_rate": hazard, "recovery": 0}
    found = value(BENCHMARK, model=model, credit=credit, method=within(1e-3))
    assert found.converged
    assert found.price == pytest.approx(published, abs=1e-3)


def test_tsiveriotis_fernandes_lies_just_below_the_papers_falling_sequence():
    assert 123.96 < value(BENCHMARK, model=TF, method=within(1e-3)).price < 123.9705


def test_crr_reproduces_hulls_three_step_example():
    bond = {
        "maturity": 0.75,
        "conversion_ratio": 2,
        "calls": [{"start": 0, "end": 0.75, "price": 113}],
    }
    found = value(bond, spot=50, vol=0.3, credit={"hazard_rate": 0.01}, method=tree(3))
    assert found.price == pytest.approx(107.44, abs=0.005)
    assert found.error_estimate is None


def test_crr_discounts_only_the_cash_part_with_the_spread():
    calls = [{"start": 0, "end": 0.75, "price": 115}]
    bond = {"maturity": 0.75, "conversion_ratio": 2, "calls": calls}
    market = {"spot": 50, "vol": 0.3, "rate": 0.1, "credit": {"spread": 0.05}}
    # Rolled back step by step: 76.55 in shares and 28.40 in cash.
    assert value(bond, model=TF, method=tree(3), **market).price == pytest.approx(104.95, abs=0.005)


@pytest.mark.parametrize("model", [AFV, TF])
@pytest.mark.parametrize(("method", "share"), [("auto", 2e-3), (tree(401), 2e-2)])
def test_price_and_every_greek_match_the_closed_form(model, method, share):
    inputs = {"spot": 90, "vol": 0.3, "rate": 0.04, "dividend_yield": 0.02}
    bond = {"maturity": 3, "conversion": {"start": 3}}
    found = value(bond, model=model, method=method, credit={"spread": 0.03}, greeks=True, **inputs)

    def slope(name, level):
        up, down = (european_bond(model, **{name: level + h}) for h in (1e-5, -1e-5))
        return (up - down) / 2e-5

    exact, greeks = european_bond(model), found.greeks
    bend = sum(european_bond(model, spot=90 + h) - exact for h in (0.01, -0.01)) / 1e-4
    assert found.price == pytest.approx(exact, abs=found.error_estimate or 0.05)
    assert greeks.delta[0] == pytest.approx(slope("spot", 90), rel=share)
    assert greeks.gamma[0, 0] == pytest.approx(bend, rel=share)
    assert greeks.vega[0] == pytest.approx(slope("vol", 0.3), rel=2 * share)
    assert greeks.rho == pytest.approx(slope("rate", 0.04), rel=share)
    assert greeks.dividend_rho[0] == pytest.approx(slope("dividend_yield", 0.02), rel=share)
    assert greeks.credit == pytest.approx(slope("credit", 0.03), rel=share)
    assert greeks.theta == pytest.approx(-slope("life", 3), abs=share * 2)


@pytest.mark.parametrize(
    "inputs",
    [
        {"vol": 2.0},
        {"life": 30},
        {"life": 30, "vol": 2.0},
        {"rate": -0.02},
        {"life": 0.003, "spot": 100},
    ],
)
@pytest.mark.parametrize("model", [AFV, TF])
def test_error_estimate_covers_the_closed_form_in_the_corners(model, inputs):
    market = {"spot": 90, "vol": 0.3, "rate": 0.04, "dividend_yield": 0.02} | inputs
    life = market.pop("life", 3)
    bond = {"maturity": life, "conversion": {"start": life}}
    found = value(bond, model=model, credit={"spread": 0.03}, **market)
    assert found.converged
    assert found.price == pytest.approx(european_bond(model, **inputs), abs=found.error_estimate)


@pytest.mark.parametrize("spot", [70, 110, 129.5])
def test_a_soft_call_is_the_share_plus_an_up_and_out_put(spot):
    payoff, expiry = ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.EuropeanExercise(TODAY + 730)
    option = ql.BarrierOption(ql.Barrier.UpOut, 130, 0, payoff, expiry)
    put = peer_option(option, ql.AnalyticBarrierEngine, spot, 0.35, 0.07).NPV()
    bond = {"maturity": 2, "calls": [{"start": 0, "end": 2, "price": 100, "trigger": 1.3}]}
    found = value(bond, spot=spot, vol=0.35, method=within(1e-4))
    assert found.price == pytest.approx(spot + put, abs=found.error_estimate)


def test_a_put_window_is_the_share_plus_an_american_put():
    put = peer_option(american(ql.Option.Put), ql.QdFpAmericanEngine, 90, 0.3, 0.07).NPV()
    bond = {"maturity": 2, "puts": [{"start": 0, "end": 2, "price": 100}]}
    found = value(bond, spot=90, vol=0.3, method=within(1e-3))
    assert found.price == pytest.approx(90 + put, abs=1e-3)


@pytest.mark.parametrize(("method", "error"), [(within(1e-3), 2e-3), (tree(500), 0.03)])
def test_with_cash_dividends_and_no_rate_it_is_cash_plus_an_american_call(method, error):
    def engine(process):
        dividends = ql.DividendVector([TODAY + 146, TODAY + 511], [4, 6])
        return ql.FdBlackScholesVanillaEngine(process, dividends, 1500, 800)

    call = peer_option(american(ql.Option.Call), engine, 105, 0.3, 0.0).NPV()
    dividends = [{"time": 0.4, "amount": 4}, {"time": 1.4, "amount": 6}]
    market = {"spot": 105, "vol": 0.3, "rate": 0, "credit": {"spread": 0}, "dividends": dividends}
    assert value({"maturity": 2}, method=method, **market).price == pytest.approx(
        100 + call, abs=error
    )


@pytest.mark.parametrize(
    "model",
    [
        {"stock_drop": 0.4},
        {"equity_elasticity": 0.8},
        {"name": TF},
        {"name": TF, "equity_elasticity": 1},
    ],
)
def test_crr_converges_to_auto(model):
    bond = {**BENCHMARK, "calls": [{"start": 2.3, "price": 112}]}
    market = {"model": model, "credit": {"hazard_rate": 0.04}, "dividend_yield": 0.02, "vol": 0.25}
    trees = [value(bond, method=tree(steps), **market).price for steps in (900, 951, 1000)]
    assert np.mean(trees) == pytest.approx(value(bond, **market).price, abs=0.03)


@pytest.mark.parametrize("name", LINKED_CREDIT)
def test_greeks_with_equity_linked_credit_are_those_of_re_pricing(name):
    greeks, truth = price(LINKED_CREDIT[name]).greeks, recorded(name).greeks
    assert greeks.delta == pytest.approx(truth["delta"], rel=5e-3)
    assert greeks.gamma == pytest.approx(truth["gamma"], rel=0.02)
    assert greeks.model["equity_elasticity"] == pytest.approx(truth["equity_elasticity"], rel=0.01)


@pytest.mark.parametrize(("spot", "worth"), [(60, 100 * math.exp(-0.21)), (95, 95)])
def test_zero_volatility_takes_the_better_of_bond_and_share(spot, worth):
    assert value({"maturity": 3}, spot=spot, vol=0).price == pytest.approx(worth, abs=0.01)


@pytest.mark.parametrize("method", ["auto", tree(10)])
@pytest.mark.parametrize(("spot", "worth", "delta"), [(103, 104, 0), (105, 105, 1)])
def test_at_maturity_converting_forfeits_the_last_coupon(method, spot, worth, delta):
    bond = {"maturity": 0, "coupon": BENCHMARK["coupon"]}
    found = value(bond, spot=spot, method=method, greeks=True)
    assert (found.price, found.greeks.delta[0]) == pytest.approx((worth, delta), abs=1e-9)


def test_a_future_is_a_stock_whose_yield_is_the_rate():
    stock = value(BENCHMARK, dividend_yield=0.05).price
    assert value(BENCHMARK, kind="future").price == pytest.approx(stock, abs=1e-9)


def test_the_price_scales_with_face_and_ignores_the_greeks_asked_for():
    large = value({**BENCHMARK, "face": 1000, "conversion_price": 100}, greeks=True)
    assert large.price == pytest.approx(10 * value(BENCHMARK).price, rel=1e-10)


def test_a_bond_just_short_of_conversion_keeps_its_gamma():
    """Two coarse grids both convert it, and so agree on a gamma of zero."""
    name = "just short of conversion"
    found, truth = price(DELICATE_GREEKS[name]), recorded(name)
    assert truth.greeks["gamma"][0, 0] > 0.05
    assert found.greeks.gamma == pytest.approx(truth.greeks["gamma"], rel=0.02)
    assert found.greeks.delta == pytest.approx(truth.greeks["delta"], rel=0.002)
    assert abs(found.price - truth.price) <= found.error_estimate


def test_at_a_yield_of_zero_dividend_rho_is_the_slope_there():
    """A yield of 0.0005 already makes the holder convert today, so a central bump is 10% off."""
    name = "nearly converted without a yield"
    found = price(DELICATE_GREEKS[name]).greeks.dividend_rho
    assert found == pytest.approx(recorded(name).greeks["dividend_rho"], rel=5e-3)
