"""A lattice for early exercise, in the two assets and a few states of correlation.

With W1 and W2 the assets' Brownian motions, W1 + W2 and W1 - W2 are independent and have the
variances 2 (1 + rho) and 2 (1 - rho). So a step is a five-branch pass along each of those two axes,
and the correlation changes only its weights.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from engines.job import Cost, OptionJob
from engines.methods.stochastic_correlation.smoothing import (
    cubic_weights,
    exercise_on_ridge,
    gain_from_exercise,
    has_ridge,
)
from engines.methods.stochastic_correlation.states import (
    DEVIATIONS,
    state_correlations,
    state_deviations,
    state_transitions,
)
from engines.models.correlation import Process
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import inlined, kernel
from engines.numerics.time_grid import EVEN, step_times
from engines.products.option import Option
from engines.products.payoffs import Digital, Payoff

_FULL_PASS = 1.0  # the most variance, in squared nodes, that one pass carries
_MOST_PASSES = 16
_MARGIN = 4  # nodes kept beyond the deviations
_SPARSE = 6  # steps between two exercise dates
_SAMPLES = 4  # of the final payoff, between two nodes
_NANOSECONDS_A_NODE = 8
_SIGNS = np.array([1.0, -1.0])


@dataclass(frozen=True, eq=False)
class CorrelationGrid:
    """The lattice's shape, which stays the same while inputs are bumped.

    `dates` indexes the exercise dates from the end, and `counts` holds the steps up to each.
    `reaches` holds the nodes on either side of the centre, per time and axis. `order` is that of
    the states' Gauss rule, and `control` the constant correlation.
    """

    dates: Ints
    counts: Ints
    order: int
    control: float
    spacing: Floats
    reaches: Ints
    exercisable_today: bool

    @classmethod
    def for_job(cls, job: OptionJob, control: float, steps: int, order: int) -> "CorrelationGrid":
        option = job.contract
        places = np.array(option.exercise_times or (option.expiry,)) * (steps / option.expiry)
        # Of several dates within one step, only the last is kept until the steps are finer.
        cells = np.ceil(places - 1e-9)
        dates = np.flatnonzero((np.diff(cells, append=steps + 1) > 0) & (places > 0)) - len(places)
        counts = np.maximum(np.ceil(np.diff(places[dates], prepend=0.0) - 1e-9), 1).astype(np.int64)
        times = _times(option, dates, counts)
        variances = _variances(state_correlations(Process.of(job), times, order, control))
        widest = variances.max(axis=(0, 1)) / (_FULL_PASS * _MOST_PASSES)
        spacing = np.sqrt(
            np.maximum(2 * _variances(np.array(control)), widest) * option.expiry / steps
        )
        # A state that is itself unlikely needs fewer deviations of the assets.
        deviations = np.sqrt(DEVIATIONS**2 - state_deviations(order) ** 2)[:, None]
        spreads = np.sqrt(np.cumsum(variances * np.diff(times)[:, None, None], axis=0))
        # Where a payoff grows with the asset, its value lies vol x variance / 2 off the centre.
        lengths = (
            deviations * spreads + job.market.black_vols(option.expiry).max() * spreads**2 / 2
        ).max(axis=1)
        reaches = np.ceil(np.vstack((np.zeros(2), lengths / spacing)) + _MARGIN).astype(np.int64)
        return cls(dates, counts, order, control, spacing, reaches, option.can_exercise_today)

    @property
    def states(self) -> int:
        return len(state_deviations(self.order))

    def floor(self, job: OptionJob) -> float:
        """What the holder can have today."""
        return float(job.contract.payoff(job.market.spots)) if self.exercisable_today else 0.0

    @property
    def cost(self) -> Cost:
        nodes = (2.0 * self.reaches + 1).prod(axis=1)
        work = nodes.sum() * (self.states + 5) * _NANOSECONDS_A_NODE + 5e4 * len(nodes)
        return Cost(float(work), float(nodes.max() * 64 * (self.states + _SAMPLES**2)))


def lattice_prices(job: OptionJob, grid: CorrelationGrid) -> tuple[float, float]:
    """The price under the job's model, and at the grid's constant correlation."""
    option, market, process = job.contract, job.market, Process.of(job)
    times = _times(option, grid.dates, grid.counts)
    variances = _variances(state_correlations(process, times, grid.order, grid.control))
    variances *= np.diff(times)[:, None, None] / grid.spacing**2
    discounts = np.exp(-np.diff(market.rate.integral(times)))
    to_middles, to_ends = state_transitions(process, times, grid.order)
    vols, widest = market.black_vols(option.expiry), grid.reaches[-1]
    centres = np.exp(market.log_medians(times))
    ratios = _ratios(vols, grid.spacing, widest)
    cells = vols * math.hypot(*grid.spacing) / 2
    steps_after_date = dict(
        zip(np.cumsum(grid.counts).tolist(), grid.counts[1:].tolist(), strict=False)
    )
    is_digital = isinstance(option.payoff, Digital)

    final = _final_values(option.payoff, centres[-1], vols, grid)
    values = np.repeat(final[None], grid.states, axis=0)
    for step in reversed(range(len(times) - 1)):
        across, down = grid.reaches[step].tolist()
        step_back = partial(_diffuse, variances=variances[step], across=across, down=down)
        values = _mixed(to_middles[step] * discounts[step], step_back(values))
        if option.exercise == "american" or step in steps_after_date:
            rows = slice(widest[0] - across, widest[0] + across + 1)
            prices = ratios[rows, widest[1] - down : widest[1] + down + 1] * centres[step]
            # With dates close together exercise leaves no kink, and rounding one off would bias.
            if is_digital or steps_after_date.get(step, 0) >= _SPARSE:
                values += gain_from_exercise(option.payoff, prices, cells, values)
            else:
                if option.exercise == "american" and has_ridge(option.payoff):
                    exercise_on_ridge(option.payoff, prices, values, step_back)
                np.maximum(values, option.payoff(prices), out=values)
        if step:
            values = _mixed(to_ends[step - 1], values)
    moving, constant = np.maximum(values[[0, -1], _MARGIN, _MARGIN], grid.floor(job)).tolist()
    return moving, constant


def _mixed(transition: Floats, values: Floats) -> Floats:
    return (transition @ values.reshape(len(values), -1)).reshape(values.shape)


def _times(option: Option, dates: Ints, counts: Ints) -> Floats:
    ends = np.array(option.exercise_times or (option.expiry,))[dates]
    return step_times(np.append(0.0, ends), counts, EVEN)[0]


def _variances(correlations: Floats) -> Floats:
    """Per year, along the sum and the difference: a new last axis."""
    return 2 * (1 + correlations[..., None] * _SIGNS)


def _ratios(vols: Floats, spacing: Floats, reach: Ints) -> Floats:
    """Each node's two prices, relative to the centre's."""
    sums, differences = (np.arange(-n, n + 1) * h / 2 for n, h in zip(reach, spacing, strict=True))
    return np.exp(sums[:, None, None] * vols) * np.exp(differences[:, None] * vols * _SIGNS)


def _final_values(payoff: Payoff, centre: Floats, vols: Floats, grid: CorrelationGrid) -> Floats:
    """The payoff on a finer grid, gathered onto the nodes with cubic interpolation's weights."""
    spacing, margin = grid.spacing / _SAMPLES, 2 * _SAMPLES
    prices = centre * _ratios(vols, spacing, grid.reaches[-1] * _SAMPLES + margin)
    if isinstance(payoff, Digital):
        values = gain_from_exercise(payoff, prices, vols * math.hypot(*spacing) / 2, np.zeros(1))
    else:
        values = payoff(prices)
    weights = cubic_weights(np.abs(np.arange(-margin, margin + 1)) / _SAMPLES)
    for _ in range(2):
        windows = np.lib.stride_tricks.sliding_window_view(values, len(weights), axis=1)
        values = (windows[:, ::_SAMPLES] @ (weights / _SAMPLES)).T
    return values


