import math
from functools import partial

import pytest
import QuantLib as ql

from engines.errors import Refusal
from engines.market import Curve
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
from tests.engines.references.differences import Shifts, differenced


@pytest.mark.parametrize("kind", KNOCKS)
@pytest.mark.parametrize("payoff", [make(k) for make in (call, put) for k in (80.0, 100.0, 120.0)])
def test_barriers_match_quantlib(kind, payoff):
    barrier = job(payoff, barrier=knock(kind, rebate=3.0), name="closed_form")
    expected = quantlib_price(barrier, ql.AnalyticBarrierEngine)
    assert price(barrier).price == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("pays_asset", [False, True])
@pytest.mark.parametrize(("level", "direction"), [(110.0, 1), (93.0, -1)])
def test_one_touches_match_quantlib(level, direction, pays_asset):
    touch = job(Digital((level,), (direction,), 15.0, pays_asset), exercise="american")
    expected = quantlib_price(touch, ql.AnalyticDigitalAmericanEngine)
    assert price(touch).price == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("kind", KNOCKS)
def test_greeks_are_the_slopes_of_quantlibs_price(kind):
    barrier = job(put(105.0), barrier=knock(kind, rebate=3.0), greeks=True)
    peer = partial(quantlib_price, engine=ql.AnalyticBarrierEngine)
    valuation, expected = price(barrier), differenced(peer, barrier, Shifts(time=1 / 360))
    for name in GREEKS:
        assert getattr(valuation.greeks, name) == pytest.approx(expected[name], rel=1e-4), name


@pytest.mark.parametrize("vol", [0.0, 1e-12, 1e-7, 1e-4])
def test_a_vanishing_volatility_follows_the_forward(vol):
    market = {"vol": vol, "rate": 0.1, "dividend_yield": 0.0, "greeks": True}
    hit = price(job(call(), barrier=knock("up_out", 105.0, 3.0), **market))
    assert hit.price == pytest.approx(3.0 * 100 / 105)
    assert greek(hit, "delta") == pytest.approx(3.0 / 105)
    missed = price(job(call(), barrier=knock("down_out", 99.9, 3.0), **market))
    assert missed.price == pytest.approx(100 - 100 * math.exp(-0.1))
    assert greek(missed, "rho") == pytest.approx(100 * math.exp(-0.1), rel=1e-5)


@pytest.mark.parametrize("name", ["auto", "closed_form", "adaptive_mesh"])
def test_a_breached_barrier_gives_the_rebate_or_the_vanilla(name):
    out = price(job(call(), barrier=knock("down_out", 100.0, 2.0), name=name))
    knocked_in = price(job(call(), barrier=knock("up_in", 99.0, 2.0), name=name))
    touched = price(job(Digital((90.0,), (1,), pays_asset=True), exercise="american", name=name))
    assert (out.price, touched.price, greek(touched, "delta")) == (2.0, 100.0, 1.0)
    assert knocked_in.price == price(job(call(), name=name)).price
    for valuation in (out, knocked_in, touched):
        assert [notice.code for notice in valuation.warnings] == ["barrier_breached"]


def test_at_expiry_a_knock_out_pays_and_a_knock_in_gives_its_rebate():
    assert price(job(call(95.0), expiry=0.0, barrier=knock("down_out", rebate=2.0))).price == 5.0
    assert price(job(call(95.0), expiry=0.0, barrier=knock("down_in", rebate=2.0))).price == 2.0


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"rate": Curve((0.5, 1.0), (0.01, 0.03))}, "flat"),
        ({"dividends": [(0.5, 1.0)]}, "dividends"),
    ],
)
def test_the_formula_is_refused_where_it_is_not_exact(changes, reason):
    with pytest.raises(Refusal, match=reason):
        price(job(call(), barrier=knock("down_out"), name="closed_form", **changes))
