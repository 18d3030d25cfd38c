"""Every Greek from the lattices that gave the price.

Deltas and gammas are read off the nodes about the root; everything else comes from one forward
pass. Both must be divided by the loadings to pass from z to the terms. That fails along a *weak*
direction, one in which the terms hardly move: with a correlation near 1, or no volatility. Such
directions get extra runs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engines.methods.lattice.error_model import RIDGE_ORDERS
from engines.methods.lattice.lattice import Lattice, Run
from engines.methods.lattice.levels import Levels
from engines.methods.lattice.loadings import kink_normals
from engines.methods.lattice.paid import Paid
from engines.methods.lattice.shape import steps_at
from engines.models.terms import to_assets
from engines.numerics.arrays import Floats
from engines.numerics.extrapolation import richardson_weights
from engines.risk.exposure import Exposure

# Shares of the payoff's width: below which a direction is weak, and by which it is then moved.
_WEAK, _NUDGE = 0.07, 0.05
_IRREGULAR = 0.15  # two levels' Hessians differ by more only astride the exercise boundary
_LEAST_SHARE = 1e-3  # in a correction, for a period in which nothing is left to hold


@dataclass(frozen=True, eq=False)
class Directions:
    """Orthonormal combinations of the terms' logs that change their ratios, as columns."""

    strong: Floats
    weak: Floats
    to_z: Floats  # the move in z that makes a unit move in each strong direction
    width: float  # the move over which the payoff changes character


def directions_of(lattice: Lattice) -> Directions:
    loadings, terms = lattice.loadings, lattice.terms
    count = len(loadings)
    ratios = np.linalg.svd(np.ones((1, count)))[2][1:].T
    turn, sizes, in_z = np.linalg.svd(ratios.T @ loadings)
    normals = kink_normals(terms)
    spread = np.linalg.norm(normals @ loadings, axis=1)
    distance = abs(normals @ np.log(abs(terms.amounts))) if terms.rainbow_legs > 1 else 0.0
    widths = np.maximum(spread, distance / 3) / np.linalg.norm(normals, axis=1)
    width = float(widths.min(initial=1.0)) or 1e-3
    strong = int((sizes >= _WEAK * width * (1 - 1e-9)).sum())
    basis = ratios @ turn
    return Directions(basis[:, :strong], basis[:, strong:], in_z[:strong].T / sizes[:strong], width)


class Reader:
    """Exposures by level. Weak directions need the lattices under `regularised_loadings`."""

    def __init__(self, levels: Levels, directions: Directions, regularised: Levels | None) -> None:
        self._levels, self._directions, self._regularised = levels, directions, regularised
        self._changes: dict[tuple[int, int], Floats] = {}

    def today(self, level: int) -> Exposure:
        """The exposure of an option that is held beyond today."""
        lattice, runs = self._levels.lattice, self._levels.up_to(level)
        strong, weak = self._directions.strong, self._directions.weak
        # Beyond two dimensions the nodes are too far apart to give the better deltas.
        by_nodes = lattice.shape.dimensions <= 2
        if lattice.is_off_the_ridges:  # payments are noisy there, but a difference needs no kink
            by_nodes = not any(run.is_beside_a_ridge for run in runs)
        by_nodes = by_nodes and not weak.size
        paid = None if by_nodes else _paid(runs, lattice.orders).value
        cash_delta, cash_gamma = _today(lattice, self._directions, runs, paid)
        if self._regularised is not None:
            columns = np.column_stack([self._nudged(runs, index) for index in range(weak.shape[1])])
            columns -= cash_delta[:, None] * weak
            cash_gamma += _with_mirror(columns @ weak.T, strong) + _within(columns @ weak.T, weak)
        return Exposure(*to_assets(lattice.terms.powers, cash_delta, cash_gamma))

    def lifetime(self, level: int) -> Exposure:
        """Its exposure over the life, times years, in a constant market."""
        lattice = self._levels.lattice
        paid = _paid(self._levels.up_to(level), lattice.orders)
        accumulated = _accumulated(paid.moved, self._directions)
        if self._regularised is not None:
            regularised = self._regularised.lattice
            moved = _paid(self._regularised.up_to(level), regularised.orders).moved
            in_all = _accumulated(moved, directions_of(regularised))
            accumulated += _within(in_all, self._directions.weak)
        yearly = Exposure(*to_assets(lattice.terms.powers, paid.timed, accumulated))
        return yearly.times(lattice.option.expiry)

    def by_period(self, level: int) -> list[Exposure]:
        """Its mean exposure in each period of a market that changes."""
        lattice, directions, guide = self._levels.lattice, self._directions, None
        if (regularised := self._regularised) is not None:
            paid = _paid(regularised.up_to(level), regularised.lattice.orders)
            guide = _by_period(regularised.lattice, directions_of(regularised.lattice), paid, None)
        paid = _paid(self._levels.up_to(level), lattice.orders)
        gammas = _by_period(lattice, directions, paid, guide)
        if guide is not None:
            gammas += _within(guide, directions.weak)
        periods = zip(np.ascontiguousarray(paid.held), gammas, strict=True)
        return [Exposure(*to_assets(lattice.terms.powers, *period)) for period in periods]

    def _nudged(self, runs: Sequence[Run], index: int) -> Floats:
        """The change in the cash deltas for a unit move of the terms' logs in a weak direction."""
        shares = _shares(runs, self._levels.lattice.orders)
        return np.sum([share * self._change(index, run.steps) for share, run in shares], axis=0)

    def _change(self, index: int, steps: int) -> Floats:
        if (index, steps) not in self._changes:
            lattice, direction = self._levels.lattice, self._directions.weak[:, index]
            # The move shrinks from level to level, so that they disagree if it is too large.
            step = _NUDGE * self._directions.width * (steps_at(lattice.shape, 2) / steps) ** 0.25
            step = min(step, max(_room(lattice, direction), step / 20))
            up, down = (
                lattice.with_terms_scaled(np.exp(move * direction)).run(steps, True).paid.value
                for move in (step, -step)
            )
            self._changes[index, steps] = (up - down) / (2 * step)
        return self._changes[index, steps]


