"""The payoff, the barrier and the node prices, in the form that the kernels read."""

import math

import numpy as np

from engines.errors import Refusal
from engines.methods.trees.induction import BEST, DIGITAL, LOG_SUM, SUM, WORST, Rules
from engines.methods.trees.layout import Layout
from engines.methods.trees.problem import Problem
from engines.numerics.arrays import Floats
from engines.products.one_asset import Claim
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow

_LARGEST_LOG_MOVE = 300.0  # nodes beyond it carry no weight, and are held there lest they overflow


def rules_for(layout: Layout) -> Rules:
    problem = layout.problem
    payoff, barrier, spots = problem.option.payoff, problem.option.barrier, problem.spots
    moves, ladders = _log_moves(layout)
    kind, strikes = SUM, np.zeros(len(spots))
    if isinstance(payoff, Digital):
        kind, weights, strikes = DIGITAL, np.array(payoff.directions), np.array(payoff.strikes)
    elif isinstance(payoff, Rainbow):
        kind, weights = BEST if payoff.on_max else WORST, np.ones(len(spots))
    elif isinstance(payoff, Geometric):  # one price to follow, in place of one per asset
        powers = np.array([payoff.weights])
        moves, ladders = moves @ powers.T, np.tensordot(powers, ladders, 1)
        spots, weights = np.array([payoff.index(spots)]), np.ones(1)
    else:
        kind, weights = LOG_SUM if isinstance(payoff, LogSum) else SUM, np.array(payoff.weights)
    if kind == LOG_SUM:
        centres = np.log(spots) + moves
    else:
        _check_range(problem, moves, ladders)
        centres = spots * np.exp(moves)
        ladders = np.exp(np.clip(ladders, -_LARGEST_LOG_MOVE, _LARGEST_LOG_MOVE))
    rebate = float(barrier.rebate) if barrier else 0.0
    if barrier and barrier.knocks_out:
        rebate = Claim.of(problem.option).value_at_knock_out()
    return Rules(
        kind,
        sign=1.0 if isinstance(payoff, Digital) else float(payoff.sign),
        strike=float(payoff.cash if isinstance(payoff, Digital) else payoff.strike),
        weights=weights.astype(float),
        strikes=strikes.astype(float),
        pays_asset=isinstance(payoff, Digital) and payoff.pays_asset,
        centres=np.ascontiguousarray(centres),
        ladders=np.ascontiguousarray(ladders),
        barrier=float(barrier.level) if barrier else 0.0,
        barrier_side=(-1.0 if barrier.is_down else 1.0) if barrier else 0.0,
        knocks_in=layout.layers == 2,
        rebate=rebate,
    )


def _log_moves(layout: Layout) -> tuple[Floats, Floats]:
    """How far each step's centre lies from the spots, and each node from the centre."""
    problem, tree, steps = layout.problem, layout.tree, layout.steps
    times = np.linspace(0.0, problem.option.expiry, steps + 1)
    centres = np.outer(np.arange(steps + 1), tree.drift) + problem.carry_beyond(times)
    widest = layout.width(steps)
    positions = np.arange(widest) - (widest - 1) / 2 + np.array([[0.0], [0.5]])
    return centres, np.multiply.outer(tree.spacing, positions)


def _check_range(problem: Problem, centres: Floats, ladders: Floats) -> None:
    """Refuse a tree on which the nodes that are held back would matter."""
    payoff, vols = problem.option.payoff, problem.vols
    vol = np.abs(payoff.weights) @ vols if isinstance(payoff, Geometric) else vols.max()
    deviation = float(vol) * math.sqrt(problem.option.expiry)
    needed = deviation * (deviation + 6)  # a call's value lies one variance above the centre
    if max(min(np.abs(ladders).max(), needed), np.abs(centres).max()) > _LARGEST_LOG_MOVE:
        message = "the volatilities, rates and expiry carry this tree beyond floating-point range"
        raise Refusal("out_of_range", f"{message}; try method auto", ("market",))
