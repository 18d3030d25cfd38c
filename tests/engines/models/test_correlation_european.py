"""European prices under stochastic correlation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from engines.job import ALL_GREEKS, Cost
from engines.market import Asset
from engines.pricing import price
from engines.products.payoffs import WeightedSum
from tests.engines.models.jobs import PAYOFFS, constant, correlation_paths, make_job
from tests.engines.references.checks import MARKET_GREEKS, assert_covered
from tests.engines.references.contracts.correlation import AVERAGED, WITH_GREEKS
from tests.engines.references.recorded import recorded

EXCHANGE = WeightedSum(1, 0.0, (1.0, -1.0))
# With equal volatilities the price is a square root of 1 - correlation: the hardest case.
TWINS = (Asset(100.0, 0.3),) * 2


@pytest.mark.parametrize(
    ("today", "process"),
    [
        (0.6, (1.5, 0.2, 0.8)),
        (0.9, (1.0, 0.9, 1.5)),
        (0.4, (0.0, 0.0, 3.0)),
        (0.999999, (2.0, 0.0, 0.5)),
        (-0.999999, (6.0, 0.5, 0.5)),
        (0.9, (60.0, 0.0, 8.0)),
    ],
)
def test_agrees_with_margrabe_averaged_over_simulated_correlations(today, process):
    job = make_job(EXCHANGE, assets=TWINS, correlation=today, process=process)
    paths = correlation_paths(today, job.model, 1.0, 300, 20_000, np.random.default_rng(1))
    average = np.trapezoid(paths, axis=0) / 300
    deviations = 0.3 * np.sqrt(2 * (1 - average))
    prices = 100 * (2 * ndtr(deviations / 2) - 1)
    gammas = np.exp(-(deviations**2) / 8) / (100 * deviations * np.sqrt(2 * np.pi))
    found = price(replace(job, greeks=frozenset({"gamma"})))
    assert found.converged
    assert found.price == pytest.approx(prices.mean(), abs=4 * prices.std() / len(prices) ** 0.5)
    if job.model.mean_reversion:  # without any, the simulated gammas have no finite variance
        assert found.greeks.gamma[0, 0] == pytest.approx(gammas.mean(), rel=0.02)


@pytest.mark.parametrize("payoff", PAYOFFS.values(), ids=PAYOFFS)
def test_collapses_to_constant_correlation(payoff):
    job = make_job(payoff, process=(3.0, 0.6, 0.0), greeks=ALL_GREEKS)
    found, expected = price(job), price(constant(job))
    assert found.price == pytest.approx(expected.price, abs=job.tolerance / 10)
    for name in ("delta", "gamma", "vega", "theta", "rho", "dividend_rho"):
        assert getattr(found.greeks, name) == pytest.approx(
            getattr(expected.greeks, name), rel=1e-4
        )
    # Moving today's and the long-run correlation together moves the whole path.
    both = found.greeks.correlation[0, 1] + found.greeks.model["long_run_correlation"]
    assert both == pytest.approx(expected.greeks.correlation[0, 1], rel=1e-4)


def test_instant_reversion_gives_the_long_run_correlation():
    found = price(make_job(correlation=-0.9, process=(1e6, 0.6, 1.0)))
    assert found.price == pytest.approx(price(constant(make_job())).price, abs=1e-4)


@pytest.mark.parametrize("today", [-1.0, 1.0])
@pytest.mark.parametrize("name", ["auto", "hull"])
def test_a_perfect_correlation_is_stuck_and_says_so(today, name):
    job = make_job(correlation=today, greeks=ALL_GREEKS, name=name, steps=20)
    found = price(job)
    assert found.price == pytest.approx(price(constant(job)).price, abs=1e-9)
    assert [notice.code for notice in found.warnings] == ["correlation_stuck"]
    assert set(found.greeks.model.values()) == {0.0}


@pytest.mark.parametrize("name", ["auto", "hull"])
def test_expiry_today_gives_the_intrinsic_value(name):
    found = price(make_job(expiry=0.0, greeks=ALL_GREEKS, name=name))
    assert found.price == pytest.approx(5.0)
    assert found.greeks.delta == pytest.approx([1.0, -1.0])


@pytest.mark.parametrize(
    ("spot", "deltas", "to_correlation"),
    [(1.6, (0.9449, -0.8981), -0.013), (1.0, (0.5657, -0.4345), -0.030)],
)
def test_reproduces_the_published_hedge_ratios(spot, deltas, to_correlation):
    """Escobar, Götz, Seco and Zagst, Table 3."""
    assets = (Asset(spot, 0.3), Asset(1.0, 0.13))
    terms = {"assets": assets, "rate": 0.04, "correlation": 0.0, "process": (1.0, 0.0, 0.2)}
    for method in ({}, {"name": "hull", "steps": 70}):
        greeks = price(
            make_job(EXCHANGE, greeks=("delta", "correlation"), **terms, **method)
        ).greeks
        assert greeks.delta == pytest.approx(deltas, abs=2e-3)
        assert greeks.correlation[0, 1] == pytest.approx(to_correlation, abs=1e-3)


@pytest.mark.parametrize("name", WITH_GREEKS)
def test_greeks_are_the_slopes_of_a_sampled_price(name):
    greeks, truth = (
        price(replace(WITH_GREEKS[name], greeks=ALL_GREEKS)).greeks,
        recorded(name).greeks,
    )
    for greek in MARKET_GREEKS:
        assert getattr(greeks, greek) == pytest.approx(truth[greek], rel=3e-3, abs=1e-7), greek
    for parameter in ("mean_reversion", "long_run_correlation", "volatility"):
        assert greeks.model[parameter] == pytest.approx(truth[parameter], rel=3e-3), parameter


@pytest.mark.parametrize("name", AVERAGED)
def test_the_error_estimate_covers_the_error(name):
    assert recorded(name).uncertainty <= AVERAGED[name].tolerance / 5
    assert_covered(price(AVERAGED[name]), recorded(name))


def test_stops_at_the_work_limit():
    job = replace(make_job(process=(0.0, 0.0, 30.0), tolerance=1e-8), limit=Cost(1e6, 1e9))
    found = price(job)
    assert not found.converged
    assert found.error_estimate > 1e-8
