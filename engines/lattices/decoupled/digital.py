"""Bermudan digitals on several assets.

A jump in the payoff cannot be sampled on nodes. Each condition is blurred over a little more than
half a spacing instead, which adds an error in even powers of the spacing; extrapolation removes it.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from engines.core.arrays import Floats
from engines.core.bumping import Bumps, bumped_greeks
from engines.core.jit import borrowing, kernel
from engines.core.job import Cost, OptionJob
from engines.core.mixing import mix_greeks
from engines.core.payoffs import Digital
from engines.core.settling import settled, tightening
from engines.core.valuation import Greeks, Notice, Valuation
from engines.lattices.decoupled.ball import Ball, ball_of, middle, stored_half
from engines.lattices.decoupled.halving import halved
from engines.lattices.decoupled.plan import Plan, Shape, level_of, shape_for, steps_at
from engines.lattices.decoupled.refinement import refine, weights
from engines.lattices.decoupled.rotation import oblique
from engines.lattices.decoupled.sweeps import step_back

_BLUR = 0.6  # spacings
_SETTLED = 5.5  # blurs beyond which a condition simply holds or fails
_ORDERS = (1.0, 2.0)
_WORK_FACTOR = 8  # against a node of a struck payoff
_SETTLING_WORK = 3e9  # at the default tolerance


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

    refined = refine(
        lambda rung: _price(job, loadings, steps_at(shape, rung)),
        lambda rung: _cost(shape, rung),
        shape,
        _ORDERS,
        job.tolerance,
        job.limit,
    )
    on_offer = float(option.payoff(market.spots)) if option.exercise_times[0] == 0 else 0.0
    if not job.greeks:
        return refined.valuation(on_offer, Greeks())
    if on_offer > refined.price:
        return refined.valuation(on_offer, _greeks_of_the_offer(job, on_offer))
    greeks, doubts = _greeks(job, loadings, len(refined.steps) - 1)
    return replace(refined.valuation(on_offer, greeks), warnings=doubts)


def _cost(shape: Shape, rung: int) -> Cost:
    cost = level_of(shape, steps_at(shape, rung)).cost
    return replace(cost, work=_WORK_FACTOR * cost.work)


def _greeks_of_the_offer(job: OptionJob, amount: float) -> Greeks:
    def reprice(moved: OptionJob) -> float:
        return amount * job.contract.scale(moved.market) / job.contract.scale(job.market)

    return bumped_greeks(job, reprice, amount, Bumps(spot=0.01), Greeks())


def _greeks(job: OptionJob, loadings: Floats, rung: int) -> tuple[Greeks, tuple[Notice, ...]]:
    """By re-pricing, from the price's rung or the highest that the work limit allows."""
    # Today's offer was declined or is out of reach, and a bump must not bring it back.
    dates = tuple(time for time in job.contract.exercise_times if time > 0)
    job = replace(job, contract=replace(job.contract, exercise_times=dates))
    shape, vol = _shape(job, loadings), min((v for v in job.market.vols if v > 0), default=0.01)
    bumps = Bumps(0.05 * vol * dates[0] ** 0.5, 0.02 * vol, 1e-3, 5e-3, 0.02 * dates[0] / dates[-1])

    def fits(rung: int, work: float) -> bool:
        cost, prices = _cost(shape, rung), 2 * (len(job.market.assets) + 2) ** 2
        return Cost(prices * cost.work, cost.memory).fits(Cost(work, job.limit.memory))

    @cache
    def on_one_lattice(steps: int) -> Greeks:
        def reprice(moved: OptionJob) -> float:
            return _price(moved, _turned_like(_principal_loadings(moved), loadings), steps)

        # A second difference magnifies the grid's noise, and a wider one less so.
        base, for_gamma = reprice(job), replace(job, greeks=job.greeks & {"gamma"})
        known = bumped_greeks(for_gamma, reprice, base, Bumps(spot=3 * bumps.spot), Greeks())
        return bumped_greeks(job, reprice, base, bumps, known)

    def greeks_at(rung: int) -> Greeks:
        steps = tuple(steps_at(shape, each) for each in range(rung + 1))
        shares = weights(steps, _ORDERS)
        return mix_greeks(shares, [on_one_lattice(level) for level in steps[-len(shares) :]])

    while rung > 1 and not fits(rung, job.limit.work / 2):
        rung -= 1
    most = min(_SETTLING_WORK * tightening(job), job.limit.work / 2)
    return settled(job, greeks_at, rung, lambda higher: fits(higher, most))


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
