"""Fits the constants of a soft call's `overshoot` to simulated walks.

A walk with standard normal steps comes from far below the trigger, and stops on the first day that
it has closed above on `needed` of the last `watched` days. The criterion is the root mean square
of the formula's relative error in the mean stopping height, over rules of up to 260 days.

The formula's form is a choice, but for two ends: one day gives -zeta(1/2) / sqrt(2 pi), and a long
unbroken run ends as a Brownian meander does, at a mean of sqrt(pi / 2) per root day.
"""

import math

import numpy as np
from scipy.optimize import least_squares
from scipy.special import zeta

from benchmarks.constants.day_rules import stopping_levels
from benchmarks.timing import table
from engines.numerics.arrays import Floats
from engines.products.clauses import TRADING_DAYS
from engines.products.soft_call import (
    BASE,
    ONE_DAY_OVERSHOOT,
    POWER,
    SHORT_RUN,
    SLOPE,
    overshoot,
)

RULES = sorted(
    {
        (max(round(share * watched), 2), watched)
        for watched in (2, 3, 5, 10, 20, 30, 60, 130, 260)
        for share in (0, 0.1, 0.25, 0.5, 2 / 3, 0.8, 0.9, 0.95, 1)
    }
)
_USUAL, _VOL = (20, 30), 0.35
_WALKS = 50_000


def formula(constants: Floats) -> Floats:
    """`overshoot` for each of the rules, under any constants."""
    (base, slope, short_run, power), (needed, watched) = constants, np.array(RULES).T
    strictness = (needed - 1) / (watched - 1)
    unbroken_run = math.sqrt(math.pi / 2) * (1 - short_run / np.sqrt(needed))
    per_root_day = base + slope * strictness + (unbroken_run - base - slope) * strictness**power
    return np.hypot(ONE_DAY_OVERSHOOT, per_root_day * np.sqrt(needed - 1))


def run() -> str:
    in_use = np.array([BASE, SLOPE, SHORT_RUN, POWER])
    np.testing.assert_allclose(formula(in_use), [overshoot(*rule) for rule in RULES])
    rng = np.random.default_rng(0)
    heights = np.array([stopping_levels(rule, 0, -np.inf, _WALKS, rng) for rule in RULES])
    means = heights.mean(axis=1)
    noise = (heights.std(axis=1) / means).max() / math.sqrt(_WALKS)
    best = least_squares(lambda x: formula(x) / means - 1, [1.0, 0.0, 0.0, 4.0]).x

    def row(name: str, constants: Floats) -> list[str]:
        misfit, usual = formula(constants) / means - 1, RULES.index(_USUAL)
        worst = int(abs(misfit).argmax())
        trigger = math.expm1(misfit[usual] * means[usual] * _VOL / math.sqrt(TRADING_DAYS))
        return [
            name,
            *(f"{constant:.3f}" for constant in constants),
            f"{math.sqrt(np.mean(misfit**2)):.1%}",
            f"{misfit[worst]:+.1%} at {RULES[worst][0]} of {RULES[worst][1]}",
            f"{misfit[usual]:+.1%}",
            f"{trigger:+.2%}",
        ]

    header = ["", "BASE", "SLOPE", "SHORT_RUN", "POWER", "Misfit", "Worst"]
    header += [f"At {_USUAL[0]} of {_USUAL[1]}", f"Its trigger, at {_VOL:.0%} volatility"]
    one_day = stopping_levels((1, 1), 0, -np.inf, 40 * _WALKS, rng)
    note = (
        f"{len(RULES)} rules, {_WALKS:,} walks each; standard errors are at most {noise:.1%}.\n"
        f"One day: {ONE_DAY_OVERSHOOT} in use, {-zeta(0.5) / math.sqrt(2 * math.pi):.6f} exactly, "
        f"{one_day.mean():.4f} simulated, with a variance of {one_day.var():.4f}."
    )
    return f"{table(header, [row('In use', in_use), row('Fit', best)])}\n\n{note}"


if __name__ == "__main__":
    print(run())
