"""Each clause that leaves the ratio alone, against a formula, a replication or a simulation."""

import math

import numpy as np
import pytest

from benchmarks import soft_call
from tests.engines.convertibles.bonds import AFV, TF, value, within
from tests.engines.convertibles.formulas import RISKY, VOL, better_of, expected, until_touched

PRICES, EARLY, LATE = [90, 110, 140, 200], [0.2, 0.12, 0.06, 0.03], [0.1, 0.04, 0.02, 0.01]
TABLE = {"times": [0, 2], "prices": PRICES, "shares": [EARLY, LATE]}
ANNUAL = {"rate": 0.04, "frequency": 1}


def assert_worth(truth, contract, **settings):
    """At the default tolerance and at a tenth of it, within the error estimate."""
    for tolerance in (0.01, 0.001):
        found = value({"maturity": 3, **contract}, vol=VOL, method=within(tolerance), **settings)
        assert found.converged
        assert found.price == pytest.approx(truth, abs=found.error_estimate)


def coupons(*amounts):
    return sum(amount * math.exp(-RISKY * year) for year, amount in enumerate(amounts, 1))


def test_coupons_step_with_the_periods_that_begin_after_a_date():
    steps = [{"start": 0.5, "rate": 0.02}, {"start": 2, "rate": 0.07}]
    assert_worth(coupons(4, 2) + better_of(100, 107, 3), {"coupon": ANNUAL | {"steps": steps}})


@pytest.mark.parametrize("kept", ["final", "accrued"])
def test_converting_at_maturity_may_keep_the_last_coupon(kept):
    terms = {"coupon": ANNUAL, "conversion": {"keeps_coupon": kept}}
    assert_worth(coupons(4, 4, 4) + better_of(100, 100, 3), terms)


@pytest.mark.parametrize(
    ("terms", "worth"),
    [
        ({}, 120),
        ({"conversion": {"keeps_coupon": "final"}}, 124),
        ({"mandatory": {"lower_price": 150, "upper_price": 200}, "conversion_ratio": None}, 84),
    ],
)
def test_a_bond_that_matures_today_pays_a_kept_coupon(terms, worth):
    assert value({"maturity": 0, "coupon": ANNUAL, **terms}, spot=120).price == pytest.approx(worth)


@pytest.mark.parametrize("kept", ["none", "accrued"])
def test_a_forced_conversion_may_pay_accrued_interest(kept):
    call, interest = {"start": 0, "end": 0.8, "price": 100, "trigger": 1.3}, 4 * (kept == "accrued")
    terms = {
        "maturity": 0.8,
        "coupon": ANNUAL,
        "calls": [call],
        "conversion": {"keeps_coupon": kept},
    }
    truth = until_touched(
        110, 130, lambda t: 130 + interest * (0.2 + t), lambda s: max(s + interest, 104), 0.8
    )
    assert_worth(truth, terms, spot=110)


@pytest.mark.parametrize("spot", [80, 100, 127])
def test_an_accreting_trigger_is_a_barrier_that_grows(spot):
    call = {"start": 0, "end": 3, "price": 100, "trigger": 1.3, "end_trigger": 1.3 * math.exp(0.15)}
    truth = until_touched(
        spot, 130, lambda t: 130 * math.exp(0.05 * t), lambda s: max(s, 100), 3, growth=0.05
    )
    assert_worth(truth, {"calls": [call]}, spot=spot)


def test_an_accreting_call_forces_conversion_at_its_price():
    """It starts in the past, so today's price is 110."""
    call = {
        "start": -1,
        "end": 3,
        "price": 110 * math.exp(-0.04),
        "end_price": 110 * math.exp(0.12),
    }
    truth = until_touched(
        90, 110, lambda t: 110 * math.exp(0.04 * t), lambda s: max(s, 100), 3, growth=0.04
    )
    assert_worth(truth, {"calls": [call]}, spot=90)


@pytest.mark.parametrize("growth", [0, 0.03])
@pytest.mark.parametrize("spot", [72, 100])
def test_a_generous_put_is_used_as_soon_as_its_trigger_allows(spot, growth):
    grown = {"end_price": 140 * math.exp(3 * growth), "end_trigger": 0.7 * math.exp(3 * growth)}
    put = {"start": 0, "end": 3, "price": 140, "trigger": 0.7, **grown}
    truth = until_touched(
        spot, 70, lambda t: 140 * math.exp(growth * t), lambda s: max(s, 100), 3, growth=growth
    )
    assert_worth(truth, {"puts": [put]}, spot=spot)


