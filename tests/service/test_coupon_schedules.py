"""Coupon schedules, ex-coupon periods and holidays, against QuantLib's bonds and counted days."""

import math
from datetime import date, timedelta
from random import Random

import pytest
import QuantLib as ql

from tests.engines.convertibles.bonds import request

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
}
CONVENTIONS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
}
QUARTERLY = {"rate": 0.06, "frequency": 4, "day_count": "ACT/360"}
# Its coupon of 15 April 2027 is for 90 days, and goes ex on 1 April.
EX_BOND = {"maturity": "2029-01-15", "coupon": QUARTERLY | {"ex_coupon_days": 14}}


def body(contract, today, rate=0.0, **settings):
    terms = {"conversion_ratio": 0, **contract}
    return request(terms, today=str(today), rate=rate, credit={"spread": 0}, **settings)


def priced(client, contract, today, **settings):
    response = client.post("/v1/price/convertible", json=body(contract, today, **settings))
    assert response.status_code == 200, response.text
    return response.json()


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def seeded_bond(seed):
    """A term sheet, its valuation date, and the same bond in QuantLib."""
    rng = Random(seed)
    frequency, day_count = rng.choice([1, 2, 4, 12]), rng.choice(list(DAY_COUNTS))
    months, end_of_month = 12 // frequency, rng.random() < 0.3
    first = ql.Date(rng.randint(1, 27), rng.randint(1, 12), 2027)
    first = ql.Date.endOfMonth(first) if end_of_month else first
    issue = first - rng.randint(10, 50 * months)
    on_cycle = ql.NullCalendar().advance(
        first, months * rng.randint(1, 6), ql.Months, ql.Unadjusted, end_of_month
    )
    maturity = on_cycle + rng.choice([0, rng.randint(8, 27 * months)])
    name = rng.choice(list(CONVENTIONS))
    adjusts, ex_days = not end_of_month and rng.random() < 0.4, rng.choice([0, 7])
    accrual = CONVENTIONS[name] if adjusts else ql.Unadjusted
    calendar = ql.TARGET() if adjusts else ql.NullCalendar()
    tenor, forward = ql.Period(months, ql.Months), ql.DateGeneration.Forward
    schedule = ql.Schedule(
        issue, maturity, tenor, calendar, accrual, accrual, forward, end_of_month, first
    )
    leg = ql.FixedRateLeg(
        schedule,
        DAY_COUNTS[day_count],
        [100.0],
        [0.06],
        CONVENTIONS[name],
        exCouponPeriod=ql.Period(ex_days, ql.Days) if ex_days else ql.Period(),
        exCouponCalendar=ql.NullCalendar(),
        paymentCalendar=ql.TARGET(),
    )
    near_a_coupon = max(issue, rng.choice(leg).date() - rng.randint(8, 12))
    today = rng.choice([issue + rng.randint(0, maturity - issue - 9), near_a_coupon])
    coupon = {"rate": 0.06, "frequency": frequency, "day_count": day_count}
    coupon |= {"first_date": first.ISO(), "end_of_month": end_of_month}
    terms = {
        "issue_date": issue.ISO(),
        "maturity": maturity.ISO(),
        "coupon": coupon | {"adjust_accrual": adjusts, "ex_coupon_days": ex_days},
        "calendar": "target",
        "business_day_convention": name,
        "settlement_days": 2,
    }
    return terms, today, ql.Bond(2, ql.TARGET(), issue, leg)


def test_seeded_term_sheets_agree_with_quantlibs_bonds(client):
    bought_ex = 0
    for seed in range(200):
        terms, today, peer = seeded_bond(seed)
        delivery = peer.settlementDate(today)
        curve = ql.FlatForward(today, 0.04, ql.Actual365Fixed())
        accrued = peer.accruedAmount(delivery)
        dirty = ql.BondFunctions.cleanPrice(peer, curve, delivery) + accrued
        answer = priced(client, terms, today.ISO(), rate=0.04)
        assert answer["details"]["accrued"] == pytest.approx(accrued, abs=1e-10), seed
        assert answer["price"] == pytest.approx(dirty, abs=1e-7), seed
        bought_ex += accrued < 0
    assert bought_ex >= 15


def test_a_months_last_business_day_is_not_its_end(client):
    # Friday 30 May 2031 is such a day. Coupons stay on the 30th, as on Monday 30 August 2027.
    coupon = QUARTERLY | {"end_of_month": True, "adjust_accrual": True}
    terms = {"maturity": "2031-05-30", "coupon": coupon, "business_day_convention": "following"}
    assert priced(client, terms, "2027-09-09")["details"]["accrued"] == pytest.approx(6 * 10 / 360)


def test_a_full_first_period_that_ends_in_february_pays_a_full_coupon(client):
    coupon = {"rate": 0.06, "frequency": 2, "day_count": "ACT/ACT"}
    terms = {"issue_date": "2026-08-31", "maturity": "2027-08-31", "coupon": coupon}
    assert priced(client, terms, "2026-08-31")["price"] == pytest.approx(106)


@pytest.mark.parametrize(("adjusts", "days"), [(False, 181), (True, 182)])
def test_a_last_period_within_a_weekend_is_paid_with_the_one_before(client, adjusts, days):
    coupon = QUARTERLY | {"first_date": "2027-04-03", "adjust_accrual": adjusts}
    terms = {"issue_date": "2027-01-04", "maturity": "2027-07-04", "coupon": coupon}
    terms |= {"business_day_convention": "following"}
    assert priced(client, terms, "2027-01-04")["price"] == pytest.approx(100 + 6 * days / 360)


