import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from benchmarks.contracts import european_spreads, job_of
from benchmarks.peer import Peer
from engines.errors import Refusal
from engines.job import Method
from engines.methods.analytic.at_expiry import AtExpiry
from engines.methods.analytic.many_terms import many_terms
from engines.methods.analytic.orthant import Orthant
from engines.methods.analytic.spread import quick_spread
from engines.models.terms import ratio_loadings, terms_of
from engines.pricing import price
from engines.products.payoffs import Digital, Rainbow, WeightedSum
from tests.engines.lognormal.jobs import CURVE, job, market, price_only
from tests.engines.references.checks import MARKET_GREEKS, assert_greeks_close
from tests.engines.references.contracts.lognormal import EUROPEANS
from tests.engines.references.recorded import recorded
from tests.engines.references.solvers.quadrature import quadrature_price
from tests.engines.references.solvers.sampling import sampled

FIVE = market(*[(96 + 2 * i, 0.15 + 0.05 * i, 0.01 * i) for i in range(5)], correlation=0.3)


@pytest.mark.parametrize("request_", european_spreads()[:4])
def test_a_spread_agrees_with_quantlib(request_):
    peer = Peer(request_)
    expected = peer.option(ql.ChoiBasketEngine(peer.processes, peer.matrix(), 30.0)).NPV()
    assert price(job_of(request_, 1e-8)).price == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "task",
    [
        *EUROPEANS.values(),
        job(Rainbow(1, 100.0, True), FIVE),
        job(Digital((95,) * 5, (1,) * 5), FIVE),
    ],
)
def test_prices_agree_with_sampling_the_payoff(task):
    expected, spread = sampled(task)
    assert spread < 0.02 * expected
    assert price(task).price == pytest.approx(expected, abs=spread)


@pytest.mark.parametrize("name", EUROPEANS)
def test_greeks_are_the_derivatives_of_a_plain_quadrature(name):
    found = price(replace(EUROPEANS[name], method=Method(tolerance=1e-9)))
    assert_greeks_close(found.greeks, recorded(name).greeks, 2e-5, floor=1e-6)


@pytest.mark.parametrize("correlation", [1.0, -1.0])
@pytest.mark.parametrize(
    "payoff",
    [
        WeightedSum(1, 4.0, (1, -1)),
        WeightedSum(-1, 190.0, (1, 1)),
        Rainbow(-1, 100.0, False),
        Digital((90, 100), (1, -1)),
    ],
)
def test_perfect_correlation_is_one_integral(payoff, correlation):
    data = market((100, 0.3, 0.0), (95, 0.45, 0.0), rate=0.0, correlation=correlation)
    z = np.linspace(-9, 9, 2_000_001)
    prices = data.spots * np.exp(np.outer(z, data.vols * [1, correlation]) - data.vols**2 / 2)
    expected = np.trapezoid(payoff(prices) * norm.pdf(z), z)
    assert price(job(payoff, data)).price == pytest.approx(expected, abs=5e-6)


def test_a_singular_basket_is_the_smaller_basket():
    twins = [[1, 1, -0.6], [1, 1, -0.6], [-0.6, -0.6, 1]]
    three = market((100, 0.3, 0), (100, 0.3, 0), (90, 0.5, 0), correlation=twins)
    two = market((100, 0.3, 0), (90, 0.5, 0), correlation=-0.6)
    found = price(job(WeightedSum(1, 95.0, (0.2, 0.3, 0.5)), three))
    expected = quadrature_price(job(WeightedSum(1, 95.0, (0.5, 0.5)), two))
    assert abs(found.price - expected) <= found.error_estimate <= 5e-3


