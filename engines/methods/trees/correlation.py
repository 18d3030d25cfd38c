"""The 12-branch tree of Escobar, Götz, Seco and Zagst.

Each asset moves by e^(r dt) +- vol sqrt(dt), and y moves on a Hull-White trinomial tree. As in
the paper's Table 1, the level that y moves to sets the assets' joint probabilities (1 +- rho) / 4.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from engines.errors import Refusal
from engines.job import Cost, OptionJob
from engines.methods.stochastic_correlation.smoothing import gain_from_exercise
from engines.methods.terminated import paid_today
from engines.methods.trees.dates import moved_dates
from engines.models.correlation import (
    NO_MODEL_RISK,
    STUCK,
    Process,
    input_scales,
    is_stuck,
    to_correlation,
)
from engines.models.options import StochasticCorrelation
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import kernel
from engines.numerics.time_grid import nearest_step
from engines.products.option import Option
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks, Valuation

_DEVIATIONS = 5.0  # levels further from the mean of y are dropped
_STAY = math.sqrt(2 / 3)  # the drift, in levels, up to which the middle branch stays level
_TREES_A_GREEK = 4  # on average


@dataclass(frozen=True)
class _CorrelationTree:
    """Level l is y = start + l x spacing. A step closes the share `pull` of its gap to `goal`."""

    process: Process
    spacing: float
    pull: float
    goal: float

    @classmethod
    def of(cls, job: OptionJob) -> "_CorrelationTree":
        process = Process.of(job)
        # A longer step than 1 / speed would overshoot the mean, and the tree would blow up.
        step = min(job.contract.expiry / job.method.steps, 1 / max(process.speed, 1e-12))
        spacing = max(process.vol * math.sqrt(3 * step), 1e-9)
        return cls(
            process, spacing, process.speed * step, (process.level - process.start) / spacing
        )

    def reach(self, steps: Ints) -> Ints:
        """How many levels are kept on either side of the mean after each number of steps."""
        fading = min((1 - self.pull) ** 2, 1 - 1e-12)
        deviations = np.sqrt((1 - fading**steps) / (1 - fading) / 3)
        return np.ceil(_DEVIATIONS * deviations * (self.process.vol > 0)).astype(np.int64)

    def lowest(self, steps: Ints) -> Ints:
        means = self.goal * (1 - (1 - self.pull) ** steps)
        return np.round(means).astype(np.int64) - self.reach(steps)


def price_hull(job: OptionJob) -> Valuation:
    method: dict[str, str | int] = {"name": "hull", "steps": job.method.steps}
    if job.contract.expiry == 0:
        today = paid_today(job)
        return Valuation(today.price, method, greeks=replace(today.greeks, model=NO_MODEL_RISK))
    warnings = (*moved_dates(job), *[STUCK] * is_stuck(job))
    if is_stuck(job):
        job = replace(job, model=StochasticCorrelation(0.0, 0.0, 0.0))
    dates = _exercise_steps(job.contract, job.method.steps)
    price = _solve(job, dates, blurred=False)
    greeks = _greeks(job, dates) if job.greeks else Greeks()
    return Valuation(price, method, greeks=greeks, warnings=warnings)


def hull_cost(job: OptionJob) -> Cost:
    if job.contract.expiry == 0:
        return Cost(1e6, 0.0)
    steps = job.method.steps
    levels = 2.0 * _CorrelationTree.of(job).reach(np.array([steps]))[0] + 1
    trees = 1 + bool(job.greeks) + _TREES_A_GREEK * len(job.greeks)
    exercise = 0 if job.contract.exercise == "european" else 20
    work = trees * (steps + 1) ** 3 / 3 * (1.5 * levels + exercise)
    return Cost(1e6 + work, 8 * (levels + 12) * (steps + 1) ** 2)


def _greeks(job: OptionJob, dates: set[int]) -> Greeks:
    # The published price is saw-toothed in its inputs, so the payoff is blurred for the Greeks.
    def reprice(moved: OptionJob) -> float:
        return _solve(moved, dates, blurred=True)

    one_move = min(max(float(_moves(job).mean()), 1e-4), 0.1)
    bumps = Bumps(spot=one_move, vol=2e-3, rate=2e-3, correlation=1e-3, time=1e-2)
    if is_stuck(job):
        return bumped_greeks(job, reprice, reprice(job), bumps, Greeks(model=NO_MODEL_RISK))
    return bumped_greeks(job, reprice, reprice(job), bumps.on_scales(*input_scales(job)), Greeks())


def _solve(job: OptionJob, dates: set[int], blurred: bool) -> float:
    option, market, steps = job.contract, job.market, job.method.steps
    every_step = np.arange(steps + 1)
    times = np.linspace(0.0, option.expiry, steps + 1)
    discounts = np.exp(-np.diff(market.rate.integral(times)))
    moves = _moves(job)
    cells = np.log1p(moves) - np.log1p(-moves)
    lowest_prices = market.forwards(times) * np.exp(np.outer(every_step, np.log1p(-moves)))
    ratios = np.exp(np.outer(every_step, cells))
    levels = _CorrelationTree.of(job)
    lowest, counts = levels.lowest(every_step), 2 * levels.reach(every_step) + 1
    values = np.zeros((counts.max(), steps + 1, steps + 1))
    for step in reversed(range(steps + 1)):
        size = step + 1
        if step < steps:
            following = lowest[step + 1] + np.arange(counts[step + 1])
            correlations = to_correlation(levels.process.start + levels.spacing * following)
            drifts = levels.pull * (levels.goal - lowest[step] - np.arange(counts[step]))
            offset = int(lowest[step] - lowest[step + 1])
            _step_back(values, size, correlations, drifts, offset, discounts[step])
        if step in dates:
            axes = (lowest_prices[step] * ratios[:size]).T
            prices = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
            held = values[: counts[step], :size, :size]
            if blurred and (step == steps or (step > 0 and option.exercise == "bermudan")):
                held += gain_from_exercise(option.payoff, prices, cells, held)
            else:
                np.maximum(held, option.payoff(prices), out=held)
    return float(values[0, 0, 0])


def _moves(job: OptionJob) -> Floats:
    """Each asset's move up or down, as a share of its average growth in a step."""
    expiry, steps, market = job.contract.expiry, job.method.steps, job.market

    def moves_at(count: int) -> Floats:
        return market.vols * math.sqrt(expiry / count) * np.exp(-market.carry(expiry) / count)

    if moves_at(steps).max() < 1:
        return moves_at(steps)
    enough = max(steps, math.floor(market.vols.max() ** 2 * expiry))
    while moves_at(enough).max() >= 1:
        enough += 1
    message = (
        f"with {steps} steps of hull a down move takes a price below zero. "
        f"Use at least {enough} steps, or method auto"
    )
    raise Refusal("invalid_probabilities", message, ("method", "steps"))


