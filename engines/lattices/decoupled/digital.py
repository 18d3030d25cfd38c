"""Bermudan digitals on several assets.

A jump in the payoff cannot be sampled on nodes. Each condition is blurred over a little more than
half a spacing instead, which adds an error in even powers of the spacing; extrapolation removes it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engines.core.arrays import Floats
from engines.core.bumping import Bumps, bumped_greeks
from engines.core.jit import borrowing, kernel
from engines.core.job import Cost, OptionJob
from engines.core.payoffs import Digital
from engines.core.valuation import Greeks, Valuation
from engines.lattices.decoupled.ball import Ball, ball_of, middle, stored_half
from engines.lattices.decoupled.halving import halved
from engines.lattices.decoupled.plan import Plan, Shape, level_of, shape_for, steps_at
from engines.lattices.decoupled.refinement import extrapolate, refine
from engines.lattices.decoupled.rotation import oblique
from engines.lattices.decoupled.sweeps import step_back

_BLUR = 0.6  # spacings
_SETTLED = 5.5  # blurs beyond which a condition simply holds or fails
_ORDERS = (1.0, 2.0)
_WORK_FACTOR = 8  # against a node of a struck payoff


class _Conditions(NamedTuple):
    """Condition j holds at step k where margins[k, j] + normals[j] . z > 0; normals are unit."""

    margins: Floats
    normals: Floats
    amounts: Floats  # per step: the payment at the centre, discounted
    amount_loading: Floats


def price_bermudan_digital(job: OptionJob) -> Valuation:
    option, market = job.contract, job.market
    loadings = oblique(_principal_loadings(job), np.eye(len(market.assets)))
    shape = _shape(job, loadings)

    def cost_at(rung: int) -> Cost:
        cost = level_of(shape, steps_at(shape, rung)).cost
        return replace(cost, work=_WORK_FACTOR * cost.work)

    refined = refine(
        lambda rung: _price(job, loadings, steps_at(shape, rung)),
        cost_at,
        shape,
        _ORDERS,
        job.tolerance,
        job.limit,
    )
    on_offer = float(option.payoff(market.spots)) if option.exercise_times[0] == 0 else 0.0
    if not job.greeks:
        return refined.valuation(on_offer, Greeks())

    steps, count = list(refined.steps), len(market.assets)
    while (
        len(steps) > 2 and 2 * (count + 2) ** 2 * cost_at(len(steps) - 1).work > job.limit.work / 2
    ):
        steps.pop()
    steps = steps[-len(_ORDERS) - 1 :]

    def reprice(moved: OptionJob) -> float:
        if on_offer > refined.price:
            return on_offer * option.scale(moved.market) / option.scale(market)
        turned = _turned_like(_principal_loadings(moved), loadings)
        return extrapolate(steps, [_price(moved, turned, level) for level in steps], _ORDERS)

    # Today's offer was declined or is out of reach, and a bump must not bring it back.
    held = replace(option, exercise_times=tuple(t for t in option.exercise_times if t > 0))
    job = replace(job, contract=held)
    soonest = held.exercise_times[0]
    vol = min((vol for vol in market.vols if vol > 0), default=0.01)
    bumps = Bumps(0.05 * vol * soonest**0.5, 0.02 * vol, 1e-3, 5e-3, 0.02 * soonest / held.expiry)
    return refined.valuation(on_offer, bumped_greeks(job, reprice, reprice(job), bumps, Greeks()))


def _principal_loadings(job: OptionJob) -> Floats:
    variances, axes = np.linalg.eigh(job.market.covariance * job.contract.expiry)
    moving = variances >= 1e-13 * variances[-1] + 1e-300
    moving[-1] = True
    return axes[:, moving] * np.sqrt(abs(variances[moving]))


def _turned_like(loadings: Floats, model: Floats) -> Floats:
    """The loadings turned as close to the model as can be, so that a bump keeps its grid."""
    if loadings.shape != model.shape:
        return oblique(loadings, np.eye(len(loadings)))
    left, _, right = np.linalg.svd(loadings.T @ model)
    return loadings @ left @ right


def _shape(job: OptionJob, loadings: Floats) -> Shape:
    accuracy = job.tolerance / (job.contract.scale(job.market) or 1.0)
    return shape_for(job.contract, loadings[:1], accuracy, False)._replace(point_samples=True)


def _price(job: OptionJob, loadings: Floats, steps: int) -> float:
    """The value of the exercise dates after today."""
    payoff, market = job.contract.payoff, job.market
    assert isinstance(payoff, Digital)
    plan = level_of(_shape(job, loadings), steps).plan
    years = plan.times * job.contract.expiry
    logs = np.log(market.spots) + market.carry(years) - years[:, None] * market.vols**2 / 2
    # A condition on an asset without volatility gets an infinitely sharp edge.
    sizes = np.linalg.norm(loadings, axis=1)
    sides = np.array(payoff.directions) / np.where(market.vols > 0, sizes, 1e-100)
    amounts = market.rate.discount(years) * (
        np.exp(logs[:, 0]) if payoff.pays_asset else payoff.cash
    )
    conditions = _Conditions(
        (logs - np.log(payoff.strikes)) * sides,
        np.ascontiguousarray(loadings * (sides * (market.vols > 0))[:, None]),
        amounts,
        loadings[0] * payoff.pays_asset,
    )
    return _sweep(plan, conditions)


@kernel
def _sweep(plan: Plan, conditions: _Conditions) -> float:
    dimensions = len(conditions.amount_loading)
    ball, on_row = ball_of(dimensions, plan.radii[0]), np.empty(len(conditions.normals))
    values = np.zeros(ball.size)
    _offer(ball, plan.spacings[0], conditions, 0, on_row, values)
    for grid in range(len(plan.radii)):
        if grid > 0:
            ball, values = halved(ball, values, plan.radii[grid], plan.entry_variances[grid])
        spare = values.copy()
        for step in range(plan.first_steps[grid], plan.first_steps[grid + 1]):
            values, spare, _ = step_back(plan, step, ball, dimensions, values, spare)
            if plan.exercisable[step]:
                _offer(ball, plan.spacings[grid], conditions, step, on_row, values)
    return values[ball.size // 2]


@borrowing
def _offer(
    ball: Ball, spacing: float, conditions: _Conditions, step: int, on_row: Floats, values: Floats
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
            worst = _SETTLED
            for j in range(len(on_row)):
                worst = min(worst, (on_row[j] + normals[j, last] * k) / _BLUR)
            if worst <= -_SETTLED:
                continue
            holds = 1.0
            for j in range(len(on_row)):
                margin = (on_row[j] + normals[j, last] * k) / _BLUR
                if margin < _SETTLED:
                    holds *= 0.5 * math.erfc(-margin / math.sqrt(2.0))
            amount = amounts[step] * math.exp(spacing * (exponent + amount_loading[last] * k))
            values[here + k] += holds * max(amount - values[here + k], 0.0)
