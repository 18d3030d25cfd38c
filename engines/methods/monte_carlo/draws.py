"""Normal draws for every step and factor, from scrambled Sobol points and a Brownian bridge.

The first coordinates set the paths' outline, where Sobol points are most even. Halving the steps
only adds coordinates, so finer paths pass through the coarser ones. The scrambling is Owen's, by a
hash (Burley 2020). Coordinates beyond the Sobol points' are pseudo-random.
"""

import math
from bisect import bisect
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from engines.methods.monte_carlo.timeline import Timeline
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, kernel

SOBOL_COORDINATES = 512
_BITS = 30
# The quantiles' table has 2^7 cells for each power of two in a tail's probability, from 2^-33.
_CELL_BITS, _LEAST_POWER = 7, -33
_WITHIN = 52 - _CELL_BITS
_FIRST_CELL = (1023 + _LEAST_POWER) << _CELL_BITS

Words = NDArray[np.uint32]


class Draws:
    def __init__(self, timeline: Timeline, factors: int, coordinates: int) -> None:
        """With no Sobol `coordinates`, all draws are pseudo-random."""
        times, knots = timeline.times, timeline.knots
        self._directions = _reversed_directions()[:coordinates].copy() if coordinates else _NONE
        self._shape = timeline.steps, factors
        self._places, self._weights = _bridge(knots)
        ranks, lengths = np.argsort(knots), np.diff(times)
        self._ends = ranks[np.searchsorted(knots[ranks], times)]
        self._scales = np.divide(1, np.sqrt(lengths), np.zeros(len(lengths)), where=lengths > 0)

    def normals(self, seed: int, first: int, count: int) -> Floats:
        """Independent standard normals by step, factor and path. A step of no length gets zeros.

        `count` is a power of two that divides the `first` path's number.
        """
        normals = np.empty((*self._shape, count))
        points = self._directions, _quantile_table(), seed, first
        _fill(points, self._places, self._weights, self._ends, self._scales, normals)
        return normals


_NONE = np.zeros((0, _BITS), dtype=np.uint32)


def _bridge(knots: Floats) -> tuple[Ints, Floats]:
    """For each knot, the earlier ones on each side, with their weights and that of a new draw."""
    times = knots.tolist()
    places, weights = [(0, 0), (0, 0)], [(0.0, 0.0, 0.0), (0.0, 0.0, math.sqrt(times[1]))]
    known, numbers = times[:2], [0, 1]
    for number, time in enumerate(times[2:], 2):
        place = bisect(known, time)
        before, after = time - known[place - 1], known[place] - time
        span = before + after
        places.append((numbers[place - 1], numbers[place]))
        weights.append((after / span, before / span, math.sqrt(before * after / span)))
        known.insert(place, time)
        numbers.insert(place, number)
    return np.array(places), np.array(weights)


@cache
def _reversed_directions() -> Words:
    """Joe and Kuo's direction numbers, with the leading digit in the lowest bit."""
    from scipy.stats import qmc  # slow to import

    numbers = qmc.Sobol(SOBOL_COORDINATES, scramble=False, bits=_BITS)._sv.astype(np.uint32)
    digits = (((numbers >> (_BITS - 1 - bit)) & 1) << bit for bit in range(_BITS))
    return np.ascontiguousarray(sum(digits), dtype=np.uint32)


@cache
def _quantile_table() -> Floats:
    """A parabola for the normal quantile in each cell, within 1e-8 of it."""
    cells = np.arange(-(_LEAST_POWER + 1) << _CELL_BITS)[:, None]
    shares = (1 + np.sqrt(0.6) * np.array([-1.0, 0.0, 1.0])) / 2
    power, part = np.divmod(cells, 1 << _CELL_BITS)
    tails = 2.0 ** (power + _LEAST_POWER) * (1 + (part + shares) / (1 << _CELL_BITS))
    return np.linalg.solve(np.vander(shares, increasing=True), ndtri(tails).T).T.ravel()


