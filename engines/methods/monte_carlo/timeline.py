"""The times at which paths are sampled, and how a barrier is watched between them."""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Flags, Floats, Ints
from engines.products.option import Option
from engines.products.path_terms import Barriers
from engines.products.payoffs import Digital

FIRST_ORDER = (1.0,)  # of the steps' bias

_SAME = 1e-9  # of the life
_STEPS, _MOST_STEPS = 4, 128  # before any halving, and besides the contract's own dates
_GRADING = 1.5  # early steps are shorter, for steep early smiles and for a spot beside a level
_LARGEST_LOCAL_DEVIATION = 0.2  # in one step
_PILLAR_RATIO = 4.0
_CORRIDOR = 4.0  # deviations of one step between two levels, so that a bridge meets only one
# Watching dates are dense if there are this many and no gap is thrice the mean.
_DENSE, _EVEN = 48, 3.0
# Within this many deviations of one gap from a level, the first few dates count one by one.
_NEAR, _FIRST_DATES = 2.25, 3


@dataclass(frozen=True, eq=False)
class Timeline:
    """`knots` start with today, and are in the order in which a Brownian bridge fills them in.

    A dividend is a step of its own that takes no time, at each of `drops`. Levels are watched at
    `dates`, and all through the period `bridged`. If `gap` is not 0, watching through that period
    stands for watching at dates so many years apart. `first_event` is the first knot
    that is a date of the contract or of a surface.
    """

    knots: Floats
    drops: Floats
    dates: Floats
    bridged: tuple[float, float]
    gap: float
    first_event: float

    @property
    def times(self) -> Floats:
        return np.sort(np.concatenate([self.knots, self.drops]))

    @property
    def steps(self) -> int:
        return len(self.knots) + len(self.drops) - 1

    def watches(self) -> tuple[Flags, Flags]:
        """For each step, whether the levels are watched throughout it, and at its end."""
        times, (start, end) = self.times, self.bridged
        middles, at_end = (times[1:] + times[:-1]) / 2, np.zeros(self.steps, dtype=bool)
        at_end[rows_at(times, self.dates) - 1] = True
        return (start < middles) & (middles < end) & (np.diff(times) > 0), at_end

    def halved(self, count: int, shortest: float = 0.0) -> "Timeline":
        """With each step that is longer than `shortest` halved, so many times over."""
        knots = self.knots
        for _ in range(count):
            rising = np.sort(knots)
            knots = np.append(knots, ((rising[1:] + rising[:-1]) / 2)[np.diff(rising) > shortest])
        return replace(self, knots=knots)

    def times_from_earlier(self, years: float) -> Floats:
        """The extra time is spread over the steps before the first event, which is least noisy."""
        times = self.times
        return times + years * np.minimum(times / self.first_event, 1.0)


def rows_at(times: Floats, events: Floats) -> Ints:
    """Where each event falls among the times: after a dividend of the same day."""
    return np.searchsorted(times, events + 2 * _SAME * times[-1], side="right") - 1


def barriers_of(option: Option) -> Barriers | None:
    if (single := option.barrier) is None:
        return option.barriers
    below, above = (single.level, math.inf) if single.is_down else (-math.inf, single.level)
    return Barriers(single.knocks_out, (below,), (above,), None, single.rebate)


def has_jumps(option: Option) -> bool:
    return isinstance(option.payoff, Digital) or barriers_of(option) is not None


def has_step_bias(job: OptionJob, timeline: Timeline) -> bool:
    """Otherwise every step is exact, however long."""
    return bool(timeline.bridged[1]) or any(asset.has_surface for asset in job.market.assets)


def timeline_of(job: OptionJob, bridge_dense_dates: bool = False) -> Timeline:
    option, market, expiry = job.contract, job.market, job.contract.expiry
    barriers, assets = barriers_of(option), range(len(market.assets))
    paid = [dividend.time for index in assets for dividend in market.dividends(index, expiry)]
    dates, bridged, gap = np.zeros(0), (0.0, 0.0), 0.0
    if barriers and barriers.times is None:
        # No later step would notice that a dividend at expiry crossed a level.
        dates = np.array([expiry] * (max(paid, default=0.0) >= expiry * (1 - _SAME)))
        bridged = (0.0, expiry)
    elif barriers:
        dates = np.array([time for time in barriers.times or () if time > 4 * _SAME * expiry])
        if bridge_dense_dates and len(dates) >= _DENSE:
            dates, bridged, gap = _thinned(job, barriers, dates)
    fixings = (
        [time for times in option.averaging.times for time in times] if option.averaging else []
    )
    events = np.unique([0.0, *paid, *dates, *fixings, expiry])
    # Of times that are nearly the same the last stands for all, but today stays.
    events = events[np.append(np.diff(events) > _SAME * expiry, True)]
    events[0] = 0.0
    drops = np.unique(events[np.searchsorted(events, paid)])
    timeline = Timeline(events, drops, dates, bridged, gap, float(events[1]))
    knots = events
    if has_step_bias(job, timeline):
        events = _with_pillars(job, events)
        timeline = replace(timeline, first_event=float(events[1]))
        knots = _with_steps(events, _step_count(job))
    return replace(timeline, knots=knots[_bridge_order(knots, timeline.first_event)])


