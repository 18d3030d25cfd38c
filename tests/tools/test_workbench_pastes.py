"""Tables as they arrive from spreadsheets, web pages and prospectuses."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.pasted import Paste, read_paste
from app.problems import ProblemError

RATE = ["zero_rates", "discount_factors", "par_yields"]
VOLS = [[0.285, 0.25, None], [0.27, 0.245, 0.231]]
BY_STRIKE = {"times": ["3M", "1Y"], "strikes": [4500, 5000, 5500], "vols": VOLS}
BY_MONEYNESS = {"times": ["3M", "1Y"], "moneyness": [0.9, 1, 1.1], "vols": VOLS}
MAKE_WHOLE = {
    "times": ["2027-06-15", "2031-06-15"],
    "prices": [40, 52.5, 1000],
    "shares": [[5.7692, 3.104, 0.0512], [5.7692, 0, 0]],
}


def read(text, takes=("vols",), **choices):
    return read_paste(Paste(text=text, takes=takes, **choices))["value"]


@pytest.mark.parametrize(
    "text",
    [
        "\t4500\t5000\t5500\r\n3M\t28.5\t25\t\r\n1Y\t27\t24.5\t23.1\r\n",
        "4500\t5000\t5500\n3m\t0.285\t0.25\n1y\t0.27\t0.245\t0.231",
        "SPX vols\n\nExpiry\t4,500\t5,000\t5,500\n3M\t28.5%\t25%\t#N/A\n1Y\t27%\t24.5%\t23.1%",
        "Strike;4.500;5.000;5.500\n3 months;28,5;25;\n1 year;27;24,5;23,1",
        "expiry,5500,4500,5000\n3M,,28.5,25\n6M,,,\n1Y,23.1,27,24.5",
        "Time to expiry  4500 5000 5500\n3 M   28.5  25   -\n1 Y   27  24.5  23.1",
        "\t3M\t1Y\n4500\t28.5\t27\n5000\t25\t24.5\n5500\t\t23.1",
    ],
)
def test_a_surface_reads_the_same_however_it_is_laid_out(text):
    assert read(text, spot=5100) == BY_STRIKE


@pytest.mark.parametrize(
    "heading", ["90%\t100%\t110%", "0.9\t1\t1.1", "90\tATM\t110", "90\t100\t110"]
)
def test_moneyness_is_told_from_strikes(heading):
    assert read(f"\t{heading}\n3M\t28.5\t25\n1Y\t27\t24.5\t23.1", spot=5100) == BY_MONEYNESS


def test_guesses_are_given_back_and_a_choice_overrules_them():
    text = "\t90\t100\t110\n0.25\t2.85\t2.5\t\n1\t2.7\t2.45\t2.31"
    guessed = read_paste(Paste(text=text, takes=["vols"], spot=100))
    assert guessed["read_as"] == {
        "holds": "vols",
        "unit": "decimals",
        "times": "down",
        "columns": "strikes",
    }
    chosen = read(text, spot=100, unit="percent", columns="moneyness_in_percent")
    assert (chosen["moneyness"], chosen["vols"][0]) == ([0.9, 1, 1.1], [0.0285, 0.025, None])


def test_years_may_run_across_and_dates_settle_each_other():
    assert read("\t0.25\t1\n4500\t28.5\t27\n5000\t25\t24.5")["times"] == [0.25, 1]
    for text in ("3/19/2027\t25\n6/4/2027\t24", "3/19/2027\t6/4/2027\n25\t24"):
        assert read(text) == {"times": ["2027-03-19", "2027-06-04"], "vols": [0.25, 0.24]}


@pytest.mark.parametrize(
    ("text", "takes", "expected"),
    [
        ("Tenor\tRate\nON\t4.1\n2Y\t3.95", RATE, {"zero_rates": [0.041, 0.0395]}),
        ("1D\t2Y\n0.041\t0.0395", RATE, {"zero_rates": [0.041, 0.0395]}),
        ("1D\t0.9999\n2Y\t0.92", RATE, {"discount_factors": [0.9999, 0.92]}),
        ("Tenor\tPar yield\n1D\t4.1%\n2Y\t395bp", RATE, {"par_yields": [0.041, 0.0395]}),
        ("1D 85\n2Y 120.5", ["spreads"], {"spreads": [0.0085, 0.01205]}),
        ("1D\t14.2\n2Y\t12.5", ["normal_vols"], {"vols": [14.2, 12.5]}),
        ("Expiry\t1D\t2Y\nVol\t28\t25", ["vols"], {"vols": [0.28, 0.25]}),
    ],
)
def test_a_curve_is_read_in_its_own_quantity_and_unit(text, takes, expected):
    assert read(text, takes) == {"times": ["1D", "2Y"], **expected}


def test_a_treasurys_row_is_a_par_curve():
    text = 'Date,"1 Mo","1.5 Month","2 Mo","10 Yr"\n12/18/2026,4.31,4.30,N/A,4.18'
    expected = {"times": ["1M", 0.125, "10Y"], "par_yields": [0.0431, 0.043, 0.0418]}
    assert read(text, RATE) == expected


@pytest.mark.parametrize(
    "text",
    [
        "\t40\t52.5\t1000\n2027-06-15\t5.7692\t3.104\t0.0512\n2031-06-15\t5.7692\t0\t0",
        "Stock Price\nEffective Date $40.00 $ 52.50 $1,000.00\n"
        "June 15, 2027 ........ 5.7692 3.1040 0.0512\nJune 15, 2031 . . . . 5.7692 — —",
        "Effective Date\t\t$\t40.00\t$\t52.50\t$\t1,000.00\n"
        "June\xa015, 2027\t\t\t5.7692\t\t3.1040\t\t0.0512\nJune 15, 2031\t\t\t5.7692\t\t0\t\t0",
    ],
)
def test_a_make_whole_table_is_read_as_an_indenture_prints_it(text):
    assert read(text, ["shares"]) == MAKE_WHOLE


@pytest.mark.parametrize(
    ("text", "takes", "message"),
    [
        ("Title\n\t90\t100\n3M\t28\t2x5", ["vols"], "row 3, column 3: 2x5 is not a number"),
        ("\t3M\t1Y\n90\t28\t27\n100\t#REF!\t24", ["vols"], "row 3, column 2: .*error #REF!"),
        ("\t90\t100\n3M\t28\t25\nlater\t27\t24", ["vols"], "row 3, column 1: later is not a time"),
        ("\t90\t100\n46465\t28\t25", ["vols"], "row 2, column 1: .*count of days"),
        ("\t90\t100\t90\n3M\t28\t25\t23", ["vols"], "row 1, column 4: 90 stands twice"),
        ("\t90\t100\t110\n3M\t28\t0.25\t23", ["vols"], "row 2, column 3: .*one unit"),
        ("\t90\t100\t110\n3M\t28\t25\t0", ["vols"], "row 2, column 4: 0 is no volatility"),
        ("\t90\t100\n3M\t28\t25\t23", ["vols"], "row 2, column 4: this row has 4 cells"),
        ("T 90 100 110\n3M 28 25\n1Y 27 24 23", ["vols"], "row 2, column 4: this row has 3"),
        ("3M\t28\t25\n1Y\t27\t24", ["vols"], "row 1, column 1: .*row of strikes"),
        ("\t4,500\t5,000\n3M\t28\t25", ["vols"], "row 1, column 2: 4,500 is ambiguous"),
        ("03/04/2027\t25\n05/06/2027\t24", ["vols"], "row 1, column 1: .*ambiguous"),
        ("1Y\t4.1\t4.2\n2Y\t4.2\t4.3", RATE, "row 1, column 3: a curve has only"),
        ("1Yx\t4.1\n2Y\t4.2", RATE, "row 1, column 1: 1Yx is not a time"),
        ("1Y\t14%\n2Y\t12%", ["normal_vols"], "row 1, column 2: 14% is a percentage"),
        ("\t40\t50\n1Y\t5.7\t\n2Y\t5.7\t0", ["shares"], "row 2, column 3: an empty entry"),
        ("25\n24", ["vols"], "a column of times"),
        ("no\tnumbers", ["vols"], "no numbers"),
        ("\t90\t100\n3M\t\t", ["vols"], "no quote"),
    ],
)
def test_a_bad_paste_is_refused_with_its_row_and_column(text, takes, message):
    with pytest.raises(ProblemError, match=message):
        read(text, takes)


CELLS = st.sampled_from(
    [
        "",
        "-",
        "0",
        "25",
        "0.25",
        "1,250",
        "-3",
        "90%",
        "ATM",
        "3M",
        "1 Yr",
        "ON",
        "Expiry",
        "$",
        "1e308",
        '"',
        "2027-03-19",
        "03/04/2027",
        "June 31, 2027",
        "20270319",
        "☃",
    ]
)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    rows=st.lists(st.lists(CELLS, min_size=1, max_size=4), min_size=1, max_size=4),
    separator=st.sampled_from("\t ,;"),
    takes=st.sampled_from([["vols"], ["shares"], ["spreads"], RATE]),
)
def test_any_paste_is_refused_or_has_a_quote_for_each_time(rows, separator, takes):
    with suppress(ProblemError):
        value = read("\n".join(map(separator.join, rows)), takes)
        json.dumps(value, allow_nan=False)
        assert len(list(value.values())[-1]) == len(value["times"]) > 0


def test_reading_a_paste_needs_the_key(keyed_server):
    paste = {"text": "1Y\t25", "takes": ["vols"]}
    assert keyed_server.client.post("/v1/workbench/table", json=paste).status_code == 401
    headers = {"x-api-key": "sesame"}
    answer = keyed_server.client.post("/v1/workbench/table", json=paste, headers=headers).json()
    assert answer["value"] == {"times": ["1Y"], "vols": [0.25]}
