"""Quintic B-splines, one for each date, and the banded algebra of their coefficients.

Local variance holds a smile's second derivative, so the fifth degree leaves it twice
differentiable. Each spline joins a constant beyond its ends just as smoothly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import kernel

DEGREE = 5


class Probe(NamedTuple):
    """A sparse matrix from coefficients to points, with a few columns for each point."""

    columns: Ints
    weights: Floats

    def read(self, coefficients: Floats) -> Floats:
        return np.einsum("...pc,pc->...p", self.weights, coefficients[self.columns])

    def spread(self, values: Floats, size: int) -> Floats:
        """The transpose of `read`."""
        terms = self.weights * values[..., None]
        terms = terms.sum(axis=0) if terms.ndim == 3 else terms
        return np.bincount(self.columns.ravel(), terms.ravel(), size).astype(float)

    def dense(self, points: Ints, first: int, width: int) -> Floats:
        """These points' rows of the matrix, from the column `first` on."""
        block = np.zeros((len(points), width))
        places = np.arange(len(points))[:, None], self.columns[points] - first
        np.add.at(block, places, self.weights[points])
        return block

    def add_products(self, band: Floats, other: Floats) -> None:
        """Adds each point's weights times its row of `other` to a symmetric band."""
        packed = np.ascontiguousarray
        _add_products(band, packed(self.columns), packed(self.weights), packed(other))

    def add_squares(self, band: Floats, scales: Floats) -> None:
        """Adds the second derivatives of half the scaled squares of what it reads."""
        self.add_products(band, scales[:, None] * self.weights)


def empty_band(size: int, diagonals: int = DEGREE + 1) -> Floats:
    """A symmetric matrix as LAPACK keeps it: a row for the diagonal and for each one below."""
    return np.zeros((diagonals, size), order="F")


@kernel
def _add_products(band: Floats, columns: Ints, left: Floats, right: Floats) -> None:
    for point in range(columns.shape[0]):
        for i in range(columns.shape[1]):
            for j in range(columns.shape[1]):
                below = columns[point, i] - columns[point, j]
                if below >= 0:
                    band[below, columns[point, j]] += left[point, i] * right[point, j]


def band_product(band: Floats, vector: Floats) -> Floats:
    product = band[0] * vector
    for offset in range(1, len(band)):
        product[offset:] += band[offset, :-offset] * vector[:-offset]
        product[:-offset] += band[offset, :-offset] * vector[offset:]
    return product


class Factors:
    """Cholesky's factors of a band. It is overwritten, and must be positive definite."""

    def __init__(self, band: Floats) -> None:
        self._lower = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def solve(self, vector: Floats) -> Floats:
        return cho_solve_banded((self._lower, True), vector, check_finite=False)


@dataclass(frozen=True, eq=False)
class Splines:
    """`breaks` has a row for each spline. All the coefficients stand in one vector, row by row."""

    breaks: Floats

    @property
    def per_row(self) -> int:
        return self.breaks.shape[1] + 1 - DEGREE

    @property
    def size(self) -> int:
        return len(self.breaks) * self.per_row

    @cached_property
    def _columns(self) -> Ints:
        """By row and interval. The B-splines that reach past an end share one coefficient."""
        rows, breaks = self.breaks.shape
        own = np.arange(breaks - 1)[:, None] + np.arange(DEGREE + 1) - (DEGREE - 1)
        return np.arange(rows)[:, None, None] * self.per_row + np.clip(own, 0, self.per_row - 1)

    @cached_property
    def _powers(self) -> Floats:
        """By row, interval and B-spline, its polynomial from the interval's start (de Boor)."""
        knots = np.pad(self.breaks, ((0, 0), (DEGREE, DEGREE)), "reflect", reflect_type="odd")
        starts = self.breaks[:, :-1, None]
        windows = np.lib.stride_tricks.sliding_window_view(knots, 2 * DEGREE + 2, axis=1) - starts
        powers = np.zeros((*starts.shape[:2], 1, DEGREE + 1))
        powers[..., 0] = 1.0
        for degree in range(1, DEGREE + 1):
            left = windows[..., DEGREE + 1 - degree : DEGREE + 1, None]
            right = windows[..., DEGREE + 1 : DEGREE + 1 + degree, None]
            rising = (np.roll(powers, 1, axis=-1) - left * powers) / (right - left)
            none = np.zeros_like(powers[:, :, :1])
            powers = np.concatenate([powers - rising, none], 2) + np.concatenate([none, rising], 2)
        return powers

    def at(self, rows: Ints, places: Floats, derivatives: int = 0) -> Probe:
        """Reads each row's spline at its place. With `derivatives`, so many follow the values."""
        places = np.clip(places, self.breaks[rows, 0], self.breaks[rows, -1])
        count, apart = self.breaks.shape[1], np.ptp(self.breaks) + 1.0
        in_line = self.breaks + apart * np.arange(len(self.breaks))[:, None]
        found = np.searchsorted(in_line.ravel(), places + apart * rows, side="right")
        intervals = np.clip(found - 1 - rows * count, 0, count - 2)
        monomials = np.zeros((len(places), DEGREE + 1, derivatives + 1))
        monomials[..., 0] = np.vander(places - self.breaks[rows, intervals], DEGREE + 1, True)
        for order in range(1, derivatives + 1):
            monomials[:, 1:, order] = monomials[:, :-1, order - 1] * np.arange(1, DEGREE + 1)
        weights = np.moveaxis(self._powers[rows, intervals] @ monomials, -1, 0).copy()
        return Probe(self._columns[rows, intervals], weights if derivatives else weights[0])

    def within(self, shares: Floats) -> tuple[Ints, Floats]:
        """The rows and places of points at these shares of every interval."""
        places = self.breaks[:, :-1, None] + np.diff(self.breaks)[..., None] * shares
        return np.repeat(np.arange(len(places)), places[0].size), places.ravel()

    def polynomials(self, coefficients: Floats) -> Floats:
        """By row and interval, in rising powers of the distance from the interval's start."""
        return np.einsum("rib,ribp->rip", coefficients[self._columns], self._powers)

    def from_polynomials(self, derivatives: Floats) -> Floats:
        """The transpose of `polynomials`."""
        terms = np.einsum("rip,ribp->rib", derivatives, self._powers)
        return np.bincount(self._columns.ravel(), terms.ravel(), self.size).astype(float)
