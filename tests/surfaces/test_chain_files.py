"""`lattice-pricer surface`, and the files that it reads."""

import csv
import json
import re
import subprocess
import sys
from datetime import date

import pytest

from app.chains.request import ChainFlags, chain_request
from app.problems import ProblemError
from app.tables import Conventions
from tests.surfaces.made_up import dated_chain
from tests.tools.command import COMMAND, EXAMPLES, ROOT, environment

FRIDAY = date(2027, 1, 8)
QUOTES = dated_chain(FRIDAY, (35, 182))
CALLS, PUTS = ([quote for quote in QUOTES if quote["type"] == kind] for kind in ("call", "put"))
NO_FLAGS = ChainFlags(Conventions(), None, None, None, None, False, [], None, None)
FLAGS = NO_FLAGS._replace(spot=100.0, day="2027-01-08")


def symbol(quote, root="SPX"):
    return f"{root}{quote['expiry']:%y%m%d}{quote['type'][0].upper()}{1000 * quote['strike']:08.0f}"


def cboe(downloaded="January 10, 2027 at 10:42 PM EST", roots=(("SPX", 0),)):
    side = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
    lines = [
        "",
        "Made Up Index,Last: 100.00,Change:  -0.65",
        f'"Date: {downloaded}",Bid: 99,Ask: 101',
    ]
    lines.append(f"Expiration Date,Calls,{side},Strike,Puts,{side}")
    for call, put in zip(CALLS, PUTS, strict=True):
        for root, extra in roots:
            halves = [
                f"{symbol(q, root)},9,0,{q['bid']},{q['ask'] + extra},0,0.5,0,0,7"
                for q in (call, put)
            ]
            lines.append(
                f"{call['expiry']:%a %b %d %Y},{halves[0]},{call['strike']:.2f},{halves[1]}"
            )
    return "\n".join(lines)


def long_table(header, line):
    return "\n".join(
        [header, *(line.format(**q, symbol=symbol(q), letter=q["type"][0].upper()) for q in QUOTES)]
    )


def wide_table(header, line):
    return "\n".join([header, *(line.format(c=c, p=p) for c, p in zip(CALLS, PUTS, strict=True))])


PLAIN = long_table("expiry,strike,type,bid,ask", "{expiry},{strike},{type},{bid},{ask}")
LAYOUTS = {
    "plain": PLAIN,
    "with a total": f"{PLAIN}\nTotal,9999,,99,99",
    "cboe": cboe(),
    "vendor": long_table(
        "Strike Price;C/P;Last;Best Offer;Best Bid;Expiration",
        "{strike};{letter};9;{ask};{bid};{expiry:%d/%m/%Y}",
    )
    .replace(".", ",")
    .replace("12/02/2027", "12.02.2027")
    .replace("09/07/2027", "09.07.2027"),
    "symbols": long_table(
        "contractSymbol,strike,lastPrice,bid,ask", "{symbol},{strike},9,{bid},{ask}"
    ),
    "prefixed": wide_table(
        "[EXPIRE_DATE],[P_BID],[P_ASK],[STRIKE],Call Bid,Call Ask",
        "{c[expiry]} 16:00,{p[bid]},{p[ask]},{c[strike]},{c[bid]},{c[ask]}",
    ),
    "puts first": wide_table(
        ",Puts,,,Calls,\nExpiry,Bid,Ask,Strike,Bid,Ask",
        "{c[expiry]},{p[bid]},{p[ask]},{c[strike]},{c[bid]},{c[ask]}",
    ),
}


def read(text, flags=FLAGS, **changes):
    return chain_request(text.encode(), "chain.csv", flags._replace(**changes))


def in_order(quotes):
    return sorted((str(q["expiry"]), q["strike"], q["type"], q["bid"], q["ask"]) for q in quotes)


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_quotes(text):
    assert in_order(read(text)[0]["quotes"]) == in_order(QUOTES)


@pytest.mark.parametrize(
    ("downloaded", "day"),
    [
        ("January 10, 2027 at 10:42 PM EST", "2027-01-08"),
        ("January 11, 2027 at 7:00 AM PST", "2027-01-11"),
        ("January 11, 2027 at 2:00 PM GMT+1", "2027-01-08"),
        ("January 19, 2027 at 9:00 AM EST", "2027-01-15"),  # after a holiday, before the open
    ],
)
def test_cboes_titles_give_the_spot_and_the_last_trading_day(downloaded, day):
    market = read(cboe(downloaded), NO_FLAGS)[0]["market"]
    assert market == {"valuation_date": day, "assets": [{"name": "SPX", "spot": 100}]}


