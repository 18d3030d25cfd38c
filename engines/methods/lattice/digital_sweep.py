"""The backward sweep of a Bermudan digital, with its conditions blurred."""

import math
from typing import NamedTuple

import numpy as np

from engines.methods.lattice.ball import Ball, ball_of, keep_within, middle, stored_half
from engines.methods.lattice.halving import halved
from engines.methods.lattice.plan import Plan
from engines.methods.lattice.sweeps import step_back
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, kernel

_BLUR = 0.6  # spacings
_DECIDED = 5.5  # blurs beyond which a condition simply holds or fails


class Conditions(NamedTuple):
    """Condition j holds at step k where margins[k, j] + normals[j] . z > 0; normals are unit."""

    margins: Floats
    normals: Floats
    amounts: Floats  # per step: the payment at the centre, discounted
    amount_loading: Floats


@kernel
def sweep_digital(plan: Plan, conditions: Conditions) -> float:
    dimensions = len(conditions.amount_loading)
    ball, on_row = ball_of(dimensions, plan.radii[0]), np.empty(len(conditions.normals))
    values = np.zeros(ball.size)
    _offer(ball, plan.spacings[0], conditions, 0, on_row, values)
    for grid in range(len(plan.radii)):
        if grid > 0:
            ball, values = halved(ball, values, plan.radii[grid], plan.entry_variances[grid])
        spare = values.copy()
        for step in range(plan.first_steps[grid], plan.first_steps[grid + 1]):
            keep_within(ball, plan.step_radii[step])
            if step_back(plan.moves, step, ball, len(plan.moves.lines), values, spare):
                values, spare = spare, values
            if plan.exercisable[step]:
                _offer(ball, plan.spacings[grid], conditions, step, on_row, values)
    return values[ball.size // 2]


@borrowing
def _offer(
    ball: Ball, spacing: float, conditions: Conditions, step: int, on_row: Floats, values: Floats
) -> None:
    margins, normals, amounts, amount_loading = conditions
    last = len(ball.strides)
    for row in range(len(ball.places)):
        exponent = 0.0
        for j in range(len(on_row)):
            on_row[j] = margins[step, j] / spacing
        for axis in range(last):
            exponent += amount_loading[axis] * ball.coordinates[row, axis]
            for j in range(len(on_row)):
                on_row[j] += normals[j, axis] * ball.coordinates[row, axis]
        half, here = stored_half(ball.squares[row], ball.radius), middle(ball, row)
        for k in range(-half, half):
            worst = _DECIDED
            for j in range(len(on_row)):
                worst = min(worst, (on_row[j] + normals[j, last] * k) / _BLUR)
            if worst <= -_DECIDED:
                continue
            holds = 1.0
            for j in range(len(on_row)):
                margin = (on_row[j] + normals[j, last] * k) / _BLUR
                if margin < _DECIDED:
                    holds *= 0.5 * math.erfc(-margin / math.sqrt(2.0))
            amount = amounts[step] * math.exp(spacing * (exponent + amount_loading[last] * k))
            values[here + k] += holds * max(amount - values[here + k], 0.0)
