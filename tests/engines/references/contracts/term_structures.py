"""Early exercise on several assets whose forwards and volatilities change with time."""

import numpy as np

from engines.job import Job
from engines.market import Asset, Curve, Dividend, Market, VolCurve
from engines.market.asset import Fx
from engines.products.option import Option
from engines.products.payoffs import Rainbow, WeightedSum

RATES = Curve((0.25, 1.0, 3.0), (0.02, 0.05, 0.06))
YIELDS = Curve((0.4, 0.6, 2.0), (0.01, 0.06, 0.04))
SPREAD = WeightedSum(1, 5.0, (1, -1))


def vols(*periods):
    """The term structure with these forward volatilities, each as (until, vol)."""
    times, forwards = np.transpose(periods)
    totals = np.cumsum(forwards**2 * np.diff(times, prepend=0.0))
    return VolCurve(tuple(times.tolist()), tuple(np.sqrt(totals / times).tolist()))


def paying(fraction, *times):
    return tuple(Dividend(time, fraction=fraction) for time in times)


def early(payoff, assets, correlation, rate=RATES, expiry=1.0, dates=()):
    matrix = np.full((len(assets),) * 2, float(correlation))
    np.fill_diagonal(matrix, 1.0)
    option = Option(payoff, expiry, "bermudan" if dates else "american", dates)
    return Job("basket", option, Market(rate, tuple(assets), matrix))


FALLING = vols((0.25, 0.42), (0.5, 0.3), (2.0, 0.22))
RISING = vols((0.25, 0.16), (0.5, 0.25), (2.0, 0.34))
HUMPED = vols((0.3, 0.2), (0.6, 0.45), (2.0, 0.25))
EARNINGS = vols((0.3, 0.25), (0.304, 1.6), (2.0, 0.22))
PAUSED = vols((0.3, 0.35), (0.6, 0.0), (2.0, 0.3))
QUANTO, COMPOSITE = (
    Fx(kind, Curve((0.5, 2.0), (0.01, 0.03)), 0.12, -0.3) for kind in (False, True)
)

TERM_GREEKS = {
    "spread on crossing volatilities": early(
        SPREAD, [Asset(110, FALLING, 0.06), Asset(100, RISING, 0.02)], 0.6
    ),
    "max call with proportional dividends": early(
        Rainbow(1, 100.0, True),
        [
            Asset(100, HUMPED, dividends=paying(0.03, 0.2, 0.7)),
            Asset(97, RISING, 0.01, dividends=paying(0.04, 0.45, 0.95)),
        ],
        0.5,
    ),
    "basket put on a quanto and a composite": early(
        WeightedSum(-1, 102.0, (0.5, 0.5)),
        [Asset(100, FALLING, YIELDS, fx=QUANTO), Asset(98, HUMPED, 0.02, fx=COMPOSITE)],
        0.3,
    ),
    "Bermudan min put with a dividend on a date": early(
        Rainbow(-1, 100.0, False),
        [Asset(100, FALLING, dividends=paying(0.03, 0.5)), Asset(105, RISING, YIELDS)],
        0.8,
        dates=(0.2, 0.5, 0.75, 1.0),
    ),
}
TERM_PRICES = {
    "spread over an earnings date": early(
        SPREAD, [Asset(110, EARNINGS, 0.07), Asset(100, 0.25, 0.02)], 0.5
    ),
    "spread with a pause in one volatility": early(
        SPREAD, [Asset(110, PAUSED, 0.07), Asset(100, RISING, 0.02)], 0.5
    ),
    "crossing volatilities at a correlation of 0.97": early(
        SPREAD, [Asset(110, FALLING, 0.07), Asset(100, RISING, 0.02)], 0.97
    ),
    "basket put on three term structures": early(
        WeightedSum(-1, 103.0, (0.3, 0.3, 0.4)),
        [Asset(100, FALLING, 0.01), Asset(98, RISING, YIELDS), Asset(103, EARNINGS)],
        0.7,
    ),
    "max call on three term structures": early(
        Rainbow(1, 100.0, True),
        [
            Asset(100, FALLING, 0.08),
            Asset(98, RISING, YIELDS),
            Asset(103, HUMPED, dividends=paying(0.04, 0.35, 0.85)),
        ],
        0.4,
    ),
}
