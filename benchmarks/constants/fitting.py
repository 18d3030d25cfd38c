"""Least squares on the puts of `model`, judged on other puts than those that were fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import least_squares

from benchmarks.constants.model import Direction, Puts, Rule, draw_puts, errors, extrapolated, rms
from benchmarks.timing import table
from engines.numerics.arrays import Floats

_STEPS = (16, 32, 64, 128)
_PUTS = 100


@dataclass(frozen=True)
class Criterion:
    """The root mean square of price errors, each times steps^1.5 so that all levels count."""

    name: str
    directions: tuple[Direction, ...]
    extrapolates: bool

    def residuals(self, puts: Puts, rule: Rule) -> Floats:
        scaled: list[Floats] = []
        for direction in self.directions:
            levels = [errors(puts, rule, steps, direction) for steps in _STEPS]
            if self.extrapolates:
                levels = [extrapolated(coarse, fine) for coarse, fine in pairwise(levels)]
            steps = _STEPS[-len(levels) :]
            scaled += [level * n**1.5 for level, n in zip(levels, steps, strict=True)]
        return np.concatenate(scaled)


def compare(
    criteria: Sequence[Criterion],
    rule_of: Callable[[Floats], Rule],
    start: Sequence[float],
    lowest: float = -np.inf,
) -> str:
    """A table of each criterion's best constants, and its value there and at those in use."""
    fitted, unseen = draw_puts(0, _PUTS), draw_puts(1, _PUTS)

    def row(criterion: Criterion) -> list[str]:
        best = least_squares(
            lambda x: criterion.residuals(fitted, rule_of(x)),
            start,
            bounds=(lowest, np.inf),
            ftol=1e-4,
        ).x
        rules = rule_of(np.array(start)), rule_of(best), Rule()
        at_start, at_best, in_use = (rms(criterion.residuals(unseen, rule)) for rule in rules)
        scores = [f"{score:.3f}" for score in (at_start, at_best, in_use)]
        return [criterion.name, _listed(best.tolist()), *scores, f"{in_use / at_best - 1:+.0%}"]

    header = ["Criterion", "Fit", f"Error at {_listed(start)}", "At the fit", "In use", "Cost"]
    note = (
        f"Error: the root mean square of price error x steps^1.5, at {_STEPS[0]} to {_STEPS[-1]} "
        f"steps and a strike of 100. Fitted on {_PUTS} puts, and measured on {_PUTS} others."
    )
    return f"{table(header, [row(criterion) for criterion in criteria])}\n\n{note}"


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:.2f}" for value in values)
