"""A run in a market that changes: its terms at each step, and its exposure in each period.

A period lies between two of the timeline's times. A step may span several.
"""

import numpy as np

from engines.methods.lattice.clock import Clock
from engines.methods.lattice.moves import hessians_from
from engines.methods.lattice.plan import CostedPlan, Plan
from engines.models.timeline import linear
from engines.numerics.arrays import Floats


def growth_by_step(clock: Clock, costed: CostedPlan, loadings: Floats) -> Floats:
    """The logs of `TermPayoff.forwards` over the terms' amounts."""
    plan, timeline = costed.plan, clock.timeline
    growth = timeline.growth_at(plan.times)
    over_step = -np.diff(growth, axis=0, prepend=growth[:1])
    growth += timeline.dropped_by(plan.times, costed.before_drops)
    # The sweeps take off half the variance that a term would have in a constant market.
    growth -= ((loadings @ _excess(clock, plan)) * loadings).sum(axis=2) / 2
    return growth[:, None] + _paid_shares(plan)[..., None] * over_step[:, None]


def moved_correction(clock: Clock, plan: Plan, loadings: Floats, payments: Floats) -> Floats:
    """What `Paid.moved` lacks, because the sweep takes the covariance of z to be the time."""
    return -np.einsum("kj,kja->ja", payments.sum(axis=1), loadings @ _excess(clock, plan))


def held_by_period(clock: Clock, plan: Plan, payments: Floats) -> Floats:
    """Per period and term: the derivative of the price in the term's growth over that period."""
    own = (payments * _paid_shares(plan)[..., None]).sum(axis=1)
    return _by_period(clock, plan, _paid_later(payments) + own)


def curved_by_period(
    clock: Clock, plan: Plan, loadings: Floats, payments: Floats, curvatures: Floats
) -> Floats:
    """Per period: twice the derivative of the price in the covariance of z, with forwards held."""
    spacings = np.append(1.0, np.repeat(plan.spacings, np.diff(plan.first_steps)))
    hessians = hessians_from(curvatures / spacings[:, None] ** 2, loadings.shape[1])
    # The expectation only changes where there is exercise, so it was found just there, and today.
    found = np.append(np.flatnonzero(plan.exercisable[:-1]), len(plan.times) - 1)
    hessians = hessians[found[np.searchsorted(found, np.arange(len(plan.times)))]]
    of_terms = np.einsum("kj,ja,jb->kab", _paid_later(payments), loadings, loadings)
    return _by_period(clock, plan, hessians - of_terms)


def _excess(clock: Clock, plan: Plan) -> Floats:
    covariance = clock.covariance_at(plan.times)
    return covariance - plan.times[:, None, None] * np.eye(covariance.shape[1])


def _lengths(plan: Plan) -> Floats:
    return -np.diff(plan.times, prepend=1.0)


def _paid_shares(plan: Plan) -> Floats:
    """The plan's `paid_times`, in steps after each step's own time."""
    return (plan.paid_times - plan.times[:, None]) / np.maximum(_lengths(plan), 1e-300)[:, None]


def _paid_later(payments: Floats) -> Floats:
    at_steps = payments.sum(axis=1)
    return at_steps.cumsum(axis=0) - at_steps


def _by_period(clock: Clock, plan: Plan, by_step: Floats) -> Floats:
    """The mean over each period of what is constant over each step."""
    times = clock.timeline.times
    to_expiry = (by_step.T * _lengths(plan)).T.cumsum(axis=0)
    totals = -np.diff(linear(plan.times[::-1], to_expiry[::-1], times), axis=0)
    return (totals.T / np.diff(times)).T
