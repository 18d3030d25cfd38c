"""Dates as people spell them, timestamps, and what they do to prices and hashes."""

import json
import math
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from scipy.special import ndtr

from app.client import Client
from schemas.calibration import HistoryCalibrationRequest
from schemas.dates import order_of, read_date
from schemas.requests import VanillaRequest

NEW_YORK = timezone(timedelta(hours=-5))


@pytest.mark.parametrize(
    "text",
    [
        *("2027-03-19", " 2027-3-19 ", "2027/03/19", "2027.03.19", "20270319", "2027年3月19日"),
        *("19-Mar-2027", "19MAR2027", "19 March 2027", "19th of March, 2027", "19. 3. 2027"),
        *("March 19, 2027", "Mar. 19th 2027", "Fri Mar 19 2027", "Friday, 19 March 2027"),
        *("19.03.2027", "03/19/2027", "19/3/2027", "19-03-2027", "2027-Mar-19"),
        *("19-Mar-27", "3/19/27", "19.03.27", "19\N{NO-BREAK SPACE}Mar 2027"),
    ],
)
def test_reads_any_spelling_of_one_day(text):
    assert read_date(text) == date(2027, 3, 19)


@pytest.mark.parametrize(
    "spelling", ["%Y/%m/%d", "%d-%b-%Y", "%B %d, %Y", "%a %b %d %Y", "%d.%m.%Y", "%d%b%y"]
)
def test_reads_what_strftime_writes_for_every_day_of_a_leap_year(spelling):
    days = [date(2028, 1, 1) + timedelta(count) for count in range(366)]
    assert [read_date(day.strftime(spelling)) for day in days] == days


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        ("2026-12-18T16:00:00", None),
        ("2026-12-18 16:00", None),
        ("12/18/2026 4:00 PM", None),
        ("2026-12-18T16", None),
        ("Fri Dec 18 16:00:00 2026", None),
        ("2026-12-18T16:00:00.000000000Z", UTC),
        ("20261218T160000Z", UTC),
        ("Fri, 18 Dec 2026 16:00:00 GMT", UTC),
        ("2026-12-18T16:00-05:00[America/New_York]", NEW_YORK),
        ("2026-12-18 16:00:00 -0500", NEW_YORK),
        ("Fri Dec 18 2026 16:00:00 GMT-0500 (Eastern Standard Time)", NEW_YORK),
    ],
)
def test_reads_timestamps(text, zone):
    assert read_date(text) == datetime(2026, 12, 18, 16, tzinfo=zone)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("03/04/2027", "ambiguous: 2027-03-04 or 2027-04-03"),
        ("3-4-2027 16:00", "ambiguous"),
        ("19/03/27", "ambiguous"),
        ("19-Mar-55", "ambiguous"),
        ("2027-02-29", "no such date"),
        ("03.19.2027", "no such date"),
        ("Thu Mar 19 2027", "is a Friday"),
        ("2027-03-19T25:00", "time of day"),
        ("2027-03-19 16:00 EST", "an offset such as -05:00"),
        ("1.5, 19", "years from today, or a date"),
        ("2027-03-19 16:00 \ud800", "years from today, or a date"),
        ("March 2027", "years from today, or a date"),
        ("1,5", "years from today, or a date"),
        ("1951-01-01" * 1000, "years from today, or a date"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_refuses_what_is_not_one_day(client, text, words):
    body = json.dumps(call("2026-12-18", text))
    (fault,) = client.post("/v1/price/vanilla", content=body).json()["errors"]
    assert fault["loc"] == ["contract", "expiry"]
    assert words in fault["msg"]


def test_a_column_settles_its_own_order():
    assert order_of(["03/04/2027", "2027-05-06", "19/04/2027"]) == "day_first"
    assert order_of(["03/04/2027", "04/19/2027"]) == "month_first"
    assert order_of(["03/04/2027"]) is order_of(["19/04/2027", "04/19/2027"]) is None
    assert order_of(["27/03/19"]) is None
    days = [date(2027, 1, 1) + timedelta(row) for row in range(20)]
    for spelling in ("%d/%m/%Y", "%m/%d/%Y 16:00"):
        dates = [day.strftime(spelling) for day in days]
        assert HistoryCalibrationRequest(prices=[[1] * 20] * 2, window=5, dates=dates).dates == days


def call(today, expiry, **asset):
    return {
        "product": "vanilla",
        "contract": {"type": "call", "strike": 100, "expiry": expiry},
        "market": {
            "valuation_date": today,
            "rate": 0,
            "assets": [{"spot": 100, "vol": 0.2, **asset}],
        },
    }


def black(hours):
    return 100 * (2 * ndtr(0.1 * math.sqrt(hours / 24 / 365)) - 1)


@pytest.mark.parametrize(
    ("today", "expiry", "hours", "warnings"),
    [
        ("2026-12-18T09:30", "2026-12-18T16:00", 6.5, []),
        ("2026-12-18T14:30Z", "2026-12-18T16:00-05:00", 6.5, []),
        ("2026-12-18T00:00", "2026-12-18T16:00", 16, []),
        ("2026-12-18T09:30", "2026-12-19T00:00", 14.5, []),
        ("2026-12-18T09:30", "2026-12-19", 24, []),
        ("2026-12-18", "2026-12-19T16:00Z", 24, []),
        ("2026-12-18T16:00", "2026-12-18T16:00", 0, []),
        ("2026-12-18T09:30", "2026-12-18", 0, ["expires_today"]),
        ("18 Dec 2026", "2026-12-18T16:00", 0, ["expires_today"]),
    ],
)
def test_seconds_count_between_timestamps_only(client, today, expiry, hours, warnings):
    answer = client.post("/v1/price/vanilla", json=call(today, expiry)).json()
    assert answer["price"] == pytest.approx(black(hours), abs=1e-10)
    assert [warning["code"] for warning in answer["warnings"]] == warnings


@pytest.mark.parametrize(
    ("expiry", "words"), [("2026-12-18T16:00Z", "or on neither"), ("2026-12-18T09:00", "past")]
)
def test_refuses_an_expiry_that_does_not_follow_the_valuation_time(client, expiry, words):
    problem = client.post("/v1/price/vanilla", json=call("2026-12-18T09:30", expiry)).json()
    assert problem["errors"][0]["loc"] == ["contract", "expiry"]
    assert words in problem["detail"]


def test_events_dated_on_the_day_of_expiry_stay_before_it(client):
    body = call(
        "2026-12-17T15:00", "2026-12-18T10:00", dividends=[{"time": "2026-12-18", "amount": 5}]
    )
    body["contract"] |= {"strike": 95, "exercise": {"bermudan": ["2026-12-18"]}}
    answer = client.post("/v1/price/vanilla", json=body).json()
    assert answer["price"] == pytest.approx(black(19), abs=answer["error_estimate"])


def test_spellings_and_midnights_share_a_hash_and_times_of_day_do_not(client):
    def hash_of(today, expiry):
        return client.post("/v1/price/vanilla", json=call(today, expiry)).json()["contract_hash"]

    plain = hash_of("2026-12-18", "2027-03-19")
    assert hash_of("12/18/2026", "19-Mar-2027") == plain
    assert hash_of("2026-12-18T00:00:00Z", "2027-03-19T00:00:00") == plain
    assert hash_of("2026-12-18T09:30", "2027-03-19") != hash_of(
        "2026-12-18T09:30", "2027-03-19T00:00"
    )


def test_the_client_sends_datetimes_across_a_change_of_clocks(server):
    zone = ZoneInfo("America/New_York")
    body = call(*(datetime(2027, 3, day, 16, tzinfo=zone) for day in (12, 15)))
    with Client(server.url) as pricer:
        for request in (body, VanillaRequest.model_validate(body)):
            assert pricer.price(request).price == pytest.approx(black(71))
        assert pricer.implied(body, black(71)).value == pytest.approx(0.2)


def test_a_bond_counts_whole_days_and_says_so(client):
    terms = {
        "issue_date": "2026-03-19T00:00",
        "maturity": "2027-03-19T16:00",
        "conversion_ratio": 0,
    }
    market = call("2026-12-18T09:30", 1)["market"] | {"rate": 0.04, "credit": {"spread": 0}}
    answer = client.post("/v1/price/convertible", json={"contract": terms, "market": market}).json()
    assert answer["price"] == pytest.approx(100 * math.exp(-0.04 * 91 / 365))
    assert [warning["code"] for warning in answer["warnings"]] == ["unused_input"]
