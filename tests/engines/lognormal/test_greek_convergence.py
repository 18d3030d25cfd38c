"""Greeks that need more than the price's lattices."""

from dataclasses import replace

import pytest

from engines.errors import Refusal
from engines.job import FREE, UNAFFORDABLE, Cost, Method
from engines.pricing import price
from engines.products.payoffs import Digital, Rainbow, WeightedSum
from engines.risk.convergence import GreekLadder, converge_greeks, greek_gaps
from engines.valuation import Greeks
from tests.engines.lognormal.jobs import job, market
from tests.engines.references.checks import assert_greeks_close
from tests.engines.references.contracts.lognormal import DELICATE_GREEKS
from tests.engines.references.recorded import recorded

CALL = job(WeightedSum(1, 100.0), market((100, 0.25, 0.0)))


def with_halving_error(task, finest=99):
    ladder = GreekLadder(
        lambda level, _: Greeks(rho=40 + 8 / 2**level),
        lambda level, _: FREE if level <= finest else UNAFFORDABLE,
    )
    return converge_greeks(task, ladder, 1)


def test_a_gap_is_relative_to_the_greek_or_near_zero_to_a_tenth_of_its_size_at_the_money():
    assert greek_gaps(CALL, Greeks(rho=41.0), Greeks(rho=40.0)) == {"rho": pytest.approx(1 / 40)}
    assert greek_gaps(CALL, Greeks(rho=1.0), Greeks(rho=0.0)) == {"rho": pytest.approx(1 / 5)}


def test_a_tighter_tolerance_converges_the_greeks_further():
    tight = job(CALL.contract.payoff, CALL.market, tolerance=CALL.tolerance / 100)
    usual, doubts = with_halving_error(CALL)
    assert (usual.rho, doubts) == (pytest.approx(40, rel=5e-3), ())
    assert with_halving_error(tight)[0].rho == pytest.approx(40, rel=5e-4)


def test_greeks_that_cannot_converge_are_named_with_their_gap():
    greeks, (doubt,) = with_halving_error(CALL, finest=3)
    assert (greeks.rho, doubt.code) == (41, "greeks_approximate")
    assert doubt.message.endswith("rho 2.4%")


def test_a_low_work_limit_gives_the_warning_and_the_same_price():
    data = market((94, 0.23, 0.05), (106, 0.43, 0.08), correlation=0.36)
    task = job(Rainbow(1, 106.0, False), data, exercise="american", tolerance=0.05)
    found = price(replace(task, limit=Cost(1.2e7, 1e9)))
    assert [warning.code for warning in found.warnings] == ["greeks_approximate"]
    assert found.price == price(task).price


def test_a_put_on_the_best_beside_its_boundary_has_the_slopes_of_its_price():
    """Its time value is tiny, so a usual bump to the rate would reach across the boundary."""
    name = "American max put beside its boundary"
    found = price(DELICATE_GREEKS[name])
    assert_greeks_close(found.greeks, recorded(name).greeks, 5e-3, 2e-2, floor=1e-4)


def test_a_call_on_the_worst_with_a_riskless_asset_has_the_slopes_of_its_price():
    """The lattice has one dimension, and vega needs a second."""
    name = "American min call with a riskless asset"
    found = price(replace(DELICATE_GREEKS[name], method=Method(tolerance=3e-5)))
    assert_greeks_close(found.greeks, recorded(name).greeks, 5e-3, 2e-2, floor=1e-3)


def test_a_bermudan_digital_at_a_correlation_of_one_keeps_to_the_work_limit():
    """Its price has one dimension, but a bump to a correlation has three."""
    dates, asset = (0.5, 1.0), (100, 0.3, 0.02)
    three = job(Digital((110, 50, 50), (1, 1, 1)), market(*[asset] * 3, correlation=1), 1.0, dates)
    alone = replace(job(Digital((110,), (1,)), market(asset), 1.0, dates), product="digital")
    found, expected = price(replace(three, limit=Cost(2e9, 2e8))), price(alone)
    assert found.price == pytest.approx(expected.price, abs=found.error_estimate + 1e-5)
    assert found.greeks.delta[0] == pytest.approx(expected.greeks.delta[0], rel=5e-3)
    assert found.greeks.vega[0] == pytest.approx(expected.greeks.vega[0], rel=5e-3)
    with pytest.raises(Refusal, match="ask for the price alone"):
        price(replace(three, limit=Cost(3e7, 2e8)))
