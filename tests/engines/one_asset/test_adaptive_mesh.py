import re

import pytest

from engines.errors import Refusal
from engines.market import Curve
from engines.pricing import price
from engines.products.payoffs import Digital
from tests.engines.one_asset.contracts import GREEKS, KNOCKS, call, greek, job, knock, put

MESH = {"name": "adaptive_mesh", "steps": 400, "levels": 3}


def error(payoff, mesh, **terms):
    return abs(price(job(payoff, **terms, **mesh)).price - price(job(payoff, **terms)).price)


@pytest.mark.parametrize("exercise", ["european", "american", (0.25, 0.5, 1.0)])
@pytest.mark.parametrize("kind", [None, *KNOCKS])
def test_it_converges_to_auto(kind, exercise):
    barrier = kind and knock(kind, rebate=2.0)
    assert error(put(), {**MESH, "steps": 1000}, barrier=barrier, exercise=exercise) < 1e-2


@pytest.mark.parametrize("kind", [None, *KNOCKS])
def test_it_takes_dividends_and_a_curve(kind):
    market = {
        "dividends": [(0.025, 1.0), (0.5, 3.0), (1.0, 1.0)],
        "rate": Curve((0.5, 1.0), (0.01, 0.05)),
    }
    barrier = kind and knock(kind, rebate=2.0)
    assert error(call(), MESH, barrier=barrier, exercise="american", **market) < 1e-2


@pytest.mark.parametrize("exercise", ["european", "american", (0.5, 1.0)])
def test_it_prices_digitals(exercise):
    assert error(Digital((104.0,), (1,)), MESH, exercise=exercise) < 2e-4


@pytest.mark.parametrize("kind", KNOCKS)
def test_a_spot_near_the_barrier_gets_its_price_and_greeks(kind):
    payoff, level = (call(), 99.8) if kind.startswith("down") else (put(), 100.2)
    terms = {"barrier": knock(kind, level, 1.0), "greeks": True}
    exact, found = price(job(payoff, **terms)), price(job(payoff, **terms, **MESH))
    assert found.price == pytest.approx(exact.price, abs=1e-3)
    assert found.error_estimate is None
    for name in GREEKS:
        assert greek(found, name) == pytest.approx(greek(exact, name), rel=0.02, abs=1e-3), name


def test_levels_cut_the_error_at_the_strike():
    def worst(levels):
        mesh = {"name": "adaptive_mesh", "steps": 50, "levels": levels}
        return max(error(call(float(strike)), mesh) for strike in range(95, 106))

    assert worst(2) < worst(1) / 2 < worst(0) / 4


def test_a_negative_probability_is_refused_with_the_steps_that_work():
    terms = {"vol": 0.01, "rate": 0.2, "name": "adaptive_mesh"}
    with pytest.raises(Refusal, match="negative") as refusal:
        price(job(call(), steps=10, **terms))
    fewest = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    exact = price(job(call(), vol=0.01, rate=0.2)).price
    assert price(job(call(), steps=fewest, **terms)).price == pytest.approx(exact, abs=1e-2)


def test_no_volatility_and_too_many_steps_are_refused():
    with pytest.raises(Refusal, match="auto"):
        price(job(call(), vol=0.0, **MESH))
    with pytest.raises(Refusal, match="at most"):
        price(job(call(), name="adaptive_mesh", steps=10**7))
