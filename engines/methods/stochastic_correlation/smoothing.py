"""Exercise without the steps and kinks that make a lattice's values oscillate.

Both are blurred over about one node with the kernel (3 - z^2) phi(z) / 2. It has no variance, so
it does not act as extra volatility.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from engines.numerics.arrays import Floats
from engines.products.payoffs import Digital, Payoff, Rainbow

# In nodes. They leave about 4% of a kink's oscillation, and under 0.1% of a step's.
_KINK_WIDTH, _STEP_WIDTH = 0.5, 0.7


def gain_from_exercise(payoff: Payoff, prices: Floats, cells: Floats, held: Floats) -> Floats:
    """max(payoff - held, 0) on a grid in the last two axes of `held`.

    `cells` holds the distance between nodes in each log price.
    """
    if isinstance(payoff, Digital):
        widths = _STEP_WIDTH * np.maximum(cells, 1e-12)
        z = np.log(prices / payoff.strikes) * payoff.directions / widths
        amount = prices[..., 0] if payoff.pays_asset else payoff.cash
        return (ndtr(z) + z * _density(z) / 2).prod(axis=-1) * np.maximum(amount - held, 0.0)
    gains = payoff.sign * (payoff.index(prices) - payoff.strike) - held
    widths = _KINK_WIDTH * np.hypot(*np.gradient(gains, axis=(-2, -1)))
    near = np.abs(gains) < 5 * widths
    z = gains[near] / widths[near]
    rounded = np.maximum(gains, 0.0)
    rounded[near] = widths[near] * (z * ndtr(z) + _density(z) / 2)
    return rounded


def has_ridge(payoff: Payoff) -> bool:
    """A call on the worse asset, or a put on the better, peaks where the two are equal."""
    return isinstance(payoff, Rainbow) and payoff.on_max == (payoff.sign < 0)


def exercise_on_ridge(
    payoff: Payoff, prices: Floats, held: Floats, step_back: Callable[[Floats], Floats]
) -> None:
    """Raise `held[state, row, column]` by the right to exercise as the two prices cross.

    Nodes miss that line, which alone would cost an error of order sqrt(dt). Across it the value
    is peak - k |ln(S1 / S2)|. `step_back` has flattened that kink: the height that it lost on the
    line gives k, and so what each node lost.
    """
    gaps = np.log(prices[..., 0] / prices[..., 1])
    flattened = step_back(np.repeat(np.abs(gaps)[None], len(held), axis=0))
    if abs(gaps[1, 0] - gaps[0, 0]) > abs(gaps[0, 1] - gaps[0, 0]):
        gaps, prices = gaps.T, prices.swapaxes(0, 1)
        held, flattened = held.swapaxes(1, 2), flattened.swapaxes(1, 2)
    crossings = gaps[:, 0] / (gaps[:, 0] - gaps[:, 1])
    rows = np.flatnonzero((crossings >= 2) & (crossings < gaps.shape[1] - 3))
    columns = crossings[rows, None].astype(np.int64) + np.arange(-1, 3)
    weights = cubic_weights(np.abs(columns - crossings[rows, None]))

    def on_ridge(values: Floats) -> Floats:
        return (values[:, rows[:, None], columns] * weights).sum(axis=-1)

    peaks = payoff(np.exp(on_ridge(np.log(prices).transpose(2, 0, 1)).T))
    slopes = np.maximum(peaks - on_ridge(held), 0.0) / np.maximum(on_ridge(flattened), 1e-12)
    held[:, rows] += slopes[..., None] * (flattened[:, rows] - np.abs(gaps[rows]))


def cubic_weights(distances: Floats) -> Floats:
    """The weight that cubic interpolation gives to a node this many nodes away."""
    last = np.where(distances < 1, (1 + distances) / 2, (3 - distances) / 6)
    return (1 - distances) * np.maximum(2 - distances, 0.0) * last


def _density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
