"""The formulas for `barriers`, against QuantLib and the grids."""

import math
from dataclasses import replace

import pytest
import QuantLib as ql

from engines.errors import Refusal
from engines.job import Method
from engines.market import Asset, Curve, Dividend, VolCurve
from engines.methods.finite_difference.method import price_on_grid
from engines.pricing import price
from engines.products.payoffs import Digital, Rainbow, WeightedSum
from engines.registry.simulation import ROWS as SIMULATION
from tests.engines.two_assets.pairs import (
    FIRST,
    INF,
    SECOND,
    SPREAD,
    TODAY,
    WORST_PUT,
    assert_same_greeks,
    assert_same_price,
    day,
    job,
    knock,
    npv,
    on_grid,
    process,
    with_greeks,
)

TOUCH = Digital((-INF,), (1,), 100.0)
CALL = WeightedSum(1, 100.0)
AT_EXPIRY = ql.EuropeanExercise(day(1.0))


def by_formula(job):
    return price(replace(job, method=Method("closed_form")))


@pytest.mark.parametrize("kind", ["in", "out"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("low", "high"), [(80.0, 125.0), (92.0, 110.0), (40.0, 103.0)])
def test_double_barriers_match_quantlib(low, high, sign, kind):
    style = ql.DoubleBarrier.KnockOut if kind == "out" else ql.DoubleBarrier.KnockIn
    option = ql.DoubleBarrierOption(
        style, low, high, 0.0, ql.PlainVanillaPayoff(sign, 101.0), AT_EXPIRY
    )
    expected = npv(option, ql.AnalyticDoubleBarrierEngine(process(SECOND), 20))
    found = by_formula(job(WeightedSum(sign, 101.0), SECOND, barriers=knock(kind, (low,), (high,))))
    assert found.price == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("kind", ["in", "out"])
def test_double_touches_match_quantlib(kind):
    style = ql.DoubleBarrier.KnockOut if kind == "out" else ql.DoubleBarrier.KnockIn
    option = ql.DoubleBarrierOption(
        style, 80.0, 125.0, 0.0, ql.CashOrNothingPayoff(1, 0.0, 100.0), AT_EXPIRY
    )
    expected = npv(option, ql.AnalyticDoubleBarrierBinaryEngine(process(SECOND)))
    found = by_formula(job(TOUCH, SECOND, barriers=knock(kind, (80.0,), (125.0,))))
    assert found.price == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("style", ["DownIn", "DownOut", "UpIn", "UpOut"])
@pytest.mark.parametrize("pays_asset", [False, True])
@pytest.mark.parametrize(("strike", "side"), [(85.0, 1), (102.0, 1), (102.0, -1), (120.0, -1)])
def test_binary_barriers_match_quantlib(strike, side, pays_asset, style):
    is_down, kind = style.startswith("Down"), "in" if style.endswith("In") else "out"
    paid = (
        ql.AssetOrNothingPayoff(side, strike)
        if pays_asset
        else ql.CashOrNothingPayoff(side, strike, 15.0)
    )
    watched = ql.AmericanExercise(TODAY, day(1.0), True)
    option = ql.BarrierOption(
        getattr(ql.Barrier, style), 90.0 if is_down else 115.0, 0.0, paid, watched
    )
    barriers = knock(kind, (90.0,)) if is_down else knock(kind, (-INF,), (115.0,))
    found = by_formula(
        job(Digital((strike,), (side,), 15.0, pays_asset), SECOND, barriers=barriers)
    )
    expected = npv(option, ql.AnalyticBinaryBarrierEngine(process(SECOND)))
    assert found.price == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("kind", ["in", "out"])
@pytest.mark.parametrize("rate", [0.05, -0.03])
@pytest.mark.parametrize(
    "payoff", [WeightedSum(1, 70.0), WeightedSum(-1, 140.0), Digital((105.0,), (-1,), 20.0)]
)
def test_rebates_and_strikes_outside_a_corridor_match_the_grid(payoff, rate, kind):
    barriers = knock(kind, (82.0,), (128.0,), rebate=4.0)
    asked = with_greeks(job(payoff, SECOND, rate=rate, barriers=barriers))
    found, expected = by_formula(asked), price_on_grid(asked)
    assert_same_price(found, expected, most=1e-9)
    assert_same_greeks(asked, found.greeks, expected.greeks, share=0.2)


@pytest.mark.parametrize("vol", [0.0, 1e-7, 1e-4, 1e-3])
def test_in_a_corridor_a_vanishing_volatility_follows_the_forward(vol):
    def value(high):
        barriers = knock("out", (99.0,), (high,), rebate=3.0)
        return price(with_greeks(job(CALL, Asset(100.0, vol), rate=0.1, barriers=barriers)))

    assert value(105.0).price == pytest.approx(3.0 * 100 / 105)
    assert value(105.0).greeks.delta == pytest.approx([3.0 / 105])
    assert value(120.0).price == pytest.approx(100 - 100 * math.exp(-0.1))


@pytest.mark.parametrize("half_width", [1e-6, 1e-2, 0.04, 0.05])
def test_a_narrow_corridor_pays_its_rebate_by_the_laplace_transform(half_width):
    rate, vol = 0.05, 0.25
    driftless = Asset(100.0, vol, rate - vol**2 / 2)
    levels = ((100.0 * math.exp(side * half_width),) for side in (-1, 1))
    found = price(job(CALL, driftless, barriers=knock("out", *levels, rebate=3.0)))
    expected = 3.0 / math.cosh(half_width * math.sqrt(2 * rate) / vol)
    assert found.price == pytest.approx(expected, abs=found.error_estimate)


@pytest.mark.parametrize("style", ["DownOut", "UpOut"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("correlation", [-0.5, 0.7])
def test_outside_barriers_match_quantlib(correlation, sign, style):
    is_down = style == "DownOut"
    level, payoff = 85.0 if is_down else 120.0, ql.PlainVanillaPayoff(sign, 105.0)
    option = ql.TwoAssetBarrierOption(getattr(ql.Barrier, style), level, payoff, AT_EXPIRY)
    tie = ql.QuoteHandle(ql.SimpleQuote(correlation))
    expected = npv(option, ql.AnalyticTwoAssetBarrierEngine(process(FIRST), process(SECOND), tie))
    barriers = knock("out", (-INF, level)) if is_down else knock("out", above=(INF, level))
    outside = job(WeightedSum(sign, 105.0, (1.0, 0.0)), correlation=correlation, barriers=barriers)
    # QuantLib's bivariate normal law has six digits here.
    assert by_formula(outside).price == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", ["in", "out"])
@pytest.mark.parametrize(
    ("payoff", "below", "above", "times"),
    [
        (WeightedSum(1, 105.0, (1.0, 0.0)), (-INF, 80.0), (INF, 130.0), None),
        (WeightedSum(-1, 0.0, (1.0, -1.2)), (90.0, -INF), None, None),
        (Digital((105.0, 95.0), (1, 1), pays_asset=True), (-INF, -INF), (INF, 125.0), None),
        (WORST_PUT, (80.0, 70.0), None, (1.0,)),
        (Rainbow(1, 100.0, on_max=True), (95.0, -INF), (150.0, 130.0), (1.0,)),
        (Rainbow(-1, 120.0, on_max=True), (80.0, 90.0), (INF, 115.0), (1.0,)),
        (Rainbow(1, 0.0, on_max=False), (80.0, 90.0), (140.0, INF), (1.0,)),
        (Digital((105.0, 110.0), (1, -1), 100.0), (-INF, 80.0), (150.0, INF), (1.0,)),
    ],
)
def test_formulas_on_two_assets_match_the_grid(payoff, below, above, times, kind):
    asked = with_greeks(job(payoff, barriers=knock(kind, below, above, times, rebate=2.0)))
    found, expected = by_formula(asked), on_grid(asked)
    assert_same_price(found, expected, most=1e-8)
    assert_same_greeks(asked, found.greeks, expected.greeks, share=0.2)


def test_three_assets_watched_at_expiry_match_the_simulation():
    vols = VolCurve((0.5, 1.0), (0.4, 0.3))
    third = Asset(95.0, vols, dividends=(Dividend(0.5, fraction=0.03),))
    barriers = knock("in", (70.0, 65.0, 60.0), (INF, INF, 150.0), (1.0,), rebate=1.0)
    note = job(WORST_PUT, FIRST, SECOND, third, barriers=barriers)
    (row,) = SIMULATION
    assert_same_price(by_formula(note), row.value(row.with_own_default(note)), most=1e-8)


def test_a_job_without_barriers_is_refused_for_its_own_reason():
    paying = replace(SECOND, dividends=(Dividend(0.5, 1.0),))
    exchange, call = job(WeightedSum(1, 0.0, (1.0, -1.0)), FIRST, paying), job(CALL, paying)
    reasons = {"and a strike": job(SPREAD), "dividends with several": exchange, "dividends": call}
    for reason, asked in reasons.items():
        with pytest.raises(Refusal, match=reason):
            by_formula(asked)


def test_of_two_equal_legs_only_one_is_paid():
    barriers = knock("in", (70.0, 70.0), times=(1.0,))
    twins = by_formula(job(WORST_PUT, SECOND, SECOND, correlation=1.0, barriers=barriers))
    alone = by_formula(
        job(WeightedSum(-1, 100.0), SECOND, barriers=knock("in", (70.0,), times=(1.0,)))
    )
    assert twins.price == pytest.approx(alone.price, abs=1e-9)


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        (job(SPREAD, barriers=knock("out", (80.0, -INF))), "payoff has no closed form"),
        (job(WORST_PUT, barriers=knock("out", (80.0, 70.0))), "on one asset"),
        (
            job(CALL, SECOND, barriers=knock("out", (80.0,), times=(0.5, 1.0))),
            "on dates|at expiry alone",
        ),
        (
            job(
                TOUCH, SECOND, rate=Curve((0.5, 1.0), (0.01, 0.03)), barriers=knock("out", (80.0,))
            ),
            "flat",
        ),
    ],
)
def test_the_formula_is_refused_where_it_is_not_exact(asked, reason):
    with pytest.raises(Refusal, match=reason):
        by_formula(asked)
    assert price(asked).method["name"] == "finite_difference"
