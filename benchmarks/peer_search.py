"""Finding the cheapest settings at which the peer reaches an error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

from benchmarks.peer import Peer
from benchmarks.timing import timed

LONGEST_RUN = 16.0  # seconds


@dataclass(frozen=True)
class Attempt:
    """`again` repeats the work, so that it can be timed beside ours."""

    seconds: float
    error: float
    reached: bool = False
    again: Callable[[], object] | None = None


@dataclass
class GridSearch:
    """`plain` and `extrapolated` list what was tried; the last of each is the outcome."""

    peer: Peer
    truth: float
    target: float
    _runs: dict[tuple[int, int], tuple[float, float]] = field(default_factory=dict)

    def plain(self) -> list[Attempt]:
        """Grids in order of cost, less those whose space or time error alone rules them out."""
        sizes, steps = self._sizes(), [round(12 * 2 ** (k / 2)) for k in range(16)]
        attempts: list[Attempt] = []
        for nodes, count in sorted(product(sizes, steps), key=lambda grid: self._work(*grid)):
            if self._predicted_seconds(nodes, count) > LONGEST_RUN:
                break
            if self._time_error(count) <= 2 * self.target >= self._space_error(nodes):
                attempts.append(self._on_grid(nodes, count))
                if attempts[-1].reached:
                    return attempts
        # Nothing affordable reaches the target. The best affordable grid bounds the time below.
        affordable = [
            g for g in product(sizes, steps) if self._predicted_seconds(*g) <= LONGEST_RUN
        ]
        best = min(affordable, key=lambda g: self._time_error(g[1]) + self._space_error(g[0]))
        return [*attempts, self._on_grid(*best)]

    def extrapolated(self) -> list[Attempt]:
        """Richardson between grids that halve both errors. The next size up must reach it too."""
        sizes, attempts = self._sizes(), list[Attempt]()
        trials = [(k, ratio) for k in range(1, len(sizes) - 1) for ratio in (0.5, 2.0)]
        for k, ratio in sorted(trials, key=lambda t: self._work(sizes[t[0]], sizes[t[0]] * t[1])):
            steps = 2 * round(sizes[k] * ratio / 2)
            if self._predicted_seconds(sizes[k], steps) > LONGEST_RUN / 4:
                break
            attempt = self._richardson(k, steps)
            if attempt.error <= self.target >= self._richardson(k + 1, 2 * steps).error:
                return [*attempts, replace(attempt, reached=True)]
            attempts.append(attempt)
        return attempts

    def tried(self) -> list[Attempt]:
        return [Attempt(seconds, abs(value - self.truth)) for value, seconds in self._runs.values()]

    def _sizes(self) -> list[int]:
        smallest = 25 if len(self.peer.spots) == 2 else 14
        return [round(smallest * 2 ** (k / 2)) for k in range(10)]

    def _work(self, nodes: float, steps: float) -> float:
        return nodes ** len(self.peer.spots) * steps

    def _run(self, nodes: int, steps: int) -> tuple[float, float]:
        if (nodes, steps) not in self._runs:
            self._runs[nodes, steps] = timed(partial(self.peer.on_grid, nodes, steps), budget=0.02)
        return self._runs[nodes, steps]

    def _predicted_seconds(self, nodes: int, steps: int) -> float:
        probe = self._sizes()[2], 24
        return self._run(*probe)[1] * self._work(nodes, steps) / self._work(*probe)

    def _time_error(self, steps: int) -> float:
        nodes = self._sizes()[2]
        return abs(self._run(nodes, 48)[0] - self._run(nodes, 24)[0]) * 48 / steps

    def _space_error(self, nodes: int) -> float:
        """From two sizes, by the smaller of their constants in a second-order law."""
        drift = 2 * (self._run(self._sizes()[2], 48)[0] - self._run(self._sizes()[2], 24)[0])
        probes = self._sizes()[2:4]
        return min(abs(self._run(n, 24)[0] + drift - self.truth) * n**2 for n in probes) / nodes**2

    def _on_grid(self, nodes: int, steps: int) -> Attempt:
        value, seconds = self._run(nodes, steps)
        error, again = abs(value - self.truth), partial(self.peer.on_grid, nodes, steps)
        return Attempt(seconds, error, error <= self.target, again)

    def _richardson(self, size: int, steps: int) -> Attempt:
        grids = (self._sizes()[size - 1], steps // 2), (self._sizes()[size], steps)
        (coarse, coarse_seconds), (fine, fine_seconds) = (self._run(*grid) for grid in grids)
        return Attempt(
            coarse_seconds + fine_seconds,
            abs(2 * fine - coarse - self.truth),
            again=lambda: [self.peer.on_grid(*grid) for grid in grids],
        )


def regression_search(peer: Peer, truth: float, target: float) -> list[Attempt]:
    """Enough paths for one standard error to be the target, then ever richer regressions."""
    pilot = 4096
    _, standard_error = peer.by_regression(2, pilot)
    pairs = math.ceil(pilot * (standard_error / target) ** 2)
    attempts: list[Attempt] = []
    for order in (2, 3, 4):
        (value, _), seconds = timed(partial(peer.by_regression, order, pairs))
        attempts.append(Attempt(seconds, abs(value - truth), abs(value - truth) <= target))
        if attempts[-1].reached or seconds > LONGEST_RUN / 2:
            break
    return attempts
