"""Dated term sheets against QuantLib's fixed-rate bond."""

import pytest
import QuantLib as ql

from tests.engines.convertibles.bonds import AFV, TF, tree, value

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
}
ISSUE, MATURITY = "2026-11-10", "2031-08-31"


def peer_bond(today, day_count, accrual=ql.Unadjusted, first_date=None):
    day = ql.DateParser.parseISO
    ql.Settings.instance().evaluationDate = day(today)
    schedule = ql.Schedule(
        day(ISSUE),
        day(MATURITY),
        ql.Period(ql.Semiannual),
        ql.TARGET(),
        accrual,
        accrual,
        ql.DateGeneration.Backward,
        False,
        day(first_date) if first_date else ql.Date(),
    )
    bond = ql.FixedRateBond(
        2, 100, schedule, [0.06], DAY_COUNTS[day_count], ql.ModifiedFollowing, 100, day(ISSUE)
    )
    curve = ql.FlatForward(day(today), 0.07, ql.Actual365Fixed())
    bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
    return bond


def terms(**coupon):
    return {
        "issue_date": ISSUE,
        "maturity": MATURITY,
        "conversion_ratio": 0,
        "coupon": {"rate": 0.06, "frequency": 2, **coupon},
        "calendar": "TARGET",
        "business_day_convention": "ModifiedFollowing",
        "settlement_days": 2,
    }


def assert_equal(found, peer):
    assert found.price == pytest.approx(peer.dirtyPrice(), abs=1e-8)
    assert found.details["bond_floor"] == pytest.approx(peer.dirtyPrice(), abs=1e-8)
    assert found.details["accrued"] == pytest.approx(peer.accruedAmount(), abs=1e-10)
    assert found.details["clean_price"] == pytest.approx(peer.cleanPrice(), abs=1e-8)


# Before issue, in the stub, settling on the 31st, and settling just before, on and after a coupon.
@pytest.mark.parametrize(
    "today", ["2026-11-02", "2026-12-23", "2027-05-27", "2027-08-26", "2027-08-27", "2027-08-30"]
)
@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize(("model", "method"), [(AFV, "auto"), (TF, "auto"), (TF, tree(13))])
def test_a_bond_that_never_converts_is_a_fixed_rate_bond(model, method, day_count, today):
    found = value(terms(day_count=day_count), model=model, method=method, today=today)
    assert_equal(found, peer_bond(today, day_count))


@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_a_long_first_coupon_and_adjusted_accrual(day_count):
    bond = terms(day_count=day_count, first_date="2027-08-31", adjust_accrual=True)
    peer = peer_bond("2027-04-06", day_count, ql.ModifiedFollowing, "2027-08-31")
    assert_equal(value(bond, today="2027-04-06"), peer)


def test_a_closed_conversion_window_leaves_a_straight_bond():
    bond = terms() | {"conversion_ratio": 5, "conversion": {"end": "2027-01-15"}}
    assert_equal(value(bond, today="2027-04-06"), peer_bond("2027-04-06", "30/360"))


@pytest.mark.parametrize(("price_type", "paid"), [("clean", 151.0), ("dirty", 150.0)])
def test_a_put_today_pays_its_price_and_any_accrued_interest(price_type, paid):
    puts = [{"start": "2027-03-15", "price": 150, "price_type": price_type}]
    bond = {"maturity": "2030-01-15", "coupon": {"rate": 0.06, "frequency": 2}, "puts": puts}
    assert value(bond, today="2027-03-15").price == pytest.approx(paid)


def test_a_put_on_a_weekend_coupon_date_moves_with_the_coupon():
    bond = {
        "maturity": "2030-01-15",
        "coupon": {"rate": 0.06, "frequency": 1},
        "business_day_convention": "following",
        "puts": [{"start": "2028-01-15", "price": 150}],
    }
    found = value(bond, today="2027-12-01", spot=1, rate=0, credit={"spread": 0})
    assert found.price == pytest.approx(156)
