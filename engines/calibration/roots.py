"""Every root of a function that is known only to within its noise, and not everywhere."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

from scipy.optimize import brentq, minimize_scalar

_MOST_TURNS = 4  # a lattice's saw-tooth has any number
_POLISHING = 3  # readings within the noise after which a bracket is narrowed no further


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
    """`flat` is a stretch all of which solves the equation within the noise, if there is one."""

    reading: Reading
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

    `read` gives None where the function has no value.
    """

    def __init__(self, read: Callable[[float], Reading | None], points: list[float]) -> None:
        self._read = read
        self._seen: dict[float, Reading | None] = {}
        # A point just inside each end shows a turn that lies in the outermost interval.
        just_inside = (0.99 * points[0] + 0.01 * points[1], 0.99 * points[-1] + 0.01 * points[-2])
        every = sorted({*points, *just_inside})
        self.scan = [reading for point in every if (reading := self._reading(point))]
        self.scan = sorted({*self.scan, *self._turns()})

    def roots(self, guess: float) -> list[Root]:
        """In increasing order. On a flat stretch the root is the point nearest to `guess`."""
        runs = _runs(self.scan)
        found = [
            Root(self._narrowed(left[-1], right[0]))
            for left, right in pairwise(runs)
            if left[-1].side * right[0].side < 0
        ]
        for index, run in enumerate(runs):
            if run[0].side:
                continue
            flat = (run[0].at, run[-1].at) if len(run) > 1 else None
            if 0 < index < len(runs) - 1 and runs[index - 1][0].side != runs[index + 1][0].side:
                reading = self._narrowed(runs[index - 1][-1], runs[index + 1][0])
            else:
                reading = self._reading(min(max(guess, run[0].at), run[-1].at)) or run[0]
            found.append(Root(reading, flat))
        return sorted(found, key=lambda root: root.reading.at)

    def uncertainty(self, root: Reading) -> float:
        """How far the noise could move the root, going by the nearest reading that is clear."""
        blur = root.noise + abs(root.value)
        clear = (r for r in self._seen.values() if r and r.side and abs(r.value) > 2 * blur)
        nearest = min(clear, key=lambda reading: abs(reading.at - root.at), default=None)
        if nearest is None:
            return self.scan[-1].at - self.scan[0].at
        return abs((nearest.at - root.at) / nearest.value) * blur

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

    def _narrowed(self, left: Reading, right: Reading) -> Reading:
        tried: list[Reading] = []

        def value(at: float) -> float:
            tried.append(self._needed(at))
            return 0.0 if sum(not r.side for r in tried) > _POLISHING else tried[-1].value

        with suppress(_Unreadable):
            brentq(value, left.at, right.at, xtol=1e-13, maxiter=40, disp=False)
        return min(tried, key=lambda reading: abs(reading.value))
