"""Curves, surfaces, normal volatility and currencies, entered and drawn in the workbench."""

import copy
import json

import pytest
from playwright.sync_api import expect

from tests.tools.workbench import (
    enter,
    expect_price,
    fault_at,
    field,
    fill_in,
    number,
    paste,
    plotted,
    press,
    priced,
    sent,
    unfold,
)

ASSET = "market.assets.0"
CELLS = "Expiry\t80\t100\t120\r\n3M\t30.5\t24.2\t\r\n1Y\t28\t24.6\t22.1\r\n"
SURFACE = {
    "times": ["3M", "1Y"],
    "strikes": [80, 100, 120],
    "vols": [[0.305, 0.242, None], [0.28, 0.246, 0.221]],
}


def put_on(asset, strike=100, rate=0.05):
    return {
        "product": "vanilla",
        "contract": {"type": "put", "strike": strike, "expiry": "2027-06-18"},
        "market": {"valuation_date": "2026-12-18", "rate": rate, "assets": [asset]},
    }


def stock(**fields):
    return {"spot": 100, "vol": 0.25, "dividend_yield": 0.02} | fields


@pytest.fixture
def bench(page, server):
    page.goto(f"{server.url}/#vanilla")
    field(page, "contract.exercise").select_option("european")
    return page


def test_a_plain_request_shows_nothing_of_the_rest(bench, client):
    expect_price(bench, priced(client, put_on(stock())))
    assert bench.locator("#fields :is(input, select):visible").count() == 12
    expect(bench.locator("#results > :visible")).to_have_count(5)


def test_a_pasted_surface_is_priced_drawn_and_shifted(bench, client):
    paste(field(bench, f"{ASSET}.vol"), CELLS)
    expect(bench.get_by_role("dialog").get_by_role("cell", name="30.5%")).to_be_visible()
    press(bench, "Use table")
    expect_price(bench, priced(client, put_on(stock(vol=SURFACE))))

    smiles, [at_the_spot] = plotted(bench, "#smile")
    assert [smile["y"] for smile in smiles] == SURFACE["vols"]
    assert at_the_spot["y"] == [0.242, 0.246]

    [[cells]] = plotted(bench, "#heat-map")
    vols = [[vol and vol + cells["y"][8] for vol in row] for row in SURFACE["vols"]]
    moved = put_on(stock(spot=cells["x"][3], vol=SURFACE | {"vols": vols}))
    assert cells["z"][8][3] == pytest.approx(priced(client, moved)["price"], rel=1e-4)

    bench.get_by_label("Show buckets").check()
    [[vegas]] = plotted(bench, "#buckets")
    risk = priced(client, put_on(stock(vol=SURFACE)) | {"greeks": ["buckets"]})["greeks"]["buckets"]
    at_the_strike = vegas["z"][vegas["y"].index("1Y")][vegas["x"].index(100)]
    assert at_the_strike == pytest.approx(risk["vol"][0][1][1])

    # Opened again it is the same table, and taken away it leaves the flat vol.
    bench.get_by_role("button", name="Surface: 2 times").click()
    bench.get_by_label("Levels are").select_option("moneyness in percent")
    expect(bench.get_by_role("dialog").get_by_role("columnheader", name="120%")).to_be_visible()
    press(bench, "Use table")
    bench.get_by_role("button", name="3 moneyness").wait_for()
    vol = sent(bench)["market"]["assets"][0]["vol"]
    assert (vol["moneyness"], vol["vols"]) == ([0.8, 1, 1.2], SURFACE["vols"])
    press(bench, "Remove surface")
    expect_price(bench, priced(client, put_on(stock())))
    expect(bench.locator("#smile")).to_be_hidden()


def test_a_fitted_asset_is_pasted_as_json(bench, client):
    asset = stock(vol=SURFACE, dividend_yield={"times": [0.5, 1], "zero_rates": [0.01125, 0.02]})
    for name in ("vol", "dividend_yield"):
        paste(field(bench, f"{ASSET}.{name}"), json.dumps({"assets": [asset]}, indent=2))
        press(bench, "Use table")
    expect_price(bench, priced(client, put_on(asset)))


def test_a_bad_paste_names_its_cell_and_an_ambiguous_one_asks(bench):
    press(bench, "Table of vol")
    dialog = bench.get_by_role("dialog")
    dialog.get_by_label("Pasted table").fill(CELLS.replace("24.6", "<b>24.6"))
    expect(dialog.get_by_role("status")).to_contain_text("row 3, column 3: <b>24.6 is not a number")
    expect(dialog.get_by_role("button", name="Use table")).to_be_disabled()
    dialog.get_by_label("Pasted table").fill("03/04/2027\t25\n05/06/2027\t24")
    expect(dialog.get_by_role("status")).to_contain_text("2027-03-04 with the month first")
    dialog.get_by_label("Dates").select_option("month first")
    press(bench, "Use table")
    expect(field(bench, f"{ASSET}.vol")).to_have_value("2027-03-04: 25%, 2027-05-06: 24%")


