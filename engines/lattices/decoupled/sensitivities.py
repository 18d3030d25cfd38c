"""Every Greek from the lattices that gave the price.

Deltas and gammas are read off the nodes about the root; everything else comes from one forward
pass. Both must be divided by the loadings to pass from z to the terms. That fails along a *weak*
direction, one in which the terms hardly move: with a correlation near 1, or no volatility. Such
directions get extra runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from engines.core.arrays import Floats
from engines.core.exposure import Exposure
from engines.lattices.decoupled.lattice import Lattice, Paid, Run, kink_normals
from engines.lattices.decoupled.refinement import weights

# Shares of the payoff's width: below which a direction is weak, and by which it is then moved.
_WEAK, _NUDGE = 0.07, 0.05
_IRREGULAR = 0.15  # two levels' Hessians differ by more only astride the exercise boundary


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
    distance = abs(normals @ np.log(abs(terms.amounts))) if terms.rivals > 1 else 0.0
    widths = np.maximum(spread, distance / 3) / np.linalg.norm(normals, axis=1)
    width = float(widths.min(initial=1.0)) or 1e-3
    strong = int((sizes >= _WEAK * width * (1 - 1e-9)).sum())
    basis = ratios @ turn
    return Directions(basis[:, :strong], basis[:, strong:], in_z[:strong].T / sizes[:strong], width)


def from_nodes(lattice: Lattice, directions: Directions, runs: Sequence[Run]) -> Exposure:
    """Today's exposure, where no direction is weak."""
    return lattice.terms.exposure(*_today(lattice, directions, runs, None))


def exposures(
    lattice: Lattice,
    runs: Sequence[Run],
    orders: tuple[float, ...],
    solve: Callable[[Floats], tuple[Lattice, Sequence[Run]]],
) -> tuple[Exposure, Exposure]:
    """Today's and the lifetime exposure of an option that is held beyond today.

    `solve` refines the same terms under other loadings.
    """
    terms, directions = lattice.terms, directions_of(lattice)
    strong, weak = directions.strong, directions.weak
    paid = _paid(runs, orders)
    # Beyond two dimensions the nodes are too far apart to give the better deltas.
    by_nodes = not weak.size and lattice.shape.dimensions <= 2
    slope, curvature = _today(lattice, directions, runs, None if by_nodes else paid.value)
    accumulated = _accumulated(paid, directions)
    if weak.size:
        columns = np.column_stack([_nudged(lattice, runs, orders, u, directions) for u in weak.T])
        columns -= slope[:, None] * weak
        curvature += _with_mirror(columns @ weak.T, strong) + _within(columns @ weak.T, weak)
        stirred, stirred_runs = solve(_stirred(lattice, directions))
        stirred_paid = _paid(stirred_runs, orders)
        accumulated += _within(_accumulated(stirred_paid, directions_of(stirred)), weak)
    lifetime = terms.exposure(paid.timed, accumulated).times(lattice.option.expiry)
    return terms.exposure(slope, curvature), lifetime


def _is_regular(runs: Sequence[Run]) -> bool:
    coarse, fine = runs[0].hessian, runs[-1].hessian
    return bool(abs(fine - coarse).sum() <= _IRREGULAR * abs(fine).sum())


def _shares(runs: Sequence[Run], orders: tuple[float, ...]) -> list[tuple[float, Run]]:
    shares = weights(tuple(run.level.steps for run in runs), orders if _is_regular(runs) else ())
    return list(zip(shares, runs[-len(shares) :], strict=True))


def _paid(runs: Sequence[Run], orders: tuple[float, ...]) -> Paid:
    shares = _shares(runs, orders)
    found = [run.paid() for _, run in shares]
    if len(found) == 1 or not all(paid.timed.any() for paid in found):
        return found[-1]
    (first, _), (second, _) = shares
    coarse, fine = found
    return Paid(
        first * coarse.value + second * fine.value,
        first * coarse.timed + second * fine.timed,
        first * coarse.moved + second * fine.moved,
    )


def _today(
    lattice: Lattice, directions: Directions, runs: Sequence[Run], slope: Floats | None
) -> tuple[Floats, Floats]:
    """Cash deltas to the terms, unless given, and cash gammas along the strong directions."""
    loadings, back = lattice.loadings, directions.strong @ directions.to_z.T
    shares = _shares(runs, (1.0,))  # central differences err by the squared spacing
    hessian = sum(share * run.hessian for share, run in shares)
    if slope is None:
        gradient = sum(share * run.gradient for share, run in shares)
        price = sum(share * run.price for share, run in shares)
        # The deltas add up to the price, which fixes what the gradient leaves open.
        slope = back @ (gradient - price * loadings.mean(axis=0)) + price / len(loadings)
    return slope, back @ (hessian - loadings.T @ (slope[:, None] * loadings)) @ back.T


def _accumulated(paid: Paid, directions: Directions) -> Floats:
    """Cash gammas over the life: twice the derivative of the price in the terms' covariance."""
    strong, weak = directions.strong, directions.weak
    known = paid.moved @ directions.to_z @ strong.T
    return _within(known, strong) + _with_mirror(known, weak)


def _nudged(
    lattice: Lattice,
    runs: Sequence[Run],
    orders: tuple[float, ...],
    direction: Floats,
    directions: Directions,
) -> Floats:
    """The change in the cash deltas for a unit move of the terms' logs in this direction."""
    step = _NUDGE * directions.width
    up, down = (
        _paid([moved.run(run.level.steps, remember=True) for run in runs], orders).value
        for moved in (lattice.with_terms_scaled(np.exp(s * direction)) for s in (step, -step))
    )
    return (up - down) / (2 * step)


def _stirred(lattice: Lattice, directions: Directions) -> Floats:
    """The loadings with just enough movement in the weak directions to make them strong."""
    strong = directions.strong
    sizes = np.linalg.norm(strong.T @ lattice.loadings, axis=1)
    return np.column_stack((strong * sizes, directions.weak * (1.02 * _WEAK * directions.width)))


def _within(matrix: Floats, basis: Floats) -> Floats:
    return basis @ (basis.T @ matrix @ basis) @ basis.T


def _with_mirror(matrix: Floats, basis: Floats) -> Floats:
    """The matrix's rows along the basis, and their transpose."""
    part = basis @ (basis.T @ matrix)
    return part + part.T