def test_of_two_roots_the_tighter_is_fitted_unless_the_other_is_named():
    text = cboe(roots=(("SPX", 1), ("SPXW", 0)))
    request, chain = read(text)
    assert in_order(request["quotes"]) == in_order(QUOTES)
    assert [each["reason"] for each in chain.left_out] == ["other_root"] * len(QUOTES)
    assert min(quote["ask"] for quote in read(text, root="spx")[0]["quotes"]) > 1


def test_listed_options_on_a_stock_are_american():
    assert read(cboe(roots=(("ACME", 0),)), rate="5%")[0]["exercise"] == "american"
    assert read(cboe())[0]["exercise"] == "european"


def test_vols_in_percent_and_unreadable_rows_are_told():
    request, chain = read("tenor,strike,IV\n3M,100,25\n0.5,100,26\n1Y,x,27\n1Y,100,28", day=None)
    read_vols = [(quote["expiry"], quote["implied_vol"]) for quote in request["quotes"]]
    assert read_vols == [("3M", 0.25), (0.5, 0.26), ("1Y", 0.28)]
    assert chain.notes == ["volatilities such as 26 are read as percentages"]
    assert "row 4, column strike: x is not a number" in chain.left_out[0]["message"]


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        (
            'Date,"1.5 Month","1 Mo","4 Mo","2 Yr"\n01/11/2027,9,9,9,9\n01/07/2027,4.2,4.1,N/A,4.5',
            {"times": ["1M", "46D", "2Y"], "par_yields": [0.041, 0.042, 0.045]},
        ),
        ("tenor,zero rate\n6 Mo,4%\n2,450bp", {"times": ["6M", 2], "zero_rates": [0.04, 0.045]}),
        ("maturity,yield\n2028-01-08,4.5", {"times": ["2028-01-08"], "par_yields": [0.045]}),
    ],
)
def test_a_curve_is_read_as_it_is_published(tmp_path, text, rate):
    (tmp_path / "curve.csv").write_text(text)
    assert read(PLAIN, rate=str(tmp_path / "curve.csv"))[0]["market"]["rate"] == rate


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (PLAIN, {"spot": None}, "give --spot"),
        (PLAIN, {"day": None}, "give --date"),
        (PLAIN, {"exercise": "american"}, "--rate: American"),
        (PLAIN, {"dividends": ["3M"]}, "DATE=AMOUNT"),
        (PLAIN.replace("type", "kind of"), {}, "no column for the type"),
        (PLAIN.replace("ask", "high"), {}, "no column for the ask"),
        ("expiry,strike,vol\n03/04/2027,100,0.2", {}, "ambiguous.*--dates"),
        (
            "date,expiry,strike,vol\n2027-01-04,1Y,1,1\n2027-01-05,1Y,1,1",
            {},
            "choose one with --date",
        ),
        (cboe(roots=(("SPX", 0), ("NDX", 0))), {}, "choose one with --root"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_a_file_lacks_is_named(text, changes, words):
    with pytest.raises(ProblemError, match=words):
        read(text, **changes)


def run(*arguments, cwd=None):
    command = [COMMAND, "surface", *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, text=True, env=environment(), cwd=cwd, check=False
    )
    return done.returncode, done.stdout, done.stderr


def test_the_command_lists_and_draws_the_fit(server, tmp_path):
    (tmp_path / "chain.csv").write_text(PLAIN + "\n2027-07-09,101,put,6,5")
    flags = "--spot", 100, "--date", FRIDAY, "--url", server.url, "--residuals", "quotes.csv"
    status, out, _ = run("chain.csv", *flags, "--plot", "fit.png", cwd=tmp_path)
    assert status == 0
    assert f"row {len(QUOTES) + 2}, 2027-07-09 101 put: its bid is above its ask" in out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader((tmp_path / "quotes.csv").read_text("utf-8-sig").splitlines()))
    assert [int(row["row"]) for row in rows] == list(range(2, len(QUOTES) + 3))
    status, _, err = run("chain.csv", *flags, "--rate", "5.3", cwd=tmp_path)
    assert (status, "--rate" in err, "percentage" in err) == (2, True, True)


def test_the_manuals_way_from_chains_to_a_worst_of_put(server, tmp_path):
    page = (ROOT / "docs" / "surfaces.md").read_text()
    commands, code, shown = (
        re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("sh", "python", "text")
    )
    (tmp_path / "examples").symlink_to(EXAMPLES)
    for line in commands.replace("\\\n", "").splitlines():
        status, _, err = run(*line.split()[2:], cwd=tmp_path)
        assert status == 0, err
    assert "forward" in (tmp_path / "north.html").read_text()
    script = [sys.executable, "-c", code.replace("Client()", f"Client({server.url!r})")]
    printed = subprocess.check_output(script, cwd=tmp_path, env=environment(), text=True)
    assert json.loads(printed) == pytest.approx(json.loads(shown), abs=2e-3)
