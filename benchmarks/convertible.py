"""A convertible's price to 1e-2, beside QuantLib's binomial engine."""

import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
import QuantLib as ql

from app.resolve.request import resolve
from engines.pricing import price
from schemas.requests import ConvertibleRequest

TOLERANCE = 1e-2
TODAY = ql.Date(15, 1, 2027)
RATE = 0.04
DEFAULT_MODEL, SPLIT_MODEL = "ayache_forsyth_vetzal", "tsiveriotis_fernandes"
TREES = ("crr", "lr")
# Each is twice the one two before, for Richardson extrapolation.
STEPS = tuple(base * 2**power for power in range(8) for base in (35, 50))


@dataclass(frozen=True)
class Bond:
    """Face 100, one share, coupons twice a year. A call runs from its year to maturity."""

    name: str
    years: int
    coupon: float
    spot: float
    vol: float
    spread: float
    dividend_yield: float = 0.0
    call: tuple[int, float] | None = None
    calls_daily: bool = True
    trigger: float | None = None
    put: tuple[int, float] | None = None


BONDS = (
    Bond("plain", 5, 0.03, 90, 0.30, 0.02),
    Bond("short, with a yield", 2, 0.01, 100, 0.40, 0.015, 0.03),
    Bond("long", 10, 0.04, 70, 0.25, 0.03, 0.01),
    Bond("zero coupon, put", 5, 0.0, 80, 0.35, 0.01, put=(3, 100)),
    Bond("call and put", 5, 0.08, 100, 0.20, 0.02, call=(2, 110), put=(3, 105)),
    Bond("callable now", 3, 0.02, 85, 0.30, 0.025, 0.02, call=(0, 105)),
    Bond("calls on coupon dates", 6, 0.035, 95, 0.28, 0.02, 0.01, (2, 103), calls_daily=False),
    Bond("soft call", 5, 0.015, 88, 0.45, 0.03, call=(3, 100), trigger=1.3),
    Bond("soft call and put", 7, 0.025, 75, 0.33, 0.04, 0.015, (3, 100), trigger=1.3, put=(5, 100)),
    Bond("out of the money", 4, 0.05, 40, 0.50, 0.06, call=(2, 102)),
    Bond("in the money", 4, 0.02, 150, 0.25, 0.01, 0.02, call=(2, 100)),
)


def _day(months: int) -> ql.Date:
    return TODAY + ql.Period(months, ql.Months)


def _call_days(bond: Bond) -> list[ql.Date]:
    if bond.call is None:
        return []
    first, last = 12 * bond.call[0], 12 * bond.years
    if bond.calls_daily:
        return [_day(first) + days for days in range(_day(last) - _day(first))]
    return [_day(months) for months in range(first, last, 6)]


def our_pricer(bond: Bond, model: str, tolerance: float = TOLERANCE) -> Callable[[], float]:
    days = [day.ISO() for day in _call_days(bond)]
    maturity = _day(12 * bond.years).ISO()
    windows = [(days[0], maturity)] if days and bond.calls_daily else [(day, day) for day in days]
    terms = {"price": bond.call[1], "trigger": bond.trigger} if bond.call else {}
    request = {
        "contract": {
            "maturity": maturity,
            "conversion_ratio": 1,
            "coupon": {"rate": bond.coupon, "frequency": 2} if bond.coupon else None,
            "calls": [{"start": start, "end": end, **terms} for start, end in windows],
            "puts": [{"start": _day(12 * bond.put[0]).ISO(), "price": bond.put[1]}]
            if bond.put
            else [],
        },
        "market": {
            "valuation_date": TODAY.ISO(),
            "rate": RATE,
            "assets": [{"spot": bond.spot, "vol": bond.vol, "dividend_yield": bond.dividend_yield}],
            "credit": {"spread": bond.spread},
        },
        "model": {"name": model},
        "method": {"name": "auto", "tolerance": tolerance},
        "greeks": False,
    }
    job = resolve(ConvertibleRequest.model_validate(request)).job
    return lambda: price(job).price


