"""Barriers on the grid."""

from dataclasses import replace

import numpy as np
import pytest

from engines.market import Asset, Dividend
from engines.pricing import choose, price
from engines.products.payoffs import Digital, WeightedSum
from engines.registry.simulation import ROWS as SIMULATION
from tests.engines.two_assets.pairs import (
    FIRST,
    INF,
    SECOND,
    SPREAD,
    WORST_PUT,
    assert_same_price,
    closely,
    evenly,
    job,
    knock,
    on_grid,
    with_greeks,
)

BELOW = (80.0, 75.0)


@pytest.mark.parametrize("times", [None, evenly(4), (0.3, 0.6)])
@pytest.mark.parametrize("correlation", [-0.8, 0.95])
def test_in_and_out_add_up_to_the_plain_option(correlation, times):
    knocked_in, out = (
        price(
            job(
                WORST_PUT, correlation=correlation, barriers=knock(kind, BELOW, (150.0, INF), times)
            )
        )
        for kind in ("in", "out")
    )
    plain = price(job(WORST_PUT, correlation=correlation)).price
    assert min(knocked_in.price, out.price) > 0.5
    assert (
        abs(knocked_in.price + out.price - plain) <= knocked_in.error_estimate + out.error_estimate
    )


def test_daily_watching_lies_between_expiry_and_continuous():
    values = [
        price(job(WORST_PUT, expiry=0.25, barriers=knock("in", (90.0, 85.0), times=times)))
        for times in ((0.25,), evenly(3, 0.25), evenly(63, 0.25), None)
    ]
    assert np.diff([value.price for value in values]).min() > 0.05
    assert max(value.error_estimate for value in values) < 0.01


@pytest.mark.parametrize(
    ("below", "above", "times"),
    [
        ((85.0, 80.0), None, None),
        ((85.0, -INF), (INF, 130.0), evenly(6)),
    ],
)
@pytest.mark.parametrize("correlation", [-0.5, 0.95])
def test_barriers_on_both_assets_match_the_simulation(correlation, below, above, times):
    barriers = knock("out", below, above, times, rebate=2.0)
    spread = job(SPREAD, correlation=correlation, barriers=barriers)
    (row,) = SIMULATION
    assert_same_price(price(spread), row.value(row.with_own_default(spread)))


def test_independent_no_touches_multiply():
    no_touch, levels = Digital((-INF,), (1,), 1.0), ((85.0, 75.0), (140.0, 135.0))
    chances = [
        price(job(no_touch, asset, rate=0.0, barriers=knock("out", (low,), (high,)))).price
        for asset, low, high in zip((FIRST, SECOND), *levels, strict=True)
    ]
    both = Digital((-INF, -INF), (1, 1), 1.0)
    found = price(job(both, rate=0.0, correlation=0.0, barriers=knock("out", *levels)))
    assert found.price == pytest.approx(np.prod(chances), abs=found.error_estimate)
    assert found.error_estimate < 5e-5


@pytest.mark.parametrize(
    ("kind", "sign", "exercise", "below", "above", "times"),
    [
        ("in", -1, "american", 99.9, INF, None),
        ("in", 1, "american", 90.0, INF, None),
        ("out", -1, "american", 85.0, 120.0, None),
        ("out", 1, "american", 85.0, 130.0, (0.3, 0.6, 1.0)),
        ("out", 1, (0.3, 0.6, 1.0), 85.0, 130.0, (0.3, 0.6, 0.9)),
        ("in", -1, evenly(3), -INF, 110.0, None),
        ("out", 1, "european", 99.0, 101.0, None),
    ],
)
def test_a_barrier_with_dividends_and_exercise_matches_one_asset(
    kind, sign, exercise, below, above, times
):
    paying = Asset(100.0, 0.25, dividends=(Dividend(0.3, 4.0), Dividend(0.6, fraction=0.03)))
    on_second = knock(kind, (-INF, below), (INF, above), times, rebate=1.0)
    pair = job(
        WeightedSum(sign, 100.0, (0.0, 1.0)), FIRST, paying, exercise=exercise, barriers=on_second
    )
    alone = replace(on_second, below=(below,), above=(above,))
    expected = closely(job(WeightedSum(sign, 100.0), paying, exercise=exercise, barriers=alone))
    assert_same_price(price(pair), expected)


def test_the_greeks_are_smooth_along_a_ladder_down_to_the_barrier():
    spots = np.linspace(75.001, 77.0, 5)
    values = [
        price(
            with_greeks(
                job(WORST_PUT, FIRST, replace(SECOND, spot=spot), barriers=knock("in", BELOW))
            )
        )
        for spot in spots.tolist()
    ]
    prices = np.array([value.price for value in values])
    deltas = np.array([value.greeks.delta[1] for value in values])
    gammas = np.array([value.greeks.gamma[1, 1] for value in values])
    vegas = np.array([value.greeks.vega[1] for value in values])
    step = spots[1] - spots[0]
    assert np.diff(prices) / step == pytest.approx((deltas[1:] + deltas[:-1]) / 2, rel=1e-3)
    assert np.diff(deltas) / step == pytest.approx((gammas[1:] + gammas[:-1]) / 2, abs=2e-4)
    assert abs(np.diff(vegas, 3)).max() < 0.02
    plain = price(job(WORST_PUT, FIRST, replace(SECOND, spot=spots[0])))
    assert prices[0] == pytest.approx(plain.price, abs=2e-3)


def test_a_barrier_out_of_reach_leaves_the_plain_option_or_the_rebate():
    out, knocked_in = (
        on_grid(job(SPREAD, barriers=knock(kind, (1.0, 1.0), rebate=3.0))) for kind in ("out", "in")
    )
    assert_same_price(out, closely(job(SPREAD)))
    assert knocked_in.price == pytest.approx(3.0 * np.exp(-0.05))


@pytest.mark.parametrize(
    "changes",
    [
        {"expiry": 3.0, "barriers": knock("in", BELOW, times=evenly(756, 3.0))},
        {"correlation": 0.99, "barriers": knock("in", BELOW, times=evenly(252))},
        {"rate": 0.9, "expiry": 5.0, "barriers": knock("in", BELOW)},
    ],
)
def test_a_european_that_would_be_slow_is_simulated_and_an_american_is_not(changes):
    assert choose(job(WORST_PUT, **changes)) in SIMULATION
    assert "grid" in choose(job(WORST_PUT, exercise="american", **changes)).summary
