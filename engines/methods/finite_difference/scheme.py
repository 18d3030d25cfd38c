"""The known side of a time step, by the second-order backward difference formula (BDF2).

Discounting and default act on the stored values as exact factors, and the drift is fitted to the
same formula, so that cash and a share are priced without error on any one-factor grid.
The short-rate axis, if there is one, is stepped explicitly from extrapolated values.
"""

import math
from typing import NamedTuple

from engines.methods.finite_difference.slices import CASH_PART, LIFE, Line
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
    """Each has a row per line, or for companions a sheet. The older ones are from the step before.

    The known ones and `drifts` go into the implicit solve; `guess` foresees its result.
    """

    older: Floats
    older_companions: Floats
    older_shrink: Floats
    known: Floats
    known_companions: Floats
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
    (_, keep, gain, shrink, salvages), values = factors, line.values
    older, known, guess = history.older[row], history.known[row], history.guess[row]
    if splits_cash:
        cash, older_cash = line.companions[CASH_PART], history.older_companions[row, CASH_PART]
        known_cash = history.known_companions[row, CASH_PART]
        for i in range(len(values)):
            recent = keep[i] * values[i] + gain[i] * (values[i] - cash[i])
            oldest = keep[i] * older[i] + gain[i] * (older[i] - older_cash[i])
            known[i], older[i] = recent_weight * recent - older_weight * oldest, recent
        for i in range(len(values)):
            recent, oldest = keep[i] * cash[i], keep[i] * older_cash[i]
            known_cash[i], older_cash[i] = recent_weight * recent - older_weight * oldest, recent
    else:
        for i in range(len(values)):
            recent = keep[i] * values[i] + gain[i] * salvages[i]
            oldest = keep[i] * older[i] + gain[i] * salvages[i]
            known[i], older[i] = recent_weight * recent - older_weight * oldest, recent
            guess[i] = recent + stretch * (recent - oldest)
    drifts, older_shrink = history.drifts[row], history.older_shrink[row]
    for i in range(len(values)):
        drifts[i] = lead - shrink[i] * (recent_weight - older_weight * older_shrink[i])
        older_shrink[i] = shrink[i]


@borrowing
def advance_life(
    history: History,
    row: int,
    defaults: tuple[Floats, float],
    dt: float,
    stretch: float,
    line: Line,
) -> None:
    """The same for the expected life, which `defaults` cut short: credit scales, and a hazard."""
    (_, recent_weight, older_weight), (scales, hazard) = bdf2_weights(stretch), defaults
    lives, older = line.companions[LIFE], history.older_companions[row, LIFE]
    known, survival, lived = history.known_companions[row, LIFE], 1.0, dt
    for i in range(len(lives)):
        if i < len(scales) and hazard > 0:  # one scale may serve every node
            default = max(hazard * scales[i], 1e-300)
            survival, lived = math.exp(-default), -dt * math.expm1(-default) / default
        recent, oldest = survival * lives[i] + lived, survival * older[i] + lived
        known[i], older[i] = recent_weight * recent - older_weight * oldest, recent


@borrowing
def add_income(
    history: History, row: int, keep: Floats, shares: float, stock: Floats, stretch: float
) -> None:
    """Cash that is paid evenly over the step, and in all is worth this many shares."""
    lead, has_cash_part = bdf2_weights(stretch)[0], history.known_companions.shape[1] > 0
    for i in range(len(stock)):
        income = shares * stock[i] * math.sqrt(keep[i])
        history.known[row, i] += lead * income
        history.older[row, i] += income
        if has_cash_part:
            history.known_companions[row, CASH_PART, i] += lead * income
            history.older_companions[row, CASH_PART, i] += income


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