@kernel
def _diffuse(values: Floats, variances: Floats, across: int, down: int) -> Floats:
    """One step back at each state, keeping `across` and `down` nodes either side of the centre.

    `variances` is per state and axis, in squared nodes. The two outermost nodes stay as they are.
    """
    states, rows, columns = values.shape
    kept = np.empty((states, 2 * across + 1, 2 * down + 1))
    spare = np.empty(rows * columns)
    for state in range(states):
        source, target = values[state].reshape(rows * columns), spare
        for axis in range(2):
            stride = columns if axis == 0 else 1
            passes = math.ceil(variances[state, axis] / _FULL_PASS)
            for _ in range(passes):
                _five_branches(source, target, stride, variances[state, axis] / passes)
                if axis == 1:
                    for row_start in range(0, rows * columns, columns):
                        for j in (0, 1, columns - 2, columns - 1):
                            target[row_start + j] = source[row_start + j]
                source, target = target, source
        for i in range(2 * across + 1):
            row = source[(rows // 2 - across + i) * columns + columns // 2 - down :]
            for j in range(2 * down + 1):
                kept[state, i, j] = row[j]
    return kept


@inlined
def _five_branches(source: Floats, target: Floats, stride: int, variance: float) -> None:
    """Average over neighbours `stride` apart, with a normal move's first five moments."""
    far = variance * (variance / 8 - 1 / 24)
    near = variance / 2 - 4 * far
    stay = 1 - 2 * (near + far)
    down, here, up = source[stride:], source[2 * stride :], source[3 * stride :]
    top, out = source[4 * stride :], target[2 * stride :]
    for i in range(len(top)):
        out[i] = stay * here[i] + near * (down[i] + up[i]) + far * (source[i] + top[i])
    for i in range(2 * stride):
        target[i], target[-1 - i] = source[i], source[-1 - i]
