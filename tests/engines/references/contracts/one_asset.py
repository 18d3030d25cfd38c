"""Barriers, touches, Bermudan digitals and cash dividends, about half in an awkward corner.

Unless it says otherwise, each is for a year at a spot of 100 and a volatility of 25%.
"""

from dataclasses import replace

from engines.market import Curve
from engines.products.payoffs import Digital
from tests.engines.one_asset.contracts import call, job, knock, put

CURVE = Curve((0.25, 0.5, 2.0), (0.01, 0.04, 0.06))
FALLING = Curve((0.4, 1.2, 3.0), (0.07, 0.055, 0.04))
DIVIDENDS = [(0.3, 2.0), (0.8, 3.0)]
QUARTERS = (0.25, 0.5, 0.75, 1.0)
MONTHS = tuple(month / 12 for month in range(1, 13))


def on_a_future(option):
    return replace(option, market=option.market.with_asset(0, is_future=True, dividend_yield=0.0))


ONE_ASSET = {
    "down-and-out call under a curve": job(
        call(), barrier=knock("down_out", 88.0, 3.0), rate=CURVE
    ),
    "up-and-out call with dividends": job(
        call(95.0), barrier=knock("up_out", 130.0), dividends=DIVIDENDS
    ),
    "down-and-in put, a dividend through the barrier": job(
        put(105.0), barrier=knock("down_in", 93.0, 3.0), dividends=[(0.1, 9.0)], vol=0.15
    ),
    "up-and-in call at a negative rate": job(
        call(110.0), barrier=knock("up_in", 125.0, 3.0), rate=-0.015, expiry=2.5, vol=0.35
    ),
    "down-and-out put for three days": job(
        put(101.0), barrier=knock("down_out", 96.0), expiry=0.008
    ),
    "up-and-out put beside its barrier": job(
        put(104.0), barrier=knock("up_out", 100.6, 3.0), rate=FALLING, expiry=2.0
    ),
    "American up-and-in put with dividends and a curve": job(
        put(), exercise="american", barrier=knock("up_in"), dividends=DIVIDENDS, rate=CURVE
    ),
    "American down-and-out put": job(
        put(), exercise="american", barrier=knock("down_out", 80.0, 3.0), vol=0.4
    ),
    "American down-and-out call with a high yield": job(
        call(92.0), exercise="american", barrier=knock("down_out", 85.0), dividend_yield=0.08
    ),
    "American down-and-in call for twelve years": job(
        call(),
        exercise="american",
        barrier=knock("down_in", 70.0),
        dividend_yield=0.05,
        expiry=12.0,
    ),
    "American up-and-out put on a future at 150%": on_a_future(
        job(put(90.0), exercise="american", barrier=knock("up_out", 180.0, 3.0), vol=1.5)
    ),
    "Bermudan up-and-out call": job(
        call(), exercise=QUARTERS, barrier=knock("up_out", 125.0, 3.0), dividend_yield=0.0
    ),
    "monthly down-and-in put with dividends": job(
        put(), exercise=MONTHS, barrier=knock("down_in", 85.0), dividends=DIVIDENDS
    ),
    "Bermudan down-and-out put at 4%": job(
        put(103.0), exercise=(0.5, 1.0), barrier=knock("down_out", 96.0), vol=0.04, rate=0.03
    ),
    "one-touch above under a curve": job(
        Digital((118.0,), (1,), 10.0), exercise="american", rate=CURVE
    ),
    "one-touch below that pays the asset, with dividends": job(
        Digital((86.0,), (-1,), pays_asset=True), exercise="american", dividends=DIVIDENDS
    ),
    "one-touch beside its level": job(
        Digital((99.4,), (-1,), 10.0), exercise="american", expiry=0.3
    ),
    "monthly cash digital": job(Digital((112.0,), (1,), 10.0), exercise=MONTHS, rate=FALLING),
    "Bermudan asset digital": job(Digital((92.0,), (-1,), pays_asset=True), exercise=QUARTERS),
    "cash digital with dividends": job(Digital((97.0,), (1,), 10.0), dividends=DIVIDENDS),
    "American call with dividends": job(
        call(), exercise="american", dividends=DIVIDENDS, dividend_yield=0.0
    ),
    "American put with dividends for three years": job(
        put(110.0),
        exercise="american",
        dividends=[(0.45, 1.5), (1.45, 1.5), (2.45, 1.5)],
        expiry=3.0,
        rate=FALLING,
    ),
    "Bermudan call with a dividend of 25": job(
        call(90.0), exercise=QUARTERS, dividends=[(0.6, 25.0)], vol=0.45
    ),
    "put far out of the money with dividends": job(put(60.0), dividends=DIVIDENDS),
    "call at 90% for six years with dividends": job(
        call(130.0), dividends=[(1.0, 4.0), (3.5, 4.0)], vol=0.9, expiry=6.0
    ),
}
