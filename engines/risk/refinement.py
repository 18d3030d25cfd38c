"""The one loop that refines a method, extrapolates its prices and estimates their error."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from engines.errors import Refusal
from engines.job import Cost
from engines.numerics.extrapolation import extrapolate

# A held level is left for a finer one only if its error is this many times the aim.
HELD_SLACK = 2.0


class Sample(NamedTuple):
    """A level's price, with any `error` that it knows itself, and a `floor` that no level cures."""

    price: float
    error: float = 0.0
    floor: float = 0.0


class Ladder(NamedTuple):
    """A method at levels 0, 1, 2... Together the levels that run cost at most `budget`."""

    steps_at: Callable[[int], float]
    sample_at: Callable[[int], Sample]
    cost_at: Callable[[int], Cost]
    budget: Cost


class Margins(NamedTuple):
    """Factors on the evidence for an error. The estimate is the largest of the first three.

    `last` and `before` multiply the last two changes in the extrapolated price, and `correction`
    what extrapolation added. Higher orders leave the share `residue` of that too, which is added.
    Margins are safety factors, not fitted values: `make validate` shows how often they suffice.
    """

    last: float = 0.0
    before: float = 0.0
    correction: float = 0.0
    residue: float = 0.0


class ErrorModel(NamedTuple):
    """`orders` are the powers of 1 / steps to remove; `margins` takes the steps that have run.

    The estimate needs `fewest` levels. A `wary` method runs one more if it can. The levels of a
    `noisy` one can agree by luck, so it claims little more accuracy than was asked for.
    """

    orders: tuple[float, ...]
    margins: Callable[[Sequence[float]], Margins]
    fewest: int = 3
    wary: bool = False
    noisy: bool = False


# For a method whose every level knows its own error.
SELF_ESTIMATING = ErrorModel((), lambda _: Margins(), fewest=1)


class Refined(NamedTuple):
    level: int
    price: float
    error: float


# The levels to hold, and those reached, by each refinement in the order in which they start.
_levels: ContextVar[tuple[Sequence[int], list[int]]] = ContextVar("levels")


@contextmanager
def holding_levels(held: Sequence[int] = ()) -> Iterator[list[int]]:
    """Gives the levels that refinements reach within it, and stops them at the `held` ones.

    Two prices at the same levels share most of their error, so their difference is smooth.
    """
    reached: list[int] = []
    token = _levels.set((held, reached))
    try:
        yield reached
    finally:
        _levels.reset(token)


def refine(ladder: Ladder, model: ErrorModel, tolerance: float) -> Refined:
    """Climb until the error is within the tolerance, or the budget is spent."""
    held, reached = _levels.get(((), []))
    turn = len(reached)
    reached.append(0)
    refined = _climb(ladder, model, tolerance, held[turn] if turn < len(held) else -1)
    reached[turn] = refined.level
    return refined


def _climb(ladder: Ladder, model: ErrorModel, tolerance: float, held: int) -> Refined:
    steps: list[float] = []
    prices: list[float] = []
    limits: list[float] = []
    corrections = [0.0]
    costs = [ladder.cost_at(level) for level in range(model.fewest)]
    spent = sum(cost.work for cost in costs)
    if not Cost(spent, costs[-1].memory).fits(ladder.budget):
        message = "the coarsest grids for this contract already pass the work or memory limit"
        raise Refusal("too_much_work", message, ("contract",))
    while True:
        level = len(steps)
        price, error, floor = ladder.sample_at(level)
        if not math.isfinite(price):
            raise OverflowError
        steps.append(ladder.steps_at(level))
        prices.append(price)
        if level or not model.orders:
            limits.append(extrapolate(steps, prices, model.orders))
            rougher = extrapolate(steps, prices, model.orders[:-1]) if model.orders[1:] else price
            corrections.append(abs(limits[-1] - rougher))
        if len(steps) < model.fewest:
            continue
        error += _estimate(model, steps, limits, corrections)
        aim = tolerance - floor if floor < 0.9 * tolerance else floor / 2
        if level == held and error <= HELD_SLACK * aim:
            break
        if level > held and error <= aim and len(steps) >= model.fewest + model.wary:
            break
        cost = ladder.cost_at(level + 1)
        spent += cost.work
        if not Cost(spent, cost.memory).fits(ladder.budget):
            break
    error += floor
    if model.noisy:
        lucky = 10 * error + 1e-5 * abs(limits[-1]) + 0.02 * tolerance
        error = max(error, min(tolerance / 2, lucky))
    return Refined(level, limits[-1], error)


def _estimate(
    model: ErrorModel, steps: list[float], limits: list[float], corrections: list[float]
) -> float:
    margins, correction = model.margins(steps), corrections[-1]
    last = abs(limits[-1] - limits[-2]) if len(limits) > 1 else 0.0
    before = abs(limits[-2] - limits[-3]) if len(limits) > 2 else 0.0
    if model.orders:  # the last correction may be small by chance
        correction = max(correction, corrections[-2] * (steps[-2] / steps[-1]) ** model.orders[-1])
    largest = max(margins.last * last, margins.before * before, margins.correction * correction)
    return largest + margins.residue * correction
