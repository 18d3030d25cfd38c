"""Exercise without the steps and kinks that make a lattice's values oscillate.

Both are blurred over about one node with the kernel (3 - z^2) phi(z) / 2. It has no variance, so
it does not act as extra volatility.
"""

import numpy as np
from scipy.special import ndtr

from engines.core.arrays import Floats
from engines.core.payoffs import Digital, Payoff, Rainbow

_WIDTH = 0.6  # in nodes; it leaves under 1% of the oscillation


def gain_from_exercise(payoff: Payoff, prices: Floats, cells: Floats, held: Floats) -> Floats:
    """max(payoff - held, 0) on a grid in the last two axes of `held`.

    `cells` holds the distance between nodes in each log price.
    """
    if isinstance(payoff, Digital):
        widths = _WIDTH * np.maximum(cells, 1e-12)
        z = np.log(prices / payoff.strikes) * payoff.directions / widths
        amount = prices[..., 0] if payoff.pays_asset else payoff.cash
        return (ndtr(z) + z * _density(z) / 2).prod(axis=-1) * np.maximum(amount - held, 0.0)
    gains = payoff.sign * (payoff.index(prices) - payoff.strike) - held
    widths = _WIDTH * np.hypot(*np.gradient(gains, axis=(-2, -1)))
    near = np.abs(gains) < 5 * widths
    z = gains[near] / widths[near]
    rounded = np.maximum(gains, 0.0)
    rounded[near] = widths[near] * (z * ndtr(z) + _density(z) / 2)
    return rounded


def has_ridge(payoff: Payoff) -> bool:
    """A call on the worse asset, or a put on the better, peaks where the two are equal."""
    return isinstance(payoff, Rainbow) and payoff.on_max == (payoff.sign < 0)


def exercise_on_ridge(payoff: Payoff, prices: Floats, moves: Floats, held: Floats) -> None:
    """Raise `held[level, row, column]` by the right to exercise as the two prices cross.

    Nodes miss that line, which alone would cost an error of order sqrt(dt). Across it the value
    has a peak, which a step flattens in proportion to the time spent on the line; that is undone.
    `moves` holds, per level, the deviation over a step of the gap ln(S1 / S2).
    """
    gaps = np.log(prices[..., 0] / prices[..., 1])
    if abs(gaps[1, 0] - gaps[0, 0]) > abs(gaps[0, 1] - gaps[0, 0]):
        gaps, prices, held = gaps.T, prices.swapaxes(0, 1), held.swapaxes(1, 2)
    gap_step = gaps[0, 1] - gaps[0, 0]
    crossings = -gaps[:, 0] / gap_step
    rows = np.flatnonzero((crossings >= 2) & (crossings < gaps.shape[1] - 3))[:, None]
    columns = crossings[rows].astype(np.int64) + np.arange(-2, 4)
    distances = np.abs(columns - crossings[rows])
    weights = cubic_weights(distances)
    peaks = payoff(np.exp((np.log(prices[rows, columns]) * weights[..., None]).sum(axis=1)))
    lost = np.maximum(peaks - (held[:, rows, columns] * weights).sum(axis=-1), 0.0)
    z = distances * abs(gap_step) / np.maximum(moves, 1e-12)[:, None, None]
    held[:, rows, columns] += lost[..., None] * (_density(z) - z * ndtr(-z)) / _density(np.zeros(1))


def cubic_weights(distances: Floats) -> Floats:
    """The weight that cubic interpolation gives to a node this many nodes away."""
    last = np.where(distances < 1, (1 + distances) / 2, (3 - distances) / 6)
    return (1 - distances) * np.maximum(2 - distances, 0.0) * last


def _density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
