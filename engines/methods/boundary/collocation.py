"""The boundary at which a put is worth its payoff, and the put's value and Greeks given that."""

import math

import numpy as np

from engines.methods.boundary.integrals import (
    CASH,
    CROSSING,
    FIRST_NODE,
    GAMMA,
    RHO,
    SHARES,
    TOTALS,
    VEGA,
    YIELD_RHO,
    Put,
    add_premium,
    clock_nodes,
    fill_rule,
    fill_shares,
    put_of,
    root_time_at,
    start_with_european,
)
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, inlined, kernel
from engines.numerics.normal import compiled_cdf

# The value, its cash delta and cash gamma, its derivatives to the rate, the yield and the
# volatility, and the log of the spot over today's boundary.
Solved = tuple[float, float, float, float, float, float, float]

_MOST_STEPS = 25
_SETTLED = 0.1  # over the nodes cubed: a Newton step this small, of today's depth, is the last
_NEAREST = 1e-6  # deviations from the boundary; the integrals for a nearer spot are taken there
_PANEL_RATIO = 2.5
_ROUNDING = 1e-15  # where rates are tiny, chasing a smaller miss would shake the boundary


@kernel
def solve_put(
    log_spot: float,
    rates: tuple[float, float],
    vol: float,
    gauss: Floats,
    start: Floats,
    depths: Floats,
) -> Solved:
    """Fills `depths`, from those of `start` if it has any. The value is NaN if they do not settle.

    `rates` are the rate and the yield, and `gauss` holds a row of points and one of weights.
    """
    if rates[0] <= min(rates[1], 0.0):
        return _never_exercised(Put(rates[0], rates[1], vol, 0.0, 0.0), log_spot)
    put, nodes = put_of(rates[0], rates[1], vol), clock_nodes(len(depths))
    if len(start):
        _interpolate(start, nodes, depths)
    else:
        for i in range(len(nodes)):
            depths[i] = _quadratic_guess(put, root_time_at(nodes[i], put.haste) ** 2)
    system = np.empty((len(nodes), len(nodes) + 4))
    if not _settle(put, gauss, nodes, depths, system):
        return math.nan, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    return _at_spot(put, log_spot, gauss, nodes, depths, system)


@inlined
def _never_exercised(put: Put, log_spot: float) -> Solved:
    totals = np.empty(TOTALS)
    start_with_european(put, log_spot, 1.0, (1.0, 1.0), totals)
    value, cash_delta = totals[CASH] - totals[SHARES], -totals[SHARES]
    return value, cash_delta, totals[GAMMA], totals[RHO], totals[YIELD_RHO], totals[VEGA], math.inf


@inlined
def _interpolate(start: Floats, nodes: Floats, depths: Floats) -> None:
    known, shares = clock_nodes(len(start)), np.empty(len(start))
    for i in range(len(nodes)):
        fill_shares(nodes[i], known, shares)
        square = 0.0
        for j in range(len(start)):
            square += shares[j] * start[j] ** 2
        depths[i] = math.sqrt(abs(square))
        if nodes[i] < known[0]:  # here the polynomial is poor, and the depth grows as the clock
            depths[i] = start[0] * (nodes[i] / known[0]) ** 0.9


@borrowing
def _quadratic_guess(put: Put, life: float) -> float:
    """The depth by Barone-Adesi and Whaley (1987), found by halving its logarithm."""
    rate, paid, vol = put.rate * life, put.paid * life, put.sigma * math.sqrt(life)
    drift, decay = rate - paid - vol * vol / 2, rate / -math.expm1(-rate) if rate else 1.0
    power = (drift + math.sqrt(drift * drift + 2 * decay * vol * vol)) / (vol * vol)
    cash, held = math.exp(-rate), math.exp(-paid)
    low, high = 0.2 / power, 10 * vol + vol * vol
    for _ in range(7):
        depth = math.sqrt(low * high)
        lower = (put.ceiling - depth + drift) / vol
        shares = math.exp(put.ceiling - depth) * (1 - held * compiled_cdf(-lower - vol))
        if shares * (1 + 1 / power) > 1 - cash * compiled_cdf(-lower):
            low = depth
        else:
            high = depth
    return math.sqrt(low * high)


