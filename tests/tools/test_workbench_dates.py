"""Dates, timestamps and a bond's dated terms, typed into the workbench."""

import copy

import pytest
from playwright.sync_api import expect

from schemas.examples import EXAMPLES

READ = "async ([kind, typed]) => (await import('./workbench/notation.js'))[kind].read(typed)"


@pytest.fixture
def bench(page, server):
    page.goto(server.url)
    return page


def test_a_date_stays_whole_in_a_list_and_in_a_curve(bench):
    dates = ["March 19, 2027", "Fri 19 Mar 2027", "19.03.2027", "2027-03-19 16:00", "19-Mar-2027"]
    assert bench.evaluate(READ, ["list", ", ".join([*dates, "0.5"])]) == [*dates, 0.5]
    assert bench.evaluate(READ, ["list", "19.03.2027, 1,5"]) == ["19.03.2027", "1,5"]
    times = [*dates, "2027-03-19T16:00:00-05:00", 2]
    typed = ", ".join(f"{time}: 0.03" for time in times)
    assert bench.evaluate(READ, ["curve", typed]) == {"times": times, "zero_rates": [0.03] * 7}


def test_a_bonds_holidays_and_ex_coupon_days_reach_the_request(bench, client):
    bench.get_by_role("radio", name="Convertible").check()
    expect(bench.locator('[id="contract.holidays"]')).to_be_attached()
    bench.locator("details").evaluate_all("all => all.forEach(each => { each.open = true; })")
    bench.locator('[id="contract.coupon.day_count"]').select_option("30/360 US")
    for field, typed in {
        "market.valuation_date": "Dec 18, 2026 9:30",
        "contract.maturity": "24-Dec-2031",
        "contract.holidays": "18 Dec 2026, December 21, 2026",
        "contract.coupon.ex_coupon_days": "7",
    }.items():
        bench.locator(f'[id="{field}"]').fill(typed)
    bench.keyboard.press("Enter")
    example = copy.deepcopy(EXAMPLES["convertible"])
    example["contract"]["maturity"], example["market"]["valuation_date"] = (
        "2031-12-24",
        "2026-12-18",
    )
    coupon = example["contract"]["coupon"] | {"day_count": "30/360 US", "ex_coupon_days": 7}
    terms = example["contract"] | {"coupon": coupon, "holidays": ["2026-12-18", "2026-12-21"]}
    answer = client.post("/v1/price/convertible", json=example | {"contract": terms}).json()
    assert answer["details"]["accrued"] < 0
    expect(bench.locator("#price")).to_have_text(f"{answer['price']:.4f}")