def _room(lattice: Lattice, direction: Floats) -> float:
    """Half of the move that would reach a ridge, across which the deltas jump."""
    if lattice.ridge is None or direction[0] == direction[1]:
        return math.inf
    first, second = lattice.terms.amounts[:2]
    return abs(math.log(first / second) / float(direction[0] - direction[1])) / 2


def _is_regular(runs: Sequence[Run]) -> bool:
    coarse, fine = runs[0].hessian, runs[-1].hessian
    return bool(abs(fine - coarse).sum() <= _IRREGULAR * abs(fine).sum())


def _shares(runs: Sequence[Run], orders: tuple[float, ...]) -> list[tuple[float, Run]]:
    shares = richardson_weights(
        tuple(run.steps for run in runs), orders if _is_regular(runs) else ()
    )
    return list(zip(shares, runs[-len(shares) :], strict=True))


def _paid(runs: Sequence[Run], orders: tuple[float, ...]) -> Paid:
    shares = _shares(runs, () if orders == RIDGE_ORDERS else orders)  # too noisy to extrapolate
    found = [run.paid for _, run in shares]
    if len(found) == 1 or not all(paid.timed.any() for paid in found):
        return found[-1]
    (first, _), (second, _) = shares
    coarse, fine = found
    return Paid(
        *(first * rough + second * sharp for rough, sharp in zip(coarse, fine, strict=True))
    )


def _today(
    lattice: Lattice, directions: Directions, runs: Sequence[Run], cash_delta: Floats | None
) -> tuple[Floats, Floats]:
    """Cash deltas to the terms, unless given, and cash gammas along the strong directions."""
    loadings, back = lattice.loadings, directions.strong @ directions.to_z.T
    # Central differences err by the squared spacing, unless that was halved several times.
    is_fine = lattice.shape.dates is None and lattice.shape.dimensions <= 3
    shares = _shares(runs, lattice.orders if is_fine else (1.0,))
    hessian = sum(share * run.hessian for share, run in shares)
    if cash_delta is None:
        gradient = sum(share * run.gradient for share, run in shares)
        price = sum(share * run.price for share, run in shares)
        # The deltas add up to the price, which fixes what the gradient leaves open.
        cash_delta = back @ (gradient - price * loadings.mean(axis=0)) + price / len(loadings)
    return cash_delta, back @ (hessian - loadings.T @ (cash_delta[:, None] * loadings)) @ back.T


def _accumulated(moved: Floats, directions: Directions) -> Floats:
    """Cash gammas over the life: twice the derivative of the price in the terms' covariance."""
    strong, weak = directions.strong, directions.weak
    known = moved @ directions.to_z @ strong.T
    return _within(known, strong) + _with_mirror(known, weak)


def _by_period(
    lattice: Lattice, directions: Directions, paid: Paid, guide: Floats | None
) -> Floats:
    """Cash gammas in each period, from the lattice's own second differences or from a `guide`.

    Their total is known better, from the payments, so they are moved to agree with it.
    """
    assert lattice.shape.clock is not None
    covariances = np.diff(lattice.shape.clock.covariance, axis=0)
    back = directions.strong @ directions.to_z.T
    moved = back @ paid.curved if guide is None else guide @ lattice.loadings
    sizes = np.linalg.norm(moved, axis=(1, 2))[:, None, None]
    shares = sizes / (sizes.max() or 1.0) + _LEAST_SHARE
    gap = paid.moved - (moved @ covariances).sum(axis=0)
    moved += shares * (gap @ np.linalg.inv((shares * covariances).sum(axis=0)))
    return _accumulated(moved, directions)


def regularised_loadings(lattice: Lattice, directions: Directions) -> Floats:
    """The loadings with just enough movement in the weak directions to make them strong."""
    strong = directions.strong
    sizes = np.linalg.norm(strong.T @ lattice.loadings, axis=1)
    return np.column_stack((strong * sizes, directions.weak * (1.02 * _WEAK * directions.width)))


def _within(matrix: Floats, basis: Floats) -> Floats:
    return basis @ (basis.T @ matrix @ basis) @ basis.T


def _with_mirror(matrix: Floats, basis: Floats) -> Floats:
    """The matrix's rows along the basis, and their transpose."""
    part = basis @ (basis.T @ matrix)
    return part + part.mT
