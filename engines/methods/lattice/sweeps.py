"""A whole lattice: back for the values, then forward for the probabilities."""

import math

import numpy as np

from engines.methods.lattice.ball import Ball, ball_of, keep_within
from engines.methods.lattice.curvature import Curvatures, Masses, keep_masses, weigh_curvatures
from engines.methods.lattice.dated_exercise import exercise
from engines.methods.lattice.diffusion import diffuse_back, diffuse_forward
from engines.methods.lattice.halving import halved, link_grids
from engines.methods.lattice.moves import LineMoves
from engines.methods.lattice.payments import collect_exercised, collect_payoff, ledger_for
from engines.methods.lattice.payout import (
    NEXT,
    NOW,
    Decisions,
    Payout,
    TermPayoff,
    add_payoff,
    payout_on,
)
from engines.methods.lattice.plan import Plan
from engines.methods.lattice.ridge_profile import RidgeStep
from engines.methods.lattice.ridges import (
    Gains,
    collect_on_ridges,
    copy_gains,
    exercise_on_ridges,
    grown,
)
from engines.methods.lattice.root import RootStencil, root_derivatives
from engines.methods.lattice.soft_exercise import move_and_exercise
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, inlined, kernel


@kernel
def sweep_back(
    plan: Plan, payoff: TermPayoff, root: RootStencil, decisions: Decisions, curvatures: Curvatures
) -> tuple[float, Floats, Floats, Ints, Gains]:
    """Today's value with its gradient and Hessian in z, and then what `sweep_forward` needs.

    That is where each step's decisions and its gains on ridges end, and those gains.
    """
    dimensions, lines = payoff.loadings.shape[1], len(plan.moves.lines)
    is_capped = plan.moves.signed and (payoff.legs == 1 or payoff.best_or_worst > 0)
    ends, centre = np.zeros((2, len(plan.times)), np.int64), np.zeros(dimensions)
    marks, gain_marks, gains = ends[0], ends[1], np.empty((0, 8), np.float32)
    ball = ball_of(dimensions, plan.radii[0])
    values = np.zeros(ball.size)
    for grid in range(len(plan.radii)):
        if grid > 0:
            ball, values = halved(ball, values, plan.radii[grid], plan.entry_variances[grid])
        payout = payout_on(ball, plan.spacings[grid], payoff)
        if grid == 0:
            for sample in range(len(plan.samples)):
                _set_centres(payout, plan, payoff, grid, plan.samples[sample])
                add_payoff(ball, payout, 1 / len(plan.samples), values)
        spare = values.copy()
        for step in range(plan.first_steps[grid], plan.first_steps[grid + 1]):
            _set_centres(payout, plan, payoff, step, centre)
            room, count = decisions[marks[step - 1] :], 0
            # A trinomial move on the last axis is left to soft exercise, which saves a pass.
            first, end = plan.moves.spans[step, lines - 1, 0], plan.moves.spans[step, lines - 1, 1]
            is_left = plan.soft[step] and end - first == 2 and not payoff.off_the_ridges
            keep_within(ball, plan.step_radii[step])
            if step_back(plan.moves, step, ball, lines - is_left, values, spare):
                values, spare = spare, values
            if len(curvatures.masses) and _has_masses(plan, step):
                masses = curvatures.masses[marks[step - 1] :]
                weigh_curvatures(ball, plan.moves.lines, masses, values, curvatures.found[step])
            gain_marks[step] = gain_marks[step - 1]
            if plan.soft[step] and payoff.off_the_ridges:
                made = _ridge_step(plan, grid, step)
                new = exercise_on_ridges(ball, payout, payoff.loadings, made, values)
                if len(decisions):
                    gain_marks[step] += len(new)
                    if gain_marks[step] > len(gains):
                        gains = grown(gains, gain_marks[step])
                    copy_gains(new, gains[gain_marks[step - 1] :])
            if plan.soft[step]:
                move = plan.moves.probabilities[first + 1] if is_left else 0.0
                target = spare if is_left else values
                count = move_and_exercise(ball, payout, (move, is_capped), (values, target), room)
                if is_left:
                    values, spare = spare, values
            elif plan.exercisable[step]:
                count = exercise(ball, payout, values, room)
            marks[step] = marks[step - 1] + count
    value, gradient, hessian = root_derivatives(ball, values, root, plan.spacings[-1])
    return value, gradient, hessian, ends, gains


@kernel
def step_back(
    moves: LineMoves, step: int, ball: Ball, lines: int, values: Floats, spare: Floats
) -> bool:
    """`diffuse_back`, compiled once for every sweep that calls it."""
    return diffuse_back(ball, moves, step, lines, values, spare)


