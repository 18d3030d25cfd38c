"""No method gives up in silence."""

from dataclasses import replace

import pytest

from engines.job import Cost, Method
from engines.market import Dividend
from engines.methods.finite_difference import grid
from engines.models.options import StochasticCorrelation
from engines.pricing import price
from engines.products.payoffs import Digital, Rainbow, WeightedSum
from tests.engines.convertibles.bonds import BENCHMARK, value
from tests.engines.lognormal.jobs import job, market

PAYING = market((100, 0.3, 0.0), rate=0.08).with_asset(0, dividends=(Dividend(0.9, 1.0),))
PUT = replace(job(WeightedSum(-1, 100.0), PAYING, exercise="american"), product="vanilla")


def codes(valuation):
    return [warning.code for warning in valuation.warnings]


def test_the_grid_names_the_greeks_that_the_work_limit_stopped():
    """Beside the exercise boundary, where gamma jumps."""
    near = replace(PUT, market=PAYING.with_asset(0, spot=77.6), method=Method(tolerance=0.01))
    assert codes(within(near, 3e7)) == ["greeks_approximate"]
    assert codes(price(near)) == []


def within(task, work):
    return price(replace(task, limit=Cost(work, 1e9)))


def test_european_stochastic_correlation_names_them_too():
    """A digital's gamma turns sharply where the correlation nears 1."""
    data = market((100, 0.3, 0.0), (100, 0.3, 0.0), correlation=0.995)
    task = job(Digital((100.0, 101.0), (1, -1)), data, 2.0, tolerance=0.01)
    task = replace(task, product="digital", model=StochasticCorrelation(0.5, 0.9, 1.5))
    assert codes(within(task, 1e6)) == ["greeks_approximate"]
    assert codes(price(task)) == []


def test_a_stuck_correlation_and_a_tree_pass_on_the_warnings_of_auto():
    data = market((94, 0.23, 0.05), (106, 0.43, 0.08), correlation=-1.0)
    task = job(Rainbow(1, 90.0, False), data, exercise="american", tolerance=0.05)
    task = replace(task, product="rainbow", limit=Cost(6e6, 1e9))
    assert codes(price(task)) == ["greeks_approximate"]
    stuck = replace(task, model=StochasticCorrelation(1.0, 0.0, 0.5))
    assert codes(price(stuck)) == ["correlation_stuck", "greeks_approximate"]
    tree = replace(task, method=Method("decoupled", steps=20), limit=Cost(2.4e7, 1e9))
    assert codes(price(tree)) == ["greeks_from_auto", "greeks_approximate"]


@pytest.mark.parametrize("is_bond", [False, True])
def test_policy_iteration_that_runs_out_of_tries_says_so(is_bond, monkeypatch):
    def priced():
        bond = {**BENCHMARK, "puts": [{"start": 1, "end": 4, "price": 115}]}
        return value(bond) if is_bond else price(replace(PUT, greeks=frozenset()))

    assert priced().converged
    monkeypatch.setattr(grid, "MOST_POLICY_ITERATIONS", 1)
    stalled = priced()
    assert not stalled.converged
    assert "exercise_not_converged" in codes(stalled)
