"""The transposed pass against bumped prices."""

from dataclasses import replace

import numpy as np
import pytest

from engines.market import Curve, Dividend, VolCurve
from engines.market.asset import Fx
from engines.methods.finite_difference.two_assets.grid import TwoAssetGrid
from engines.methods.finite_difference.two_assets.moves import read_moves
from engines.methods.finite_difference.two_assets.scheme import take_step
from engines.methods.finite_difference.two_assets.solver import Solver
from engines.pricing import price
from engines.products.payoffs import Digital, Rainbow, WeightedSum
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks
from tests.engines.two_assets.pairs import (
    FIRST,
    INF,
    SECOND,
    SPREAD,
    WORST_PUT,
    assert_same_greeks,
    evenly,
    job,
    knock,
    on_grid,
    shifted_future,
    with_greeks,
)

SKEWED = shifted_future(104.0, 40.0, 0.22), shifted_future(100.0, 15.0, 0.21)
PAYING = replace(SECOND, dividends=(Dividend(0.3, 3.0), Dividend(0.7, 1.0, 0.02)))
QUANTO = replace(SKEWED[0], fx=Fx(False, Curve.flat(0.01), 0.15, -0.5))
JOBS = {
    "american with dividends": job(SPREAD, FIRST, PAYING, exercise="american"),
    "ridge": job(Rainbow(1, 98.0, on_max=False), exercise="american"),
    "american knock-in": job(WORST_PUT, exercise="american", barriers=knock("in", (90.0, 80.0))),
    "rebate": job(SPREAD, FIRST, PAYING, barriers=knock("out", (85.0, -INF), rebate=5.0)),
    "dated": job(
        WORST_PUT, exercise=evenly(3), barriers=knock("in", (90.0, 80.0), times=evenly(4))
    ),
    "digital": job(Digital((105.0, 103.0), (1, -1), 100.0), FIRST, PAYING, exercise=evenly(3)),
    "surfaces": job(SPREAD, QUANTO, SKEWED[1], exercise="american", correlation=0.9),
}


def test_the_forward_step_is_the_transpose_of_the_step_back():
    random, (rows, width) = np.random.default_rng(0), (11, 14)
    stencil = np.zeros((7, rows, width))
    stencil[:5, 1:-1, 1:-1] = random.uniform(0.0, 3.0, (5, rows - 2, width - 2))
    values, density = np.pad(random.normal(size=(2, rows - 2, width - 2)), ((0, 0), (1, 1), (1, 1)))
    back, forward = values.flatten(), density.flatten()
    for x, is_transposed in ((back, False), (forward, True)):
        take_step(stencil.reshape(7, -1), width, 0.4, x, np.zeros(len(x)), is_transposed)
    assert not np.allclose(back, values.ravel())
    assert density.ravel() @ back == pytest.approx(forward @ values.ravel(), rel=1e-12)


@pytest.mark.parametrize("name", JOBS)
def test_the_transposed_pass_gives_the_slopes_of_the_price_on_the_same_nodes(name):
    asked = with_greeks(replace(JOBS[name], market=JOBS[name].market.anchored()))
    grid, level = TwoAssetGrid(asked), 1
    found, sheet = grid.greeks(level, asked), grid.sheet(level)

    def reprice(moved):
        return Solver(sheet, read_moves(sheet, moved)).solve().price

    known = Greeks(found.delta, found.gamma, theta=found.theta)
    expected = bumped_greeks(asked, reprice, reprice(asked), Bumps(), known)
    assert_same_greeks(asked, found, expected)


@pytest.mark.parametrize(
    "european",
    [
        job(WORST_PUT, *SKEWED, barriers=knock("in", (80.0, 75.0))),
        job(SPREAD, replace(QUANTO, is_future=False), PAYING, correlation=0.8),
        job(SPREAD, FIRST, replace(PAYING, fx=Fx(True, Curve.flat(0.0), 0.1, 0.3))),
    ],
    ids=["barrier", "quanto", "composite"],
)
def test_every_greek_is_the_slope_of_the_price_to_the_input_as_sent(european):
    asked = with_greeks(european, *["fx_delta"] * european.market.assets[1].is_composite)
    found = price(asked)
    bumps = Bumps(spot=0.01, vol=0.004, rate=0.002, correlation=0.004, time=0.002)

    def reprice(moved):
        return on_grid(replace(moved, greeks=frozenset())).price

    anchored = replace(asked, market=asked.market.anchored())
    expected = bumped_greeks(anchored, reprice, found.price, bumps, Greeks())
    assert_same_greeks(asked, found.greeks, expected)
    assert "greeks_approximate" not in [notice.code for notice in found.warnings]


def test_buckets_of_curves_match_those_of_the_formula():
    first = replace(FIRST, vol=VolCurve((0.25, 0.6, 2.0), (0.42, 0.36, 0.31)))
    rate = Curve((0.5, 0.8, 2.0), (0.02, 0.03, 0.05))
    asked = with_greeks(job(SPREAD, first, SECOND, rate=rate), "buckets")
    found, expected = on_grid(asked).greeks.buckets, price(asked).greeks.buckets
    assert found["rate"] == pytest.approx(expected["rate"], abs=0.01)
    assert found["vol.0"] == pytest.approx(expected["vol"][0], abs=0.02)


def test_buckets_of_a_surface_match_those_of_its_own_vanilla():
    pair = with_greeks(job(WeightedSum(1, 110.0, (0.0, 1.0)), *SKEWED, correlation=0.7), "buckets")
    alone = with_greeks(job(WeightedSum(1, 110.0), SKEWED[1]), "buckets")
    found, expected = price(pair), price(alone).greeks.buckets["vol"][0]
    unused, own = found.greeks.buckets["vol"]
    assert own == pytest.approx(expected, abs=0.01 * expected.max())
    assert abs(unused).max() < 0.01 * expected.max()
