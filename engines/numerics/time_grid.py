"""The two ways to put dates on time steps: fit the steps to the dates, or move the dates."""

import math
from collections.abc import Iterable

import numpy as np

from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import kernel

# Times that differ by less than this share differ through rounding alone.
SAME_TIME = 1e-9
EVEN, GRADED = 1.0, 2.0


def stopping_times(dates: Iterable[float], slack: float = 0.0) -> tuple[Floats, dict[float, int]]:
    """The distinct dates in order, and each given date's place. Those within `slack` are one."""
    stops, places, latest = [], {}, -math.inf
    for date in sorted(dates):
        if date - latest > max(slack, SAME_TIME * date):
            stops.append(latest := date)
        places[date] = len(stops) - 1
    return np.array(stops, dtype=float), places


@kernel
def step_times(stops: Floats, counts: Ints, grading: float) -> tuple[Floats, Ints]:
    """Times that cut each period between two stops into `counts` steps, and each stop's place.

    GRADED steps are short at a period's end, where backward induction meets new kinks.
    """
    places = np.zeros(len(stops), np.int64)
    for period in range(len(counts)):
        places[period + 1] = places[period] + counts[period]
    times = np.full(places[-1] + 1, stops[0])
    for period in range(len(counts)):
        for back in range(counts[period]):
            left = (stops[period + 1] - stops[period]) * (back / counts[period]) ** grading
            times[places[period + 1] - back] = stops[period + 1] - left
    return times, places


def nearest_step(date: float, expiry: float, steps: int) -> int:
    """Of equal steps up to the expiry. A date after today stays after today."""
    return max(round(date / expiry * steps), int(date > 0))
