"""Weights, barriers and averaging, entered and drawn in the workbench."""

import copy

from playwright.sync_api import expect

from schemas.examples import EXAMPLES
from tests.tools.workbench import (
    enter,
    expect_price,
    fault_at,
    field,
    fill_in,
    plotted,
    press,
    priced,
    rules,
    sent,
)


def european(product, **terms):
    request = copy.deepcopy(EXAMPLES[product])
    request["contract"] |= {"exercise": "european", **terms}
    return request


def start(page, server, product):
    page.goto(f"{server.url}/#{product.lower()}")
    field(page, "contract.exercise").select_option("european")


def test_a_worst_of_with_barriers_is_priced_and_its_charts_reach_them(page, server):
    start(page, server, "Rainbow")
    fill_in(page, "contract", {"type": "put", "on": "min", "strike": "100", "weights": "0.9, 1"})
    press(page, "Add barriers")
    fill_in(page, "contract.barriers", {"knock": "in", "monitoring": "expiry", "below": "66"})
    expect(fault_at(page, "contract.barriers.below")).to_contain_text("2 assets need 2")
    fill_in(page, "contract.barriers", {"below": "66, none", "above": "none, 140"})
    barriers = {"knock": "in", "monitoring": "expiry", "below": [66, None], "above": [None, 140]}
    terms = {"type": "put", "on": "min", "strike": 100, "weights": [0.9, 1], "barriers": barriers}
    expect_price(page, priced(server.client, european("rainbow", **terms)))

    # Once it is knocked in, a formula gives the charts' 150 prices.
    fill_in(page, "contract.barriers", {"hit": "true"})
    expect_price(page, priced(server.client, european("rainbow", **terms | {"barriers": None})))
    [price], _, _ = plotted(page, "#ladder")
    assert price["x"][0] < 66
    assert rules(page, "#ladder") == {"Knock-in 66": ("x", 66)}
    plotted(page, "#heat-map")
    assert rules(page, "#heat-map") == {"Knock-in 66": ("x", 66), "Knock-in 140": ("y", 140)}


def test_the_short_form_shows_its_barrier_too(page, server):
    start(page, server, "Barrier")
    expect_price(page, priced(server.client, EXAMPLES["barrier"]))
    [price], _, _ = plotted(page, "#ladder")
    assert rules(page, "#ladder") == {"Knock-out 90": ("x", 90)}
    assert [y > 0 for y in price["y"]] == [x > 90 for x in price["x"]]
    expect(page.get_by_role("button", name="Add barriers")).to_have_count(0)


def test_barriers_are_watched_on_dates(page, server):
    start(page, server, "Vanilla")
    press(page, "Add barriers")
    typed = {"below": "80", "monitoring": "on dates", "monitoring.times": "3M, 18 Jun 2028"}
    fill_in(page, "contract.barriers", typed | {"rebate": "1"})
    times = field(page, "contract.barriers.monitoring.times")
    expect(times).to_have_accessible_description("Entry 2: the time 2028-06-18 is after expiry")
    enter(page, "contract.barriers.monitoring.times", "3M, 18 Jun 2027")
    barriers = {"knock": "out", "below": [80], "monitoring": ["3M", "2027-06-18"], "rebate": 1}
    expect_price(page, priced(server.client, european("vanilla", barriers=barriers)))


def test_averaging_takes_one_list_or_one_for_each_asset(page, server):
    start(page, server, "Spread")
    press(page, "Add averaging")
    fill_in(page, "contract.averaging", {"times": "0.9, 1; 11M", "fixings": "108.5, 111;"})
    averaging = {"times": [[0.9, 1], ["11M"]], "fixings": [[108.5, 111], []]}
    expect_price(page, priced(server.client, european("spread", averaging=averaging)))
    fill_in(page, "contract.averaging", {"times": "0.9, 1", "fixings": "108; 99, -1"})
    assert sent(page)["contract"]["averaging"]["times"] == [0.9, 1]
    expect(fault_at(page, "contract.averaging.fixings")).to_contain_text("List 2, entry 2:")


def test_a_fixing_with_a_thousands_separator_is_never_cut_in_two(page, server):
    page.goto(f"{server.url}/#book")
    read = "async typed => (await import('./workbench/notation.js')).lists.read(typed)"
    for typed in ("5,912.30", "5,912.30 5,920.10", "5.912,30 5.920,10"):
        assert page.evaluate(read, typed) == [typed.split()]
