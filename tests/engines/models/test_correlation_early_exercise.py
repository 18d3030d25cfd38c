"""Early exercise under stochastic correlation."""

from dataclasses import replace

import numpy as np
import pytest

from engines.errors import Refusal
from engines.job import ALL_GREEKS, Cost, Method
from engines.market import Asset
from engines.methods.stochastic_correlation.early_exercise import price_on_lattice
from engines.methods.stochastic_correlation.lattice import CorrelationGrid, lattice_prices
from engines.pricing import price
from engines.products.payoffs import Rainbow
from tests.engines.models.jobs import PAYOFFS, STOCKS, constant, flat_greeks, make_job
from tests.engines.references.contracts.correlation import AMERICANS
from tests.engines.references.recorded import recorded

STRUCK = {name: payoff for name, payoff in PAYOFFS.items() if name != "digital"}
SPREAD = "American spread, moving correlation"


@pytest.mark.parametrize("exercise", ["bermudan", "american"])
@pytest.mark.parametrize("name", ["spread", "max-call", "basket-put", "log-put"])
def test_agrees_with_the_extrapolated_tree(name, exercise):
    job = make_job(PAYOFFS[name], exercise)
    european = make_job(PAYOFFS[name])

    def on_tree(steps):
        # The European's error on the same tree removes the saw-tooth.
        early, late = (
            price(replace(j, method=Method("hull", steps=steps))) for j in (job, european)
        )
        return early.price - late.price + price(european).price

    coarse, fine = on_tree(60), on_tree(120)
    found = price(job)
    assert found.converged
    assert found.price == pytest.approx(2 * fine - coarse, abs=job.tolerance)
    assert abs(found.price - price(constant(job)).price) > 10 * job.tolerance


@pytest.mark.parametrize("payoff", STRUCK.values(), ids=STRUCK)
def test_collapses_to_constant_correlation(payoff):
    job = make_job(payoff, "american", process=(3.0, 0.6, 0.0))
    found, expected = price(job), price(constant(job))
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate


@pytest.mark.parametrize(
    ("today", "process"),
    [(0.6, (0.0, 0.0, 2.0)), (0.999, (2.0, 0.0, 0.5)), (-0.9, (500.0, 0.5, 10.0))],
)
@pytest.mark.parametrize("name", ["spread", "digital"])
def test_the_lattice_prices_a_european_as_the_exact_route_does(name, today, process):
    job = make_job(PAYOFFS[name], correlation=today, process=process)
    job = replace(job, method=Method(tolerance=10 * job.tolerance))
    found, exact = price_on_lattice(job), price(job)
    assert found.converged
    assert abs(found.price - exact.price) <= found.error_estimate + exact.error_estimate


def test_the_lattice_greeks_of_a_european_are_those_of_the_exact_route():
    job = make_job(greeks=ALL_GREEKS, tolerance=0.01)
    expected = flat_greeks(price(replace(job, method=Method())).greeks)
    for name, value in flat_greeks(price_on_lattice(job).greeks).items():
        assert value == pytest.approx(expected[name], rel=5e-3), name


def test_an_option_that_is_never_exercised_early_is_european():
    assets = tuple(replace(asset, dividend_yield=0.0) for asset in STOCKS)
    american = price(make_job(exercise="american", assets=assets, tolerance=1e-3))
    assert american.price == price(make_job(assets=assets, tolerance=1e-3)).price
    # A negative rate makes it worth paying the strike early.
    terms = {"payoff": Rainbow(1, 80.0, on_max=True), "assets": assets, "rate": -0.1}
    assert (
        price(make_job(exercise="american", **terms)).price > price(make_job(**terms)).price + 0.1
    )


def test_exercise_where_two_prices_cross_converges_like_any_other():
    assets = (Asset(110.0, 0.5), Asset(100.0, 0.15))
    job = make_job(Rainbow(1, 100.0, on_max=False), "american", assets=assets, correlation=0.8)
    _, at_constant_correlation = lattice_prices(job, CorrelationGrid.for_job(job, 0.8, 48, 5))
    expected = recorded("American min call on uneven vols").price
    assert at_constant_correlation == pytest.approx(expected, abs=0.015)


def test_gamma_is_smooth_along_a_spot_ladder():
    def gamma(spot):
        assets = (replace(STOCKS[0], spot=spot), STOCKS[1])
        return price(make_job(exercise="american", assets=assets, greeks=["gamma"])).greeks.gamma[
            0, 0
        ]

    gammas = np.array([gamma(spot) for spot in np.arange(104.0, 111.0, 1.5)])
    assert np.abs(np.diff(gammas, 2)).max() < 0.01 * gammas.mean()


def test_deep_in_the_money_is_the_payoff():
    assets = (replace(STOCKS[0], spot=300.0), STOCKS[1])
    found = price(make_job(exercise="american", assets=assets, greeks=ALL_GREEKS))
    assert found.price == pytest.approx(195.0, abs=1e-9)
    assert found.greeks.delta == pytest.approx([1.0, -1.0], abs=1e-9)
    assert found.greeks.correlation[0, 1] == 0


def test_stops_at_the_work_limit():
    found = price(replace(AMERICANS[SPREAD], method=Method(tolerance=1e-6), limit=Cost(1e8, 1e9)))
    assert not found.converged
    assert abs(found.price - recorded(SPREAD).price) < found.error_estimate + 0.01


def test_a_tight_limit_gives_coarser_grids_and_then_a_refusal():
    job = replace(AMERICANS[SPREAD], greeks=frozenset({"delta"}))
    found = price(replace(job, limit=Cost(1e7, 1e9)))
    assert found.method["steps"] < 48
    assert abs(found.price - recorded(SPREAD).price) < found.error_estimate
    with pytest.raises(Refusal, match="work or memory limit"):
        price(replace(job, limit=Cost(1e4, 1e9)))
