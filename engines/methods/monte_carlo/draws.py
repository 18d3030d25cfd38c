"""Normal draws for every step and factor, by a Brownian bridge.

The first coordinates set the paths' outline, where Sobol points are most even. Halving the steps
only adds coordinates, so finer paths pass through the coarser ones.
"""

import math
from bisect import bisect

import numpy as np

from engines.methods.monte_carlo.timeline import Timeline
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import kernel
from engines.numerics.sobol import sobol_normals


class Draws:
    def __init__(self, timeline: Timeline, factors: int, is_quasi: bool) -> None:
        times, knots = timeline.times, timeline.knots
        self._factors, self._is_quasi = factors, is_quasi
        self._places, self._weights = _bridge(knots)
        ranks, lengths = np.argsort(knots), np.diff(times)
        self._ends = ranks[np.searchsorted(knots[ranks], times)] - 1
        self._scales = np.divide(1, np.sqrt(lengths), np.zeros(len(lengths)), where=lengths > 0)

    def normals(self, seed: int, paths: range) -> Floats:
        """Independent standard normals by step, factor and path. A step of no length gets zeros."""
        knots = len(self._places)
        draws = sobol_normals(knots * self._factors, seed, paths, self._is_quasi).reshape(knots, -1)
        moves = _moves(draws, self._places, self._weights, self._ends, self._scales)
        return moves.reshape(len(moves), self._factors, len(paths))


def _bridge(knots: Floats) -> tuple[Ints, Floats]:
    """For each later knot, the known ones on each side, with their weights and that of a draw.

    Today is knot -1.
    """
    today, expiry, *between = knots.tolist()
    places, weights = [(-1, -1)], [(0.0, 0.0, math.sqrt(expiry))]
    known, numbers = [today, expiry], [-1, 0]
    for number, time in enumerate(between, 1):
        place = bisect(known, time)
        before, after = time - known[place - 1], known[place] - time
        span = before + after
        places.append((numbers[place - 1], numbers[place]))
        weights.append((after / span, before / span, math.sqrt(before * after / span)))
        known.insert(place, time)
        numbers.insert(place, number)
    return np.array(places), np.array(weights)


@kernel
def _moves(draws: Floats, places: Ints, weights: Floats, ends: Ints, scales: Floats) -> Floats:
    """Turns the `draws` into the Brownian motion at the knots, and gives its scaled steps."""
    count = draws.shape[1]
    moves, today = np.empty((len(scales), count)), np.zeros(count)
    for knot in range(len(draws)):
        left = draws[places[knot, 0]] if places[knot, 0] >= 0 else today
        right, own = draws[places[knot, 1]] if knot else today, draws[knot]
        on_left, on_right, on_draw = weights[knot, 0], weights[knot, 1], weights[knot, 2]
        for p in range(count):
            own[p] = on_left * left[p] + on_right * right[p] + on_draw * own[p]
    for step in range(len(scales)):
        start, end = draws[ends[step]] if ends[step] >= 0 else today, draws[ends[step + 1]]
        scale, move = scales[step], moves[step]
        for p in range(count):
            move[p] = (end[p] - start[p]) * scale
    return moves
