"""The known side of a time step, by the second-order backward difference formula (BDF2).

Discounting and default act on the stored values as exact factors, and the drift is fitted to the
same formula, so that a straight bond and a share are priced without error on any one-factor grid.
The short-rate axis, if there is one, is stepped explicitly from extrapolated values.
"""

import math
from typing import NamedTuple

from engines.models.default import LOWEST_MONEYNESS, Dynamics
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing


class Factors(NamedTuple):
    """A step turns a value into keep x value + gain x salvage; the stock grows by 1 / shrink."""

    credit_scale: Floats
    keep: Floats
    gain: Floats
    shrink: Floats


class History(NamedTuple):
    """Each has a row per short rate. The first three are kept from the step before.

    `known`, `known_cash` and `drifts` go into the implicit solve; `guess` foresees its result.
    """

    older: Floats
    older_cash: Floats
    older_shrink: Floats
    known: Floats
    known_cash: Floats
    drifts: Floats
    guess: Floats


@borrowing
def bdf2_weights(stretch: float) -> tuple[float, float, float]:
    """Of the new, the recent and the older value, for a step `stretch` times the last one."""
    return (1 + 2 * stretch) / (1 + stretch), 1 + stretch, stretch * stretch / (1 + stretch)


@borrowing
def credit_scale(model: Dynamics, stock: float) -> float:
    return max(stock / model.spot, LOWEST_MONEYNESS) ** -model.elasticity


@borrowing
def fill_factors(
    factors: Factors, model: Dynamics, rate: float, carry: float, hazard: float
) -> None:
    """`rate`, `carry` and `hazard` are integrated over the step."""
    scales, keeps, gains, shrinks = factors
    discount, varies = math.exp(-rate), model.elasticity > 0
    for i in range(len(scales) if varies else 1):
        default = hazard * scales[i]
        decay = rate + default
        keeps[i] = math.exp(-decay)
        if model.spares_equity:
            gains[i] = discount - keeps[i]
        else:
            gains[i] = default * ((1 - keeps[i]) / decay if abs(decay) > 1e-6 else 1 - decay / 2)
        shrinks[i] = math.exp(-carry - model.compensation * default)
    keep, gain, shrink = keeps[0], gains[0], shrinks[0]
    for i in range(0 if varies else len(scales)):
        keeps[i], gains[i], shrinks[i] = keep, gain, shrink


@borrowing
def advance(
    history: History,
    line: int,
    factors: Factors,
    model: Dynamics,
    stretch: float,
    ratio: float,
    stock: Floats,
    values: Floats,
    cash: Floats,
) -> None:
    """Carry one line's last two values over the step. `ratio` is the live conversion ratio."""
    lead, recent_weight, older_weight = bdf2_weights(stretch)
    _, keep, gain, shrink = factors
    older, older_cash = history.older[line], history.older_cash[line]
    for i in range(len(stock)):
        salvage = older_salvage = max(model.recovery, model.shares_left * ratio * stock[i])
        if model.spares_equity:
            salvage, older_salvage = values[line, i] - cash[line, i], older[i] - older_cash[i]
        recent = keep[i] * values[line, i] + gain[i] * salvage
        oldest = keep[i] * older[i] + gain[i] * older_salvage
        history.known[line, i] = recent_weight * recent - older_weight * oldest
        history.guess[line, i] = recent + stretch * (recent - oldest)
        older[i] = recent
    if model.spares_equity:
        for i in range(len(stock)):
            recent, oldest = keep[i] * cash[line, i], keep[i] * older_cash[i]
            history.known_cash[line, i] = recent_weight * recent - older_weight * oldest
            older_cash[i] = recent
    drifts, older_shrink = history.drifts[line], history.older_shrink[line]
    for i in range(len(stock)):
        drifts[i] = lead - shrink[i] * (recent_weight - older_weight * older_shrink[i])
        older_shrink[i] = shrink[i]


@borrowing
def add_rate_moves(
    history: History, model: Dynamics, dt: float, spacing: float, stock: Floats
) -> None:
    """Diffusion along the short rate, reflected at the ends, and its covariance with the stock."""
    diffusion = dt / (2 * spacing * spacing)
    cross = model.rate_correlation * model.vol * dt / (2 * spacing)
    guess, last = history.guess, len(history.guess) - 1
    for j in range(last + 1):
        low, here, high = guess[abs(j - 1)], guess[j], guess[last - abs(last - j - 1)]
        known = history.known[j]
        for i in range(len(stock)):
            known[i] += diffusion * (low[i] - 2 * here[i] + high[i])
        for i in range(len(stock) - 2):
            twist = high[i + 2] - low[i + 2] - high[i] + low[i]
            known[i + 1] += cross * twist * stock[i + 1] / (stock[i + 2] - stock[i])
