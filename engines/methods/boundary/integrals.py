"""A put's value as a European one plus an integral over its exercise boundary (Kim 1990).

The strike and the life are both 1. The boundary starts from its limit at expiry, and its `depths`
are the logs of how far it has fallen at Chebyshev's nodes on a clock. Their squares are smooth
enough to interpolate.
"""

import math
from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, inlined

# What the integrals add up: the two legs of the value, and derivatives with the boundary held.
CASH, SHARES, CROSSING, GAMMA, RHO, YIELD_RHO, VEGA = range(7)
TOTALS = 7
# The columns of a rule, which has a row per point. Each node's share in the boundary follows them.
_ROOT_TIME, _CASH_WEIGHT, _SHARE_WEIGHT, FIRST_NODE = range(4)
_DENSITY = 1 / math.sqrt(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)


class Put(NamedTuple):
    """The rate, the yield that is `paid` and the volatility `sigma` all count over the life.

    `ceiling` is the log of the boundary at expiry. `haste` crowds the clock towards expiry.
    """

    rate: float
    paid: float
    sigma: float
    ceiling: float
    haste: float


@inlined
def put_of(rate: float, dividend_yield: float, vol: float) -> Put:
    ceiling = math.log(rate / dividend_yield) if dividend_yield > rate else 0.0
    # The boundary nears that of a perpetual put at this rate.
    settling = rate + ((rate - dividend_yield) / vol - vol / 2) ** 2 / 2
    return Put(rate, dividend_yield, vol, ceiling, 0.5 * math.sqrt(settling))


@inlined
def clock_nodes(count: int) -> Floats:
    """From just before expiry to today. Expiry itself, where the depth is 0, is left out."""
    nodes = np.empty(count)
    for i in range(count):
        nodes[i] = (1 - math.cos(math.pi * (i + 1) / count)) / 2
    return nodes


@borrowing
def root_time_at(clock: float, haste: float) -> float:
    return clock / (1 + haste * (1 - clock))


@borrowing
def fill_shares(clock: float, nodes: Floats, shares: Floats) -> None:
    """Each node's share in an interpolated value, by the barycentric formula."""
    total, count = -0.5 / (clock + 1e-30), len(nodes)
    for j in range(count):
        gap = clock - nodes[j]
        shares[j] = (1 - 2 * (j & 1)) * (0.5 if j == count - 1 else 1.0) / (gap if gap else 1e-30)
        total += shares[j]
    for j in range(count):
        shares[j] /= total


@borrowing
def fill_rule(
    put: Put,
    life: float,
    panel: tuple[float, float, float],
    gauss: Floats,
    nodes: Floats,
    rule: Floats,
) -> None:
    """Points over a panel, (start, end, haste), of a variable that spans the life from 0 to 1.

    The variable takes out the square roots at both ends of the life.
    """
    start, end, haste = panel
    root_life = math.sqrt(life)
    for k in range(len(rule)):
        place = start + (end - start) * gauss[0, k]
        sine = place * (3 - place * place) / 2
        root = root_life * root_time_at(sine, haste)
        stretch = 1.5 * (1 - place * place) * (1 + haste) / (1 + haste * (1 - sine)) ** 2
        weight = 2 * root * root_life * stretch * (end - start) * gauss[1, k]
        rule[k, _ROOT_TIME] = root
        rule[k, _CASH_WEIGHT] = weight * math.exp(-put.rate * root * root)
        rule[k, _SHARE_WEIGHT] = weight * math.exp(-put.paid * root * root)
        left = math.sqrt(max(life - root * root, 0.0))
        fill_shares(left * (1 + put.haste) / (1 + put.haste * left), nodes, rule[k, FIRST_NODE:])


@borrowing
def _below(distance: float, side: float) -> float:
    """The chance of ending below a level this many deviations down, less 1 if `side` is -1."""
    return side * 0.5 * math.erfc(side * distance * _ROOT_HALF)


@borrowing
def start_with_european(
    put: Put, log_spot: float, life: float, sides: tuple[float, float], totals: Floats
) -> None:
    """A leg whose side is -1 counts its chances less 1, which takes 1 from it in all."""
    deviation, spot = put.sigma * math.sqrt(life), math.exp(log_spot)
    upper = (log_spot + (put.rate - put.paid) * life) / deviation + deviation / 2
    held = spot * math.exp(-put.paid * life)
    totals[CASH] = math.exp(-put.rate * life) * _below(upper - deviation, sides[0])
    totals[SHARES] = held * _below(upper, sides[1])
    totals[CROSSING] = 0.0
    totals[GAMMA] = held * _DENSITY * math.exp(-upper * upper / 2) / deviation
    totals[RHO], totals[YIELD_RHO] = -life * totals[CASH], life * totals[SHARES]
    totals[VEGA] = totals[GAMMA] * put.sigma * life


@borrowing
def add_premium(
    put: Put,
    log_spot: float,
    sides: tuple[float, float],
    rule: Floats,
    depths: Floats,
    sums: tuple[Floats, Floats],
) -> None:
    """Adds the interest earned, less the yield lost, while the price is below the boundary.

    The `sums` are the totals, and the value's derivatives to the depths.
    """
    rate, paid, vol, ceiling, _ = put
    spot, (totals, pulls) = math.exp(log_spot), sums
    for k in range(len(rule)):
        square = 1e-300
        for j in range(len(depths)):
            square += rule[k, FIRST_NODE + j] * depths[j] * depths[j]
        depth, time = math.sqrt(max(square, 0.0)), rule[k, _ROOT_TIME] ** 2
        deviation = vol * rule[k, _ROOT_TIME]
        upper = (log_spot - ceiling + depth + (rate - paid) * time) / deviation + deviation / 2
        lower = upper - deviation
        cash_weight, share_weight = rule[k, _CASH_WEIGHT], spot * rule[k, _SHARE_WEIGHT]
        cash, shares = cash_weight * _below(lower, sides[0]), share_weight * _below(upper, sides[1])
        earned = rate * cash_weight * _DENSITY * math.exp(-lower * lower / 2)
        lost = paid * share_weight * _DENSITY * math.exp(-upper * upper / 2)
        crossing = (earned - lost) / deviation
        totals[CASH] += rate * cash
        totals[SHARES] += paid * shares
        totals[CROSSING] += crossing
        totals[GAMMA] += (earned + crossing * lower) / deviation
        totals[RHO] += cash * (1 - rate * time) - crossing * time
        totals[YIELD_RHO] += crossing * time - shares * (1 - paid * time)
        totals[VEGA] += (earned * upper - lost * lower) / vol
        pull = crossing / depth if square > 1e-200 else 0.0
        for j in range(len(depths)):
            pulls[j] -= pull * rule[k, FIRST_NODE + j] * depths[j]
