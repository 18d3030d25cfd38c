import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.contracts import HEADLINE, job_of, three_asset_americans, two_asset_americans
from benchmarks.peer import Peer
from engines.errors import Refusal
from engines.job import Cost
from engines.methods.analytic.orthant import Orthant
from engines.methods.auto import price_one_asset
from engines.pricing import price
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum
from tests.engines.lognormal.jobs import CURVE, job, market, price_only
from tests.engines.references.checks import MARKET_GREEKS, assert_covered, assert_greeks_close
from tests.engines.references.contracts.lognormal import (
    AWKWARD_EARLY_EXERCISE,
    EARLY_EXERCISE,
    RIDGES,
)
from tests.engines.references.recorded import recorded

SPREAD = WeightedSum(1, 5.0, (1, -1))
TWO = market((110, 0.3, 0.07), (100, 0.25, 0.02), correlation=0.4)
HEADLINE_PRICE = recorded("the README's spread").price
NINE_DATES = tuple(n / 3 for n in range(1, 10))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_the_estimate_covers_the_error_of_the_readme_example(tolerance):
    found = price(job_of(HEADLINE, tolerance))
    assert abs(found.price - HEADLINE_PRICE) <= found.error_estimate + 2e-6
    assert found.error_estimate <= tolerance


@pytest.mark.parametrize("request_", two_asset_americans()[1:3])
def test_two_assets_agree_with_quantlibs_extrapolated_grid(request_):
    peer = Peer(request_)
    expected = 2 * peer.on_grid(141, 100) - peer.on_grid(100, 50)
    assert price(job_of(request_, 1e-3)).price == pytest.approx(expected, abs=5e-3)


def test_three_assets_agree_with_quantlibs_extrapolated_grid():
    request = three_asset_americans()[0]
    expected = 2 * Peer(request).on_grid(40, 40) - Peer(request).on_grid(28, 20)
    assert price(job_of(request, 1e-2)).price == pytest.approx(expected, abs=2e-2)


@pytest.mark.parametrize(
    ("count", "published", "uncertainty"), [(2, 13.902, 0.003), (3, 18.69, 0.01), (5, 26.156, 0.02)]
)
def test_bermudan_max_calls_agree_with_published_values(count, published, uncertainty):
    """Andersen and Broadie (2004); for five assets Becker, Cheridito and Jentzen (2019)."""
    data = market(*[(100, 0.2, 0.1)] * count)
    found = price_only(job(Rainbow(1, 100.0, True), data, 3.0, NINE_DATES))
    assert found.converged
    assert abs(found.price - published) <= found.error_estimate + uncertainty


@pytest.mark.parametrize("exercise", ["american", (0.0, 0.01, 0.4, 1.0)])
@pytest.mark.parametrize(
    "data",
    [market((90, 0.3, 0.01), rate=CURVE), market((100, 1.9, 0.0)), market((95, 0.2, 0, True))],
)
@pytest.mark.usefixtures("on_the_lattice")
def test_one_asset_agrees_with_finite_differences(data, exercise):
    task = job(WeightedSum(-1, 100.0), data, exercise=exercise)
    found, expected = price(task), price_one_asset(task)
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate
    assert_greeks_close(found.greeks, vars(expected.greeks), 5e-3, 2e-2)


@pytest.mark.usefixtures("on_the_lattice")
def test_an_exchange_option_is_a_call_on_the_ratio():
    vol = math.sqrt(0.3**2 + 0.25**2 - 2 * 0.4 * 0.3 * 0.25)
    ratio = market((110, vol, 0.07), rate=0.02)
    expected = price_one_asset(job(WeightedSum(1, 100.0), ratio, exercise="american"))
    found = price(job(WeightedSum(1, 0.0, (1, -1)), TWO, exercise="american"))
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate


@pytest.mark.usefixtures("on_the_lattice")
def test_a_geometric_basket_of_forty_is_one_asset():
    data = market(*[(100, 0.3, 0.01)] * 40, correlation=0.5)
    variance = 0.09 * (0.5 + 0.5 / 40)
    alone = market((100, variance**0.5, 0.01 + (0.09 - variance) / 2))
    expected = price_one_asset(job(WeightedSum(-1, 105.0), alone, exercise="american"))
    found = price(job(Geometric(-1, 105.0, (1 / 40,) * 40), data, exercise="american"))
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate


