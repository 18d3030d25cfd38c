"""A book's profit and loss: against single requests, and against its own Greeks."""

import math
import pickle

import pytest

from app.books import valuing
from app.books.plan import plan_book
from app.books.valuing import Run, revalue
from engines.job import DEFAULT_LIMIT, FREE
from engines.risk.refinement import SELF_ESTIMATING, Ladder, Sample, holding_levels, refine
from tests.books.samples import book, option, single_request, size_of

BASIS_POINT = 1e-4


def value(client, asked):
    return client.post("/v1/book", json=asked).raise_for_status().json()


def test_each_profit_is_the_sum_of_those_of_single_requests(client):
    common = {"rate": 0.01, "days": 5, "vol": 0.02}
    spots, pair = {"WTI": -0.1, "Acme": 0.2}, {"Brent", "WTI"}
    by_name = {"spot": spots, "credit": {"Acme": 0.01}, "fx": {"Initech": 0.05}}
    forms = [{"WTI": {"Brent": -0.1}}, [{"assets": ["Brent", "WTI"], "value": -0.1}]]
    asked = book(scenarios=[common | by_name | {"correlation": form} for form in forms])
    for number, position in enumerate(asked["positions"], 1):
        position |= {"quantity": (-1) ** number * number, "multiplier": 1}
    expected = errors = 0.0
    for position in asked["positions"]:
        names = position["underlyings"]
        own = common | {"spot": [spots.get(name, 0) for name in names], "credit": 0.01, "fx": 0.05}
        own["correlation"] = -0.1 * (set(names) == pair)
        request = single_request(position, asked["market"], greeks=False)
        body = {"request": request, "scenarios": [own]}
        [single] = client.post("/v1/scenarios", json=body).json()["scenarios"]
        expected += size_of(position) * single["pnl"]
        errors += abs(size_of(position)) * single["error_estimate"]
    for scenario in value(client, asked)["scenarios"]:
        assert scenario["complete"]
        assert scenario["pnl"] == pytest.approx(expected, abs=errors)


@pytest.mark.parametrize("place", range(8))
def test_a_basis_point_either_way_agrees_with_the_greeks(client, place):
    position = book()["positions"][place]
    name = position["underlyings"][0]
    moves = BASIS_POINT, -BASIS_POINT
    shifts = [[{"spot": {name: move}}, {"vol": {name: move}}, {"rate": move}] for move in moves]
    answer = value(client, book(position, scenarios=[*shifts[0], *shifts[1]]))
    total = answer["total"]
    slopes = total["cash_delta"][name], total["vega"][name], total["rho"]
    pnl = [scenario["pnl"] for scenario in answer["scenarios"]]
    # Convexity cancels between the two, and a jump in either would not.
    found = [(up - down) / (2 * BASIS_POINT) for up, down in zip(pnl[:3], pnl[3:], strict=True)]
    assert found == pytest.approx(slopes, rel=0.01)


def level_for(error, held=()):
    """Of a method whose error halves with each level, at a tolerance of 1."""
    ladder = Ladder(lambda n: 2**n, lambda n: Sample(0.0, error / 2**n), lambda n: FREE, FREE)
    with holding_levels(held) as reached:
        refine(ladder, SELF_ESTIMATING, 1.0)
    return reached


def test_a_level_is_held_across_the_edge_of_the_tolerance_but_not_far_beyond_it():
    assert (level_for(3.999), level_for(4.001)) == ([2], [3])
    assert (level_for(3.999, held=[3]), level_for(4.001, held=[2])) == ([3], [2])
    assert level_for(30, held=[2]) == [5]


def test_only_the_positions_that_a_scenario_touches_are_priced_again(monkeypatch):
    monkeypatch.setattr(valuing, "_RUN_SECONDS", math.inf)
    scenarios = [
        {"spot": {"Acme": 0.1}},
        {"spot": [0, 0.1, 0, 0, 0]},
        {"credit": 0.01, "fx": 0.1},
        {"correlation": {"WTI": {"Acme": 0.1}}},
        {"correlation": -0.1},
        {},
    ]
    positions = option("vanilla", "Acme", 1, 45), option("spread", "Brent WTI", 1, 3)
    plan = plan_book(book(*positions, scenarios=scenarios), DEFAULT_LIMIT, 10)
    setting = pickle.loads(plan.setting.pickled)
    priced = {
        h.places: revalue(setting, h.terms, h.places, Run())["indices"] for h in plan.holdings
    }
    assert priced == {(2,): [0], (1, 0): [1, 4]}


def test_a_slow_contracts_scenarios_are_shared_out_and_each_counted_once(client):
    moves = [step / 1000 for step in range(-100, 101)]
    positions = [option("vanilla", "WTI", q, 70, type=t) for q, t in ((1, "call"), (-1, "put"))]
    for position in positions:
        position["method"] = {"name": "crr", "steps": 2000}
    answer = value(client, book(*positions, scenarios=[{"spot": move} for move in moves]))
    forward = answer["total"]["cash_delta"]["WTI"]
    assert [s["pnl"] for s in answer["scenarios"]] == pytest.approx(
        [forward * move for move in moves], rel=1e-6, abs=1e-9
    )
    assert answer["total"]["error_estimate"] is answer["scenarios"][0]["error_estimate"] is None


def test_a_shift_that_one_position_cannot_take_leaves_only_that_scenario_incomplete(client):
    positions = [option("vanilla", name, 1, 60) | {"id": name} for name in ("Acme", "Brent")]
    asked = book(*positions, scenarios=[{"vol": -0.32}, {"vol": {"Acme": -0.32}}])
    bad, good = value(client, asked)["scenarios"]
    assert (bad["complete"], bad["failed"], good["complete"]) == (False, 1, True)
    assert bad["pnl"] == good["pnl"] < 0
    assert bad["failures"][0]["id"] == "Brent"
    assert bad["failures"][0]["error"]["errors"][0]["loc"] == ["scenarios", 0, "vol"]


def test_an_option_that_expires_within_a_scenario_is_worth_its_payoff(client):
    asked = book(
        option("vanilla", "WTI", 3, 70, expiry="2D"), scenarios=[{"days": 7, "spot": -0.2}]
    )
    answer = value(client, asked)
    [scenario] = answer["scenarios"]
    assert scenario["pnl"] == pytest.approx(3 * (70 - 0.8 * 70.5) - answer["total"]["value"])
    assert [warning["code"] for warning in scenario["warnings"]] == ["expiry_passed"]