def peer_pricer(bond: Bond) -> Callable[[str, int], float]:
    maturity, years = _day(12 * bond.years), ql.Actual365Fixed()
    rights = ql.CallabilitySchedule()
    for day in _call_days(bond):
        amount = ql.BondPrice(bond.call[1] if bond.call else 0, ql.BondPrice.Clean)
        hard = ql.Callability(amount, ql.Callability.Call, day)
        rights.append(ql.SoftCallability(amount, day, bond.trigger) if bond.trigger else hard)
    if bond.put:
        amount = ql.BondPrice(bond.put[1], ql.BondPrice.Clean)
        rights.append(ql.Callability(amount, ql.Callability.Put, _day(12 * bond.put[0])))
    schedule = ql.MakeSchedule(TODAY, maturity, ql.Period(6, ql.Months), calendar=ql.NullCalendar())
    basis = ql.Thirty360(ql.Thirty360.BondBasis)
    instrument = ql.ConvertibleFixedCouponBond(
        ql.AmericanExercise(TODAY, maturity),
        1,
        rights,
        TODAY,
        0,
        [bond.coupon],
        basis,
        schedule,
        100,
    )
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(bond.spot),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, bond.dividend_yield, years)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, RATE, years)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), bond.vol, years)
        ),
    )

    def peer_price(tree: str, steps: int) -> float:
        spread = ql.makeQuoteHandle(bond.spread)
        instrument.setPricingEngine(ql.BinomialConvertibleEngine(process, tree, steps, spread))
        return instrument.NPV()

    return peer_price


def _timed(work: Callable[[], float]) -> tuple[float, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _settled(prices: list[float], limit: float) -> int:
    """The first place from which every price is within the tolerance; at worst the last."""
    strays = [place for place, value in enumerate(prices) if abs(value - limit) > TOLERANCE]
    return min(max(strays, default=-1) + 1, len(prices) - 1)


def peer_costs(bond: Bond) -> tuple[tuple[float, str], float]:
    """The cheapest tree's seconds and size, and the cheapest seconds with extrapolation."""
    pricer, plain, extrapolated = peer_pricer(bond), [], []
    for tree in TREES:
        runs = np.array([_timed(partial(pricer, tree, steps)) for steps in STEPS])
        prices, seconds = runs[:, 0], runs[:, 1]
        place = _settled(prices.tolist(), prices[-2:].mean())
        plain.append((seconds[place], f"{tree}, {STEPS[place]}"))
        better = 2 * prices[2:] - prices[:-2]
        place = _settled(better.tolist(), better[-2:].mean())
        extrapolated.append(seconds[place] + seconds[place + 2])
    return min(plain), min(extrapolated)


def our_seconds(bond: Bond, model: str) -> float:
    pricer = our_pricer(bond, model)
    return statistics.median(_timed(pricer)[1] for _ in range(51))


def _ratio_cells(ratios: Iterable[float]) -> str:
    return " | ".join(f"{ratio:.0f}x" for ratio in ratios)


def run() -> str:
    ql.Settings.instance().evaluationDate = TODAY
    lines = [
        "| Bond | Ours (ms) | Our error | QuantLib's tree | QuantLib (ms) | Ratio "
        "| Against extrapolated | Under Tsiveriotis-Fernandes |",
        "|---|--:|--:|---|--:|--:|--:|--:|",
    ]
    ratios = []
    for bond in BONDS:
        ours, split = (our_seconds(bond, model) for model in (DEFAULT_MODEL, SPLIT_MODEL))
        rough, fine = (our_pricer(bond, DEFAULT_MODEL, t)() for t in (TOLERANCE, TOLERANCE / 20))
        (plain, size), extrapolated = peer_costs(bond)
        ratios.append((plain / ours, extrapolated / ours, plain / split))
        lines.append(
            f"| {bond.name} | {ours * 1e3:.2f} | {abs(rough - fine):.0e} | {size} "
            f"| {plain * 1e3:.1f} | {_ratio_cells(ratios[-1])} |"
        )
    for name, summary in (("median", np.median(ratios, axis=0)), ("worst", np.min(ratios, axis=0))):
        lines.append(f"| **{name}** | | | | | {_ratio_cells(summary)} |")
    method = (
        "Ours is `auto` under the default model at tolerance 1e-2, in process and without Greeks; "
        "its error is against a tolerance of 5e-4. QuantLib's credit model differs, so it is held "
        f"to its own limit: the mean of its prices at {STEPS[-2]} and {STEPS[-1]} steps. It gets "
        "the cheaper of the Cox-Ross-Rubinstein and Leisen-Reimer trees, at the fewest steps from "
        "which every finer tree stays within 1e-2 of that limit. Where that takes one of the last "
        "two sizes it may not have settled at all, and the ratio is a lower bound. Extrapolated "
        "means the same search over 2 P(2n) - P(n). The last column times ours under the model "
        "nearest to QuantLib's. The target is 30x."
    )
    return "\n".join([*lines, "", method])


if __name__ == "__main__":
    print(run())
