import json
import subprocess

import pytest
from playwright.sync_api import expect

from schemas.examples import EXAMPLES
from tests.tools.workbench import choose, enter, expect_price, number, plotted, priced


@pytest.fixture
def bench(page, server):
    page.goto(server.url)
    choose(page, "Barrier")
    expect_price(page, priced(server.client, EXAMPLES["barrier"]))
    return page


def test_each_filled_in_form_prices_as_its_example_with_nothing_from_elsewhere(page, server):
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(server.url)
    for product, request in EXAMPLES.items():
        choose(page, product)
        answer = priced(server.client, request)
        expect_price(page, answer)
        expect(page.locator("#estimate")).to_contain_text("±")
        vega = page.get_by_role("row", name="Vega").get_by_role("cell").all_inner_texts()
        shown = [number(cell) for cell in vega[:-1]]
        assert shown == pytest.approx(answer["greeks"]["vega"], rel=1e-4)
        assert vega[-1] == "per 1.0 of volatility"
    assert all(url.startswith((server.url, "blob:")) for url in fetched)


def test_the_charts_plot_the_services_numbers(page, server):
    page.goto(server.url)
    page.get_by_label("Exercise", exact=True).select_option("european")
    request = json.loads(json.dumps(EXAMPLES["spread"]))
    request["contract"]["exercise"] = "european"
    expect_price(page, priced(server.client, request))

    page.get_by_label("Asset to move").select_option("Asset 2")
    [price], [delta], [gamma] = plotted(page, "#ladder")
    request["market"]["assets"][1]["spot"] = price["x"][3]
    moved = priced(server.client, request)
    expected = moved["price"], moved["greeks"]["delta"][1], moved["greeks"]["gamma"][1][1]
    assert (price["y"][3], delta["y"][3], gamma["y"][3]) == pytest.approx(expected)

    page.get_by_label("Inputs to move").select_option("spot 1 and correlation")
    [[cells]] = plotted(page, "#heat-map")
    request["market"]["assets"][0]["spot"], request["market"]["assets"][1]["spot"] = (
        cells["x"][2],
        100,
    )
    request["market"]["correlation"] = cells["y"][7]
    assert cells["z"][7][2] == pytest.approx(priced(server.client, request)["price"])

    for box in page.locator("#convergence").get_by_role("checkbox").all():
        box.set_checked(box.get_attribute("value") == "beg")
    [[study]] = plotted(page, "#convergence")
    assert study["name"].startswith("beg, order")
    assert study["y"][-1] < study["y"][0] / 4


def test_an_error_stands_beside_its_field_and_no_old_price_remains(bench):
    enter(bench, "market.assets.0.vol", "25")
    vol = bench.get_by_label("Vol", exact=True)
    expect(vol).to_have_attribute("aria-invalid", "true")
    expect(bench.locator('[data-loc="market.assets.0.vol"] .fault')).to_contain_text("percent")
    expect(bench.locator("#price, .plots > div")).to_have_count(0)
    enter(bench, "market.assets.0.vol", "0.25")
    expect(bench.locator("#price")).to_be_visible()
    expect(bench.locator(".fault")).to_have_count(0)


def test_curves_dates_rows_and_methods_reach_the_request(bench, client):
    bench.get_by_label("Exercise", exact=True).select_option("bermudan")
    enter(bench, "contract.exercise.bermudan", "0.25, 0.5")
    enter(bench, "market.rate", "0.5: 0.03, 2: 0.04")
    bench.get_by_text("Kind, Name, Dividends").click()
    bench.get_by_role("button", name="Add dividend").click()
    enter(bench, "market.assets.0.dividends.0.time", "0.4")
    enter(bench, "market.assets.0.dividends.0.amount", "2")
    bench.locator('[id="method.name"]').select_option("adaptive_mesh")
    enter(bench, "method.steps", "60")
    request = json.loads(json.dumps(EXAMPLES["barrier"]))
    request["contract"]["exercise"] = {"bermudan": [0.25, 0.5]}
    request["market"]["rate"] = {"times": [0.5, 2], "zero_rates": [0.03, 0.04]}
    request["market"]["assets"][0]["dividends"] = [{"time": 0.4, "amount": 2}]
    expect_price(
        bench, priced(client, {**request, "method": {"name": "adaptive_mesh", "steps": 60}})
    )


@pytest.mark.parametrize("model", ["stochastic_correlation", "normal_mixture"])
def test_a_model_starts_filled_in(page, server, model):
    page.goto(server.url)
    choose(page, "Digital")
    page.locator('[id="model.name"]').select_option(model)
    shown = "Mean reversion" if model == "stochastic_correlation" else "Tail vols"
    expect(page.get_by_role("row", name=shown)).to_be_visible()


def test_a_users_text_stays_text_on_the_page_and_in_the_curl_command(bench, tmp_path):
    name = """<b id="made">O'Neil</b> $HOME "x" \\"""
    bench.get_by_text("Kind, Name, Dividends").click()
    enter(bench, "market.assets.0.name", name)
    expect(bench.get_by_role("columnheader").nth(1)).to_have_text(name)
    expect(bench.locator("#made")).to_have_count(0)
    # A stand-in for curl shows the words that a shell would hand to it.
    script = 'curl() { printf "%s\\0" "$@"; }\n' + bench.locator("#curl").inner_text()
    words = subprocess.check_output(["sh", "-c", script], cwd=tmp_path, text=True).split("\0")
    assert json.loads(words[-2])["market"]["assets"][0]["name"] == name
    sent = bench.request.post(words[0], data=json.loads(words[-2]))
    expect_price(bench, sent.json())


def test_it_works_by_keyboard_alone(page, server):
    page.goto(server.url)
    expect(page.get_by_label("Strike")).to_be_visible()
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowLeft")
    expect(page.get_by_role("radio", name="Barrier")).to_be_checked()
    for _ in ("Book", "API reference", "Type", "Strike"):
        page.keyboard.press("Tab")
    page.keyboard.type("95\n")
    request = EXAMPLES["barrier"]
    expect_price(
        page, priced(server.client, {**request, "contract": {**request["contract"], "strike": 95}})
    )


def test_it_fits_a_narrow_screen(page, server):
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(server.url)
    for product in ("basket", "convertible"):
        choose(page, product)
        expect_price(page, priced(server.client, EXAMPLES[product]))
        assert len(plotted(page, "#ladder")) == 3
        assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_it_asks_for_a_key_and_keeps_it_out_of_the_curl_command(page, keyed_server):
    page.goto(keyed_server.url)
    choose(page, "Barrier")
    key = page.get_by_label("API key")
    key.fill("sesame")
    key.press("Enter")
    expect(page.locator("#price")).to_be_visible()
    expect(key).to_be_hidden()
    expect(page.locator("#curl")).to_contain_text("X-API-Key: $PRICER_API_KEY")
    assert "sesame" not in page.content()


def test_only_the_workbenchs_own_files_are_served(client):
    assert client.get("/workbench/style.css").headers["content-type"].startswith("text/css")
    assert client.get("/workbench/settings.py").status_code == 404
