"""Standard normals from Sobol points, scrambled in Owen's way by a hash (Burley 2020).

Each number depends only on its seed, coordinate and point, so any block of them can be made alone.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, kernel

# Student's t with 15 degrees of freedom passes 4 once in 860.
REPLICAS, STANDARD_ERRORS = 16, 4.0

_COORDINATES, _BITS = 512, 30
# The quantiles' table has 2^7 cells for each power of two in a tail's probability, from 2^-33.
_CELL_BITS, _LEAST_POWER = 7, -33
_WITHIN = 52 - _CELL_BITS
_FIRST_CELL = (1023 + _LEAST_POWER) << _CELL_BITS

Words = NDArray[np.uint32]


def sobol_normals(coordinates: int, seed: int, points: range, is_quasi: bool = True) -> Floats:
    """By coordinate and point. Past 512 coordinates, or unless `is_quasi`, pseudo-random.

    Of Sobol `points` there must be a power of two, which divides the first one's number.
    """
    directions = _reversed_directions() if is_quasi else np.zeros((0, _BITS), dtype=np.uint32)
    normals = np.empty((coordinates, len(points)))
    _fill(directions, _quantile_table(), seed % 2**63, points.start, normals)
    return normals


def noise_of(replicas: Floats) -> float:
    """A bound on the error of the mean of these estimates, from independent scramblings."""
    return STANDARD_ERRORS * float(replicas.std(ddof=1)) / len(replicas) ** 0.5


@cache
def _reversed_directions() -> Words:
    """Joe and Kuo's direction numbers, with the leading digit in the lowest bit."""
    from scipy.stats import qmc  # slow to import

    numbers = qmc.Sobol(_COORDINATES, scramble=False, bits=_BITS)._sv.astype(np.uint32)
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
    for point in range(len(words)):
        bits = np.float64(0.5 - abs((words[point] + 0.5) * 2.0**-32 - 0.5)).view(np.int64)
        cells[point] = 3 * ((bits >> _WITHIN) - _FIRST_CELL)
        normals[point] = (bits & ((1 << _WITHIN) - 1)) * 2.0**-_WITHIN
    for point in range(len(words)):
        cell, share = np.uint64(cells[point]), normals[point]
        bend = table[cell + np.uint64(1)] + share * table[cell + np.uint64(2)]
        normals[point] = table[cell] + share * bend
    for point in range(len(words)):
        normals[point] = normals[point] if words[point] < 2**31 else -normals[point]


@borrowing
def _coordinate(directions: Words, axis: int, seed: int, first: int, words: Words) -> None:
    golden = np.uint64(0x9E3779B97F4A7C15)
    key = _mixed(_mixed(np.uint64(seed) + golden) + np.uint64(axis) * golden)
    if axis >= len(directions):
        for point in range(len(words)):
            words[point] = _mixed(key + np.uint64(first + point) * golden) >> np.uint64(32)
        return
    words[0] = 0
    for bit in range(_BITS):
        if first >> bit & 1:
            words[0] ^= directions[axis, bit]
    for bit in range(_BITS):
        direction, later = directions[axis, bit], words[1 << bit : 2 << bit]
        for point in range(len(later)):
            later[point] = words[point] ^ direction
    for point in range(len(words)):
        words[point] = _scrambled(words[point], key)


@kernel
def _fill(directions: Words, table: Floats, seed: int, first: int, normals: Floats) -> None:
    words, cells = np.empty(normals.shape[1], np.uint32), np.empty(normals.shape[1], np.int64)
    for axis in range(len(normals)):
        _coordinate(directions, axis, seed, first, words)
        _quantiles(words, table, cells, normals[axis])
