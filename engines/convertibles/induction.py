"""Backward induction on the grid, by the second-order backward difference formula (BDF2).

Discounting and default act on the stored values as exact factors, and the drift is fitted to the
same formula, so that a straight bond and a share are priced without error on any grid. The
short-rate axis, if there is one, is stepped explicitly from extrapolated values.
"""

import math
from typing import NamedTuple

import numpy as np

from engines.convertibles.dynamics import Dynamics
from engines.convertibles.events import leave_barrier, pay_dividend, use_rights
from engines.convertibles.implicit import System, fill_rows, solve_cash, solve_values
from engines.convertibles.rights import Offers, last_node_below, live_rights
from engines.convertibles.timeline import LAST, Timeline
from engines.core.arrays import Floats, Ints
from engines.core.jit import inlined, kernel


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
    """Today's values and outcomes on today's short rate, before any right that is for today only."""

    values: Floats
    results: Ints
    offers: Offers


@kernel
def graded_times(events: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Step times and each span's first step. Steps shorten towards a span's end, where kinks start."""
    starts = np.zeros(len(events), np.int64)
    for span in range(len(counts)):
        starts[span + 1] = starts[span] + counts[span]
    times = np.zeros(starts[-1] + 1)
    for span in range(len(counts)):
        for back in range(counts[span]):
            left = (events[span + 1] - events[span]) * (back / counts[span]) ** 2
            times[starts[span + 1] - back] = events[span + 1] - left
    return times, starts


@kernel
def roll_back(timeline: Timeline, steps: Steps, model: Dynamics, stock: Floats) -> Solution:
    """`stock` holds the nodes: 0 first, and last one so high that the value is linear up to it."""
    lines, nodes = steps.rates.shape[1], len(stock)
    shape = (lines, nodes)
    values = np.full(shape, timeline.redemption + timeline.final_coupon)
    cash, results = values.copy(), np.zeros(shape, np.int64)
    older, older_cash, shrunk = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    known, known_cash = np.zeros(shape), np.zeros(shape)
    drifts, guess = np.zeros(shape), np.zeros(shape)
    caps, keep, gain, shrink = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    rows = np.zeros((5, nodes))
    system = System(rows[0], rows[1], rows[2], rows[3], rows[4])
    credit_scale = np.zeros(nodes)
    for i in range(nodes):
        credit_scale[i] = max(stock[i] / model.spot, 1e-12) ** -model.elasticity

    offers = Offers(0.0, 0.0, np.inf)
    for span in range(len(timeline.times) - 2, -1, -1):
        _cross_event(timeline, span + 1, offers, stock, caps, values, cash)
        start, end = timeline.times[span], timeline.times[span + 1]
        accrual = (timeline.accrued_before[span + 1] - timeline.accrued[span]) / (end - start)
        previous_dt = np.inf  # makes the first step an implicit Euler step
        for step in range(steps.starts[span + 1] - 1, steps.starts[span] - 1, -1):
            dt = steps.times[step + 1] - steps.times[step]
            stretch, previous_dt = dt / previous_dt, dt
            lead = (1 + 2 * stretch) / (1 + stretch)
            recent_weight, older_weight = 1 + stretch, stretch * stretch / (1 + stretch)
            accrued = timeline.accrued[span] + accrual * (steps.times[step] - start)
            offers = live_rights(timeline, span, span + 1, accrued, stock, caps)
            shares = model.shares_left * offers.ratio

            for j in range(lines):
                rate, carry = steps.rates[step, j], steps.carries[step, j]
                _fill_factors(
                    model, rate, carry, steps.hazards[step], credit_scale, keep, gain, shrink
                )
                for i in range(nodes):
                    salvage = older_salvage = max(model.recovery, shares * stock[i])
                    if model.spares_equity:
                        salvage = values[j, i] - cash[j, i]
                        older_salvage = older[j, i] - older_cash[j, i]
                        recent, oldest = keep[i] * cash[j, i], keep[i] * older_cash[j, i]
                        known_cash[j, i] = recent_weight * recent - older_weight * oldest
                        older_cash[j, i] = recent
                    recent = keep[i] * values[j, i] + gain[i] * salvage
                    oldest = keep[i] * older[j, i] + gain[i] * older_salvage
                    known[j, i] = recent_weight * recent - older_weight * oldest
                    guess[j, i] = recent + stretch * (recent - oldest)
                    older[j, i] = recent
                for i in range(nodes):
                    drifts[j, i] = lead - shrink[i] * (recent_weight - older_weight * shrunk[j, i])
                    shrunk[j, i] = shrink[i]
            if lines > 1:
                _add_rate_moves(model, dt, steps.rate_spacing, stock, guess, known)

            top = last_node_below(stock, offers.barrier)
            for j in range(lines):
                fill_rows(system, stock, lead, model.vol**2 * dt, drifts[j], offers.barrier, top)
                line, acts = values[j], results[j]
                solve_values(system, known[j], stock, caps, offers, top, line, acts)
                if model.spares_equity:
                    solve_cash(system, known_cash[j], stock, caps, offers, top, line, acts, cash[j])
    return Solution(values[lines // 2], results[lines // 2], offers)


@kernel
def _cross_event(
    timeline: Timeline,
    event: int,
    later: Offers,
    stock: Floats,
    caps: Floats,
    values: Floats,
    cash: Floats,
) -> None:
    """From just after an event, where the offers were `later`, to just before it."""
    is_new = event == timeline.last_conversion
    for rights in (timeline.calls, timeline.puts):
        for row in range(len(rights)):
            is_new |= rights[row, LAST] == event
    offers = live_rights(timeline, event, event, timeline.accrued[event], stock, caps)
    coupon, dividend = timeline.coupons[event], timeline.dividends[event]
    for j in range(len(values)):
        leave_barrier(stock, values[j], cash[j], later)
        if is_new:
            use_rights(stock, values[j], cash[j], caps, offers)
        for i in range(len(stock)):
            values[j, i] += coupon
            cash[j, i] += coupon
        if dividend > 0:
            pay_dividend(stock, values[j], dividend)
            pay_dividend(stock, cash[j], dividend)
    if coupon > 0 or dividend > 0 or event in (timeline.first_conversion, len(timeline.times) - 1):
        offers = live_rights(
            timeline, event - 1, event, timeline.accrued_before[event], stock, caps
        )
        for j in range(len(values)):
            use_rights(stock, values[j], cash[j], caps, offers)


@kernel
def _fill_factors(
    model: Dynamics,
    rate: float,
    carry: float,
    hazard: float,
    credit_scale: Floats,
    keep: Floats,
    gain: Floats,
    shrink: Floats,
) -> None:
    """A step turns a value into keep x value + gain x salvage; the stock grows by 1 / shrink."""
    if model.elasticity == 0:
        factors = _factors(model, rate, carry, hazard)
        for i in range(len(keep)):
            keep[i], gain[i], shrink[i] = factors
    else:
        for i in range(len(keep)):
            keep[i], gain[i], shrink[i] = _factors(model, rate, carry, hazard * credit_scale[i])


@inlined
def _factors(
    model: Dynamics, rate: float, carry: float, hazard: float
) -> tuple[float, float, float]:
    decay = rate + hazard
    keep = math.exp(-decay)
    if model.spares_equity:
        gain = math.exp(-rate) - keep
    else:
        gain = hazard * ((1 - keep) / decay if abs(decay) > 1e-6 else 1 - decay / 2)
    return keep, gain, math.exp(-carry - model.compensation * hazard)


@kernel
def _add_rate_moves(
    model: Dynamics, dt: float, spacing: float, stock: Floats, guess: Floats, known: Floats
) -> None:
    """Diffusion along the short rate's Brownian motion, reflected at the ends, and its cross term."""
    diffusion = dt / (2 * spacing**2)
    cross = model.rate_correlation * model.vol * dt / (2 * spacing)
    last = len(guess) - 1
    for j in range(last + 1):
        low, here, high, out = (
            guess[abs(j - 1)],
            guess[j],
            guess[last - abs(last - j - 1)],
            known[j],
        )
        for i in range(len(stock)):
            out[i] += diffusion * (low[i] - 2 * here[i] + high[i])
        for i in range(len(stock) - 2):
            twist = high[i + 2] - low[i + 2] - high[i] + low[i]
            out[i + 1] += cross * twist * stock[i + 1] / (stock[i + 2] - stock[i])