@inlined
def _settle(put: Put, gauss: Floats, nodes: Floats, depths: Floats, system: Floats) -> bool:
    """Newton's method. The last three columns of `system` end as minus the depths' derivatives."""
    count, totals = len(nodes), np.empty(TOTALS)
    rules = np.empty((count, gauss.shape[1], FIRST_NODE + count))
    for i in range(count):
        root = root_time_at(nodes[i], put.haste)
        fill_rule(put, root * root, (0.0, 1.0, put.haste * root), gauss, nodes, rules[i])
    # Each leg counts the chance that dies away, which is the easier to integrate.
    carry, half = put.rate - put.paid, put.sigma**2 / 2
    sides = math.copysign(1.0, carry - half), math.copysign(1.0, carry + half)
    for _ in range(_MOST_STEPS):
        for i in range(count):
            log_spot, row = put.ceiling - depths[i], system[i]
            for j in range(count):
                row[j] = 0.0
            start_with_european(
                put, log_spot, root_time_at(nodes[i], put.haste) ** 2, sides, totals
            )
            add_premium(put, log_spot, sides, rules[i], depths, (totals, row))
            shares = totals[SHARES] - (sides[1] > 0) * math.exp(log_spot)
            row[i] += shares + totals[CROSSING]
            miss = totals[CASH] - (sides[0] > 0) - shares
            row[count] = miss - min(max(miss, -_ROUNDING), _ROUNDING)
            for j in range(3):
                row[count + 1 + j] = totals[RHO + j]
        _eliminate(system)
        largest = 0.0
        for i in range(count):
            step = system[i, count]
            if not math.isfinite(step):
                return False
            largest = max(largest, abs(step))
            depths[i] = min(max(depths[i] - step, 0.7 * depths[i]), 1.3 * depths[i])
        if largest < _SETTLED / count**3 * depths[-1]:
            return True
    return False


@borrowing
def _eliminate(system: Floats) -> None:
    """Gauss-Jordan with row swaps, in place. At these sizes a call to LAPACK costs more."""
    count, width = system.shape
    for i in range(count):
        best = i
        for other in range(i + 1, count):
            if abs(system[other, i]) > abs(system[best, i]):
                best = other
        pivot = 1 / system[best, i]
        for j in range(i, width):
            entry = system[best, j]
            system[best, j] = system[i, j]
            system[i, j] = entry * pivot
        for other in range(count):
            if other != i:
                factor = system[other, i]
                for j in range(i, width):
                    system[other, j] -= factor * system[i, j]


@inlined
def _at_spot(
    put: Put, log_spot: float, gauss: Floats, nodes: Floats, depths: Floats, system: Floats
) -> Solved:
    count, spot = len(nodes), math.exp(log_spot)
    gap = log_spot - put.ceiling + depths[-1]
    if gap <= 0:
        return 1 - spot, -spot, 0.0, 0.0, 0.0, 0.0, gap
    nudge = max(_NEAREST * min(put.sigma, depths[-1]) - gap, 0.0)
    totals, pulls = np.empty(TOTALS), np.zeros(count)
    rule = np.empty((gauss.shape[1], FIRST_NODE + count))
    start_with_european(put, log_spot + nudge, 1.0, (1.0, 1.0), totals)
    # Panels shrink towards today until the boundary is out of reach. Where the price drifts down
    # to it, none is much longer than the crossing takes.
    soonest = min((gap + nudge) / put.sigma / 5, 0.3 / put.haste, 0.5)
    widest = 1.5 / max((put.paid - put.rate) / put.sigma + put.sigma / 2, 1.0)
    end = 1.0
    while end > 0:
        start = max(end / _PANEL_RATIO, end - widest) if end > min(soonest, widest) else 0.0
        fill_rule(put, 1.0, (start, end, 0.0), gauss, nodes, rule)
        add_premium(put, log_spot + nudge, (1.0, 1.0), rule, depths, (totals, pulls))
        end = start
    for i in range(count):
        for j in range(3):
            totals[RHO + j] -= pulls[i] * system[i, count + 1 + j]
    cash_delta = -totals[SHARES] - totals[CROSSING]
    value = totals[CASH] - totals[SHARES] - nudge * cash_delta
    return value, cash_delta, totals[GAMMA], totals[RHO], totals[YIELD_RHO], totals[VEGA], gap
