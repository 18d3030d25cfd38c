"""Every root of a function that is known only to within its noise, and not everywhere."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

from scipy.optimize import brentq, minimize_scalar

_MOST_TURNS = 4  # a lattice's saw-tooth has any number
_POLISHING = 3  # readings within the noise after which a bracket is narrowed no further
_POLISHED = 1e-3  # or one reading within this share of the noise
_ROUNDS = 3  # of narrowing, each with less noise than the last
_MARGIN = 4  # a root's enclosure is about this many times its noise over the slope


class Reading(NamedTuple):
    at: float
    value: float
    noise: float

    @property
    def side(self) -> int:
        """The sign of the value, or 0 if the noise hides it."""
        return (self.value > self.noise) - (self.value < -self.noise)


@dataclass(frozen=True)
class Root:
    """The true root lies within `error` of the reading.

    `flat` is a stretch all of which solves the equation within the noise, if there is one.
    """

    reading: Reading
    error: float
    flat: tuple[float, float] | None = None


class _Unreadable(Exception):
    """Ends a search that has met a point where the function has no value."""


def _runs(scan: list[Reading]) -> list[list[Reading]]:
    """Neighbours on one side of zero. Two runs at zero are one if little parts them."""
    runs: list[list[Reading]] = []
    for side, group in groupby(scan, key=lambda reading: reading.side):
        if (
            side == 0
            and len(runs) > 1
            and runs[-2][0].side == 0
            and all(abs(r.value) < 3 * r.noise for r in runs[-1])
        ):
            runs.pop()
            runs[-1].extend(group)
        else:
            runs.append(list(group))
    return runs


class RootSearch:
    """Scans `points`, looks into each turn towards zero, and narrows each change of sign.

    `read` gives None where the function has no value. `read_closely` also takes the noise that is
    wanted, and may be costly: it serves to find each root within `resolution`.
    """

    def __init__(
        self,
        read: Callable[[float], Reading | None],
        points: list[float],
        read_closely: Callable[[float, float], Reading | None] | None = None,
        resolution: float = math.inf,
    ) -> None:
        self._read, self._resolution = read, resolution
        self._read_closely = read_closely or (lambda at, _: read(at))
        self._seen: dict[float, Reading | None] = {}
        # A point just inside each end shows a turn that lies in the outermost interval.
        just_inside = (0.99 * points[0] + 0.01 * points[1], 0.99 * points[-1] + 0.01 * points[-2])
        every = sorted({*points, *just_inside})
        self.scan = [reading for point in every if (reading := self._reading(point))]
        self.scan = sorted({*self.scan, *self._turns()})
        self.span = (self.scan[0].at, self.scan[-1].at) if self.scan else (0.0, 0.0)
        self._look_into_doubts()

    def roots(self, guess: float) -> list[Root]:
        """In increasing order. On a flat stretch the root is the point nearest to `guess`."""
        runs = _runs(self.scan)
        clear = [run for run in runs if run[0].side]
        brackets = [(a[-1], b[0]) for a, b in pairwise(clear) if a[0].side != b[0].side]
        # Close readings may run out, so the likeliest answer gets them first.
        brackets.sort(key=lambda ends: max(ends[0].at - guess, guess - ends[1].at))
        found = [self._crossing(*ends) for ends in brackets]
        for index, run in enumerate(runs):
            left = runs[index - 1][-1] if index else run[0]
            right = runs[index + 1][0] if index + 1 < len(runs) else run[-1]
            if not run[0].side and left.side * right.side >= 0:
                found.append(self._touch(run, left, right, guess))
        return sorted(found, key=lambda root: root.reading.at)

    def _look_into_doubts(self) -> None:
        """Noise may hide a crossing where the scan comes to zero and does not pass it."""
        runs = _runs(self.scan)
        closer: dict[float, Reading] = {}
        for index, run in enumerate(runs):
            sides = {near[0].side for near in runs[max(index - 1, 0) : index + 2]}
            if run[0].side or sides >= {-1, 1}:
                continue
            for doubtful in dict.fromkeys((run[len(run) // 2], run[0], run[-1])):
                closer[doubtful.at] = self._read_closely(doubtful.at, 0.0) or doubtful
                if (side := closer[doubtful.at].side) and side not in sides:
                    # That settles the run: its other readings were only too rough to show it.
                    self.scan = [r for r in self.scan if r is doubtful or r not in run]
                    break
        self.scan = [closer.get(reading.at, reading) for reading in self.scan]

    def _touch(self, run: list[Reading], left: Reading, right: Reading, guess: float) -> Root:
        """Where the function reaches zero, but is not seen to cross it."""
        if len(run) > 1:
            reading = self._reading(min(max(guess, run[0].at), run[-1].at)) or run[0]
            return Root(reading, _reach(reading, left, right), (run[0].at, run[-1].at))
        ends = (self._nearest_clear(run[0], end, run[0].noise) for end in (left, right))
        return Root(run[0], _reach(run[0], *ends))

    def _crossing(self, left: Reading, right: Reading) -> Root:
        """The error comes from clear readings on both sides of the root, not from a slope."""
        noise = math.inf
        for _ in range(_ROUNDS):
            best, left, right, noise = self._narrowed(left, right, noise)
            left, right = (self._nearest_clear(best, end, noise) for end in (left, right))
            error = _reach(best, left, right)
            if error <= self._resolution or best.noise > noise or best.side:
                break
            noise = best.noise * self._resolution / error / 2
        level = [r.at for r in self.scan if left.at < r.at < right.at and r.value == best.value]
        return Root(best, error, (level[0], level[-1]) if len(level) > 1 else None)

    def _reading(self, at: float) -> Reading | None:
        if at not in self._seen:
            self._seen[at] = self._read(at)
        return self._seen[at]

    def _needed(self, at: float) -> Reading:
        if reading := self._reading(float(at)):
            return reading
        raise _Unreadable

    def _turns(self) -> list[Reading]:
        """The extreme between each three readings whose middle one is the highest or lowest."""
        turns = []
        for left, middle, right in zip(self.scan, self.scan[1:], self.scan[2:], strict=False):
            rise, fall = middle.value - left.value, middle.value - right.value
            if rise * fall > 0 and abs(rise + fall) > left.noise + middle.noise + right.noise:
                turns.append((left, middle, right))
        turns.sort(key=lambda turn: abs(turn[1].value))
        return [self._extreme(*turn) for turn in turns[:_MOST_TURNS]]

    def _extreme(self, left: Reading, middle: Reading, right: Reading) -> Reading:
        sign = 1 if middle.value < left.value else -1
        options = {"xatol": 1e-6 * (right.at - left.at), "maxiter": 12}
        try:
            found = minimize_scalar(
                lambda at: sign * self._needed(at).value,
                bounds=(left.at, right.at),
                options=options,
            )
        except _Unreadable:
            return middle
        return min(self._needed(found.x), middle, key=lambda reading: sign * reading.value)

    def _narrowed(
        self, left: Reading, right: Reading, noise: float
    ) -> tuple[Reading, Reading, Reading, float]:
        """The reading nearest to zero, the clear ones around it, and the noise that was wanted."""
        ends = {left.side: left, right.side: right}
        known = {left.at: left, right.at: right}
        doubtful: list[Reading] = []

        def value(at: float) -> float:
            nonlocal noise
            if at in known:
                return known[at].value
            slope = abs((ends[1].value - ends[-1].value) / (ends[1].at - ends[-1].at))
            if not doubtful:
                noise = min(noise, slope * self._resolution / _MARGIN)
            if (reading := self._read_closely(at, noise)) is None:
                raise _Unreadable
            known[at] = reading
            if reading.side and not doubtful:
                ends[reading.side] = reading
            elif not reading.side:
                doubtful.append(reading)
            is_done = len(doubtful) > _POLISHING or abs(reading.value) < _POLISHED * reading.noise
            return 0.0 if is_done else reading.value

        with suppress(_Unreadable):
            brentq(value, left.at, right.at, xtol=1e-13, maxiter=60, disp=False)
        finest = min((reading.noise for reading in doubtful), default=0.0)
        candidates = [r for r in doubtful if r.noise <= 2 * finest] or ends.values()
        best = min(candidates, key=lambda reading: abs(reading.value))
        return best, ends[left.side], ends[right.side], noise

    def _nearest_clear(self, root: Reading, end: Reading, noise: float) -> Reading:
        """A reading on the same side of zero as `end`, as near to the root as the noise allows."""
        if not end.side or root.side:
            return end
        share = (1.5 * root.noise + abs(root.value)) / abs(end.value)
        growth = 1.0
        while 0 < share < 0.7:
            reading = self._read_closely(root.at + share * (end.at - root.at), noise)
            if reading and reading.side == end.side:
                return reading
            growth *= 2
            share *= growth
        return end


def _reach(reading: Reading, *ends: Reading) -> float:
    return max(abs(end.at - reading.at) for end in ends)
