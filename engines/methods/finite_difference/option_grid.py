"""Cut an option's life into stages, each with its own mesh over the prices within reach.

A stage ends at every dividend, exercise date and pillar of the rate curve, so nothing happens
inside one. Where the carry outruns the volatility the mesh moves with the forward price. It must
stand still to watch a barrier or an American's strike, so near those the stages are short.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Floats
from engines.products.one_asset import Claim, dividends_due

_DEVIATIONS = 6.0
# A martingale grows by a factor e^x with probability below e^-x, whatever its volatility.
_FARTHEST = 22.0
# The band's least half-width in log price, so that nodes stay apart at zero volatility.
_LEAST_REACH = 6e-4
# The mesh follows a price that dividends may wipe out down to this share of what it was.
_WIPED_OUT = 1e-7
_COARSE_SPACING = 0.1
_COARSE_STEPS = 8


@dataclass(frozen=True)
class Mesh:
    """Log prices `centre` + `width` x sinh(u), on even steps of u from `origin`.

    Nodes `first` to `last` make the coarsest level, and each further level halves the `spacing`.
    Node 0 is exactly the price `anchor`.
    """

    centre: float
    width: float
    anchor: float
    origin: float
    spacing: float
    first: int
    last: int

    def prices(self, positions: Floats) -> Floats:
        stretched = np.sinh(self.origin + self.spacing * positions) - np.sinh(self.origin)
        return self.anchor * np.exp(self.width * stretched)

    def positions(self, prices: Floats) -> Floats:
        return (
            np.arcsinh((np.log(prices) - self.centre) / self.width) - self.origin
        ) / self.spacing


@dataclass(frozen=True)
class Stage:
    """The mesh gives the prices at `end`; its nodes grow towards them at the rate `velocity`.

    If `watches_barrier`, the barrier is node 0; otherwise the whole mesh is on one side of it,
    the far side if `is_breached`. `dividend` and `may_exercise` apply at `end`, in that order.
    """

    start: float
    end: float
    steps: int
    mesh: Mesh
    velocity: float
    watches_barrier: bool
    is_breached: bool
    dividend: float
    may_exercise: bool


class _Band(NamedTuple):
    """The lowest price within reach, the forward, and the highest, all as logarithms."""

    low: float
    middle: float
    high: float

    def moved(self, growth: float, widening: float) -> "_Band":
        low, middle, high = self
        return _Band(low + growth - widening, middle + growth, high + growth + widening)

    def after_dividend(self, amount: float, floor: float) -> "_Band":
        low, middle, high = (math.log(max(math.exp(x) - amount, floor)) for x in self)
        high = max(high, low + _LEAST_REACH)
        return _Band(low, max(middle, high - (self.high - self.middle) - 3.0), high)


def plan_stages(job: OptionJob) -> list[Stage]:
    """The stages from today to expiry."""
    option, market, asset = job.contract, job.market, job.market.assets[0]
    claim, dividends = Claim.of(option), dividends_due(job)
    barrier, exercise_times = claim.barrier, set(option.exercise_times)
    barriers = [barrier.level] if barrier else []
    strikes = [claim.strike] if claim.strike > 0 else []
    still_levels = barriers + (strikes if claim.is_american else [])
    least = min([_LEAST_REACH] + [abs(math.log(asset.spot / level)) / 2 for level in barriers])
    least = max(least, 1e-9)

    def reach(time: float) -> float:
        deviation = asset.vol * math.sqrt(time)
        return min(math.hypot(_DEVIATIONS * deviation + deviation**2 / 2, least), _FARTHEST)

    pillars = () if market.rate.is_flat else market.rate.times[:-1]
    events = {0.0, option.expiry, *dividends, *exercise_times, *pillars}
    if claim.is_american:
        # A short first stage has a close mesh, for a spot near the exercise boundary.
        events.add(min(events - {0.0}) / 25)
    pending = list(pairwise(sorted(time for time in events if time <= option.expiry)))[::-1]
    today = math.log(asset.spot)
    band = _Band(today, today, today).moved(0.0, least)
    stages = []
    while pending:
        start, end = pending.pop()
        carry = 0.0 if asset.is_future else market.rate.forward(start) - asset.dividend_yield
        growth = carry * (end - start)
        ending = band.moved(growth, reach(end) - reach(start))
        swept = _Band(
            ending.low - max(growth, 0.0),
            ending.middle - growth / 2,
            ending.high - min(growth, 0.0),
        )
        met = [level for level in still_levels if swept.low < math.log(level) < swept.high]
        outruns = abs(growth) > (ending.high - ending.middle) / 4
        if outruns and met and end - start > 1e-9 * end:
            pending += [((start + end) / 2, end), (start, (start + end) / 2)]
            continue
        moves = outruns and not met
        watches = barrier is not None and barrier.level in met
        stages.append(
            Stage(
                start,
                end,
                steps=max(2, math.ceil(_COARSE_STEPS * math.sqrt(1 - start / end))),
                mesh=_mesh(ending if moves else swept, barriers if watches else [], strikes),
                velocity=carry if moves else 0.0,
                watches_barrier=watches,
                is_breached=barrier is not None
                and not watches
                and barrier.is_breached(math.exp(ending.middle)),
                dividend=dividends.get(end, 0.0),
                may_exercise=claim.is_american or end in exercise_times,
            )
        )
        band = ending
        if end in dividends:
            floor = _WIPED_OUT * min(asset.spot, math.exp(band.middle))
            band = band.after_dividend(dividends[end], floor)
    return stages


def _mesh(band: _Band, barriers: list[float], strikes: list[float]) -> Mesh:
    """A mesh that is densest at the band's middle, with the barrier and the strike on nodes."""
    width = min((band.high - band.middle) / _DEVIATIONS, 1.0)

    def stretch(log_price: float) -> float:
        return math.asinh((log_price - band.middle) / width)

    inside = [strike for strike in strikes if band.low < math.log(strike) < band.high]
    anchor, *others = barriers + inside or [math.exp(band.middle)]
    origin, spacing = stretch(math.log(anchor)), _COARSE_SPACING
    gap = abs(stretch(math.log(others[0])) - origin) if others else 0.0
    if gap > spacing / 2:
        spacing = gap / math.ceil(gap / spacing)
    first = min(math.floor((stretch(band.low) - origin) / spacing), -3)
    last = max(math.ceil((stretch(band.high) - origin) / spacing), 3)
    return Mesh(band.middle, width, anchor, origin, spacing, first, last)