@pytest.mark.parametrize("on_max", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_rainbow_on_copies_of_one_asset_is_a_vanilla(sign, on_max):
    asset = (109.0, 0.3, 0.04)
    found = price(job(Rainbow(sign, 117.0, on_max), market(*[asset] * 3, correlation=1.0)))
    vanilla = price(job(WeightedSum(sign, 117.0), market(asset)))
    assert abs(found.price - vanilla.price) <= found.error_estimate < 1e-3
    assert found.greeks.delta.sum() == pytest.approx(vanilla.greeks.delta[0], abs=1e-6)


def test_fifty_assets_agree_with_sampling_and_repeat_exactly():
    data = market(*[(80 + i, 0.15 + 0.005 * i, 0.01) for i in range(50)], correlation=0.4)
    task = job(WeightedSum(1, 105.0, (0.02,) * 50), data)
    found, (expected, spread) = price(task), sampled(task)
    assert found.method["name"] == "sobol"
    assert found.converged
    assert abs(found.price - expected) <= spread < 0.01
    assert price_only(task).price == found.price


def test_a_basket_agrees_with_a_published_value():
    """Choi (2018), on the set of Krekel et al. (2004)."""
    data = market(*[(100, 0.4, 0.0)] * 4, rate=0.0, correlation=0.5)
    found = price(job(WeightedSum(1, 80.0, (0.25,) * 4), data, expiry=5.0, tolerance=1e-6))
    assert found.price == pytest.approx(36.3517843, abs=1e-6)


def test_without_volatility_the_price_is_the_discounted_forward_payoff():
    data = market((110, 0.0, 0.02), (100, 0.0, 0.06))
    expected = 110 * math.exp(-0.04) - 100 * math.exp(-0.12) - 5 * math.exp(-0.1)
    assert price(job(WeightedSum(1, 5.0, (1, -1)), data, 2.0)).price == pytest.approx(expected)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    vols=st.tuples(st.floats(0, 2), st.floats(0, 2)),
    correlation=st.floats(-1, 1),
    strike=st.floats(-150, 150),
    expiry=st.floats(0, 30),
)
def test_put_call_parity(vols, correlation, strike, expiry):
    data = market((110, vols[0], 0.03), (100, vols[1], 0.01), rate=-0.01, correlation=correlation)
    call, put = (price(job(WeightedSum(s, strike, (1, -1)), data, expiry)) for s in (1, -1))
    forward = np.dot([110, -100, -strike], np.exp(np.array([-0.03, -0.01, 0.01]) * expiry))
    assert abs(call.price - put.price - forward) <= call.error_estimate + put.error_estimate + 1e-10
    assert call.converged


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_orthant_probabilities_agree_with_scipy(count):
    rng = np.random.default_rng(count)
    factors, mean = rng.normal(size=(count, count)), rng.normal(0.5, 1, count)
    covariance = factors @ factors.T
    expected = multivariate_normal(cov=covariance, seed=0, abseps=1e-6).cdf(mean)
    assert Orthant(mean, covariance).probability()[0] == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("correlation", [0.3, 0.99, 0.999999])
def test_the_orthant_error_bound_holds_near_singularity(correlation):
    mean = np.array([0.3, 0.31, -0.2, 1.0, 0.5])
    own, shared = math.sqrt(1 - correlation), math.sqrt(correlation)
    expected, _ = quad(
        lambda z: norm.pdf(z) * norm.cdf((mean + shared * z) / own).prod(),
        -9,
        9,
        points=np.add.outer(-mean / shared, [-5 * own, 0, 5 * own]).ravel(),
        epsabs=1e-13,
        limit=400,
    )
    found, bound = Orthant(mean, correlation + (1 - correlation) * np.eye(5)).probability()
    assert abs(found - expected) <= bound + 1e-12 < 1e-6


def test_a_closed_form_that_does_not_exist_is_refused_with_what_fits():
    task = replace(EUROPEANS["spread put"], method=Method("closed_form"))
    with pytest.raises(Refusal, match=r"no closed form.*auto, quadrature"):
        price(task)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("weights", "strike"), [((1, -1), 5.0), ((0.4, 0.6), 98.0), ((-2, 1), -90)]
)
def test_the_one_call_spread_is_the_general_route(sign, weights, strike):
    """A third asset without weight sends the same contract the general way."""
    assets = (110, 0.3, 0.07), (100, 0.25, 0.0, True), (50, 0.2, 0.0)
    pair = job(WeightedSum(sign, strike, weights), market(*assets[:2], rate=CURVE, correlation=0.2))
    padded = market(*assets, rate=CURVE, correlation=0.2)
    found = quick_spread(pair, pair.contract.payoff)
    expected = price(
        job(WeightedSum(sign, strike, (*weights, 0)), padded, tolerance=pair.tolerance)
    )
    assert found.price == pytest.approx(expected.price, rel=1e-12)
    for name in MARKET_GREEKS:
        exact = np.asarray(getattr(expected.greeks, name))
        within_pair = exact[(slice(2),) * exact.ndim]
        np.testing.assert_allclose(getattr(found.greeks, name), within_pair, rtol=1e-10)


@pytest.mark.parametrize(("sign", "strike", "expiry"), [(1, 100, 1), (-1, 80, 0.5), (1, 150, 2)])
def test_a_few_controlled_points_agree_with_gauss_rules(sign, strike, expiry):
    data = market(*[(90 + 4 * i, 0.2 + 0.03 * i, 0.01) for i in range(6)], correlation=0.6)
    task = job(WeightedSum(sign, strike, (1 / 6,) * 6), data, expiry)
    held = AtExpiry(terms_of(task.contract.payoff, data.spots), data, expiry)
    by_gauss = replace(task, method=Method("quadrature", 1e-3))
    found, expected = price(task), many_terms(by_gauss, held, ratio_loadings(held.covariance))
    assert (found.method["name"], expected.method["name"]) == ("sobol", "quadrature")
    assert found.method["points"] <= 4096
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate
    assert_greeks_close(found.greeks, vars(expected.greeks), 5e-3, 2e-2)
