"""Fits the constants by which a rule of days opens, is counted on, and scatters, to walks.

A walk has standard normal steps, and the trigger is at 0. Each constant makes the barriers of
engines/products/soft_call.py stop the walk at the mean level at which the rule does.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from benchmarks.timing import table
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import inlined
from engines.products import soft_call
from engines.products.soft_call import ONE_DAY_OVERSHOOT, overshoot

RULES = ((5, 5), (10, 20), (20, 20), (5, 30), (15, 30), (20, 30), (30, 30), (20, 40))
_WALKS = 40_000
_FAR_BELOW = -4.0  # from here down, the start no longer matters to how the trigger is crossed


@inlined
def stopping_level(needed: int, window: Ints, level: float, rng: np.random.Generator) -> float:
    """`window` marks the days above the trigger, the oldest first. It is overwritten."""
    above, day = window.sum(), 0
    while above < needed:
        if above == 0:  # with nothing to remember, a long stay far below can be skipped
            level = max(level, _FAR_BELOW)
        level += rng.standard_normal()
        above += int(level > 0) - window[day]
        window[day], day = level > 0, (day + 1) % len(window)
    return level


@inlined
def stopping_levels(
    rule: tuple[int, int], counted: int, start: float, walks: int, rng: np.random.Generator
) -> Floats:
    levels, window = np.empty(walks), np.zeros(rule[1], np.int64)
    for walk in range(walks):
        window[:] = 0
        window[rule[1] - counted :] = 1
        levels[walk] = stopping_level(rule[0], window, max(start, _FAR_BELOW), rng)
    return levels


@inlined
def _opening_loss(rule: tuple[int, int], barrier: float, rng: np.random.Generator) -> float:
    """How much lower than the barrier the rule stops walks, summed over all levels at opening."""
    reach, total, window = 4 * math.sqrt(rule[1]), 0.0, np.zeros(rule[1], np.int64)
    for start in np.linspace(-reach, reach, 4 * _WALKS):
        past = start
        for day in range(rule[1] - 1, -1, -1):
            window[day], past = past > 0, past + rng.standard_normal()
        if window.any():
            total += max(barrier, start) - stopping_level(rule[0], window, start, rng)
    return total * 2 * reach / (4 * _WALKS)


def _level_of_barriers(rule: tuple[int, int], counted: int, start: float, share: float) -> float:
    """The mean stopping level under the stages of a count, with FIRST_CHANCE at `share`."""
    (needed, watched), barrier = rule, overshoot(*rule)
    deviation, lower = math.sqrt(needed - counted), overshoot(needed - counted, watched - counted)
    first = share * needed / watched * (lower - ONE_DAY_OVERSHOOT)
    levels = start + deviation * np.linspace(-6, 6, 2001)
    weights = np.exp(-(((levels - start) / deviation) ** 2) / 2)
    hits = 2 * ndtr(np.minimum(levels - lower, 0) / math.sqrt(max(watched - needed, 1e-9)))
    stopped = ndtr((levels - first) / (levels[1] - levels[0]))  # smooth, for the fit
    means = stopped * levels + (1 - stopped) * (barrier + hits * (lower - barrier))
    return float(weights @ means / weights.sum())


def run() -> str:
    rng, (needed, watched) = np.random.default_rng(0), np.array(RULES).T
    levels = np.array([stopping_levels(rule, 0, _FAR_BELOW, _WALKS, rng) for rule in RULES])
    scatters, strictness = levels.var(1) / levels.mean(1) ** 2, (needed - 1) / (watched - 1)
    drops = [2 * _opening_loss(rule, overshoot(*rule), rng) for rule in RULES]
    # After some days above the trigger, a walk is about their root above it.
    counts = [
        (rule, counted, height * math.sqrt(counted + 1))
        for rule in RULES
        for counted in {rule[0] * quarter // 4 for quarter in range(4)}
        for height in (0.4, 0.9, 1.5)
    ]
    means = [stopping_levels(*count, _WALKS // 10, rng).mean() for count in counts]
    misfits: dict[tuple[str, ...], Callable[[Floats], Floats]] = {
        ("SCATTER", "STRICT_SCATTER"): lambda x: x[0] + (x[1] - x[0]) * strictness**4 - scatters,
        ("OPENING",): lambda x: (
            np.sqrt(watched - 1 - x[0] * (needed - 1) + ONE_DAY_OVERSHOOT**2) - np.sqrt(drops)
        ),
        ("FIRST_CHANCE",): lambda x: np.subtract(
            [_level_of_barriers(*count, x[0]) for count in counts], means
        ),
    }
    rows = []
    for names, misfit in misfits.items():
        in_use = np.array([getattr(soft_call, name) for name in names])
        best, worst = least_squares(misfit, in_use).x.round(2).tolist(), abs(misfit(in_use)).max()
        rows.append([", ".join(names), in_use.tolist(), best, f"{worst:.2f}"])
    return table(["Constant", "In use", "Fit", "Largest misfit in use"], rows)


if __name__ == "__main__":
    print(run())
