"""Time steps for a market that changes with time.

The lattice's coordinates z have unit covariance over the whole life, but not over each part of it.
Steps are even on a clock that runs with their variance, and they land on the dates that matter.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from engines.methods.lattice.moves import FIVE_BRANCHES, axis_variances
from engines.models.timeline import TermTimeline, linear
from engines.numerics.arrays import Flags, Floats, Ints
from engines.numerics.time_grid import EVEN, SAME_TIME, step_times

_MOST_UNEVEN = 1.6  # a step's variance in its strongest direction, against a trinomial step's
_LEAST_PACE, _LEAST_BERMUDAN_PACE = 0.5, 1e-3  # against the calendar, and against the growth
_SHARP = (1e-6, 0.7)  # changes in the loss and covariance of a step, against their means
_STRETCH = 0.25  # of a step: what a period may have left over, and take no further step


class StepLayout(NamedTuple):
    """Back from expiry, which is step 0. An American's dividend date comes twice."""

    times: Floats
    first_steps: Ints  # per grid
    on_stops: Flags  # whether the market changes, or a dividend falls, at this time
    before_drops: Flags  # whether this is the instant before a dividend


@dataclass(frozen=True, eq=False)
class Clock:
    """At each of the timeline's times: the `covariance` of z, and the clock's reading.

    In a constant market it would read the time itself. `changes` say how sharply the steps
    change at each inner time. `plans` keeps what was planned on this clock.
    """

    timeline: TermTimeline
    covariance: Floats
    readings: Floats
    changes: Floats
    plans: dict[Any, Any] = field(default_factory=dict)

    def covariance_at(self, times: Floats) -> Floats:
        return linear(self.timeline.times, self.covariance, times)

    def share_at(self, times: Floats) -> Floats:
        """How much of its whole run the clock has made."""
        return np.interp(times, self.timeline.times, self.readings / self.readings[-1])

    def time_at(self, shares: Floats) -> Floats:
        return np.interp(shares, self.readings / self.readings[-1], self.timeline.times)

    def american_steps(self, edges: list[float], spacings: Floats, steps: int) -> StepLayout:
        """`edges` are the shares of the clock's run at which the grids begin, and then 0."""
        drops, ends = self.timeline.drop_times, self.time_at(np.array(edges))
        # Beyond three dimensions steps are few and dear, and only a sharp change earns one.
        is_dear = self.covariance.shape[1] > 3
        sharpest = np.argsort(-self.changes)[: steps // (1 + 2 * is_dear)]
        pillars = self.timeline.times[1 + sharpest[self.changes[sharpest] > _SHARP[is_dear]]]
        is_apart = abs(pillars[:, None] - drops).min(axis=1, initial=1.0) > SAME_TIME
        dates = np.append(drops, pillars[is_apart])
        stops, grids = _stops(dates, ends)
        lengths = -np.diff(self.share_at(stops)) * self.readings[-1]
        counts = np.ceil(3 * lengths / spacings[grids] ** 2 - _STRETCH).clip(1).astype(np.int64)
        times, grids = self._cut(stops, counts), np.append(0, np.repeat(grids, counts))
        twice = 1 + np.isin(times, drops)
        times, grids = np.repeat(times, twice), np.repeat(grids, twice)
        before_drops = np.append(False, np.diff(times) == 0) & np.isin(times, drops)
        return StepLayout(times, _first_steps(grids), np.isin(times, dates), before_drops)

    def bermudan_steps(
        self, edges: list[float], spacings: Floats, dates: tuple[float, ...], longest: float
    ) -> StepLayout:
        """One move spans a gap, up to `longest` on the clock, unless it would be too lopsided."""
        stops, grids = _stops(np.array(dates), self.time_at(np.array(edges)))
        lengths = -np.diff(self.share_at(stops)) * self.readings[-1]
        counts = np.ceil(lengths / longest - SAME_TIME).clip(1).astype(np.int64)
        stops, grids = self._cut(stops, counts), np.repeat(grids, counts)
        moves = -np.diff(self.covariance_at(stops), axis=0)
        lengths = -np.diff(self.share_at(stops)) * self.readings[-1]
        short = np.ceil(_MOST_UNEVEN * lengths / spacings[grids] ** 2 / (0.9 * FIVE_BRANCHES))
        counts = np.where(axis_variances(moves).min(axis=1) < 0, short, 1).clip(1).astype(np.int64)
        times, grids = self._cut(stops, counts), np.append(0, np.repeat(grids, counts))
        never = np.zeros(len(times), dtype=bool)
        return StepLayout(times, _first_steps(grids), never, never)

    def _cut(self, stops: Floats, counts: Ints) -> Floats:
        shares, places = step_times(self.share_at(stops), counts, EVEN)
        times = self.time_at(shares)
        times[places] = stops
        return times


def clock_for(timeline: TermTimeline, to_z: Floats, is_american: bool) -> Clock:
    """`to_z` takes a move of the terms' logs to one of z."""
    lengths, identity = np.diff(timeline.times), np.eye(len(to_z))
    moves = np.diff(to_z @ timeline.covariance @ to_z.T, axis=0)
    # An axis may have been given more movement than the market has. It comes as the rest does.
    sizes = np.einsum("pii->p", moves) + 1e-9 * lengths
    moves += (sizes / sizes.sum())[:, None, None] * (identity - moves.sum(axis=0))
    variances, axes = np.linalg.eigh(moves)
    variances = variances.clip(0.0)
    moves = (axes * variances[:, None, :]) @ axes.mT
    # Waiting has its cost even where nothing moves, so an American needs steps there too.
    growth = np.diff(timeline.growth, axis=0)
    losses = abs(growth).max(axis=1) + 1e-9 * lengths
    least = (_LEAST_PACE if is_american else _LEAST_BERMUDAN_PACE) * np.maximum(
        lengths, losses / losses.sum()
    )
    runs = np.max([variances.mean(axis=1), variances[:, -1] / _MOST_UNEVEN, least], axis=0)
    changes = abs(np.diff(growth / runs[:, None], axis=0)).max(axis=1) / losses.sum()
    changes += abs(np.diff(moves / runs[:, None, None], axis=0)).max(axis=(1, 2))
    covariance = np.concatenate([[0 * identity], moves.cumsum(axis=0)])
    return Clock(timeline, covariance, np.append(0.0, runs.cumsum()), changes)


def _stops(dates: Floats, ends: Floats) -> tuple[Floats, Ints]:
    """The dates and the grids' ends, back from expiry, and the grid that leads to each."""
    stops = np.unique(np.append(dates, ends))[::-1]
    return stops, np.searchsorted(-ends, -stops[1:]) - 1


def _first_steps(grids: Ints) -> Ints:
    return np.searchsorted(grids[1:], np.arange(grids[-1] + 2)) + 1