@borrowing
def _mixed(word: Any) -> Any:
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@borrowing
def _swapped(word: Any, mask: int, shift: int) -> Any:
    kept, by = np.uint32(mask), np.uint32(shift)
    return np.uint32(((word >> by) & kept) | ((word & kept) << by))


@borrowing
def _scrambled(word: Any, key: Any) -> Any:
    """Each bit is flipped by a hash of the lower ones, and then their order is reversed."""
    word = np.uint32(word ^ np.uint32(word * np.uint32(0x3D20ADEA)))
    word = np.uint32(
        np.uint32(word + np.uint32(key)) * np.uint32(key >> np.uint64(32) | np.uint64(1))
    )
    word = np.uint32(word ^ np.uint32(word * np.uint32(0x05526C56)))
    word = np.uint32(word ^ np.uint32(word * np.uint32(0x53A22864)))
    word = _swapped(_swapped(word, 0x55555555, 1), 0x33333333, 2)
    return _swapped(_swapped(_swapped(word, 0x0F0F0F0F, 4), 0x00FF00FF, 8), 0x0000FFFF, 16)


@borrowing
def _quantiles(words: Words, table: Floats, cells: Ints, normals: Floats) -> None:
    """The look-ups have a loop of their own, so that the compiler vectorises the others."""
    for path in range(len(words)):
        bits = np.float64(0.5 - abs((words[path] + 0.5) * 2.0**-32 - 0.5)).view(np.int64)
        cells[path] = 3 * ((bits >> _WITHIN) - _FIRST_CELL)
        normals[path] = (bits & ((1 << _WITHIN) - 1)) * 2.0**-_WITHIN
    for path in range(len(words)):
        cell, share = np.uint64(cells[path]), normals[path]
        bend = table[cell + np.uint64(1)] + share * table[cell + np.uint64(2)]
        normals[path] = table[cell] + share * bend
    for path in range(len(words)):
        normals[path] = normals[path] if words[path] < 2**31 else -normals[path]


@borrowing
def _coordinate(directions: Words, axis: int, seed: int, first: int, words: Words) -> None:
    golden = np.uint64(0x9E3779B97F4A7C15)
    key = _mixed(_mixed(np.uint64(seed) + golden) + np.uint64(axis) * golden)
    if axis >= len(directions):
        for path in range(len(words)):
            words[path] = _mixed(key + np.uint64(first + path) * golden) >> np.uint64(32)
        return
    words[0] = 0
    for bit in range(_BITS):
        if first >> bit & 1:
            words[0] ^= directions[axis, bit]
    for bit in range(_BITS):
        direction, later = directions[axis, bit], words[1 << bit : 2 << bit]
        for path in range(len(later)):
            later[path] = words[path] ^ direction
    for path in range(len(words)):
        words[path] = _scrambled(words[path], key)


@kernel
def _fill(
    points: tuple[Words, Floats, int, int],
    places: Ints,
    weights: Floats,
    ends: Ints,
    scales: Floats,
    normals: Floats,
) -> None:
    directions, table, seed, first = points
    steps, factors, count = normals.shape
    motion, words = np.empty((len(places), count)), np.empty(count, np.uint32)
    fresh, cells = np.empty(count), np.empty(count, np.int64)
    for factor in range(factors):
        motion[0] = 0.0
        for knot in range(1, len(places)):
            _coordinate(directions, (knot - 1) * factors + factor, seed, first, words)
            _quantiles(words, table, cells, fresh)
            left, right, own = motion[places[knot, 0]], motion[places[knot, 1]], motion[knot]
            on_left, on_right, on_draw = weights[knot, 0], weights[knot, 1], weights[knot, 2]
            for path in range(count):
                own[path] = on_left * left[path] + on_right * right[path] + on_draw * fresh[path]
        for step in range(steps):
            start, end, scale = motion[ends[step]], motion[ends[step + 1]], scales[step]
            for path in range(count):
                normals[step, factor, path] = (end[path] - start[path]) * scale