def level_distances(job: OptionJob, barriers: Barriers) -> Floats:
    """From each spot down to its lower level (first row) and up to its upper one, in its logarithm.

    A normal asset's are in price.
    """
    spots, levels = job.market.spots, np.array([barriers.below, barriers.above])
    with np.errstate(all="ignore"):
        logs = np.log(np.maximum(levels, 0.0) / spots)
    is_normal = [asset.is_normal for asset in job.market.assets]
    return np.where(is_normal, levels - spots, logs) * [[-1.0], [1.0]]


def _thinned(
    job: OptionJob, barriers: Barriers, dates: Floats
) -> tuple[Floats, tuple[float, float], float]:
    """The dates to keep, the period between them that is bridged, and its typical gap."""
    gaps = np.diff(dates)
    if gaps.max() > _EVEN * gaps.mean():
        return dates, (0.0, 0.0), 0.0
    gap = float((gaps**1.5).sum() / gaps.sum()) ** 2
    is_far = level_distances(job, barriers) > _NEAR * np.sqrt(job.market.variances(gap))
    if is_far.all() and dates[0] < _EVEN * gap:
        return dates[-1:], (0.0, dates[-1]), gap
    return np.append(dates[:_FIRST_DATES], dates[-1]), (dates[_FIRST_DATES - 1], dates[-1]), gap


def _step_count(job: OptionJob) -> float:
    market, barriers = job.market, barriers_of(job.contract)
    variances = market.variances(job.contract.expiry)
    local = variances * [asset.has_surface for asset in market.assets]
    counts = [_STEPS, local.max() / _LARGEST_LOCAL_DEVIATION**2]
    if barriers:
        corridors = level_distances(job, barriers).sum(axis=0)
        counts.append((_GRADING * variances * (_CORRIDOR / corridors) ** 2).max())
    # A power of two seldom changes when the market does.
    return float(2 ** np.round(np.log2(min(max(counts), _MOST_STEPS))))


def _with_pillars(job: OptionJob, events: Floats) -> Floats:
    """Local volatility jumps at a surface's dates, most at the early ones, so steps end at some."""
    surfaces = (asset for asset in job.market.assets if asset.has_surface)
    kept, last, expiry = [], 0.0, events[-1]
    for time in sorted({time for asset in surfaces for time in asset.vol_curve.times}):
        if time < expiry and time >= min(_PILLAR_RATIO * last, last + expiry / (_STEPS + 1)):
            last = time
            kept += [time] * int(abs(events - time).min() > min(time, expiry / _STEPS) / 4)
    return np.union1d(events, kept)


def _with_steps(events: Floats, count: float) -> Floats:
    knots, expiry = [0.0], events[-1]
    for (start, end), event in zip(
        pairwise((events / expiry) ** (1 / _GRADING)), events[1:], strict=True
    ):
        pieces = math.ceil(count * (end - start) - 0.25)
        between = (start + (end - start) * piece / pieces for piece in range(1, pieces))
        knots += [*(expiry * share**_GRADING for share in between), event]
    return np.array(knots)


def _bridge_order(knots: Floats, first_event: float) -> list[int]:
    """Today, expiry, and then the middle of the longest gap, again and again.

    The first event comes early too, since theta rests on the move up to it.
    """
    last, first = len(knots) - 1, int(np.searchsorted(knots, first_event))
    order, gaps = [0, last], [(0.0, 0, last)]
    while gaps:
        _, left, right = heapq.heappop(gaps)
        if right - left < 2:
            continue
        middle = left + 1 + int(abs(knots[left + 1 : right] - knots[[left, right]].mean()).argmin())
        order.append(middle)
        for start, end in ((left, middle), (middle, right)):
            heapq.heappush(gaps, (knots[start] - knots[end], start, end))
    order.remove(first)
    order.insert(min(3, len(order)) if first < last else 1, first)
    return order
