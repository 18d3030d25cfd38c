"""The grids and steps of one lattice, which depend on no market data but its reach.

The spacing is that of a trinomial tree (1/6, 2/3, 1/6) with `steps` steps. Towards today it is
halved a few times. That costs little, because the lattice is narrow there, and it keeps the error
regular and the gammas sharp when the spot is near the exercise boundary.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from engines.job import Cost
from engines.methods.lattice.ball import volume
from engines.methods.lattice.halving import radius_to_feed
from engines.methods.lattice.shape import Shape
from engines.methods.lattice.soft_exercise import AREA
from engines.numerics.arrays import Flags, Floats, Ints
from engines.numerics.lanes import LANES
from engines.numerics.time_grid import EVEN, step_times

_TRINOMIAL = 1 / 3  # the variance of one trinomial step, in squared spacings
_ROOT_STENCIL = 1.5  # the radius that holds the nodes for delta and gamma
_SAMPLES_PER_AXIS = {1: 8, 2: 3, 3: 2, 4: 1, 5: 1}
_HALVINGS = {1: 6, 2: 5, 3: 3, 4: 1, 5: 1}  # of an American's spacing
_BERMUDAN_HALVINGS = {1: 1, 2: 1, 3: 1, 4: 0, 5: 0}
_MOST_HALVINGS = 12
_EARLY_DEVIATIONS = 1.5
# Fitted: benchmarks/constants/near_expiry.py compares them with its optima.
NEAR_EXPIRY = (0.48, -0.33)  # factors of 1 / sqrt(k) and of 1 / k, at k steps from expiry
_LONGEST_MOVE = 0.3  # of the life
_ROW_WORK = 25  # node updates that it takes to start on a row


class Plan(NamedTuple):
    """Steps run back from expiry, which is step 0. Each diffuses, and then may offer exercise."""

    soft: bool  # an American's plan, for `soft_exercise`
    samples: Floats  # the points, about each node, over which the payoff is averaged at expiry
    # Per grid:
    spacings: Floats
    radii: Floats  # of what is stored, in nodes
    entry_variances: Floats  # of the move from the grid before, in its squared spacings
    first_steps: Ints
    # Per step:
    times: Floats
    paid_times: Floats  # NOW and NEXT: the times to which the terms' forwards are taken
    exercisable: Flags
    step_radii: Floats  # before and after
    probability_ends: Ints  # where the step's transition probabilities end; it may have none
    probabilities: Floats


@dataclass(frozen=True, eq=False)
class CostedPlan:
    """A plan, what its backward sweep costs, and the bytes that its exercise decisions fill."""

    plan: Plan
    cost: Cost
    decisions: int


@lru_cache(maxsize=256)
def costed_plan_of(shape: Shape, steps: int) -> CostedPlan:
    edges = _grid_edges(shape, steps)
    spacings = math.sqrt(3 / steps) / 2.0 ** np.arange(len(edges) - 1)
    knots = [_knots(shape, edges[k], edges[k + 1], spacing) for k, spacing in enumerate(spacings)]
    times = np.concatenate([[1.0], *knots])
    first_steps = np.cumsum([1, *map(len, knots)])
    entries = first_steps[:-1]
    step_spacings = np.repeat(spacings, np.diff(first_steps))
    variances = np.append(0.0, -np.diff(times) / step_spacings**2)

    # Entering a grid is a move too, so its variance comes out of that grid's first step.
    per_axis = _SAMPLES_PER_AXIS[shape.dimensions]
    if shape.off_centre:
        per_axis *= 2  # such a grid was not turned to suit the strike
    if shape.point_samples or variances[1] < 1 / 12:
        per_axis = 1
    within_cell = (np.arange(per_axis) + 0.5) / per_axis - 0.5
    samples = spacings[0] * np.array(list(product(within_cell, repeat=shape.dimensions)))
    entry_variances = np.minimum(variances[entries] / 4, _TRINOMIAL)
    variances[entries[1:]] -= 4 * entry_variances[1:]
    variances[1] -= within_cell.var()

    margin = _ROOT_STENCIL * spacings[-1] + shape.off_centre * (spacings[0] / 2 + 2 * spacings[-1])
    roots = np.sqrt(times)
    # Gammas feel the boundary values near today, where a wider ball costs little.
    deviations = shape.deviations + _EARLY_DEVIATIONS * (1 - roots) ** 3
    if shape.plain:
        margin, deviations = 0.0, np.full_like(roots, shape.deviations)
    reach = margin * (1 - roots) + deviations * roots + shape.drift * times
    step_radii = np.column_stack((np.append(0.0, reach[:-1]), reach))
    step_radii[1:] /= step_spacings[:, None]
    distinct, which = np.unique(variances.round(12), return_inverse=True)
    kinds = [_transition_probabilities(v, shape, spacings[0]) for v in distinct]
    widths = np.array([len(probabilities) for probabilities in kinds])[which]

    halos = np.maximum(np.maximum.reduceat(widths, entries) - 1, 1)
    radii = step_radii[entries, 0] + halos + 1e-6
    for grid in reversed(range(len(radii) - 1)):
        radii[grid] = max(radii[grid], radius_to_feed(shape.dimensions, radii[grid + 1]))
    exercisable = np.isin(times, times if shape.dates is None else shape.dates)
    probabilities = np.concatenate([kinds[kind] for kind in which])
    plan = Plan(
        shape.dates is None,
        samples,
        spacings,
        radii,
        entry_variances,
        first_steps,
        times,
        _paid_times(times, shape.dates is None),
        exercisable,
        step_radii,
        np.cumsum(widths),
        probabilities,
    )
    return CostedPlan(plan, _cost(shape.dimensions, plan), _decision_bytes(shape.dimensions, plan))


def _paid_times(times: Floats, soft: bool) -> Floats:
    """An American's terms are paid a fraction of a step early, which adds as much of their loss.

    A fraction of 1/4 - `AREA` leaves no error of order 1 / steps. That is negative, so they are
    paid late, except near expiry, where the boundary moves fast. See docs/soft-exercise.md.
    """
    lengths = np.append(0.0, -np.diff(times)) * soft
    recency = lengths / np.maximum(1 - times, 1e-300)
    early = (0.25 - AREA + NEAR_EXPIRY[0] * np.sqrt(recency) + NEAR_EXPIRY[1] * recency) * lengths
    now = times - early * (times > 0)
    return np.column_stack((now, now + lengths))


def _grid_edges(shape: Shape, steps: int) -> list[float]:
    """Expiry, the times at which the spacing halves, and today."""
    in_sixteenths = steps % 16 == 0 and shape.dimensions <= 3
    halvings = (_HALVINGS if shape.dates is None else _BERMUDAN_HALVINGS)[shape.dimensions]
    halvings *= not shape.plain
    first_date = shape.dates[0] if shape.dates else 1.0
    edges, edge = [1.0], 1 / 16 if in_sixteenths else 1 / steps
    while len(edges) <= halvings or (edge > 2 * first_date and len(edges) <= _MOST_HALVINGS):
        edges.append(edge)
        edge /= 4
    return [*edges, 0.0]


def _knots(shape: Shape, start: float, end: float, spacing: float) -> Floats:
    """The times that a grid steps to, from just before `start` back to `end`."""
    inner = (date for date in reversed(shape.dates or ()) if end < date < start)
    stops = np.array([start, *inner, end])
    if shape.dates is None:
        counts = np.array([round((start - end) * 3 / spacing**2)])
    else:
        # One move over a long gap reads far beyond the ball, which five dimensions cannot afford.
        longest = _LONGEST_MOVE if shape.dimensions == 5 else 1.0
        counts = np.ceil(-np.diff(stops) / longest).astype(np.int64)
    return step_times(stops, counts, EVEN)[0][1:]


def _transition_probabilities(variance: float, shape: Shape, spacing: float) -> Floats:
    """The probabilities of moving 0, 1, 2... nodes, with this variance in squared spacings."""
    if variance <= 0:
        return np.zeros(0)
    if variance <= _TRINOMIAL + 1e-9:
        return np.array([1 - variance, variance / 2])
    if variance <= 0.75:  # five branches match the normal law's fourth moment too
        near, far = (4 - 3 * variance) * variance / 6, (3 * variance - 1) * variance / 24
        return np.array([1 - 2 * (near + far), near, far])
    reach = shape.deviations * math.sqrt(variance) + shape.drift * spacing * variance
    distances = np.arange(int(reach + 0.5) + 1)
    probabilities = np.exp(-(distances**2) / (2 * variance))
    probabilities /= 2 * probabilities.sum() - 1
    # The last node carries the variance of the tail that was cut off.
    missing = (variance / 2 - probabilities @ distances**2) / distances[-1] ** 2
    probabilities[-1] += missing
    probabilities[0] -= 2 * missing
    return probabilities


def _nodes(dimensions: int, radius: Floats, per_row: float) -> Floats:
    return volume(dimensions, radius) + per_row * volume(dimensions - 1, radius)


def _cost(dimensions: int, plan: Plan) -> Cost:
    branches = np.maximum(np.diff(plan.probability_ends) - 1, 0)
    passes = (dimensions * branches + 2 * plan.exercisable[1:]) / 4
    work = passes @ _nodes(dimensions, plan.step_radii[1:, 0], _ROW_WORK)
    stored = _nodes(dimensions, plan.radii, 2 * LANES)
    work += (len(plan.samples) + 10) * stored.sum()
    tables = 8 * (2 * dimensions + 3) * volume(dimensions - 1, plan.radii)
    memory = 16 * stored + tables + 8 * (2 * plan.radii + 1) ** (dimensions - 1)
    return Cost(float(work), float(np.sort(memory)[-2:].sum()))


def _decision_bytes(dimensions: int, plan: Plan) -> int:
    """An upper bound: the unit cubes about the nodes of a ball fit in a slightly larger one."""
    radii = plan.step_radii[1:, 1][plan.exercisable[1:]] + math.sqrt(dimensions) / 2
    return int(_nodes(dimensions, radii, LANES).sum()) + 1
