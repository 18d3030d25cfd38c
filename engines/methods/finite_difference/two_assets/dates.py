"""The dates on which something happens to an option on two assets, and the steps between them."""

import math
from itertools import pairwise

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Floats, Ints
from engines.numerics.time_grid import SAME_TIME, stopping_times

_STEPS = 11  # at level 0, for an option without events
_MANY_KINKS = 60


class Dates:
    """`stops` run from today to expiry. The sets hold indices of stops."""

    def __init__(self, job: OptionJob) -> None:
        option, market, life = job.contract, job.market, job.contract.expiry
        watches = (option.barriers.times or ()) if option.barriers else ()
        drops = [dividend.time for index in (0, 1) for dividend in market.dividends(index, life)]
        events = {life, *option.exercise_times, *watches, *drops}
        self.stops, place = stopping_times({0.0, *events, *market.pillars(life)})
        self.exercises = {place[time] for time in (*option.exercise_times, life)} - {0}
        self.watches = {place[time] for time in watches} - {0}
        self.dividends = {place[time] for time in drops}
        is_smooth = option.exercise != "american" and not (option.barriers and not watches)
        kinks = self.exercises | self.watches | (set() if is_smooth else self.dividends)
        self.kinks = self.stops[sorted(kinks)]
        self.events = self.exercises | self.watches | self.dividends

        # Steps are even in the root of the time to the next kink, so they are short just before it.
        following = np.searchsorted(self.kinks, self.stops[1:])
        self._next_kinks = self.kinks[following]
        self._roots = np.sqrt(
            [self._next_kinks - self.stops[:-1], self._next_kinks - self.stops[1:]]
        )
        self._shares = (self._roots[0] - self._roots[1]) / np.sqrt(self._next_kinks)
        if len(kinks) > _MANY_KINKS:  # most periods then have one step, which sets the error
            self._shares *= 0.6

    def counts(self, haste: float) -> Ints:
        """Each period's steps at level 0, with `haste` times the usual number."""
        return np.ceil(_STEPS * haste * self._shares - SAME_TIME).clip(1).astype(np.int64)

    def step_times(self, counts: Ints) -> tuple[Floats, Ints]:
        """The times, and the place among them of each stop."""
        places = np.append(0, np.cumsum(counts))
        period = np.repeat(np.arange(len(counts)), counts)
        passed = (np.arange(places[-1]) - places[period]) / counts[period]
        # They are short near today too, to damp ripples that a long step would leave in gamma.
        passed = np.where(period, passed, passed**2 * (2 - passed))
        start, end = self._roots[:, period]
        times = np.append(self._next_kinks[period] - (start + passed * (end - start)) ** 2, 0.0)
        times[places] = self.stops
        return times, places

    @property
    def usual_gap(self) -> float:
        """The median time between two watches of a barrier."""
        times = self.stops[[0, *sorted(self.watches)]].tolist()
        return float(np.median([late - early for early, late in pairwise(times)] or [math.inf]))

    def drops(self, job: OptionJob) -> tuple[Floats, Floats]:
        """By stop and asset: the share of the price that is kept, and the cash then taken from it.

        The job may be a bumped one, seen from another day.
        """
        kept, cash = np.ones((len(self.stops), 2)), np.zeros((len(self.stops), 2))
        life = job.contract.expiry
        for index in (0, 1):
            for dividend in job.market.dividends(index, life):
                at = int(abs(self.stops + life - self.stops[-1] - dividend.time).argmin()), index
                kept[at] *= 1 - dividend.fraction
                cash[at] = cash[at] * (1 - dividend.fraction) + dividend.amount
        return kept, cash
