"""The second half of a fit: the nearest smiles without arbitrage, and how they follow the quotes.

All dates move together, so a wing gives way to another date's quotes. Shortfalls in the conditions
are penalised ever more stiffly, and each stage is solved by Newton's method.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from engines.market.surface.arbitrage import Condition, Points, Rule, checks
from engines.market.surface.quotes import Quotes
from engines.market.surface.smoothing import Smoother, smooth
from engines.market.surface.splines import Factors, Splines, Stencil, band_product, banded
from engines.numerics.arrays import Floats

# For each stage, the cap on the penalties, and the step in log variance at which it ends.
_STAGES = ((1e-4, 1e-2), (1e-2, 1e-2), (1.0, 1e-3), (1e2, 1e-3), (1e4, 1e-9))
_MOST_STEPS = 40
# Against a quote's weight of 1, what a change pays for its size, its slope and its bend.
_CHANGE_COSTS = (1e-6, 1e-4, 1e-2)


@dataclass(frozen=True, eq=False)
class _Binding:
    """A rule at the points where it binds, with its slack and its gradient there."""

    rule: Rule
    points: Points
    slack: Floats
    gradient: Stencil


@dataclass(frozen=True, eq=False)
class Fit:
    """`free` are the coefficients before arbitrage is removed, and `metric` measures a change."""

    quotes: Quotes
    smoother: Smoother
    free: Floats
    coefficients: Floats
    metric: Floats
    binding: list[_Binding]
    hessian: Factors | None

    @property
    def splines(self) -> Splines:
        return self.smoother.splines

    def following(self, quotes: Quotes) -> Floats:
        """The coefficients for slightly different quotes, by the implicit function theorem."""
        splines, fitted = self.splines, self.coefficients
        changes = quotes.log_variances - self.quotes.log_variances
        if not np.array_equal(quotes.places, self.quotes.places):
            moved = splines.at(quotes.rows, quotes.places).read(self.free)
            changes -= moved - self.smoother.at_quotes.read(self.free)
        change = self.smoother.coefficients(changes)
        if self.hessian is None:
            return fitted + change
        force = band_product(self.metric, change)
        for held in self.binding:
            condition, penalties = held.rule(splines, quotes, held.points), held.points.penalties
            readings = condition.stencil.read(fitted)
            pull = penalties * (condition.slack(readings) - 2 * held.slack)
            force -= held.gradient.spread(pull, splines.size)
            force -= condition.gradient(readings).spread(penalties * held.slack, splines.size)
        return fitted + self.hessian.solve(force)

    def to_quotes(self, derivatives: Floats) -> Floats:
        """From derivatives to the coefficients to those to the quotes' log variances."""
        if self.hessian is not None:
            derivatives = band_product(self.metric, self.hessian.solve(derivatives))
        return self.smoother.to_quotes(derivatives)


def fit_quotes(quotes: Quotes, weights: Floats | None = None, noise: float | None = None) -> Fit:
    """`weights` should be about 1 for good quotes; see `smooth`."""
    smoother, free = smooth(quotes, weights, noise)
    splines, rules = smoother.splines, checks(smoother, quotes)
    metric = smoother.misfit + _change_costs(splines)
    conditions = [rule(splines, quotes, points) for rule, points in rules]
    if all(np.all(each.slack(each.stencil.read(free)) >= 0) for each in conditions):
        return Fit(quotes, smoother, free, free, metric, [], None)

    fitted = free
    for cap, tolerance in _STAGES:
        penalties = [np.minimum(points.penalties, cap) for _, points in rules]
        problem = _Problem(splines, metric, free, conditions, penalties)
        fitted = problem.minimum(fitted, tolerance)

    binding = []
    for (rule, points), condition in zip(rules, conditions, strict=True):
        if (short := condition.slack(condition.stencil.read(fitted)) < 0).any():
            held = rule(splines, quotes, points.only(short))
            readings = held.stencil.read(fitted)
            slack, gradient = held.slack(readings), held.gradient(readings)
            binding.append(_Binding(rule, points.only(short), slack, gradient))
    hessian = problem.derivatives(fitted, problem.read(fitted))[1]
    return Fit(quotes, smoother, free, fitted, metric, binding, hessian)


