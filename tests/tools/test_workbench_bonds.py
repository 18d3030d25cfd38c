"""A convertible's clauses in the workbench, and its answer as a desk quotes it."""

import copy

import pytest
from playwright.sync_api import expect

from schemas.examples import EXAMPLES
from tests.tools.workbench import (
    enter,
    expect_price,
    fault_at,
    fill_in,
    number,
    paste,
    plotted,
    press,
    priced,
    rules,
    sent,
    unfold,
)

INDENTURE = "Stock Price\nDate $80.00 $130.00 $300.00\n2Y 0.2500 0.1100 0.0100\n5Y 0.2500 — —"
TABLE = {
    "times": ["2Y", "5Y"],
    "prices": [80, 130, 300],
    "shares": [[0.25, 0.11, 0.01], [0.25, 0, 0]],
}


def bond(**terms):
    request = copy.deepcopy(EXAMPLES["convertible"])
    request["contract"] |= terms
    return request


def add(page, *clauses):
    for clause in clauses:
        unfold(page)
        press(page, f"Add {clause}")


@pytest.fixture
def bench(page, server):
    page.goto(f"{server.url}/#convertible")
    expect(page.locator("#price")).to_be_visible()
    return page


def test_the_bond_is_quoted_in_percent_and_drawn_against_parity_and_its_floor(bench, client):
    fill_in(bench, "contract", {"face": "1000", "conversion_ratio": "8", "calls.0.trigger": "130%"})
    request = bond(face=1000, conversion_ratio=8)
    request["contract"]["calls"][0]["trigger"] = 1.3
    answer = priced(client, request)
    expect_price(bench, answer)
    details = answer["details"]
    tiles = (tile.splitlines() for tile in bench.locator("#quote > div").all_inner_texts())
    assert {label: number(value) for label, value, _ in tiles} == pytest.approx(
        {
            "Clean price": details["price_percent"],
            "Accrued": 0,
            "Parity": 80,
            "Premium": 100 * (details["price_percent"] / 80 - 1),
            "Delta": 100 * answer["greeks"]["delta"][0] / 8,
            "Bond floor": details["bond_floor"] / 10,
            "Yield": 100 * details["yield_to_maturity"],
            "Expected life": details["expected_life"],
        },
        abs=0.05,
    )
    flows = bench.locator("#cash-flows tbody td").all_inner_texts()
    assert [number(flow) for flow in flows] == [20] * 9 + [1020]

    [[price, parity, floor, _]] = plotted(bench, "#bond")
    assert parity["y"] == pytest.approx([0.8 * spot for spot in parity["x"]])
    assert floor["y"][0] == pytest.approx(details["bond_floor"] / 10)
    request["market"]["assets"][0]["spot"] = price["x"][9]
    assert price["y"][9] == pytest.approx(priced(client, request)["price"] / 10, abs=0.01)
    assert rules(bench, "#bond") == {"Conversion price": ("x", 125), "Call trigger": ("x", 162.5)}


def test_the_clauses_of_one_indenture_reach_the_request(bench, client):
    add(bench, "step", "conversion terms", "reset", "dividend protection", "make-whole")
    expect(fault_at(bench, "contract.make_whole")).to_have_text("Field required")
    paste(bench.get_by_role("button", name="Paste the table"), INDENTURE)
    press(bench, "Use table")
    bench.get_by_role("button", name="Table: 2 times").wait_for()
    typed = {
        "coupon.steps.0.start": "3Y",
        "coupon.steps.0.rate": "5%",
        "conversion.trigger": "130%",
        "conversion.free_from": "4.75",
        "conversion.keeps_coupon": "final",
        "calls.0.trigger": "1.3",
        "calls.0.trigger_days": "20, 30",
        "calls.0.notice_days": "30",
        "calls.0.end_price": "115",
        "puts.0.trigger": "0.7",
        "resets.0.time": "1Y",
        "resets.0.floor_price": "80",
        "make_whole.max_ratio": "1.25",
    }
    fill_in(bench, "contract", typed)
    call = {"trigger": 1.3, "trigger_days": [20, 30], "notice_days": 30, "end_price": 115}
    request = bond(
        coupon={"rate": 0.04, "frequency": 2, "steps": [{"start": "3Y", "rate": "5%"}]},
        conversion={"trigger": "130%", "free_from": 4.75, "keeps_coupon": "final"},
        calls=[{"start": 2, "end": 5, "price": 110, **call}],
        puts=[{"start": 3, "price": 105, "trigger": 0.7}],
        resets=[{"time": "1Y", "floor_price": 80}],
        make_whole=TABLE | {"max_ratio": 1.25},
        dividend_protection={},
    )
    assert sent(bench)["contract"] == request["contract"]
    expect_price(bench, priced(client, request))
    enter(bench, "contract.make_whole.max_ratio", "0.5")
    expect(fault_at(bench, "contract.make_whole.max_ratio")).to_contain_text("at least 1")


def test_a_mandatory_on_swap_spreads_has_its_two_prices_and_its_credit_by_pillar(bench, client):
    for right in ("call 1", "put 1"):
        press(bench, f"Remove {right}")
    add(bench, "mandatory")
    prices = {"mandatory.lower_price": "100", "mandatory.upper_price": "120"}
    fill_in(bench, "contract", prices | {"conversion_ratio": "", "maturity": "3Y"})
    fill_in(bench, "market.credit", {"hazard_rate": "", "cds": "1Y: 80bp, 3Y: 150bp"})
    request = bond(maturity="3Y", calls=[], puts=[], conversion_ratio=None)
    request["contract"]["mandatory"] = {"lower_price": 100, "upper_price": 120}
    request["market"]["credit"] = {"cds": {"times": ["1Y", "3Y"], "spreads": [0.008, 0.015]}}
    answer = priced(client, request)
    expect_price(bench, answer)
    expect(bench.locator("#quote")).not_to_contain_text("Yield")
    plotted(bench, "#bond")
    assert rules(bench, "#bond") == {"Lower price": ("x", 100), "Upper price": ("x", 120)}
    bench.get_by_label("Show buckets").check()
    [[credit]] = plotted(bench, "#buckets")
    assert sum(credit["y"]) == pytest.approx(answer["greeks"]["credit"], rel=0.01)