def test_a_high_yield_makes_the_holder_convert_as_soon_as_the_trigger_allows():
    truth = until_touched(140, 170, lambda _: 170, lambda s: max(s, 100), 3, paid=0.12)
    terms = {"conversion": {"trigger": 1.7, "free_from": 3}}
    assert_worth(truth, terms, spot=140, dividend_yield=0.12)


def test_a_trigger_that_never_ends_holds_at_maturity_too():
    truth = until_touched(140, 170, lambda _: 170, lambda _: 100, 3, paid=0.12)
    assert_worth(truth, {"conversion": {"trigger": 1.7}}, spot=140, dividend_yield=0.12)


def test_a_called_holder_converts_below_the_conversion_trigger():
    terms = {"conversion": {"trigger": 5, "free_from": 3}}
    terms["calls"] = [{"start": 0, "end": 3, "price": 100, "trigger": 1.3}]
    assert_worth(until_touched(100, 130, lambda _: 130, lambda s: max(s, 100), 3), terms)


@pytest.mark.parametrize("notice", [0, 10, 90])
@pytest.mark.parametrize("cap", [None, 1.0, 1.05])
def test_a_call_on_one_day_with_make_whole_and_notice(notice, cap):
    def on_the_day(stock):
        extra = np.interp(stock, PRICES, np.add(EARLY, LATE) / 2, left=0, right=0)
        shares = stock * np.minimum(1 + extra, cap or np.inf)
        called = better_of(shares, 102, notice / 365) if notice else np.maximum(shares, 102)
        return np.minimum(better_of(stock, 125, 2), called)

    terms = {"redemption": 125, "make_whole": TABLE | {"max_ratio": cap}}
    terms["calls"] = [{"start": 1, "price": 102, "notice_days": notice}]
    assert_worth(expected(on_the_day, 100, 1), terms)


@pytest.mark.parametrize("notice", [0, 45])
@pytest.mark.parametrize("spot", [100, 128])
def test_a_soft_call_pays_its_make_whole_and_notice_at_the_trigger(spot, notice):
    """The redemption is so high that the issuer calls as soon as it may."""
    table = {"times": [0, 3], "prices": [100, 160], "shares": [[0.06, 0.02], [0.0, 0.0]]}
    last = 3 - notice / 365

    def called(time):
        shares = 130 * (1 + 0.04 * (1 - time / 3))
        return better_of(shares, 115, notice / 365) if notice else shares

    def uncalled(stock):
        return better_of(stock, 190, notice / 365) if notice else 190

    call = {"start": 0, "end": 3, "price": 115, "trigger": 1.3, "notice_days": notice}
    terms = {"redemption": 190, "make_whole": table, "calls": [call]}
    assert_worth(until_touched(spot, 130, called, uncalled, last), terms, spot=spot)


@pytest.mark.parametrize(("day", "is_paid"), [(0.91, False), (0.93, True)])
def test_a_coupon_within_the_notice_goes_to_the_holder(day, is_paid):
    end = day + 30 / 365
    coupon, accrued = is_paid * 4 * math.exp(-RISKY * (1 - day)), 4 * (end % 1)

    def on_the_day(stock):
        held = coupons(4, 4) * math.exp(RISKY * day) + better_of(stock, 104, 3 - day)
        return np.minimum(held, coupon + better_of(stock, 100 + accrued, 30 / 365))

    calls = [{"start": day, "price": 100, "notice_days": 30}]
    assert_worth(expected(on_the_day, 100, day), {"coupon": ANNUAL, "calls": calls})


def test_a_bond_that_is_called_today_has_the_greeks_of_its_make_whole():
    terms = {"maturity": 3, "redemption": 190, "make_whole": TABLE}
    terms["calls"] = [{"start": 0, "price": 100}]
    found = value(terms, spot=125, greeks=True)
    assert found.price == pytest.approx(125 * 1.09)
    assert found.greeks.delta[0] == pytest.approx(1.09 - 125 * 0.002)
    assert found.greeks.gamma[0, 0] == pytest.approx(-0.004, rel=1e-3)


