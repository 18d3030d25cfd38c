"""The numerical checks and the convergence table of docs/soft-exercise.md.

Values are in losses, and distances from the boundary in standard deviations of one step.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

from benchmarks.constants.model import (
    ALONG_AN_AXIS,
    Rule,
    draw_puts,
    errors,
    extrapolated,
    rms,
)
from benchmarks.timing import table
from engines.methods.lattice.soft_exercise import AREA

SOFT = Rule()
BARE = Rule(shifted=False, near_expiry=(0.0, 0.0))
PLAIN = replace(BARE, depth=0.0)
# Each with the order of its leading error.
RULES = {
    "Plain maximum": (PLAIN, 1.0),
    "Plain maximum, shifted by 1/4": (replace(PLAIN, shifted=True), 1.5),
    "Soft maximum": (BARE, 1.0),
    "Soft maximum, shifted by 1/4 - A": (replace(BARE, shifted=True), 1.5),
    "The same with the near-expiry term (in use)": (SOFT, 1.5),
}
_STEPS, _PAIR, _PUTS = (16, 64, 256, 1024), (32, 64), 100
_SLOW = 0.03  # a boundary's speed, in deviations a step


def exact_curve() -> tuple[float, float]:
    """The depth and the area of the curve that restores the parabola after a normal step."""
    y = np.linspace(0, 8, 80_001)
    gap = (1 + y**2) * norm.cdf(y) + y * norm.pdf(y) - 1
    return -gap[0], float(np.trapezoid(y**2 - np.maximum(gap, 0), gap))


def trinomial_offset(rule: Rule) -> tuple[float, float]:
    """The stationary offset's mean and deviation, over the boundary's places between two nodes."""
    gaps = np.linspace(-rule.depth, rule.reach + 1, 20_001)
    curve = rule.curve(gaps)
    # The last exercised node is worth 0, which bounds the next. Each then fixes the one beyond.
    before, values = np.zeros(2001), np.linspace(0, 6 * (1 - rule.depth), 2001)
    for _ in range(10):
        gap = np.where(values < curve[-1], np.interp(values, curve, gaps), values)
        before, values = values, 6 * (gap + 1) - 4 * values - before
    place = (values - before + 3) / 6  # from the vertex, in spacings of sqrt(3)
    offset = values - 3 * place**2
    mean = float(np.trapezoid(offset, place))
    return mean, math.sqrt(np.trapezoid((offset - mean) ** 2, place))


def normal_offset(rule: Rule, drift: float) -> float:
    """The stationary offset when each normal step drifts away from the boundary.

    The parabola becomes y / drift + a + b exp(-2 drift y), and the offset is its least value.
    """
    y, moves = np.arange(-300, 421) / 20, np.arange(-140, 141) / 20
    weights = norm.pdf(moves - drift) / 20
    values = np.maximum(y, 0) / drift + np.expm1(-2 * drift * np.maximum(y, 0)) / (2 * drift**2)
    for _ in range(5000):
        values[140:-140] = rule.curve(np.correlate(values, weights) - 1)
    far = (y > 5) & (y < 10)
    b, a = np.polyfit(np.exp(-2 * drift * y[far]), values[far] - y[far] / drift, 1)
    return a + (1 + math.log(2 * drift**2 * b)) / (2 * drift**2)


def slope_error() -> float:
    """The largest gap between the derivatives' formulas and central differences."""
    gap, nudge = np.linspace(-2, 8, 1001), 1e-7
    excess = np.maximum(gap + SOFT.depth, 0)
    nearness = np.maximum(SOFT.reach - excess, 0) / (SOFT.reach + SOFT.tail * excess)
    bend = (1 + SOFT.tail * nearness) / (1 + SOFT.tail)
    share = nearness * bend**2
    of_loss = SOFT.depth * (nearness**2 + 2 * nearness * (1 - nearness) * bend - share)
    in_held = (SOFT.curve(gap + nudge) - SOFT.curve(gap - nudge)) / (2 * nudge)
    up, down = (loss * SOFT.curve(gap / loss) for loss in (1 + nudge, 1 - nudge))
    return max(abs(in_held - (1 - share)).max(), abs((up - down) / (2 * nudge) - of_loss).max())


def checks() -> str:
    depth, area = exact_curve()
    gain = quad(lambda d: SOFT.curve(d) - max(d, 0), -SOFT.depth, SOFT.reach, points=[0])[0]
    rows = [
        ["Exact curve: depth", "0.5", f"{depth:.4f}"],
        ["Exact curve: area", "0.25", f"{area:.4f}"],
        ["Our curve: area", f"{AREA:.4f}", f"{gain:.4f}"],
        ["Our curve: error of the derivatives", "0", f"{slope_error():.0e}"],
    ]
    for name, rule in (("Plain maximum", PLAIN), ("Our curve", SOFT)):
        mean, ripple = trinomial_offset(rule)
        towards, away = normal_offset(rule, -_SLOW), normal_offset(rule, _SLOW)
        derived = f"{rule.area - 0.25:.4f}"
        rows += [
            [f"{name}: offset, normal step", derived, f"{(towards + away) / 2:.4f}"],
            [f"{name}: offset, trinomial step", derived, f"{mean:.4f}"],
            [f"{name}: its deviation between nodes", "", f"{ripple:.4f}"],
            [f"{name}: its slope in the drift", "", f"{(away - towards) / (2 * _SLOW):.3f}"],
        ]
    return table(["Claim", "Derived", "Computed"], rows)


def convergence() -> str:
    puts, sizes, means = draw_puts(2, _PUTS), [], []
    for name, (rule, order) in RULES.items():
        found = {steps: errors(puts, rule, steps) for steps in {*_STEPS, *_PAIR}}
        coarse, fine = (errors(puts, rule, steps, ALONG_AN_AXIS) for steps in _PAIR)
        oblique = extrapolated(found[_PAIR[0]], found[_PAIR[1]], order)
        columns = [*(found[steps] for steps in _STEPS), oblique, extrapolated(coarse, fine, order)]
        sizes.append([name, *(f"{rms(column):.1e}" for column in columns)])
        means.append([name, order, *(f"{found[n].mean() * n**order:+.2f}" for n in _STEPS)])
    steps = [f"{n} steps" for n in _STEPS]
    return "\n\n".join(
        [
            f"Root mean square error of {_PUTS} puts. Extrapolation is from {_PAIR} steps.",
            table(["Rule", *steps, "Extrapolated", "Extrapolated, along an axis"], sizes),
            "Mean error x steps^order.",
            table(["Rule", "Order", *steps], means),
        ]
    )


def run() -> str:
    return f"{checks()}\n\n{convergence()}"


if __name__ == "__main__":
    print(run())
