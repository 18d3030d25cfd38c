"""The grids and steps of one lattice, which in a constant market depend only on its reach.

The spacing is that of a trinomial tree (1/6, 2/3, 1/6) with `steps` steps. Towards today it is
halved a few times. That costs little, because the lattice is narrow there, and it keeps the error
regular and the gammas sharp when the spot is near the exercise boundary.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from engines.job import Cost
from engines.methods.lattice.ball import volume
from engines.methods.lattice.clock import StepLayout
from engines.methods.lattice.halving import radius_to_feed
from engines.methods.lattice.moves import (
    TRINOMIAL,
    LineMoves,
    axis_variances,
    correlated_moves,
    even_moves,
)
from engines.methods.lattice.shape import Shape
from engines.methods.lattice.soft_exercise import AREA
from engines.numerics.arrays import Flags, Floats, Ints
from engines.numerics.lanes import LANES
from engines.numerics.time_grid import EVEN, step_times

_ROOT_STENCIL = 1.5  # the radius that holds the nodes for delta and gamma
_WIDE_STENCIL = 2 * math.sqrt(2)  # the reach of five nodes along a diagonal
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
    soft: Flags  # whether exercise is that of `soft_exercise`
    step_radii: Floats  # before and after
    moves: LineMoves


@dataclass(frozen=True, eq=False)
class CostedPlan:
    """A plan, what its backward sweep costs, and the bytes that its exercise decisions fill."""

    plan: Plan
    cost: Cost
    decisions: int
    before_drops: Flags


def costed_plan_of(shape: Shape, steps: int) -> CostedPlan:
    if shape.clock is None:
        return _shared_plan(shape, steps)
    # It serves one job alone, so it must not push the shared plans out of their cache.
    plans, key = shape.clock.plans, (shape._replace(clock=None), steps)
    if key not in plans:
        plans[key] = _costed_plan(shape, steps)
    costed: CostedPlan = plans[key]
    return costed


def _costed_plan(shape: Shape, steps: int) -> CostedPlan:
    clock, dimensions, edges = shape.clock, shape.dimensions, _grid_edges(shape, steps)
    spacings = math.sqrt(3 / steps) / 2.0 ** np.arange(len(edges) - 1)
    layout = _steps(shape, edges, spacings, steps)
    times, first_steps, entries = layout.times, layout.first_steps, layout.first_steps[:-1]
    step_spacings = np.repeat(spacings, np.diff(first_steps))
    since_today = clock.covariance_at(times) if clock else times[:, None, None]
    covariances = -np.diff(since_today, axis=0, prepend=since_today[:1])
    covariances[1:] /= step_spacings[:, None, None] ** 2

    # Entering a grid is a move too, so its variance comes out of that grid's first step.
    per_axis, identity = _SAMPLES_PER_AXIS[dimensions], np.eye(covariances.shape[1])
    if shape.off_centre:
        per_axis *= 2  # such a grid was not turned to suit the strike
    if shape.point_samples or covariances[1].diagonal().mean() < 1 / 12:
        per_axis = 1
    within_cell = (np.arange(per_axis) + 0.5) / per_axis - 0.5
    samples = spacings[0] * np.array(list(product(within_cell, repeat=dimensions)))
    entry_variances = (axis_variances(covariances[entries]).min(axis=1) / 4).clip(0.0, TRINOMIAL)
    covariances[entries[1:]] -= 4 * entry_variances[1:, None, None] * identity
    covariances[1] -= within_cell.var() * identity

    reach_of = partial(_reach_of_move, shape, spacings[0])
    if clock:
        moves = correlated_moves(covariances, reach_of)
        widths = np.maximum(np.linalg.eigvalsh(since_today)[:, -1], clock.share_at(times))
    else:
        moves, widths = even_moves(covariances[:, 0, 0], dimensions, reach_of), times
    reach = _reach(shape, spacings, widths.clip(0.0, 1.0))
    step_radii = np.column_stack((np.append(0.0, reach[:-1]), reach))
    step_radii[1:] /= step_spacings[:, None]
    longest = (moves.branches * np.linalg.norm(moves.lines, axis=1)).max(axis=1)
    halos = np.maximum(np.maximum.reduceat(longest, entries), _WIDE_STENCIL if clock else 1)
    radii = np.maximum.reduceat(step_radii.max(axis=1), entries) + halos + 1e-6
    for grid in reversed(range(len(radii) - 1)):
        radii[grid] = max(radii[grid], radius_to_feed(dimensions, radii[grid + 1]))
    plan = Plan(
        samples,
        spacings,
        radii,
        entry_variances,
        first_steps,
        times,
        _paid_times(shape, layout),
        np.isin(times, times if shape.dates is None else shape.dates),
        ~layout.before_drops & (shape.dates is None),
        step_radii,
        moves,
    )
    cost, decisions = _cost(dimensions, plan), _decision_bytes(dimensions, plan)
    return CostedPlan(plan, cost, decisions, layout.before_drops)


_shared_plan = lru_cache(maxsize=256)(_costed_plan)


def _reach(shape: Shape, spacings: Floats, variances: Floats) -> Floats:
    """The radius in z that is kept when the strongest direction has had these variances."""
    roots = np.sqrt(variances)
    stencil = _WIDE_STENCIL if shape.clock and shape.dimensions <= 3 else _ROOT_STENCIL
    margin = stencil * spacings[-1] + shape.off_centre * (spacings[0] / 2 + 2 * spacings[-1])
    # Gammas feel the boundary values near today, where a wider ball costs little.
    deviations = shape.deviations + _EARLY_DEVIATIONS * (1 - roots) ** 3
    if shape.plain:
        margin, deviations = 0.0, np.full_like(roots, shape.deviations)
    reach: Floats = margin * (1 - roots) + deviations * roots + shape.drift * variances
    return reach


def _reach_of_move(shape: Shape, spacing: float, variance: float) -> float:
    return shape.deviations * math.sqrt(variance) + shape.drift * spacing * variance


def _paid_times(shape: Shape, steps: StepLayout) -> Floats:
    """An American's terms are paid a fraction of a step early, which adds as much of their loss.

    A fraction of 1/4 - `AREA` leaves no error of order 1 / steps. That is negative, so they are
    paid late, except near expiry, where the boundary moves fast. See docs/soft-exercise.md.
    Today and on a stop, much may be exercised at once, far from the boundary, so there is no shift.
    """
    times = steps.times
    lengths = np.append(0.0, -np.diff(times)) * (shape.dates is None)
    shares = shape.clock.share_at(times) if shape.clock else times
    recency = np.append(0.0, -np.diff(shares)) / np.maximum(1 - shares, 1e-300)
    early = (0.25 - AREA + NEAR_EXPIRY[0] * np.sqrt(recency) + NEAR_EXPIRY[1] * recency) * lengths
    now = times - early * (times > 0) * ~steps.on_stops
    return np.column_stack((now, now + lengths))


def _grid_edges(shape: Shape, steps: int) -> list[float]:
    """Expiry, the times at which the spacing halves, and today; on the clock, if there is one."""
    in_sixteenths = steps % 16 == 0 and shape.dimensions <= 3
    halvings = (_HALVINGS if shape.dates is None else _BERMUDAN_HALVINGS)[shape.dimensions]
    halvings *= not shape.plain
    first_date = shape.dates[0] if shape.dates else 1.0
    if clock := shape.clock:
        dates = np.array(shape.dates or clock.timeline.drop_times)
        first_date = clock.share_at(dates).min(initial=1.0)
    edges, edge = [1.0], 1 / 16 if in_sixteenths else 1 / steps
    while len(edges) <= halvings or (edge > 2 * first_date and len(edges) <= _MOST_HALVINGS):
        edges.append(edge)
        edge /= 4
    return [*edges, 0.0]


def _steps(shape: Shape, edges: list[float], spacings: Floats, steps: int) -> StepLayout:
    # One move over a long gap reads far beyond the ball, which five dimensions cannot afford.
    longest = _LONGEST_MOVE if shape.dimensions == 5 else 1.0
    if shape.clock and shape.dates:
        return shape.clock.bermudan_steps(edges, spacings, shape.dates, longest)
    if shape.clock:
        return shape.clock.american_steps(edges, spacings, steps)
    knots = [_knots(shape, edges[k], edges[k + 1], h, longest) for k, h in enumerate(spacings)]
    times = np.concatenate([[1.0], *knots])
    never = np.zeros(len(times), dtype=bool)
    return StepLayout(times, np.cumsum([1, *map(len, knots)]), never, never)


def _knots(shape: Shape, start: float, end: float, spacing: float, longest: float) -> Floats:
    """The times that a grid steps to, from just before `start` back to `end`."""
    inner = (date for date in reversed(shape.dates or ()) if end < date < start)
    stops = np.array([start, *inner, end])
    if shape.dates is None:
        counts = np.array([round((start - end) * 3 / spacing**2)])
    else:
        counts = np.ceil(-np.diff(stops) / longest).astype(np.int64)
    return step_times(stops, counts, EVEN)[0][1:]


def _nodes(dimensions: int, radius: Floats, per_row: float) -> Floats:
    return volume(dimensions, radius) + per_row * volume(dimensions - 1, radius)


def _cost(dimensions: int, plan: Plan) -> Cost:
    passes = (plan.moves.branches[1:].sum(axis=1) + 2 * plan.exercisable[1:]) / 4
    work = passes @ _nodes(dimensions, plan.step_radii[1:, 0], _ROW_WORK)
    stored = _nodes(dimensions, plan.radii, 2 * LANES)
    work += (len(plan.samples) + 10) * stored.sum()
    tables = 8 * (2 * dimensions + 3) * volume(dimensions - 1, plan.radii)
    memory = 16 * stored + tables + 8 * (2 * plan.radii + 1) ** (dimensions - 1)
    return Cost(float(work), float(np.sort(memory)[-2:].sum()))


def _decision_bytes(dimensions: int, plan: Plan) -> int:
    """An upper bound: the unit cubes about the nodes of a ball fit in a slightly larger one.

    Today's nodes count even without exercise, since the masses of `curvature` are laid out alike.
    """
    radii = plan.step_radii[1:, 1][plan.exercisable[1:] | (plan.times[1:] == 0)]
    radii += math.sqrt(dimensions) / 2
    return int(_nodes(dimensions, radii, LANES).sum()) + 1
