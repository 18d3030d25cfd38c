"""The simulation's Greeks, against other methods and against bumps of the same paths."""

from dataclasses import replace

import numpy as np
import pytest

from engines.methods.monte_carlo.adjoint import Adjoint
from engines.methods.monte_carlo.sampler import Sampler
from engines.methods.monte_carlo.timeline import timeline_of
from engines.methods.monte_carlo.tracks import track_of
from engines.methods.monte_carlo.widths import Widths
from tests.engines.simulation.simulating import (
    MONTHS,
    STOCKS,
    assert_same_greeks,
    chosen,
    job_of,
    simulated,
    worst_of,
)
from tests.engines.simulation.test_simulated_prices import ASSETS, COMPOSITE, RAISED
from tests.markets.quoting import TERM_STRUCTURE, ZERO_CURVE, request, vanilla
from tests.markets.test_local_volatility import DIVIDENDS, FUTURE, SHIFT, STOCK

MIXED = [STOCK | {"fx": COMPOSITE, "dividends": DIVIDENDS}, ASSETS["curves"], ASSETS["normal"]]
KNOCK_OUT = {"knock": "out", "below": [70, 65, None], "above": [150, None, 150], "rebate": 2}
AVERAGED = {"type": "put", "strike": 105, "averaging": {"times": [0.5, 0.75, 1]}}


@pytest.mark.parametrize(
    ("product", "terms"),
    [
        ("rainbow", AVERAGED | {"on": "min", "barriers": KNOCK_OUT}),
        ("basket", AVERAGED | {"barriers": KNOCK_OUT | {"knock": "in", "monitoring": MONTHS}}),
        ("digital", {"strikes": [90, 85, 95], "payout": "asset", "barriers": KNOCK_OUT}),
    ],
)
def test_the_transposed_pass_gives_the_change_of_the_same_paths(product, terms):
    job = job_of(request(product, terms | {"expiry": 1}, *MIXED, correlation=0.4, rate=ZERO_CURVE))
    market, timeline = job.market.anchored(), timeline_of(job)
    job, blurs = replace(job, market=market), Widths(job, timeline, 1.0).blurs()
    base = Sampler(job, timeline, blurs)
    normals, adjoint = next(base.blocks(0, 0, 1024)), Adjoint(base)
    shocks = base.mixer.shocks(normals)
    adjoint.add(normals, shocks, [base.follow(i, t, shocks) for i, t in enumerate(base.tracks)])
    adjoint.finish()

    def change(moved):
        sampler = Sampler(replace(job, market=moved), timeline, blurs)
        sampler.tracks = [track_of(moved, i, base.times, n) for i, n in enumerate(base.nodes)]
        return (sampler.values(normals) - base.values(normals)).mean()

    bumped = [market.with_rate_shifted(1e-7)]
    for index, asset in enumerate(market.assets):
        bumped.append(market.with_asset(index, spot=asset.spot + 1e-6))
        bumped.append(
            market.with_asset(index, asset.with_vol_shifted(1e-8 * (1 + 99 * asset.is_normal)))
        )
    for moved in bumped:
        expected = pytest.approx(change(moved), rel=1e-3)
        assert adjoint.change(replace(job, market=moved)) == expected
    expected = change(market.with_correlation(1, 2, 0.4 + 1e-7)) / 1e-7
    assert adjoint.correlation()[1, 2] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("product", "terms"),
    [
        ("rainbow", {"type": "put", "strike": 100, "on": "min"}),
        ("digital", {"strikes": [95, 110, 90], "directions": ["above", "below", "above"]}),
        ("basket", {"type": "call", "strike": 100, "average": "geometric"}),
    ],
)
def test_greeks_at_expiry_agree_with_the_formulas(product, terms):
    assets = [*STOCKS[:2], ASSETS["composite"]]
    body = request(product, terms | {"expiry": 1}, *assets, correlation=0.5, greeks=True)
    assert_same_greeks(body, simulated(body), chosen(body), 0.005, 0.02)


@pytest.mark.parametrize("monitoring", ["continuous", "daily", MONTHS])
def test_a_barriers_greeks_agree_with_the_grid(monitoring):
    terms = {"barriers": {"knock": "in", "below": [75], "monitoring": monitoring}}
    body = vanilla(STOCKS[0], "put", terms=terms, greeks=True)
    assert_same_greeks(body, simulated(body), chosen(body), 0.015, 0.03)


def test_greeks_under_a_surface_hold_its_quotes():
    body = vanilla(STOCK, "put", 90, greeks=True)
    assert_same_greeks(body, simulated(body), chosen(body), 0.01, 0.02)


@pytest.mark.parametrize("spot", [70.05, 72, 78])
def test_delta_and_gamma_follow_the_grid_down_to_the_barrier(spot):
    assets = [STOCKS[0] | {"spot": spot}, STOCKS[1]]
    body = worst_of({"knock": "in", "below": [70, 70]}, assets, greeks=["delta", "gamma"])
    found, reference = simulated(body).greeks, chosen(body).greeks
    assert found.delta == pytest.approx(reference.delta, abs=0.01)
    assert found.gamma == pytest.approx(reference.gamma, abs=2.5e-3)


def test_buckets_agree_with_the_formulas():
    assets = [{"spot": 100, "vol": TERM_STRUCTURE}, *STOCKS[1:]]
    body = worst_of(None, assets, rate=ZERO_CURVE, greeks=["buckets"])
    found, reference = simulated(body).greeks.buckets, chosen(body).greeks.buckets
    assert found["rate"] == pytest.approx(reference["rate"], abs=0.2)
    assert found["vol.0"] == pytest.approx(reference["vol"][0], abs=0.1)


def test_a_surfaces_buckets_put_the_risk_at_the_expiry_and_the_strike():
    terms = {"type": "put", "strike": 85, "expiry": 1, "weights": [1, 0, 0]}
    others = [RAISED | {"vol": 0.2}, FUTURE]
    found = chosen(request("basket", terms, FUTURE, *others, correlation=0.3, greeks=["buckets"]))
    reference = chosen(vanilla(RAISED, "put", 85 + SHIFT, greeks=False))
    assert found.price == pytest.approx(reference.price, abs=found.error_estimate)
    risks, surface = found.greeks.buckets["vol"][0], FUTURE["vol"]
    row, vega = risks[surface["times"].index(1)], found.greeks.vega[0]
    assert risks.sum() == pytest.approx(vega)
    assert row.sum() == pytest.approx(vega, rel=0.02)
    assert row[abs(np.array(surface["strikes"]) - 85) <= 10].sum() == pytest.approx(vega, rel=0.1)
