"""A whole lattice: back for the values, then forward for the probabilities."""

import math
from typing import NamedTuple

import numpy as np

from engines.core.arrays import Floats, Ints
from engines.core.jit import borrowing, kernel
from engines.lattices.decoupled.ball import ball_of
from engines.lattices.decoupled.diffusion import diffuse_back, diffuse_forward
from engines.lattices.decoupled.halving import link_grids
from engines.lattices.decoupled.payments import collect_exercised, collect_payoff, ledger_for
from engines.lattices.decoupled.payout import (
    Shares,
    add_payoff,
    exercise,
    payout_on,
)
from engines.lattices.decoupled.plan import Plan
from engines.lattices.decoupled.root import Root, root_derivatives


class Claim(NamedTuple):
    """At the plan's time t, term j is worth forwards[t, j] exp(g_j z - |g_j|^2 t / 2).

    g_j is row j of `loadings`. See `Terms` for `rivals` and `pick`.
    """

    forwards: Floats
    loadings: Floats
    rivals: int
    pick: float


@kernel
def sweep_back(
    plan: Plan, claim: Claim, root: Root, taken: Shares
) -> tuple[float, Floats, Floats, Ints]:
    """Today's value with its gradient and Hessian in z, and where each step's notes end."""
    forwards, loadings, rivals, pick = claim
    dimensions = loadings.shape[1]
    levels, marks = np.empty(len(loadings)), np.empty(len(plan.times), np.int64)
    marks[0], centre = 0, np.zeros(dimensions)
    ball = ball_of(dimensions, plan.radii[0])
    values = np.zeros(ball.size)
    for grid in range(len(plan.radii)):
        if grid > 0:
            coarse, on_coarse = ball, values
            ball = ball_of(dimensions, plan.radii[grid])
            values = np.empty(ball.size)
            link_grids(coarse, on_coarse, ball, values, plan.entry_variances[grid], np.bool_(False))
        payout = payout_on(ball, plan.spacings[grid], loadings, rivals, pick)
        if grid == 0:
            for sample in range(len(plan.samples)):
                _set_levels(levels, forwards[0], loadings, 1.0, plan.samples[sample])
                add_payoff(ball, payout, levels, 1 / len(plan.samples), values)
        spare = values.copy()
        for step in range(plan.first_steps[grid], plan.first_steps[grid + 1]):
            taps = plan.taps[plan.tap_ends[step - 1] : plan.tap_ends[step]]
            later, earlier = plan.step_radii[step, 0], plan.step_radii[step, 1]
            if len(taps):
                diffuse_back(ball, taps, later, earlier, values, spare)
                if dimensions % 2:
                    values, spare = spare, values
            marks[step] = marks[step - 1]
            if plan.exercisable[step]:
                _set_levels(levels, forwards[step], loadings, plan.times[step], centre)
                marks[step] += exercise(ball, payout, levels, earlier, values, taken[marks[step] :])
    value, gradient, hessian = root_derivatives(ball, values, root, plan.spacings[-1])
    return value, gradient, hessian, marks


@kernel
def sweep_forward(plan: Plan, claim: Claim, taken: Shares, marks: Ints) -> Floats:
    """The transpose of `sweep_back`: probability flows from the centre until it is paid.

    Per time and term, the result holds the value paid and then that value times each z.
    """
    forwards, loadings, rivals, pick = claim
    terms, dimensions = loadings.shape
    levels, paid = np.empty(terms), np.zeros((len(plan.times), terms, 1 + dimensions))
    ball, centre = ball_of(dimensions, plan.radii[-1]), np.zeros(dimensions)
    between_samples = plan.spacings[0] / len(plan.samples) ** (1 / dimensions)
    sharp, blurred = ledger_for(loadings, 0.0), ledger_for(loadings, between_samples)
    mass = np.zeros(ball.size)
    mass[ball.size // 2] = 1.0
    for grid in range(len(plan.radii) - 1, -1, -1):
        payout = payout_on(ball, plan.spacings[grid], loadings, rivals, pick)
        spare = np.zeros(ball.size)
        for step in range(plan.first_steps[grid + 1] - 1, plan.first_steps[grid] - 1, -1):
            taps = plan.taps[plan.tap_ends[step - 1] : plan.tap_ends[step]]
            later, earlier = plan.step_radii[step, 0], plan.step_radii[step, 1]
            if plan.exercisable[step]:
                _set_levels(levels, forwards[step], loadings, plan.times[step], centre)
                notes = taken[marks[step - 1] :]
                collect_exercised(ball, payout, sharp, levels, earlier, mass, notes, paid[step])
            if len(taps):
                diffuse_forward(ball, taps, later, earlier, mass, spare)
                if dimensions % 2:
                    mass, spare = spare, mass
        for node in range(ball.size):
            mass[node] += spare[node]
        if grid > 0:
            fine, on_fine = ball, mass
            ball = ball_of(dimensions, plan.radii[grid - 1])
            mass = np.zeros(ball.size)
            link_grids(ball, mass, fine, on_fine, plan.entry_variances[grid], np.bool_(True))
        else:
            for sample in range(len(plan.samples)):
                _set_levels(levels, forwards[0], loadings, 1.0, plan.samples[sample])
                booked = np.zeros((terms, 1 + dimensions))
                collect_payoff(ball, payout, blurred, levels, mass, booked)
                for term in range(terms):
                    paid[0, term, 0] += booked[term, 0] / len(plan.samples)
                    for axis in range(dimensions):
                        moved = (
                            booked[term, 1 + axis] + booked[term, 0] * plan.samples[sample, axis]
                        )
                        paid[0, term, 1 + axis] += moved / len(plan.samples)
    return paid


@borrowing
def _set_levels(levels: Floats, forwards: Floats, loadings: Floats, time: float, z: Floats) -> None:
    """Each term's worth at this time and point."""
    for term in range(len(levels)):
        exponent = 0.0
        for axis in range(len(z)):
            exponent += loadings[term, axis] * (z[axis] - loadings[term, axis] * time / 2)
        levels[term] = forwards[term] * math.exp(exponent)
