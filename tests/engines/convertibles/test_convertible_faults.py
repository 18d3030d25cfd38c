"""Faults that users report in other libraries."""

import math

import numpy as np
import pytest

from tests.engines.convertibles.bonds import AFV, BENCHMARK, TF, tree, value, within
from tests.engines.references.recorded import recorded

COUPON = {"rate": 0.12, "frequency": 2}
METHODS = ["auto", tree(20)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [AFV, TF])
def test_moving_a_call_across_a_coupon_date_moves_the_price_by_a_days_carry(model, method):
    def called_on(day):
        calls = [{"start": f"2028-06-{day}", "price": 100}]
        bond = {"maturity": "2031-06-15", "coupon": COUPON, "calls": calls}
        market = {"spot": 1, "credit": {"spread": 0}, "today": "2027-01-04"}
        return value(bond, model=model, method=method, **market).price

    carry = (12 / 360 - 5 / 365) * math.exp(-0.05 * 1.45)
    assert np.diff([called_on(day) for day in range(11, 20)]) == pytest.approx(carry, rel=0.06)


@pytest.mark.parametrize("method", METHODS)
def test_two_calls_within_a_step_keep_their_order_and_never_raise_the_price(method):
    def priced(*calls):
        bond = {"maturity": 5, "coupon": COUPON, "calls": list(calls)}
        return value(bond, spot=60, method=method).price

    before, after = {"start": 1.99, "price": 104}, {"start": 2.01, "price": 101}
    assert priced(before, after) == priced(after, before)
    assert priced(before, after) <= min(priced(before), priced(after)) + 1e-3
    assert priced(before, after) == pytest.approx(priced(after), abs=0.5)


def test_more_call_dates_never_raise_the_price():
    schedules = [[{"start": 2 + k / n, "price": 110} for k in range(3 * n)] for n in (0, 1, 4, 12)]
    prices = [value({**BENCHMARK, "calls": c}).price for c in (*schedules, BENCHMARK["calls"])]
    assert prices == sorted(prices, reverse=True)


@pytest.mark.parametrize("method", ["auto", tree(200)])
@pytest.mark.parametrize("day", ["2027-01-05", "2027-01-07"])
def test_a_dividend_up_to_settlement_is_counted_once(day, method):
    bond = {"maturity": "2030-01-04", "settlement_days": 3}
    market = {"spot": 1000, "rate": 0, "today": "2027-01-04", "method": method}
    found = value(bond, dividends=[{"time": day, "amount": 30}], **market)
    assert found.price == pytest.approx(970, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [AFV, TF])
def test_a_called_bond_is_worth_its_shares_if_they_are_worth_more(model, method):
    bond = {"maturity": 5, "coupon": COUPON, "calls": [{"start": 0, "end": 5, "price": 105}]}
    found = value(bond, spot=160, model=model, method=method, greeks=["delta"])
    assert (found.price, found.greeks.delta[0]) == pytest.approx((160, 1))


def test_rate_risk_lands_where_the_cash_is_paid():
    """The bond is certain to be put after two years."""

    def priced(bumped=None):
        times = [1, 2, 3, 5]
        rates = [0.03 + 0.005 * time + 1e-4 * (time == bumped) for time in times]
        bond = {"maturity": 5, "puts": [{"start": 2, "price": 100}]}
        return value(bond, spot=1, rate={"times": times, "zero_rates": rates}).price

    assert priced() == pytest.approx(100 * math.exp(-0.06 * 2), abs=1e-6)
    risks = [(priced(time) - priced()) / 1e-4 for time in (1, 2, 3, 5)]
    assert risks == pytest.approx([0, -2 * priced(), 0, 0], abs=0.02)


@pytest.mark.parametrize("model", [AFV, TF])
def test_price_and_gamma_do_not_oscillate_as_the_grid_is_refined(model):
    truth = recorded(f"the benchmark, {model}")
    for tolerance in (3e-2, 3e-3, 7e-4, 2e-4):
        found = value(BENCHMARK, model=model, method=within(tolerance), greeks=["gamma"])
        assert found.price == pytest.approx(truth.price, abs=found.error_estimate)
        assert found.greeks.gamma == pytest.approx(truth.greeks["gamma"], rel=5e-3)


@pytest.mark.parametrize("model", [AFV, TF])
def test_a_spot_ladder_up_to_a_soft_call_has_no_saw_tooth(model):
    calls = [{"start": 0, "end": 5, "price": 100, "trigger": 1.3}]
    bond = {"maturity": 5, "coupon": {"rate": 0.02, "frequency": 2}, "calls": calls}
    spots = np.arange(89.9, 130, 2)
    ladder = [value(bond, model=model, spot=s, vol=0.3, greeks=["delta", "gamma"]) for s in spots]
    prices = np.array([found.price for found in ladder])
    deltas = np.array([found.greeks.delta[0] for found in ladder])
    gammas = np.array([found.greeks.gamma[0, 0] for found in ladder])
    assert np.diff(prices) / 2 == pytest.approx((deltas[1:] + deltas[:-1]) / 2, rel=1e-3)
    assert np.diff(deltas) / 2 == pytest.approx((gammas[1:] + gammas[:-1]) / 2, rel=0.02)
    off_the_neighbours_cubic = np.diff(gammas, 4) / 6
    assert abs(off_the_neighbours_cubic).max() < 0.005 * gammas.min()