def _change_costs(splines: Splines) -> Floats:
    indices = np.arange(splines.size).reshape(-1, splines.per_row)
    bands = []
    for order, cost in enumerate(_CHANGE_COSTS):
        windows = np.lib.stride_tricks.sliding_window_view(indices, order + 1, axis=1)
        columns = windows.reshape(-1, order + 1)
        difference = np.diff(np.eye(order + 1), order, axis=0)
        blocks = np.tile(cost * difference.T @ difference, (len(columns), 1, 1))
        bands.append(banded(columns, blocks, splines.size))
    return np.sum(bands, axis=0)


@dataclass(frozen=True, eq=False)
class _Problem:
    """The squared distance from `free`, plus the penalties on the squared shortfalls."""

    splines: Splines
    metric: Floats
    free: Floats
    conditions: list[Condition]
    penalties: list[Floats]

    def read(self, coefficients: Floats) -> list[Floats]:
        return [condition.stencil.read(coefficients) for condition in self.conditions]

    def cost(self, coefficients: Floats, readings: list[Floats]) -> float:
        change = coefficients - self.free
        total = change @ band_product(self.metric, change)
        for condition, penalties, own in zip(
            self.conditions, self.penalties, readings, strict=True
        ):
            total += penalties @ np.minimum(condition.slack(own), 0.0) ** 2
        return float(total)

    def derivatives(self, coefficients: Floats, readings: list[Floats]) -> tuple[Floats, Factors]:
        """Of half the cost. Where the Hessian is not positive, it is Gauss and Newton's."""
        size, diagonals = self.splines.size, len(self.metric)
        gradient = band_product(self.metric, coefficients - self.free)
        bands, bends = [self.metric], np.zeros_like(self.metric)
        for condition, penalties, own in zip(
            self.conditions, self.penalties, readings, strict=True
        ):
            slack = condition.slack(own)
            if not (short := slack < 0).any():
                continue
            held, forces = condition.only(short), (penalties * slack)[short]
            normal = held.gradient(own[..., short])
            gradient += normal.spread(forces, size)
            width = max(int(np.ptp(normal.columns, axis=1).max()) + 1, diagonals)
            bands.append(banded(normal.columns, normal.squares(penalties[short]), size, width))
            if (curvature := held.curvature(own[..., short])) is not None:
                bends += banded(normal.columns, forces[:, None, None] * curvature, size)
        hessian = np.zeros((max(map(len, bands)), size), order="F")
        for band in bands:
            hessian[: len(band)] += band
        hessian[0] *= 1 + 1e-14  # outweighs rounding, where penalties dwarf the metric
        exact = hessian.copy(order="F")
        exact[:diagonals] += bends
        with suppress(LinAlgError):
            return gradient, Factors(exact)
        return gradient, Factors(hessian)

    def minimum(self, coefficients: Floats, tolerance: float) -> Floats:
        readings = self.read(coefficients)
        cost = self.cost(coefficients, readings)
        for _ in range(_MOST_STEPS):
            gradient, hessian = self.derivatives(coefficients, readings)
            step = -hessian.solve(gradient)
            longest, moves = np.abs(step).max(), self.read(step)
            share = 1 / max(longest, 1.0)
            while share * longest > 1e-12:
                tried = [own + share * move for own, move in zip(readings, moves, strict=True)]
                if (reached := self.cost(coefficients + share * step, tried)) <= cost:
                    break
                share /= 3
            else:
                break
            coefficients, readings, cost = coefficients + share * step, tried, reached
            if longest < tolerance:
                break
        return coefficients
