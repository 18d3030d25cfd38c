"""The workbench's Book page."""

import base64
import csv
import io
import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from app.tables.workbook import workbook_sheets
from app.tables.writing import workbook_bytes
from tests.tools.workbench import expect_price, field, number, press, sent

FOLDER = Path(__file__).parents[2] / "examples" / "book"
FILES = {file.name: file.read_text() for file in sorted(FOLDER.iterdir())}
DROP = """(page, files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
  page.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
HEADER = "id,product,underlyings,quantity,type,strike,expiry\n"


def drop(page, files):
    page.locator("#book").evaluate(DROP, files)


def total(page, name):
    tile = page.locator("#totals > div").filter(has=page.get_by_text(name, exact=True))
    return number(tile.locator("dd").first.inner_text())


def bars(page, card):
    plots = page.locator(f"{card} .plots > div").evaluate_all("all => all.map(p => p.data[0])")
    return [dict(zip(plot["customdata"], plot["x"], strict=True)) for plot in plots]


def download(page, kind):
    page.get_by_label("Kind of report").select_option(kind)
    with page.expect_download() as downloading:
        press(page, "Download report")
    return downloading.value.path().read_bytes()


@pytest.fixture
def desk(page, server):
    page.goto(f"{server.url}/#book")
    expect(page.get_by_role("heading", name="Files")).to_be_visible()
    return page


@pytest.fixture(scope="module")
def answer(client):
    uploads = {
        Path(name).stem: {"name": name, "content": base64.b64encode(text.encode()).decode()}
        for name, text in FILES.items()
    }
    book = client.post("/v1/book/read", json=uploads).json()["book"]
    return client.post("/v1/book", json=book).json()


def test_dropped_files_give_the_totals_the_charts_and_the_report(desk, answer):
    drop(desk, FILES)
    assert total(desk, "Value") == pytest.approx(answer["total"]["value"], abs=0.005)
    cash_delta, vega = bars(desk, "#book-risk")
    assert cash_delta == pytest.approx(answer["total"]["cash_delta"])
    assert vega == pytest.approx(answer["total"]["vega"])
    [losses] = bars(desk, "#book-scenarios")
    assert losses == pytest.approx({each["name"]: each["pnl"] for each in answer["scenarios"]})
    assert list(losses.values()) == sorted(losses.values())

    rows = csv.DictReader(io.StringIO(download(desk, "Positions as CSV").decode("utf-8-sig")))
    values = {each["id"]: each["value"] for each in answer["positions"]}
    assert {row["id"]: float(row["value"]) for row in rows} == pytest.approx(values)
    sheets = workbook_sheets(download(desk, "Workbook"), "report.xlsx")
    assert [sheet.title.lower() for sheet in sheets] == ["positions", "totals", "scenarios"]

    desk.set_viewport_size({"width": 340, "height": 700})
    desk.wait_for_function("() => document.documentElement.scrollWidth === 340")


def test_each_position_opens_in_the_pricer_at_the_books_price(desk, answer):
    drop(desk, FILES)
    for position in answer["positions"]:
        press(desk, position["id"])
        expect(desk.locator("#origin")).to_contain_text(position["id"])
        expect_price(desk, position)
        desk.get_by_role("link", name="Back to the book").click()
    desk.get_by_label("Find positions").fill("ENERGY wti")
    expect(desk.locator("#book-positions tbody th")).to_have_text(["brent-wti", "wti-put"])


def test_a_position_keeps_its_model_its_method_and_its_surface_in_the_pricer(desk):
    vol = {"times": [0.5, 1], "moneyness": [0.9, 1.1], "vols": [[0.3, None], [0.29, 0.27]]}
    credit = {"cds": {"times": ["1Y", "5Y"], "spreads": [0.01, 0.02]}}
    position = {
        "id": "bond",
        "product": "convertible",
        "underlyings": ["A"],
        "contract": {"maturity": 1, "conversion_ratio": 1, "dividend_protection": {}},
        "model": {"name": "tsiveriotis_fernandes", "equity_elasticity": 0.5},
        "method": {"name": "auto", "tolerance": 0.01},
    }
    market = {"rate": 0.04, "assets": [{"name": "A", "spot": 90, "vol": vol, "credit": credit}]}
    drop(desk, {"whole.json": json.dumps({"market": market, "positions": [position]})})
    press(desk, "bond")
    expect(field(desk, "model.equity_elasticity")).to_have_value("0.5")
    request = sent(desk)
    for part in ("contract", "model", "method"):
        assert request[part].items() >= position[part].items()
    assert (request["market"]["assets"][0]["vol"], request["market"]["credit"]) == (vol, credit)


def test_a_failed_position_is_shown_first_and_the_totals_say_that_they_lack_it(desk):
    name = "<b>good</b>"
    rows = f"{name},vanilla,WTI,2,call,70,1\nbad,vanilla,Gold,1,call,70,1\n"
    scenarios = f"name,spot\n{name},-10%\n"
    drop(desk, FILES | {"positions.csv": HEADER + rows, "scenarios.csv": scenarios})
    expect(desk.locator("#incomplete")).to_contain_text("1 position could not be priced")
    failed, good = desk.locator("#book-positions tbody tr").all()
    expect(failed).to_contain_text("no asset called Gold")
    assert total(desk, "Value, incomplete") == number(good.get_by_role("cell").nth(4).inner_text())
    expect(good.get_by_role("button")).to_have_text(name)
    expect(desk.locator("#book-scenarios .ytick")).to_contain_text(name)


def test_an_ambiguous_file_is_settled_on_the_page(desk):
    press(desk, "Try the samples")
    expect(desk.locator("#totals")).to_contain_text("all priced")
    drop(desk, FILES | {"positions.csv": f"{HEADER}a,vanilla,WTI,1,call,70,03/04/2027\n"})
    expect(desk.locator("#book-status")).to_contain_text("row 2, column expiry")
    expect(desk.locator("#totals")).to_be_hidden()
    desk.get_by_label("Dates").select_option("day first")
    press(desk, "a")
    expect(field(desk, "contract.expiry")).to_have_value("2027-04-03")


def test_one_workbook_may_hold_everything_and_a_key_is_asked_for(page, keyed_server):
    sheets = {
        "positions": [HEADER.strip().split(","), ["a", "vanilla", "X", 3, "call", 0, 1]],
        "assets": [["name", "spot", "vol", "rate"], ["X", 50, 0.2, 0.04]],
        "scenarios": [["name", "spot"], ["fall", -0.1]],
    }
    workbook = {"name": "all.xlsx", "mimeType": "", "buffer": workbook_bytes(sheets)}
    page.goto(f"{keyed_server.url}/desk/pricer#book")
    page.get_by_label("Positions file", exact=True).set_input_files(workbook)
    press(page, "Take scenarios from the same workbook")
    press(page, "Take market from the same workbook")
    page.get_by_label("API key").fill("sesame")
    page.get_by_label("API key").press("Enter")
    assert (total(page, "Value"), total(page, "Worst scenario")) == (150, -15)
    press(page, "a")
    expect(page.locator("#price")).to_have_text("50.0000")
    page.get_by_role("link", name="Book", exact=True).click()
    expect(page.locator("#totals")).to_be_visible()
