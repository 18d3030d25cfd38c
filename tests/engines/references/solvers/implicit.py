"""Plain implicit steps in one stock price, which get their precision from sheer numbers of nodes.

Each step is BDF2 with central differences, and rights are met by Howard's policy iteration. The
error falls as the square of the `fineness`, which multiplies both the nodes and the steps.
"""

import math

import numpy as np
from numba import njit
from scipy.interpolate import CubicSpline

HELD, AT_FLOOR, AT_CAP = range(3)


def mesh(job, fineness):
    """Zero, and then nodes that crowd about the spot and reach seven deviations either way."""
    asset, life = job.market.assets[0], job.contract.expiry
    deviation = asset.vol * math.sqrt(life)
    reach = 7 * deviation + 0.15 * life
    depth = max(reach, 6.0) if asset.dividends else reach
    width = min(deviation, 1.0) / 4
    below, above = (math.ceil(50 * math.asinh(far / width)) * fineness for far in (depth, reach))
    logs = width * np.sinh(np.arange(-below, above + 1) / (50 * fineness))
    return np.append(0.0, asset.spot * np.exp(logs))


def with_node_at(stock, level, *, is_down):
    """The nodes, with the first one beyond a barrier moved onto it."""
    moved = stock.copy()
    if stock[1] < level < stock[-2]:
        edge = np.searchsorted(stock, level * (1 + (1e-9 if is_down else -1e-9))) - is_down
        moved[edge] = level
    return moved


def spans(job, dates):
    """From expiry back to today, the periods within which nothing is paid and no rate changes."""
    life, market = job.contract.expiry, job.market
    curves = (market.rate, market.credit.curve) if market.credit else (market.rate,)
    pillars = (time for curve in curves if not curve.is_flat for time in curve.times)
    ex_dates = (dividend.time for dividend in market.assets[0].dividends)
    inner = {round(t, 10) for t in (*dates, *pillars, *ex_dates) if 1e-9 < t < life - 1e-9}
    times = [life, *sorted(inner, reverse=True), 0.0]
    return list(zip(times[1:], times, strict=False))


def dividend_at(job, time):
    return sum(d.amount for d in job.market.assets[0].dividends if abs(d.time - time) < 1e-9)


def steps(start, end, life, fineness):
    """Back from `end`, where they crowd: the new time, the implicit weight and BDF2's memory.

    A step solves V - weight L V = latest + memory (latest - the values before those).
    """
    count = fineness * math.ceil(60 * math.sqrt((end - start) / life) + 0.5)
    times = end - (end - start) * np.linspace(0, 1, count + 1) ** 2
    lengths = -np.diff(times)
    ratios = np.append(0.0, lengths[1:] / lengths[:-1])
    weights, memories = np.array([lengths * (1 + ratios), ratios**2]) / (1 + 2 * ratios)
    return zip(times[1:], weights, memories, strict=True)


def cell_means(function, stock):
    """Averaging over each node's cell keeps the order at a kink or a jump between two nodes."""
    widths = np.gradient(stock)
    widths[[0, 1, -1]] = 0.0

    def sampled(cells, count):
        offsets = (np.arange(count) + 0.5) / count - 0.5
        return function(stock[cells, None] + widths[cells, None] * offsets).mean(axis=-1)

    means = sampled(slice(None), 8)
    # A jump takes far more samples, and shows as a break in the slope.
    breaks = abs(np.diff(np.diff(means) / np.diff(stock))).sum(axis=0)
    roughest = np.argsort(breaks)[-16:] + 1
    means[:, roughest] = sampled(roughest, 4096)
    return means


def value_at(spot, stock, values, is_held):
    """A spline through the nodes at which the value is smooth, and the first one beyond."""
    near = np.searchsorted(stock, spot)
    used = np.flatnonzero(~is_held)
    first = max(used[used < near].max(initial=0), near - 20)
    last = min(used[used >= near].min(initial=len(stock)), near + 20)
    return float(CubicSpline(stock[first : last + 1], values[first : last + 1])(spot))


@njit(error_model="numpy")
def implicit_step(stock, known, weight, vol, drift, discount, floor, cap, policy):
    """The values between `floor` and `cap`. `policy` starts as a guess and ends as what binds."""
    count = len(stock)
    down, up = np.zeros(count), np.zeros(count)
    for i in range(1, count - 1):
        below, above = stock[i] - stock[i - 1], stock[i + 1] - stock[i]
        flow = drift[i] * stock[i]
        # Far out, where the drift rules, added diffusion keeps the weights positive.
        diffusion = max((vol * stock[i]) ** 2, flow * above, -flow * below)
        down[i] = weight * (diffusion - flow * above) / (below * (below + above))
        up[i] = weight * (diffusion + flow * below) / (above * (below + above))
    down[-1] = -weight * drift[-1] * stock[-1] / (stock[-1] - stock[-2])
    diagonal = 1 + weight * discount + down + up
    for i in range(count):
        if floor[i] >= cap[i]:
            policy[i] = AT_FLOOR
        elif (policy[i] == AT_FLOOR and floor[i] == -np.inf) or (
            policy[i] == AT_CAP and cap[i] == np.inf
        ):
            policy[i] = HELD

    values, links = np.zeros(count + 1), np.zeros(count + 1)  # the spare entry stays 0
    for _ in range(count):
        for i in range(count):
            if policy[i] == HELD:
                pivot = 1 / (diagonal[i] - down[i] * links[i - 1])
                links[i], values[i] = up[i] * pivot, (known[i] + down[i] * values[i - 1]) * pivot
            else:
                links[i], values[i] = 0.0, floor[i] if policy[i] == AT_FLOOR else cap[i]
        for i in range(count - 2, -1, -1):
            values[i] += links[i] * values[i + 1]
        is_settled = True
        for i in range(count):
            hold = (known[i] + down[i] * values[i - 1] + up[i] * values[i + 1]) / diagonal[i]
            best = AT_FLOOR if hold < floor[i] else AT_CAP if hold > cap[i] else HELD
            gain = abs(min(max(hold, floor[i]), cap[i]) - values[i])
            if best != policy[i] and floor[i] < cap[i] and gain > 1e-14 * (1 + abs(hold)):
                policy[i], is_settled = best, False
        if is_settled:
            return values[:-1]
    raise ArithmeticError("policy iteration went round in circles")