def test_the_services_errors_name_the_pillar(bench):
    enter(bench, f"{ASSET}.vol", "3M: 40%, 6M: 10%")
    expect(fault_at(bench, f"{ASSET}.vol")).to_contain_text("At 6M: total variance falls")
    expect(bench.locator("#smile .plots > div")).to_have_count(1)
    paste(field(bench, f"{ASSET}.vol"), CELLS.replace("\t80", "\t-80"))
    press(bench, "Use table")
    expect(fault_at(bench, f"{ASSET}.vol")).to_contain_text("-80: Input should be greater")


def test_curves_with_tenors_and_units_have_their_buckets(bench, client):
    paste(field(bench, "market.rate"), "Date,3 Mo,1 Yr\n12/18/2026,4.3,4.1")
    press(bench, "Use table")
    fill_in(bench, "market.rate", {"frequency": "4"})
    typed = {
        "vol": "3M: 28%, 1Y: 0.25",
        "dividend_yield": "6M: 0.99, 2Y: 0.96",
        "dividend_yield.holds": "discount factors",
    }
    fill_in(bench, ASSET, typed)
    asset = stock(
        vol={"times": ["3M", "1Y"], "vols": [0.28, 0.25]},
        dividend_yield={"times": ["6M", "2Y"], "discount_factors": [0.99, 0.96]},
    )
    request = put_on(asset, rate={"times": ["3M", "1Y"], "par_yields": [0.043, 0.041]})
    request["market"]["rate"]["frequency"] = 4
    answer = priced(client, request | {"greeks": ["buckets"]})
    expect_price(bench, answer)

    bench.get_by_label("Show buckets").check()
    [rho], [vega] = plotted(bench, "#buckets")
    assert rho["x"] == vega["x"] == ["3M", "1Y"]
    assert rho["y"] == pytest.approx(answer["greeks"]["buckets"]["rate"])
    assert vega["y"] == pytest.approx(answer["greeks"]["buckets"]["vol"][0])


@pytest.mark.parametrize("spot", [-5, 0])
def test_the_charts_cross_zero_under_a_normal_vol(bench, client, spot):
    typed = {"vol": "", "dividend_yield": "", "kind": "future", "normal_vol": "12"}
    fill_in(bench, ASSET, typed | {"spot": str(spot)})
    enter(bench, "contract.strike", "-2")
    future = {"spot": spot, "normal_vol": 12, "kind": "future"}
    expect_price(bench, priced(client, put_on(future, strike=-2)))
    expect(bench.get_by_role("row", name="Vega")).to_contain_text("normal vol")

    [price], _, _ = plotted(bench, "#ladder")
    assert (price["x"][0], price["x"][-1]) == (spot - 12, spot + 12)
    far = priced(client, put_on(future | {"spot": spot - 12}, strike=-2))
    assert price["y"][0] == pytest.approx(far["price"])
    [[cells]] = plotted(bench, "#heat-map")
    corner = priced(client, put_on(future | {"spot": spot + 12, "normal_vol": 6}, strike=-2))
    assert cells["z"][0][-1] == pytest.approx(corner["price"])


def test_a_composite_has_its_fx_delta(bench, client):
    unfold(bench)
    press(bench, "Add FX")
    fx = {"style": "composite", "rate": "2%", "vol": "10%", "correlation": "-0.3"}
    fill_in(bench, f"{ASSET}.fx", fx)
    expect(fault_at(bench, f"{ASSET}.fx.spot")).to_contain_text("required for a composite")
    enter(bench, f"{ASSET}.fx.spot", "1.1")
    answer = priced(client, put_on(stock(fx=fx | {"spot": 1.1})))
    expect_price(bench, answer)
    shown = bench.get_by_role("row", name="FX delta").get_by_role("cell").first.inner_text()
    assert number(shown) == pytest.approx(answer["greeks"]["fx_delta"][0], rel=1e-4)
    press(bench, "Remove FX")
    expect_price(bench, priced(client, put_on(stock())))


def test_an_assets_tables_and_dividends_outlast_a_change_of_the_assets(page, server):
    page.goto(server.url)
    field(page, "contract.exercise").select_option("european")
    unfold(page)
    page.get_by_role("button", name="Add dividend").last.click()
    fill_in(page, "market.assets.1", {"dividends.0.time": "6M", "dividends.0.fraction": "2%"})
    paste(field(page, "market.assets.1.vol"), CELLS)
    press(page, "Use table")
    page.get_by_role("button", name="Surface: 2 times").wait_for()
    before = copy.deepcopy(sent(page)["market"]["assets"][1])
    assert before == stock(vol=SURFACE, dividends=[{"time": "6M", "fraction": "2%"}])
    press(page, "Remove asset 1")
    assert sent(page)["market"]["assets"] == [before]
