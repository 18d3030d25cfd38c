"""The known side of a time step, by the second-order backward difference formula (BDF2).

Discounting and default act on the stored values as exact factors, and the drift is fitted to the
same formula, so that cash and a share are priced without error on any one-factor grid.
The short-rate axis, if there is one, is stepped explicitly from extrapolated values.
"""

import math
from typing import NamedTuple

from engines.methods.finite_difference.implicit import Line
from engines.models.default import StockDynamics
from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing


class StepFactors(NamedTuple):
    """A step turns a value into keep x value + gain x salvage; the stock grows by 1 / shrink."""

    credit_scale: Floats
    keep: Floats
    gain: Floats
    shrink: Floats
    salvage: Floats


class History(NamedTuple):
    """Each has a row per line. The first three are kept from the step before.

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
def fill_factors(
    factors: StepFactors, model: StockDynamics, rate: float, carry: float, hazard: float
) -> None:
    """`rate`, `carry` and `hazard` are integrated over the step."""
    scales, keeps, gains, shrinks, _ = factors
    discount, varies = math.exp(-rate), model.elasticity > 0
    for i in range(len(scales) if varies else 1):
        default = hazard * scales[i]
        decay = rate + default
        keeps[i] = math.exp(-decay)
        if model.splits_cash:
            gains[i] = discount - keeps[i]
        else:
            gains[i] = default * ((1 - keeps[i]) / decay if abs(decay) > 1e-6 else 1 - decay / 2)
        shrinks[i] = math.exp(-carry - model.compensation * default)
    keep, gain, shrink = keeps[0], gains[0], shrinks[0]
    for i in range(0 if varies else len(scales)):
        keeps[i], gains[i], shrinks[i] = keep, gain, shrink


@borrowing
def advance(
    history: History, row: int, factors: StepFactors, splits_cash: bool, stretch: float, line: Line
) -> None:
    """Carry one line's last two values over the step."""
    lead, recent_weight, older_weight = bdf2_weights(stretch)
    (_, keep, gain, shrink, salvages), (values, cash, _) = factors, line
    older, older_cash = history.older[row], history.older_cash[row]
    for i in range(len(values)):
        salvage = older_salvage = salvages[i]
        if splits_cash:
            salvage, older_salvage = values[i] - cash[i], older[i] - older_cash[i]
        recent = keep[i] * values[i] + gain[i] * salvage
        oldest = keep[i] * older[i] + gain[i] * older_salvage
        history.known[row, i] = recent_weight * recent - older_weight * oldest
        history.guess[row, i] = recent + stretch * (recent - oldest)
        older[i] = recent
    if splits_cash:
        for i in range(len(values)):
            recent, oldest = keep[i] * cash[i], keep[i] * older_cash[i]
            history.known_cash[row, i] = recent_weight * recent - older_weight * oldest
            older_cash[i] = recent
    drifts, older_shrink = history.drifts[row], history.older_shrink[row]
    for i in range(len(values)):
        drifts[i] = lead - shrink[i] * (recent_weight - older_weight * older_shrink[i])
        older_shrink[i] = shrink[i]


@borrowing
def add_rate_moves(
    history: History, dt: float, covariance: float, spacing: float, stock: Floats
) -> None:
    """Diffusion along the short rate, reflected at the ends, and its covariance with the stock."""
    diffusion, cross = dt / (2 * spacing * spacing), covariance / (2 * spacing)
    guess, last = history.guess, len(history.guess) - 1
    for j in range(last + 1):
        low, here, high = guess[abs(j - 1)], guess[j], guess[last - abs(last - j - 1)]
        known = history.known[j]
        for i in range(len(stock)):
            known[i] += diffusion * (low[i] - 2 * here[i] + high[i])
        for i in range(len(stock) - 2):
            twist = high[i + 2] - low[i + 2] - high[i] + low[i]
            known[i + 1] += cross * twist * stock[i + 1] / (stock[i + 2] - stock[i])
