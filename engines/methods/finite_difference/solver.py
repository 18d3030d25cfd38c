"""Backward induction on the grid: from maturity to today, event by event and step by step."""

from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.events import cross_event
from engines.methods.finite_difference.implicit import System, fill_rows, solve_cash, solve_values
from engines.methods.finite_difference.rights import Offers, last_node_below, live_rights
from engines.methods.finite_difference.scheme import (
    Factors,
    History,
    add_rate_moves,
    advance,
    bdf2_weights,
    credit_scale,
    fill_factors,
)
from engines.models.default import Dynamics
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, kernel
from engines.products.schedule import Timeline


class Steps(NamedTuple):
    """The time steps; span e starts at step `starts[e]`.

    `hazards`, `rates` and `carries` (the stock's growth before default) are integrated over each
    step. The last two have a column per line of the short-rate axis, `rate_spacing` apart.
    """

    times: Floats
    starts: Ints
    hazards: Floats
    rates: Floats
    carries: Floats
    rate_spacing: float


class Solution(NamedTuple):
    """Today's values and outcomes at today's short rate, before any right for today only."""

    values: Floats
    results: Ints
    offers: Offers


@kernel
def graded_times(events: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Step times, and each span's first step. They crowd at a span's end, where kinks are new."""
    starts = np.zeros(len(events), np.int64)
    for span in range(len(counts)):
        starts[span + 1] = starts[span] + counts[span]
    times = np.zeros(starts[-1] + 1)
    for span in range(len(counts)):
        for back in range(counts[span]):
            share = back / counts[span]
            left = (events[span + 1] - events[span]) * share * share
            times[starts[span + 1] - back] = events[span + 1] - left
    return times, starts


class _Room(NamedTuple):
    """The state of the induction, with a row per short rate, and its scratch space."""

    values: Floats
    cash: Floats
    results: Ints
    history: History
    system: System
    factors: Factors
    caps: Floats


@kernel
def roll_back(timeline: Timeline, steps: Steps, model: Dynamics, stock: Floats) -> Solution:
    """`stock` holds the nodes: 0 first, and last one so high that the value is linear up to it."""
    lines, nodes = steps.rates.shape[1], len(stock)
    sheets, rows = np.zeros((9, lines, nodes)), np.zeros((10, nodes))
    values, cash, results = sheets[0], sheets[1], np.zeros((lines, nodes), np.int64)
    history = History(sheets[2], sheets[3], sheets[4], sheets[5], sheets[6], sheets[7], sheets[8])
    system = System(rows[0], rows[1], rows[2], rows[3], rows[4])
    factors, caps = Factors(rows[5], rows[6], rows[7], rows[8]), rows[9]
    room = _Room(values, cash, results, history, system, factors, caps)
    for i in range(nodes):
        factors.credit_scale[i] = credit_scale(model, stock[i])
        for j in range(lines):
            values[j, i] = cash[j, i] = timeline.redemption + timeline.final_coupon
    offers = Offers(0.0, 0.0, np.inf)
    for span in range(len(timeline.times) - 2, -1, -1):
        cross_event(timeline, span + 1, offers, stock, caps, values, cash)
        offers = _cross_span(timeline, span, steps, model, stock, room)
    return Solution(values[lines // 2], results[lines // 2], offers)


@borrowing
def _cross_span(
    timeline: Timeline, span: int, steps: Steps, model: Dynamics, stock: Floats, room: _Room
) -> Offers:
    """From a span's end to its start; gives the offers there."""
    values, cash, results, history, system, factors, caps = room
    start, end = timeline.times[span], timeline.times[span + 1]
    accrual = (timeline.accrued_before[span + 1] - timeline.accrued[span]) / (end - start)
    offers = Offers(0.0, 0.0, np.inf)
    previous_dt = np.inf  # makes the first step an implicit Euler step
    for step in range(steps.starts[span + 1] - 1, steps.starts[span] - 1, -1):
        dt = steps.times[step + 1] - steps.times[step]
        stretch, previous_dt = dt / previous_dt, dt
        accrued = timeline.accrued[span] + accrual * (steps.times[step] - start)
        offers = live_rights(timeline, span, span + 1, accrued, stock, caps)
        for j in range(len(values)):
            rate, carry = steps.rates[step, j], steps.carries[step, j]
            fill_factors(factors, model, rate, carry, steps.hazards[step])
            advance(history, j, factors, model, stretch, offers.ratio, stock, values, cash)
        if len(values) > 1:
            add_rate_moves(history, model, dt, steps.rate_spacing, stock)

        lead, variance = bdf2_weights(stretch)[0], model.vol * model.vol * dt
        top = last_node_below(stock, offers.barrier)
        for j in range(len(values)):
            fill_rows(system, stock, lead, variance, history.drifts[j], offers.barrier, top)
            line, acts = values[j], results[j]
            solve_values(system, history.known[j], stock, caps, offers, top, line, acts)
            if model.spares_equity:
                known = history.known_cash[j]
                solve_cash(system, known, stock, caps, offers, top, line, acts, cash[j])
    return offers
