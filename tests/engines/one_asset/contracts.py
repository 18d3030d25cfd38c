"""Builders for one-asset jobs, and the same contracts in QuantLib."""

import numpy as np
import QuantLib as ql

from engines.job import ALL_GREEKS, Job, Method
from engines.market import Asset, Curve, Dividend, Market
from engines.products.option import Barrier, Option
from engines.products.payoffs import Digital, WeightedSum

KNOCKS = ("down_out", "down_in", "up_out", "up_in")
GREEKS = ("delta", "gamma", "vega", "theta", "rho", "dividend_rho")
TODAY = ql.Date(2, 1, 2025)


def job(
    payoff,
    *,
    spot=100.0,
    vol=0.25,
    rate=0.05,
    dividend_yield=0.02,
    expiry=1.0,
    exercise="european",
    barrier=None,
    dividends=(),
    greeks=False,
    **method,
):
    """`exercise` may be a tuple of Bermudan times."""
    times = exercise if isinstance(exercise, tuple) else ()
    option = Option(payoff, expiry, "bermudan" if times else exercise, times, barrier)
    asset = Asset(spot, vol, dividend_yield, dividends=tuple(Dividend(*d) for d in dividends))
    curve = rate if isinstance(rate, Curve) else Curve.flat(rate)
    product = "barrier" if barrier else "digital" if isinstance(payoff, Digital) else "vanilla"
    market = Market(curve, (asset,), np.eye(1))
    wanted = ALL_GREEKS if greeks else frozenset()
    return Job(product, option, market, method=Method(**method), greeks=wanted)


def call(strike=100.0):
    return WeightedSum(1, strike)


def put(strike=100.0):
    return WeightedSum(-1, strike)


def knock(kind, level=None, rebate=0.0):
    is_down = kind.startswith("down")
    return Barrier(level or (90.0 if is_down else 115.0), is_down, kind.endswith("out"), rebate)


def greek(valuation, name):
    return float(np.ravel(getattr(valuation.greeks, name))[0])


def quantlib_price(job, engine, *sizes):
    """Times must be whole days of a 360-day year."""
    ql.Settings.instance().evaluationDate = TODAY
    option, asset, rate = job.contract, job.market.assets[0], job.market.rate

    def date(years):
        return TODAY + round(360 * years)

    def curve(zero_rates):
        times = sorted({0.0, 40.0, *zero_rates.times})
        discounts = [float(zero_rates.discount(time)) for time in times]
        dates = [date(time) for time in times]
        return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts, ql.Actual360()))

    vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), asset.vol, ql.Actual360())
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(asset.spot)),
        curve(Curve.flat(asset.dividend_yield)),
        curve(rate),
        ql.BlackVolTermStructureHandle(vol),
    )
    if option.exercise == "bermudan":
        exercise = ql.BermudanExercise([date(time) for time in option.exercise_times])
    elif option.exercise == "american":
        exercise = ql.AmericanExercise(TODAY, date(option.expiry))
    else:
        exercise = ql.EuropeanExercise(date(option.expiry))
    terms = option.payoff
    if not isinstance(terms, Digital):
        payoff = ql.PlainVanillaPayoff(terms.sign, terms.strike)
    elif terms.pays_asset:
        payoff = ql.AssetOrNothingPayoff(terms.directions[0], terms.strikes[0])
    else:
        payoff = ql.CashOrNothingPayoff(terms.directions[0], terms.strikes[0], terms.cash)
    if barrier := option.barrier:
        name = ("Down" if barrier.is_down else "Up") + ("Out" if barrier.knocks_out else "In")
        kind = getattr(ql.Barrier, name)
        instrument = ql.BarrierOption(kind, barrier.level, barrier.rebate, payoff, exercise)
    else:
        instrument = ql.VanillaOption(payoff, exercise)
    if asset.dividends:
        schedule = [ql.FixedDividend(d.amount, date(d.time)) for d in asset.dividends]
        sizes = (ql.DividendSchedule(schedule), *sizes)
    instrument.setPricingEngine(engine(process, *sizes))
    return instrument.NPV()