def test_a_log_basket_agrees_with_an_arithmetic_binomial_tree():
    steps, weights = 4000, np.array([1.0, -1.0])
    drift = weights @ (0.05 - TWO.yields - TWO.vols**2 / 2) / steps
    move = math.sqrt(weights @ TWO.covariance(1.0) @ weights / steps)
    values = np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        levels = math.log(1.1) + drift * step + move * np.arange(-step, step + 1, 2)
        held = math.exp(-0.05 / steps) * (values[1:] + values[:-1]) / 2
        values = np.maximum(held, levels - 0.05)
    found = price(job(LogSum(1, 0.05, (1, -1)), TWO, exercise="american"))
    assert found.price == pytest.approx(values[0], abs=2e-5)


def test_a_call_on_the_worst_asset_converges_although_it_is_exercised_on_a_ridge():
    """With no strike and no carry the worst asset only falls on average, so it is taken now."""
    data = market((105, 0.3, 0.0), (100, 0.25, 0.0), rate=0.0, correlation=0.3)
    assert price(job(Rainbow(1, 0.0, False), data, exercise="american")).price == pytest.approx(100)
    found = price_only(RIDGES["American min call"])
    assert found.converged
    assert abs(found.price - recorded("American min call").price) <= found.error_estimate <= 5e-3


@pytest.mark.parametrize("name", EARLY_EXERCISE)
@pytest.mark.usefixtures("on_the_lattice")
def test_greeks_are_those_of_a_plain_grid(name):
    task = EARLY_EXERCISE[name]
    expected = recorded(name).greeks
    assert_greeks_close(price(task).greeks, expected, 5e-3, 2e-2, floor=20 * task.tolerance)


@pytest.mark.parametrize("count", [3, 4])
def test_greeks_in_more_dimensions_tend_to_the_european_ones(count):
    """The tiny yield forces the lattice, yet makes early exercise worth next to nothing."""
    data = market(*[(98 + 2 * i, 0.2 + 0.05 * i, 1e-6) for i in range(count)], correlation=0.3)
    payoff = Rainbow(1, 100.0, True)
    found, expected = price(job(payoff, data, exercise="american")), price(job(payoff, data))
    assert found.method["name"] == "decoupled"
    assert abs(found.price - expected.price) <= found.error_estimate
    assert_greeks_close(found.greeks, vars(expected.greeks), 5e-3, 2e-2)


def test_greeks_have_no_saw_tooth_along_a_spot_ladder():
    spots = np.linspace(100, 120, 41)
    ladder = [price(job(SPREAD, TWO.with_asset(0, spot=s), exercise="american")) for s in spots]
    for name in MARKET_GREEKS:
        values = np.array([np.ravel(getattr(v.greeks, name)) for v in ladder])
        assert abs(np.diff(values, 2, axis=0)).max() < 2e-3 * abs(values).max(), name


def test_deep_in_the_money_the_greeks_are_the_payoffs():
    found = price(job(SPREAD, TWO.with_asset(0, spot=300.0), exercise="american"))
    assert found.price == pytest.approx(195)
    assert found.greeks.delta == pytest.approx([1, -1])
    assert not found.greeks.gamma.any()
    assert found.greeks.theta == found.greeks.rho == 0


def test_without_volatility_the_holder_picks_the_best_time():
    times = np.linspace(0, 30, 300_001)
    expected = (100 * np.exp(-0.03 * times) - 90 * np.exp(-0.08 * times)).max()
    found = price(job(WeightedSum(1, 90.0), market((100, 0.0, 0.03), rate=0.08), 30.0, "american"))
    assert abs(found.price - expected) <= found.error_estimate < 1e-3


def test_more_rights_are_worth_more():
    styles = ["european", (0.5, 1.0), (0.25, 0.5, 0.75, 1.0), "american"]
    assert (np.diff([price_only(job(SPREAD, TWO, exercise=e)).price for e in styles]) > 0.01).all()


