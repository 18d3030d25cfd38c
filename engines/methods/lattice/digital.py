"""Bermudan digitals on several assets.

A jump in the payoff cannot be sampled on nodes. Each condition is blurred over a little more than
half a spacing instead, which adds an error in even powers of the spacing; extrapolation removes it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from engines.job import Cost, OptionJob
from engines.methods.lattice.clock import clock_for
from engines.methods.lattice.digital_sweep import Conditions, sweep_digital
from engines.methods.lattice.error_model import error_model, ladder_of, sweep_cost
from engines.methods.lattice.plan import costed_plan_of
from engines.methods.lattice.rotation import oblique
from engines.methods.lattice.shape import Shape, shape_for, steps_at
from engines.methods.terminated import paid_today
from engines.models.timeline import timeline_of
from engines.numerics.arrays import Floats
from engines.products.payoffs import Digital
from engines.risk.buckets import bucket_repricings
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.convergence import GreekLadder, converge_greeks
from engines.risk.refinement import refine
from engines.valuation import Greeks, Notice, Valuation

_ORDERS = (1.0, 2.0)
_ROUNDING = 1e-14  # in a log price
_SINGULAR = 1e-6  # of the strongest loading
# Against a struck payoff. On a clock, more of the work is in the moves, which cost the same.
_WORK_FACTOR, _WORK_FACTOR_ON_A_CLOCK = 8, 3
_PATIENCE = 3e9  # at the default tolerance


def price_bermudan_digital(job: OptionJob) -> Valuation:
    option, market = job.contract, job.market
    loadings = oblique(_moving(_principal_loadings(job)), np.eye(len(market.assets)))
    shape = _shape(job, loadings)

    def price_at(level: int) -> float:
        return _price(job, shape, loadings, steps_at(shape, level))

    ladder = ladder_of(
        job, shape, price_at, _WORK_FACTOR_ON_A_CLOCK if shape.clock else _WORK_FACTOR
    )
    level, price, error = refine(ladder, error_model(shape, _ORDERS), job.tolerance)
    on_offer = float(option.payoff(market.spots)) if option.can_exercise_today else 0.0
    greeks, doubts = (
        (paid_today(job).greeks, ()) if on_offer > max(price, 0) else _greeks(job, level)
    )
    method: dict[str, str | int] = {"name": "decoupled", "steps": steps_at(shape, level)}
    return Valuation(max(price, on_offer), method, error, error <= job.tolerance, greeks, doubts)


def _greeks(job: OptionJob, level: int) -> tuple[Greeks, tuple[Notice, ...]]:
    """By re-pricing."""
    # Today's offer was declined or is out of reach, and a bump must not bring it back.
    dates = tuple(time for time in job.contract.exercise_times if time > 0)
    job = replace(job, contract=replace(job.contract, exercise_times=dates))
    # A bump can set a singular market moving in any direction, so these lattices keep every axis.
    loadings = oblique(_principal_loadings(job), np.eye(len(job.market.assets)))
    shape, vols = _shape(job, loadings), job.market.black_vols(dates[0])
    vol = min(vols[vols > 0].tolist(), default=0.01)
    bumps = Bumps(0.05 * vol * dates[0] ** 0.5, 0.02 * vol, 1e-3, 5e-3, 0.02 * dates[0] / dates[-1])
    repricings = 2 * ((len(job.market.assets) + 2) ** 2 + bucket_repricings(job))

    def cost_at(level: int, _: frozenset[str]) -> Cost:
        return sweep_cost(shape, level).times(_WORK_FACTOR * repricings)

    def greeks_at(level: int, names: frozenset[str]) -> Greeks:
        def reprice(moved: OptionJob) -> float:
            turned = _turned_like(_principal_loadings(moved), loadings)
            return _price(moved, _shape(moved, turned), turned, steps_at(shape, level))

        # A second difference magnifies the grid's noise, and a wider one less so.
        base, for_gamma = reprice(job), replace(job, greeks=names & {"gamma"})
        known = bumped_greeks(for_gamma, reprice, base, Bumps(spot=3 * bumps.spot), Greeks())
        return bumped_greeks(replace(job, greeks=names), reprice, base, bumps, known)

    ladder = GreekLadder(greeks_at, cost_at, _ORDERS, partial(steps_at, shape), patience=_PATIENCE)
    return converge_greeks(job, ladder, level)


def _principal_loadings(job: OptionJob) -> Floats:
    variances, axes = np.linalg.eigh(job.market.covariance(job.contract.expiry))
    return axes * np.sqrt(abs(variances))


def _moving(loadings: Floats) -> Floats:
    """The axes along which the prices move, and at least one."""
    variances = (loadings**2).sum(axis=0)
    moving = variances >= 1e-13 * variances[-1] + 1e-300
    moving[-1] = True
    return loadings[:, moving]


def _turned_like(loadings: Floats, model: Floats) -> Floats:
    """The loadings turned as close to the model as can be, so that a bump keeps its grid."""
    left, _, right = np.linalg.svd(loadings.T @ model)
    return loadings @ left @ right


def _shape(job: OptionJob, loadings: Floats) -> Shape:
    accuracy = job.tolerance / (job.contract.scale(job.market) or 1.0)
    shape = shape_for(job.contract, loadings[:1], accuracy, False)._replace(point_samples=True)
    if job.market.is_textbook:
        return shape
    timeline = timeline_of(np.eye(len(loadings)), job.market, job.contract)
    # Rounding leaves a singular market a trace of movement on its other axes.
    to_z: Floats = np.linalg.pinv(loadings, rcond=_SINGULAR).astype(float)
    return shape._replace(clock=clock_for(timeline, to_z, is_american=False))


def _price(job: OptionJob, shape: Shape, loadings: Floats, steps: int) -> float:
    """The value of the exercise dates after today."""
    payoff, market = job.contract.payoff, job.market
    assert isinstance(payoff, Digital)
    plan = costed_plan_of(shape, steps).plan
    years = plan.times * job.contract.expiry
    logs = market.log_medians(years)
    if shape.clock:
        logs += shape.clock.timeline.dropped_by(plan.times)
    moves = market.variances(job.contract.expiry) > 0
    # A condition on an asset without volatility gets an infinitely sharp edge, and holds on it.
    sizes = np.linalg.norm(loadings, axis=1)
    sides = np.array(payoff.directions) / np.where(moves, sizes, 1e-100)
    amounts = market.rate.discount(years) * (
        np.exp(logs[:, 0]) if payoff.pays_asset else payoff.cash
    )
    conditions = Conditions(
        (logs - np.log(payoff.strikes)) * sides + ~moves * _ROUNDING * abs(sides),
        np.ascontiguousarray(loadings * (sides * moves)[:, None]),
        amounts,
        loadings[0] * payoff.pays_asset,
    )
    return sweep_digital(plan, conditions)