def _exercise_steps(option: Option, steps: int) -> set[int]:
    if option.exercise == "american":
        return set(range(steps + 1))
    return {steps, *(nearest_step(t, option.expiry, steps) for t in option.exercise_times)}


@kernel
def _step_back(
    values: Floats, size: int, correlations: Floats, drifts: Floats, offset: int, discount: float
) -> None:
    """Overwrite `values[level, i, j]` with the step before, which has `size` nodes a side.

    The twelve branches factor into four for the assets, taken once per level of the later step,
    and three for y. `offset` is the later index of the earlier step's lowest level.
    """
    last = len(correlations) - 1
    middles, chances = np.empty(len(drifts), np.int64), np.empty((len(drifts), 3))
    for level in range(len(drifts)):
        shift = 0 if abs(drifts[level]) < _STAY else round(drifts[level])
        eta = drifts[level] - shift
        middles[level] = offset + level + shift
        chances[level, 0] = discount * (1 / 6 + (eta * eta - eta) / 2)
        chances[level, 1] = discount * (2 / 3 - eta * eta)
        chances[level, 2] = discount * (1 / 6 + (eta * eta + eta) / 2)
    arrived = np.empty((last + 1, size))
    for i in range(size):
        for level in range(last + 1):
            together, apart = (1 + correlations[level]) / 4, (1 - correlations[level]) / 4
            low, high, out = values[level, i], values[level, i + 1], arrived[level]
            for j in range(size):
                out[j] = together * (low[j] + high[j + 1]) + apart * (low[j + 1] + high[j])
        for level in range(len(drifts)):
            below = arrived[min(max(middles[level] - 1, 0), last)]
            middle = arrived[min(max(middles[level], 0), last)]
            above = arrived[min(max(middles[level] + 1, 0), last)]
            down, stay, up = chances[level, 0], chances[level, 1], chances[level, 2]
            out = values[level, i]
            for j in range(size):
                out[j] = down * below[j] + stay * middle[j] + up * above[j]