def test_the_price_does_not_depend_on_the_greeks_asked_for():
    task = job(SPREAD, TWO.with_asset(0, spot=160.0), exercise="american")
    assert price(task).price == price_only(task).price


def test_the_work_limit_ends_refinement_with_a_warning_or_a_refusal():
    task = job(SPREAD, TWO, exercise="american", tolerance=1e-9)
    found = price(replace(task, limit=Cost(5e7, 1e9)))
    assert not found.converged
    assert [warning.code for warning in found.warnings] == ["not_converged"]
    assert abs(found.price - HEADLINE_PRICE) <= found.error_estimate + 2e-6
    with pytest.raises(Refusal, match="work or memory limit"):
        price(replace(task, limit=Cost(1e3, 1e9)))


@pytest.mark.parametrize("pays_asset", [False, True])
def test_a_bermudan_digital_with_one_live_condition_is_the_one_asset_digital(pays_asset):
    dates = (0.25, 0.5, 1.0)
    both = job(Digital((120, 1e-3), (1, 1), 10.0, pays_asset), TWO, exercise=dates)
    alone = job(Digital((120,), (1,), 10.0, pays_asset), market((110, 0.3, 0.07)), exercise=dates)
    found, expected = price(both), price(replace(alone, product="digital"))
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate
    for name in ("delta", "gamma", "vega", "theta", "rho"):
        first = [np.ravel(getattr(v.greeks, name))[0] for v in (found, expected)]
        assert first[0] == pytest.approx(first[1], rel=5e-3), name


def test_a_bermudan_digital_on_two_dates_is_an_inclusion_exclusion():
    """Without interest it pays if the conditions hold on either date: four normal variables."""
    data = market((100, 0.3, 0.0), (100, 0.2, 0.0), rate=0.0, correlation=0.5)
    times = np.array([0.5, 1.0])
    sides, strikes = np.array([1, -1]), np.array([105.0, 102.0])
    means = sides * (np.log(100 / strikes) - np.outer(times, data.vols**2 / 2))
    signed = data.covariance(1.0) * np.outer(sides, sides)
    each = sum(Orthant(m, t * signed).probability()[0] for m, t in zip(means, times, strict=True))
    both = Orthant(means.ravel(), np.kron(np.minimum.outer(times, times), signed)).probability()[0]
    found = price_only(job(Digital((105.0, 102.0), (1, -1)), data, exercise=(0.5, 1.0)))
    assert abs(found.price - (each - both)) <= found.error_estimate <= 1e-5


def test_a_riskless_price_at_its_strike_meets_a_bermudan_digitals_condition():
    data = market((100, 0.0, 0.0, True), (1e4, 0.1, 0.0))
    found = price_only(job(Digital((100.0, 100.0), (1, 1)), data, exercise=(0.5, 1.0)))
    assert found.price == pytest.approx(math.exp(-0.05 * 0.5), abs=1e-5)


def test_five_assets_on_two_distant_dates_fit_the_work_limit():
    """The tiny yield forces the lattice, yet makes the early date worth next to nothing."""
    data = market(*[(98 + i, 0.4, 1e-6) for i in range(5)], correlation=0.3)
    payoff = WeightedSum(1, 100.0, (0.2,) * 5)
    found, expected = (price_only(job(payoff, data, 1.0, e)) for e in ((0.25, 1.0), "european"))
    assert found.method["name"] == "decoupled"
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate


@pytest.mark.usefixtures("on_the_lattice")
@pytest.mark.parametrize(
    "name",
    [
        "American put beside its boundary",
        "American put on a future for eight years",
        "American geometric basket for six years",
    ],
)
def test_the_lattice_prices_awkward_options_in_one_dimension(name):
    task, reference = AWKWARD_EARLY_EXERCISE[name], recorded(name)
    found = price(task)
    assert found.method["name"] == "decoupled"
    assert_covered(found, reference)
    assert_greeks_close(found.greeks, reference.greeks, 5e-3, 2e-2, floor=20 * task.tolerance)