@kernel
def sweep_forward(
    plan: Plan,
    payoff: TermPayoff,
    root: RootStencil,
    kept: tuple[Decisions, Ints, Gains],
    masses: Masses,
) -> tuple[Floats, Floats]:
    """The transpose of `sweep_back`: probability flows from the root until it is paid.

    Per term, the first result holds the value paid, its derivative in the term's growth over the
    life, and its derivatives in the term's loadings. The second is the value paid per step, NOW and
    NEXT, and term. The probability that is held on goes to `masses`, unless that is empty.
    """
    decisions, ends, gains = kept
    loadings, marks, gain_marks = payoff.loadings, ends[0], ends[1]
    terms, dimensions = loadings.shape
    totals, payments = np.zeros((terms, 2 + dimensions)), np.zeros((len(plan.times), 2, terms))
    ball, centre = ball_of(dimensions, plan.radii[-1]), np.zeros(dimensions)
    between_samples = plan.spacings[0] / len(plan.samples) ** (1 / dimensions)
    sharp, blurred = ledger_for(loadings, 0.0), ledger_for(loadings, between_samples)
    mass = np.zeros(ball.size)
    for k in range(root.weights.shape[1]):
        mass[ball.size // 2 + root.first + k] = root.weights[0, k]
    for grid in range(len(plan.radii) - 1, -1, -1):
        payout = payout_on(ball, plan.spacings[grid], payoff)
        spare = np.zeros(ball.size)
        for step in range(plan.first_steps[grid + 1] - 1, plan.first_steps[grid] - 1, -1):
            keep_within(ball, plan.step_radii[step])
            if plan.exercisable[step]:
                _set_centres(payout, plan, payoff, step, centre)
                collect_exercised(
                    ball, payout, sharp, plan.soft[step], mass, decisions[marks[step - 1] :]
                )
                if payoff.off_the_ridges:
                    gained = gains[gain_marks[step - 1] : gain_marks[step]]
                    collect_on_ridges(ball, payout, loadings, gained, mass, sharp.paid)
                _add_to_totals(sharp.paid, plan, loadings, step, centre, (totals, payments))
            if len(masses) and _has_masses(plan, step):
                keep_masses(ball, mass, masses[marks[step - 1] :])
            if diffuse_forward(ball, plan.moves, step, mass, spare):
                mass, spare = spare, mass
        for node in range(ball.size):
            mass[node] += spare[node]
        if grid > 0:
            fine, on_fine = ball, mass
            ball = ball_of(dimensions, plan.radii[grid - 1])
            mass = np.zeros(ball.size)
            link_grids(ball, mass, fine, on_fine, plan.entry_variances[grid], np.bool_(True))
        else:
            for node in range(ball.size):
                mass[node] /= len(plan.samples)
            for sample in range(len(plan.samples)):
                _set_centres(payout, plan, payoff, grid, plan.samples[sample])
                collect_payoff(ball, payout, blurred, mass)
                z = plan.samples[sample]
                _add_to_totals(blurred.paid, plan, loadings, grid, z, (totals, payments))
    return totals, payments


@inlined
def _ridge_step(plan: Plan, grid: int, step: int) -> RidgeStep:
    is_entry, now = grid > 0 and step == plan.first_steps[grid], plan.paid_times[step, NOW]
    early = (plan.times[step] - now) / max(plan.paid_times[step, NEXT] - now, 1e-300)
    return RidgeStep(plan.moves, step, 4 * plan.entry_variances[grid] * is_entry, early)


@borrowing
def _has_masses(plan: Plan, step: int) -> bool:
    return bool(plan.exercisable[step] or step == len(plan.times) - 1)


@borrowing
def _set_centres(payout: Payout, plan: Plan, payoff: TermPayoff, step: int, z: Floats) -> None:
    """Each term's worth at this step, with the grid's centre moved to z."""
    for term in range(payout.terms):
        exponent = 0.0
        for axis in range(len(z)):
            loading = payoff.loadings[term, axis]
            exponent += loading * (z[axis] - loading * plan.times[step] / 2)
        factor = math.exp(exponent)
        payout.centres[NOW, term] = payoff.forwards[step, NOW, term] * factor
        payout.centres[NEXT, term] = payoff.forwards[step, NEXT, term] * factor


@borrowing
def _add_to_totals(
    paid: Floats, plan: Plan, loadings: Floats, step: int, z: Floats, books: tuple[Floats, Floats]
) -> None:
    """Move one step's payments, on a grid centred at z, into the totals and the payments."""
    totals, payments = books
    for when in range(2):
        for term in range(len(loadings)):
            value = paid[when, term, 0]
            payments[step, when, term] += value
            totals[term, 0] += value
            totals[term, 1] += value * plan.paid_times[step, when]
            for axis in range(len(z)):
                offset = z[axis] - loadings[term, axis] * plan.times[step]
                totals[term, 2 + axis] += paid[when, term, 1 + axis] + value * offset
                paid[when, term, 1 + axis] = 0.0
            paid[when, term, 0] = 0.0
