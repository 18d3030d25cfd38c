"""From a table's columns to the fields of positions, markets and scenarios."""

from datetime import date

import pytest

from app.problems import ProblemError
from tests.books.samples import read, workbook

POSITIONS = "product,underlyings\nvanilla,WTI"
ASSETS = [["Name", "Spot", "Vol"], ["WTI", 70, 0.3], ["BRK.B", 400, "20%"], ["Acme", 45, 0.35]]
RATES = [["Valuation date", date(2026, 12, 21)], ["Tenor", "Par yield"], ["1Y", "4%"], ["5Y", 0.05]]


def position_with(**cells):
    rows = [["product", "underlyings", *cells], ["vanilla", "WTI", *cells.values()]]
    return read(workbook(Data=rows))[0]["positions"][0]


@pytest.mark.parametrize(
    ("cells", "contract"),
    [
        ({"weights": "1|-0.5"}, {"weights": [1, -0.5]}),
        ({"strikes": 80, "expiry": "3M"}, {"strikes": [80], "expiry": "3M"}),
        ({"contract.strike": 1, "expiry": 20270319}, {"strike": 1, "expiry": "2027-03-19"}),
        ({"Coupon Rate": "2.5%", "coupon.day_count": "30/360"}, None),
        (
            {"exercise": "Bermudan", "exercise.bermudan": "0.5|19 Mar 2027"},
            {"exercise": {"bermudan": [0.5, "2027-03-19"]}},
        ),
        ({"exercise": '{"bermudan": [1]}'}, {"exercise": {"bermudan": [1]}}),
        (
            {"barriers.below": "60|", "barriers.monitoring": "daily", "barriers.hit": False},
            {"barriers": {"below": [60, None], "monitoring": "daily", "hit": False}},
        ),
        (
            {"averaging.times": 1, "averaging.fixings": "70|71"},
            {"averaging": {"times": [1], "fixings": [[70, 71]]}},
        ),
        (
            {"puts.start": "1|2", "puts.price": "100|102.5%"},
            {"puts": [{"start": 1, "price": 100}, {"start": 2, "price": 102.5}]},
        ),
        (
            {"calls.1.start": 3, "calls[0].start": 2, "calls.0.trigger_days": "20|30"},
            {"calls": [{"start": 2, "trigger_days": [20, 30]}, {"start": 3}]},
        ),
    ],
)
def test_columns_spell_out_a_contract(cells, contract):
    contract = contract or {"coupon": {"rate": 0.025, "day_count": "30/360"}}
    assert position_with(**cells)["contract"] == contract


def test_a_method_has_a_column_for_its_name_and_one_for_each_parameter():
    assert position_with(method="crr")["method"] == "crr"
    assert position_with(**{"method.steps": 50, "method": "crr"})["method"] == {
        "name": "crr",
        "steps": 50,
    }


def test_other_columns_are_carried():
    tags = {"Desk": "energy", "Trade date": "2026-01-05", "Price": 1.5, "#strik": 3, "source": "x"}
    assert position_with(**tags | {"Trade date": date(2026, 1, 5)})["tags"] == tags


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("quantiy", "quantity"),
        ("Strik", "strike"),
        ("tpye", "type"),
        ("Exercise style", "exercise"),
        ("Quantity (lots)", "quantity"),
        ("coupon.basis", "a part of coupon"),
    ],
)
def test_a_column_that_looks_like_a_field_is_refused(header, meant):
    with pytest.raises(ProblemError, match=f"looks like {meant};"):
        position_with(**{header: 1})


@pytest.mark.parametrize(
    "correlations",
    [
        [[None, "WTI", "brk.b", "Acme"], ["WTI", 1], ["BRK.B", 0.2, 1], ["Acme", None, "-30%", 1]],
        [
            ["Pairs"],
            ["One", "Other", "Correlation"],
            ["WTI", "BRK.B", 0.2],
            ["BRK.B", "Acme", -0.3],
        ],
    ],
    ids=["half a matrix", "pairs"],
)
def test_a_market_is_read_from_a_workbook(correlations):
    sheets = workbook(Rates=RATES, Assets=ASSETS, Correlations=correlations, Dividends=[["x"]])
    book, notes = read(POSITIONS, sheets)
    assert book["market"] == {
        "valuation_date": "2026-12-21",
        "rate": {"times": ["1Y", "5Y"], "par_yields": [0.04, 0.05]},
        "assets": [
            {"name": "WTI", "spot": 70, "vol": 0.3},
            {"name": "BRK.B", "spot": 400, "vol": 0.2},
            {"name": "Acme", "spot": 45, "vol": 0.35},
        ],
        "correlations": [
            {"assets": ["BRK.B", "WTI"], "value": 0.2},
            {"assets": ["Acme", "BRK.B"], "value": -0.3},
        ],
    }
    assert "market, sheet Dividends is not read" in notes


@pytest.mark.parametrize(
    ("sheets", "reason"),
    [
        ({"Assets": [*ASSETS, ["Globex", 48, 26]]}, "row 5: vol: .* looks like a percentage"),
        ({"Assets": [["name", "spot", "dividend yeild"]]}, "looks like dividend_yield"),
        ({"Rates": [["time", "rate"], [1, 0.04], [2]]}, "row 3, column rate: the cell is empty"),
        ({"Rates": []}, "neither a sheet called rates"),
        (
            {"Correlations": [[None, "WTI", "Acme"], ["WTI", 1, 0.3], ["Acme", 0.4, 1]]},
            "row 3, column WTI: Acme with WTI is 0.3, not 0.4",
        ),
    ],
)
def test_a_fault_in_a_market_names_its_place(sheets, reason):
    with pytest.raises(ProblemError, match=reason):
        read(POSITIONS, workbook(**{"Assets": ASSETS, "Rates": RATES} | sheets))


def test_scenarios_shift_every_asset_or_those_that_a_header_names():
    market = workbook(assets=ASSETS, rates=[["rate"], [0.04]])
    table = "Name;Spot;spot.wti;Correlation.BRK.B.WTI;Rate\ncrash;-20%;0;;-50bp\napart;;;-0,1;"
    book, _ = read(POSITIONS, market, table)
    assert book["market"]["rate"] == 0.04
    assert book["scenarios"] == [
        {"name": "crash", "spot": {"WTI": 0, "BRK.B": -0.2, "Acme": -0.2}, "rate": -0.005},
        {"name": "apart", "correlation": {"BRK.B": {"WTI": -0.1}}},
    ]
    for header, reason in (("WTI", "as in spot.WTI"), ("vol.Oil", "no asset called Oil")):
        with pytest.raises(ProblemError, match=reason):
            read(POSITIONS, market, f"name,{header}\na,0.1")
