"""Exercise dates and cash dividends on a grid of equal steps."""

from dataclasses import dataclass

import numpy as np

from engines.methods.trees.induction import HOLD, MAY_EXERCISE, MUST_EXERCISE
from engines.methods.trees.problem import Problem
from engines.numerics.arrays import Ints
from engines.products.option import Option
from engines.products.payoffs import Digital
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
    option = problem.option
    rights = np.full(steps + 1, _standing_right(option), dtype=np.int64)
    for time in option.exercise_times:
        step = _nearest_step(option, time, steps)
        if not any(
            d.time > time and _nearest_step(option, d.time, steps) == step
            for d in problem.dividends
        ):
            rights[step] = MAY_EXERCISE
    rights[steps] = MUST_EXERCISE
    return rights


def drops(problem: Problem, steps: int) -> list[Drop]:
    """The dividends, in order. Each is carried to its step, which keeps the forward."""
    option, found = problem.option, []
    dividends = sorted(problem.dividends, key=lambda dividend: dividend.time)
    for index, dividend in enumerate(dividends):
        step = _nearest_step(option, dividend.time, steps)
        paid, moved = problem.carry(np.array([dividend.time, option.expiry * step / steps]))[:, 0]
        since = dividends[index - 1].time if index else 0.0
        has_date = any(
            since <= time < dividend.time and _nearest_step(option, time, steps) == step
            for time in option.exercise_times
        )
        right = MAY_EXERCISE if has_date else _standing_right(option)
        found.append(Drop(step, dividend.amount * float(np.exp(moved - paid)), right))
    return found


def moved_dates(problem: Problem, steps: int) -> tuple[Notice, ...]:
    option = problem.option
    times = (*option.exercise_times, *(dividend.time for dividend in problem.dividends))
    shifts = [abs(t - option.expiry * _nearest_step(option, t, steps) / steps) for t in times]
    moved = [shift for shift in shifts if shift > 1e-9 * option.expiry]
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
    return MUST_EXERCISE if isinstance(option.payoff, Digital) else MAY_EXERCISE


def _nearest_step(option: Option, time: float, steps: int) -> int:
    return max(round(time / option.expiry * steps), int(time > 0))
