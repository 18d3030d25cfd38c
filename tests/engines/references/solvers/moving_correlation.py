"""Americans on two stocks under stochastic correlation and a flat rate, by plain explicit steps.

The axes are the correlation's state, the log of the prices' ratio, which has a row of nodes at a
ratio of 1, and the log of the second price. Every derivative is a central difference.
"""

import math

import numpy as np
from numba import njit

from tests.engines.references.solvers.average_correlation import to_correlation, to_state

_DEVIATIONS = 4.5


def moving_correlation_price(job, fineness, base=None):
    market, model, life = job.market, job.model, job.contract.expiry
    (first, second), rate = market.vols, market.rate.zero_rates[0]
    start, level = to_state(market.correlation[0, 1]), to_state(model.long_run_correlation)
    settled = model.volatility / math.sqrt(2 * model.mean_reversion)
    reach = np.array([min(level - start, 0.0), max(level - start, 0.0)]) / settled + [-4, 4]
    levels = np.arange(math.floor(reach[0]) * fineness, math.ceil(reach[1]) * fineness + 1)
    states, state_spacing = start + settled * levels / fineness, settled / fineness
    shared = to_correlation(states) * first * second

    # Both today's ratio and a ratio of 1 lie on nodes.
    gap, widest = math.log(market.spots[0] / market.spots[1]), math.hypot(first, second) * life**0.5
    spacings = np.array([abs(gap) / math.ceil(4 * abs(gap) / widest), second * life**0.5 / 2])
    spacings /= fineness
    halves = np.ceil(_DEVIATIONS * np.array([widest, second * life**0.5]) / spacings).astype(int)
    ratios, logs = (np.arange(-n, n + 1) * h for n, h in zip(halves, spacings, strict=True))
    moves = np.stack(np.broadcast_arrays(ratios[:, None] + logs, logs), axis=-1)
    payoff = job.contract.payoff(market.spots * np.exp(moves))

    drifts = rate - market.yields - market.vols**2 / 2
    diffusions = np.broadcast_arrays(
        model.volatility**2 / (2 * state_spacing**2),
        (first**2 + second**2 - 2 * shared) / (2 * spacings[0] ** 2),
        second**2 / (2 * spacings[1] ** 2),
    )
    flows = np.broadcast_arrays(
        model.mean_reversion * (level - states) / (2 * state_spacing),
        (drifts[0] - drifts[1]) / (2 * spacings[0]),
        drifts[1] / (2 * spacings[1]),
    )
    cross = (shared - second**2) / (4 * spacings.prod())
    steps = math.ceil(2.2 * life * np.sum(diffusions, axis=0).max())
    dt = life / steps
    down, up = (dt * (np.array(diffusions) + side * np.array(flows)) for side in (-1, 1))
    values = _rolled_back(payoff, down, up, dt * cross, math.exp(-rate * dt), steps)
    return float(values[-levels[0], halves[0], halves[1]])


@njit(fastmath=True)
def _rolled_back(payoff, down, up, cross, discount, steps):
    """The state's axis reflects at its ends. The others keep the payoff at theirs."""
    states, (rows, columns) = len(cross), payoff.shape
    values = np.ones((states, 1, 1)) * payoff
    earlier = values.copy()
    for _ in range(steps):
        for k in range(states):
            lower, here, higher = values[max(k - 1, 0)], values[k], values[min(k + 1, states - 1)]
            stay = 1 - down[:, k].sum() - up[:, k].sum()
            for i in range(1, rows - 1):
                below, row, above = here[i - 1], here[i], here[i + 1]
                for j in range(columns - 2):
                    held = stay * row[j + 1]
                    held += down[0, k] * lower[i, j + 1] + up[0, k] * higher[i, j + 1]
                    held += down[1, k] * below[j + 1] + up[1, k] * above[j + 1]
                    held += down[2, k] * row[j] + up[2, k] * row[j + 2]
                    held += cross[k] * (above[j + 2] - above[j] - below[j + 2] + below[j])
                    earlier[k, i, j + 1] = max(discount * held, payoff[i, j + 1])
        values, earlier = earlier, values
    return values