@pytest.mark.parametrize("put", [{"start": "2027-04-09"}, {"start": 4 / 365}])
@pytest.mark.parametrize("end", [{}, {"end": "2027-04-09"}])
def test_a_clean_put_in_the_ex_period_pays_negative_accrued_interest(client, put, end):
    terms = EX_BOND | {"puts": [{"price": 150, **put, **end}]}
    assert priced(client, terms, "2027-04-05")["price"] == pytest.approx(150 - 6 * 6 / 360)


def test_a_clean_call_in_the_ex_period_pays_the_earlier_holder_all_interest(client):
    terms = EX_BOND | {"calls": [{"price": 90, "start": "2027-04-09"}]}
    assert priced(client, terms, "2027-03-31")["price"] == pytest.approx(90 + 6 * 84 / 360)
    assert priced(client, terms, "2027-04-01")["price"] == pytest.approx(90 - 6 * 6 / 360)


@pytest.mark.parametrize("today", ["2027-03-31", "2027-04-01", "2027-04-14"])
def test_theta_is_the_interest_on_the_price_on_either_side_of_the_ex_date(client, today):
    answer = priced(client, EX_BOND, today, rate=0.04, greeks=["theta"])
    assert answer["greeks"]["theta"] == pytest.approx(0.04 * answer["price"], rel=1e-4)


@pytest.mark.parametrize("puts", [[], [{"start": "2027-04-09", "price": 150}]])
def test_a_scenario_loses_the_coupon_once_on_the_ex_date(client, puts):
    base = body(EX_BOND | {"puts": puts}, "2027-03-30") | {"product": "convertible"}
    shifts = [{"days": days} for days in (1, 2, 9, 20)][: 3 if puts else 4]
    found = client.post("/v1/scenarios", json={"request": base, "scenarios": shifts}).json()
    before, *after = found["scenarios"]
    assert (before["pnl"], codes(before)) == (pytest.approx(0, abs=1e-9), [])
    for result in after:
        assert (result["pnl"], codes(result)) == (pytest.approx(-1.5), ["coupon_passed"])
        assert "coupons of 1.5 " in result["warnings"][0]["message"]


def test_a_bond_with_maturity_in_years_goes_ex_its_last_coupon(client):
    terms = {"maturity": 0.02, "coupon": {"rate": 0.06, "frequency": 2, "ex_coupon_days": 8}}
    answer = priced(client, terms, "2027-01-04", rate=0.04)
    assert answer["price"] == pytest.approx(100 * math.exp(-0.04 * 0.02))
    assert answer["details"]["accrued"] == pytest.approx(-6 * 0.02)


def settled(client, calendar, trade, **terms):
    """The day of delivery, read from interest that accrues 0.01 a day, and the warnings."""
    issue = date.fromisoformat(trade)
    coupon = {"rate": 0.0365, "frequency": 1, "day_count": "ACT/365F"}
    terms |= {"issue_date": trade, "maturity": str(issue + timedelta(60)), "coupon": coupon}
    answer = priced(client, terms | {"calendar": calendar, "settlement_days": 1}, trade)
    return str(issue + timedelta(round(100 * answer["details"]["accrued"]))), codes(answer)


# The lunar year begins on 6 February 2027 and 26 January 2028; Holi is on 22 March 2027.
@pytest.mark.parametrize(
    ("calendar", "trade", "delivery", "is_known"),
    [
        ("china", "2027-09-30", "2027-10-08", True),
        ("hong_kong", "2027-02-05", "2027-02-10", True),
        ("hong_kong", "2028-01-25", "2028-01-31", False),
        ("taiwan", "2026-12-24", "2026-12-28", True),
        ("taiwan", "2027-06-08", "2027-06-10", True),
        ("india", "2027-03-19", "2027-03-23", False),
        ("singapore", "2028-01-25", "2028-01-28", False),
        ("south_korea", "2027-04-30", "2027-05-04", True),
        ("south_korea", "2087-07-01", "2087-07-02", False),
        ("target", "2087-07-01", "2087-07-02", True),
    ],
)
def test_calendars_keep_their_holidays_and_say_when_they_are_unsure(
    client, calendar, trade, delivery, is_known
):
    warnings = [] if is_known else ["calendar_incomplete"]
    assert settled(client, calendar, trade) == (delivery, warnings)


@pytest.mark.parametrize("calendar", ["china", "target", None])
def test_a_callers_holidays_count_for_that_request_alone(client, calendar):
    own = ["4 July 2031", "2031-07-07"]
    assert settled(client, calendar, "2031-07-03", holidays=own) == ("2031-07-08", [])
    assert settled(client, calendar, "2031-07-03")[0] == "2031-07-04"


@pytest.mark.parametrize(("convention", "count"), [("unadjusted", 0), ("following", 1)])
def test_unknown_holidays_matter_only_if_they_can_move_a_payment(client, convention, count):
    terms = {"maturity": "2032-03-15", "calendar": "china", "business_day_convention": convention}
    assert codes(priced(client, terms, "2027-01-04")) == ["calendar_incomplete"] * count


@pytest.mark.parametrize(
    ("terms", "field", "words"),
    [
        ({"coupon": QUARTERLY | {"ex_coupon_days": 90}}, "ex_coupon_days", "coupon period"),
        ({"maturity": 5, "holidays": ["2027-10-01"]}, "holidays", "as a date"),
        (
            {"holidays": [str(date(2027, 1, 1) + timedelta(day)) for day in range(300)]},
            "holidays",
            "more than 200",
        ),
    ],
)
def test_refuses_terms_that_cannot_hold(client, terms, field, words):
    response = client.post("/v1/price/convertible", json=body(EX_BOND | terms, "2027-01-04"))
    (fault,) = response.json()["errors"]
    assert (fault["loc"][-1], words in fault["msg"]) == (field, True)
