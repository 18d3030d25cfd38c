"""`barriers` on one asset, and barriers that are decided today on any number."""

import math

import numpy as np
import pytest
from scipy.stats import lognorm, norm

from tests.markets.quoting import TERM_STRUCTURE, answer, black, request, value, vanilla

STOCK = {"spot": 100, "vol": 0.25}
BUSY = {"spot": 100, "vol": TERM_STRUCTURE, "dividends": [{"time": 0.3, "amount": 2}]}
LEVELS = {"below": [85], "above": [130]}


def with_barriers(asset, knock, levels=LEVELS, **more):
    return vanilla(asset, expiry=0.5, terms={"barriers": {"knock": knock, **levels, **more}})


def by_quadrature(dates, rebate):
    """The double knock-out call, from date to date on a fine even grid of log prices."""
    edges = np.linspace(math.log(0.85), math.log(1.3), 2001)
    logs, step = (edges[1:] + edges[:-1]) / 2, 0.5 / dates
    drift, deviation = (0.04 - 0.25**2 / 2) * step, 0.25 * math.sqrt(step)
    moves = np.diff(norm.cdf((edges - np.append(logs, 0.0)[:, None] - drift) / deviation), axis=1)
    values = np.maximum(100 * np.exp(logs) - 100, 0)
    for _ in range(dates):
        earlier = math.exp(-0.04 * step) * (moves @ (values - rebate) + rebate)
        values = earlier[:-1]
    return earlier[-1]


@pytest.mark.parametrize(("monitoring", "dates"), [("daily", 126), ([0.25, 0.5], 2)])
def test_dated_watching_agrees_with_quadrature(monitoring, dates):
    found = answer(with_barriers(STOCK, "out", monitoring=monitoring, rebate=1.5))
    assert abs(found["price"] - by_quadrature(dates, 1.5)) <= found["error_estimate"] + 1e-4


def test_in_and_out_make_the_plain_option_and_closer_watching_knocks_more():
    plain, outs = value(vanilla(BUSY, expiry=0.5)), []
    for monitoring in ("continuous", "daily", [0.1, 0.3, 0.5], "expiry"):
        out, knock_in = (
            value(with_barriers(BUSY, k, monitoring=monitoring)) for k in ("out", "in")
        )
        assert out + knock_in == pytest.approx(plain, abs=2e-3)
        outs.append(out)
    assert np.diff([*outs, plain]).min() > 0.05


def test_one_continuous_level_is_the_short_form_for_every_method():
    short = {"type": "call", "strike": 100, "expiry": 0.5, "barrier": 90, "knock": "down_in"}
    for method in ("auto", "closed_form", "adaptive_mesh"):
        long = with_barriers(STOCK, "in", {"below": [90]}) | {"method": method}
        assert value(long) == value(request("barrier", short, STOCK, method=method))


@pytest.mark.parametrize("rebate", [0, 35])
def test_an_american_is_exercised_an_instant_before_it_would_be_knocked_out(rebate):
    """Otherwise this call is held, so from the date on it is worth Black's formula."""
    european = with_barriers(STOCK, "out", {"above": [120]}, monitoring=[0.3], rebate=rebate)
    found = answer(european | {"contract": european["contract"] | {"exercise": "american"}})

    def worth(price):
        held = math.exp(-0.008) * black(price * math.exp(0.008), 100, 0.25**2 * 0.2)
        return held if price < 120 else max(price - 100, rebate)

    law = lognorm(0.25 * math.sqrt(0.3), scale=100 * math.exp(0.3 * (0.04 - 0.25**2 / 2)))
    expected = math.exp(-0.012) * law.expect(worth, lb=30, ub=300, points=[120, 135])
    assert abs(found["price"] - expected) <= found["error_estimate"]


def worst_of(**barriers):
    terms = {"type": "put", "on": "min", "strike": 100, "expiry": 1, "exercise": "european"}
    terms |= {"barriers": barriers} if barriers else {}
    return answer(request("rainbow", terms, STOCK, STOCK, STOCK, correlation=0.4))


def test_a_hit_leaves_the_plain_option_or_nothing():
    levels, plain = {"below": [60, 60, 60], "rebate": 2, "hit": True}, worst_of()
    assert worst_of(knock="in", **levels)["greeks"] == plain["greeks"]
    dead = worst_of(knock="out", **levels)
    assert (dead["price"], dead["greeks"]["delta"], dead["warnings"]) == (0, [0, 0, 0], [])


def test_a_spot_at_its_level_is_a_hit_today():
    levels = {"below": [60, None, 100], "rebate": 2}
    knocked_in, out = (worst_of(knock=knock, **levels) for knock in ("in", "out"))
    assert (knocked_in["price"], out["price"]) == (worst_of()["price"], 2)
    assert [each["warnings"][0]["code"] for each in (knocked_in, out)] == ["barrier_breached"] * 2


def test_a_spot_beyond_its_level_may_come_back_before_it_is_watched():
    assert value(with_barriers(STOCK, "out", {"below": [101]}, monitoring=[0.25])) > 5


def test_a_touch_that_was_hit_is_cash_at_expiry():
    terms = {"expiry": 2, "cash": 100, "barriers": {"knock": "in", "above": [120], "hit": True}}
    found, expected = answer(request("digital", terms, STOCK)), 100 * math.exp(-0.08)
    assert found["price"] == pytest.approx(expected)
    assert (found["greeks"]["rho"], found["greeks"]["theta"]) == pytest.approx(
        (-2 * expected, 0.04 * expected)
    )


def test_a_knock_in_whose_dates_have_passed_pays_its_rebate():
    terms = {"barriers": {"knock": "in", "below": [90], "monitoring": ["2027-01-04"], "rebate": 3}}
    found = answer(vanilla(STOCK, terms=terms, today="2027-03-01"))
    assert found["price"] == pytest.approx(3 * math.exp(-0.04))
    assert [warning["code"] for warning in found["warnings"]] == ["past_monitoring_dates"]