@pytest.mark.parametrize("spot", [60, 105, 170])
@pytest.mark.parametrize(("model", "rate"), [(AFV, RISKY), (TF, 0.05)])
def test_a_mandatory_is_shares_a_sold_call_and_a_bought_one(model, rate, spot):
    """Recovery plays no part, and only the coupons are cash."""
    sold, bought = (better_of(spot, strike, 3, rate=rate) for strike in (100, 125))
    truth = coupons(4, 4, 4) + spot - sold + 0.8 * bought
    terms = {"coupon": ANNUAL, "conversion_ratio": None}
    terms["mandatory"] = {"lower_price": 100, "upper_price": 125}
    credit = {"hazard_rate" if model == AFV else "spread": 0.02, "recovery": 0.6}
    assert_worth(truth, terms, spot=spot, model=model, credit=credit)


def test_default_pays_a_mandatory_its_fallen_shares():
    terms = {"mandatory": {"lower_price": 100, "upper_price": 100}, "conversion": {"start": 3}}
    assert_worth(80, terms, spot=80, model={"stock_drop": 0.4})


def test_a_cross_currency_bond_converts_into_the_stock_in_its_own_currency():
    """The stock's and the exchange rate's variances and covariance add up to 30% squared."""
    fx = {"style": "composite", "spot": 2, "rate": 0.01, "vol": 0.1, "correlation": 1}
    found = value({"maturity": 3}, spot=45, vol=0.2, fx=fx, greeks=True)
    delta = (better_of(90.01, 100, 3) - better_of(89.99, 100, 3)) / 0.02
    assert found.price == pytest.approx(better_of(90, 100, 3), abs=found.error_estimate)
    assert found.greeks.delta[0] == pytest.approx(2 * delta, rel=1e-3)
    assert found.greeks.fx_delta[0] == pytest.approx(45 * delta, rel=1e-3)
    assert found.details["delta_percent"] == pytest.approx(100 * delta, rel=1e-3)


@pytest.mark.parametrize(
    ("terms", "allowed"),
    [
        ({"spot": 110.0}, 0.1),
        ({"spot": 110.0, "needed": 5, "watched": 5}, 0.1),
        ({"spot": 110.0, "needed": 1, "watched": 1}, 0.1),
        ({"spot": 115.0, "opens": 200, "recovery": 40.0}, 0.1),
        ({"spot": 137.0, "counted": 12}, 0.25),
        ({"spot": 160.0, "counted": 0}, 0.1),
    ],
)
def test_a_rule_of_days_agrees_with_a_daily_simulation(terms, allowed):
    bond = soft_call.Bond(**terms)
    (truth, noise), found = soft_call.simulated(bond, 30_000), soft_call.on_grid(bond)
    assert abs(found.price - truth) <= min(allowed, soft_call.stated_error(found) + 3 * noise)


@pytest.mark.parametrize(("counted", "is_paid"), [(0, True), (16, False), (20, False)])
def test_days_still_to_count_keep_a_coupon_from_the_issuer(counted, is_paid):
    call = {"start": -1, "end": 2, "price": 100, "trigger": 1.3, "trigger_days": [20, 30]}
    terms = {
        "maturity": 2 + 10 / 252,
        "coupon": ANNUAL,
        "calls": [call | {"days_counted": counted}],
    }
    coupon = is_paid * 4 * math.exp(-RISKY * 10 / 252)
    assert value(terms, spot=200).price == pytest.approx(200 + coupon, abs=0.005)


def test_a_put_that_needs_thirty_days_agrees_with_a_daily_simulation():
    steps = np.random.default_rng(0).standard_normal((20_000, 252)) * VOL / 252**0.5
    stock = 90 * np.exp(((RISKY - VOL**2 / 2) / 252 + np.vstack((steps, -steps))).cumsum(axis=1))
    below = np.cumsum(stock <= 80, axis=1)
    is_met = below[:, 29:] - np.pad(below, ((0, 0), (1, 0)))[:, :-30] == 30
    day = 30 + is_met.argmax(axis=1)
    gains = 120 * np.exp(-RISKY * day / 252) - 100 * math.exp(-RISKY)
    truth = 100 * math.exp(-RISKY) + (gains * is_met.any(axis=1)).mean()
    put = {"start": 0, "end": 1, "price": 120, "trigger": 0.8, "trigger_days": [30, 30]}
    terms = {"maturity": 1, "conversion": {"start": -1, "end": -1}, "puts": [put]}
    found = value(terms, spot=90, vol=VOL)
    assert abs(found.price - truth) <= soft_call.stated_error(found) < 0.5
