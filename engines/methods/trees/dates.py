"""Exercise dates and cash dividends on a grid of equal steps."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.induction import HOLD, MAY_EXERCISE, MUST_EXERCISE
from engines.methods.trees.problem import Problem
from engines.numerics.arrays import Ints
from engines.numerics.time_grid import SAME_TIME, nearest_step
from engines.products.option import Option
from engines.valuation import Notice

_DAYS_A_YEAR = 365


@dataclass(frozen=True)
class Drop:
    """A dividend on the grid, and the holder's right just before it."""

    step: int
    amount: float
    exercise_before: int


def exercise_rights(problem: Problem, steps: int) -> Ints:
    """The holder's right at each step, once that step's dividends are paid."""
    option, step_of = (
        problem.option,
        partial(nearest_step, expiry=problem.option.expiry, steps=steps),
    )
    rights = np.full(steps + 1, _standing_right(option), dtype=np.int64)
    for time in option.exercise_times:
        if not any(paid > time and step_of(paid) == step_of(time) for paid in problem.dividends):
            rights[step_of(time)] = MAY_EXERCISE
    rights[steps] = MUST_EXERCISE
    return rights


def drops(problem: Problem, steps: int) -> list[Drop]:
    """The dividends, in order. Each is carried to its step, which keeps the forward."""
    option, step_of = (
        problem.option,
        partial(nearest_step, expiry=problem.option.expiry, steps=steps),
    )
    found, since = [], 0.0
    for paid, amount in problem.dividends.items():
        step = step_of(paid)
        due, moved = problem.carry(np.array([paid, option.expiry * step / steps]))[:, 0]
        has_date = any(since <= t < paid and step_of(t) == step for t in option.exercise_times)
        right, since = MAY_EXERCISE if has_date else _standing_right(option), paid
        found.append(Drop(step, amount * float(np.exp(moved - due)), right))
    return found


def moved_dates(job: OptionJob) -> tuple[Notice, ...]:
    expiry, steps = job.contract.expiry, job.method.steps
    times = (*job.contract.exercise_times, *job.market.assets[0].dividends_until(expiry))
    shifts = [abs(time - expiry * nearest_step(time, expiry, steps) / steps) for time in times]
    moved = [shift for shift in shifts if shift > SAME_TIME * expiry]
    if not moved:
        return ()
    message = (
        f"{len(moved)} of {len(times)} exercise and dividend dates fall between the tree's steps "
        f"and were moved to the nearest step after today, by up to "
        f"{max(moved) * _DAYS_A_YEAR:.3g} days; method auto keeps every date"
    )
    return (Notice("dates_moved", message),)


def _standing_right(option: Option) -> int:
    if option.exercise != "american":
        return HOLD
    return MUST_EXERCISE if option.is_one_touch else MAY_EXERCISE
