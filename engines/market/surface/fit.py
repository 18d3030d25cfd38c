"""The second half of a fit: the nearest smiles without arbitrage, and how they follow the quotes.

All dates move together, so a wing gives way to another date's quotes. Shortfalls in the conditions
are penalised ever more stiffly, and each stage is solved by Newton's method.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError
from scipy.optimize import minimize_scalar

from engines.market.surface.arbitrage import Condition, Points, Rule, checks
from engines.market.surface.quotes import Quotes
from engines.market.surface.smoothing import Smoother, smooth
from engines.market.surface.splines import Factors, Probe, Splines, band_product, empty_band
from engines.numerics.arrays import Floats, Ints

# For each stage, the cap on the penalties, and the step in log variance at which it ends.
_STAGES = ((1e-2, 0.1), (1.0, 1e-2), (1e2, 1e-3), (1e4, 1e-4), (math.inf, 1e-8))
_MOST_STEPS, _PATIENCE, _LONGEST_STEP = 80, 2, 1.0
# Against a quote's weight of 1, what a change pays for its size, its slope and its bend.
_CHANGE_COSTS = (1e-5, 3e-3, 3e-3)


@dataclass(frozen=True, eq=False)
class _Binding:
    """A rule at the points where it binds, with its slack and its gradient there."""

    rule: Rule
    points: Points
    slack: Floats
    gradient: Probe


@dataclass(frozen=True, eq=False)
class SurfaceFit:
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

    def deviations(self, rows: Ints, places: Floats) -> Floats:
        """The roots of the total variances."""
        return np.exp(self.splines.at(rows, places).read(self.coefficients) / 2)

    def central_deviations(self) -> Floats:
        return self.deviations(np.arange(len(self.quotes.times)), self.quotes.origins)

    def following(self, quotes: Quotes) -> Floats:
        """The coefficients for slightly different quotes, by the implicit function theorem."""
        splines, fitted = self.splines, self.coefficients
        changes = quotes.log_variances - self.quotes.log_variances
        if not np.array_equal(quotes.places, self.quotes.places):
            moved = splines.at(quotes.rows, quotes.places).read(self.free)
            changes -= moved - self.smoother.at_quotes.read(self.free)
        change = self.smoother.change(changes)
        if self.hessian is None:
            return fitted + change
        force = band_product(self.metric, change)
        for held in self.binding:
            condition = held.rule(splines, quotes, held.points)
            readings, pressure = condition.probe.read(fitted), held.points.penalties * held.slack
            pull = pressure * (2 * condition.slack(readings) - 3 * held.slack)
            force += held.gradient.spread(pull, splines.size)
            force += condition.gradient(readings).spread(pressure * held.slack, splines.size)
        return fitted + self.hessian.solve(force)

    def to_quotes(self, derivatives: Floats) -> Floats:
        """From derivatives to the coefficients to those to the quotes' log variances."""
        if self.hessian is not None:
            derivatives = band_product(self.metric, self.hessian.solve(derivatives))
        return self.smoother.to_quotes(derivatives)


@np.errstate(all="ignore")  # a wild smile may overflow, which `review` refuses
def fit_quotes(
    quotes: Quotes, weights: Floats | None = None, noise: float | None = None, draft: bool = False
) -> SurfaceFit:
    """For `weights` and `noise`, see `smooth`. A `draft` may keep a trace of arbitrage."""
    smoother, free = smooth(quotes, weights, noise)
    splines, rules = smoother.splines, checks(smoother, quotes)
    metric = smoother.misfit + _change_costs(splines)
    conditions = [rule(splines, quotes, points) for rule, points in rules]
    if all(np.all(each.slack(each.probe.read(free)) >= 0) for each in conditions):
        return SurfaceFit(quotes, smoother, free, free, metric, [], None)

    fitted = free
    for cap, tolerance in _STAGES[:-1] if draft else _STAGES:
        penalties = [np.minimum(points.penalties, cap) for _, points in rules]
        objective = _Objective(splines, metric, free, conditions, penalties)
        fitted = objective.minimum(fitted, tolerance)

    binding = []
    for (rule, points), condition in zip(rules, conditions, strict=True):
        if (short := condition.slack(condition.probe.read(fitted)) < 0).any():
            held = rule(splines, quotes, points.only(short))
            readings = held.probe.read(fitted)
            slack, gradient = held.slack(readings), held.gradient(readings)
            binding.append(_Binding(rule, points.only(short), slack, gradient))
    hessian = objective.derivatives(fitted, objective.read(fitted), exact=True)[1]
    return SurfaceFit(quotes, smoother, free, fitted, metric, binding, hessian)


def _change_costs(splines: Splines) -> Floats:
    indices = np.arange(splines.size).reshape(-1, splines.per_row)
    band = empty_band(splines.size)
    for order, cost in enumerate(_CHANGE_COSTS):
        windows = np.lib.stride_tricks.sliding_window_view(indices, order + 1, axis=1)
        columns = windows.reshape(-1, order + 1).copy()
        differences = np.tile(np.diff(np.eye(order + 1), order, axis=0), (len(columns), 1))
        Probe(columns, differences).add_squares(band, np.full(len(columns), cost))
    return band


@dataclass(frozen=True, eq=False)
class _Objective:
    """The squared distance from `free`, plus the penalties on the cubes of the shortfalls."""

    splines: Splines
    metric: Floats
    free: Floats
    conditions: list[Condition]
    penalties: list[Floats]

    def read(self, coefficients: Floats) -> list[Floats]:
        return [condition.probe.read(coefficients) for condition in self.conditions]

    def cost(self, coefficients: Floats, readings: list[Floats]) -> float:
        change = coefficients - self.free
        total = change @ band_product(self.metric, change)
        for condition, penalties, own in zip(
            self.conditions, self.penalties, readings, strict=True
        ):
            shortfalls = np.maximum(-condition.slack(own), 0.0)
            total += 2 / 3 * (penalties * shortfalls) @ shortfalls**2
        return float(total)

    def derivatives(
        self, coefficients: Floats, readings: list[Floats], exact: bool
    ) -> tuple[Floats, Factors]:
        """Of half the cost. The Hessian is Gauss and Newton's, unless `exact` and positive."""
        gradient = band_product(self.metric, coefficients - self.free)
        normals = []
        for condition, penalties, own in zip(
            self.conditions, self.penalties, readings, strict=True
        ):
            slack = condition.slack(own)
            if (short := np.flatnonzero(slack < 0)).size:
                held, forces = condition.only(short), -penalties[short] * slack[short] ** 2
                normal = held.gradient(own[..., short])
                gradient += normal.spread(forces, len(gradient))
                normals.append((normal, 2 * forces / slack[short], held, own[..., short], forces))
        widths = (int(np.ptp(normal.columns, axis=1).max()) + 1 for normal, *_ in normals)
        hessian = empty_band(len(gradient), max([len(self.metric), *widths]))
        hessian[: len(self.metric)] = self.metric
        for normal, stiffness, held, own, forces in normals:
            normal.add_squares(hessian, stiffness)
            if exact:
                held.add_curvature(hessian, own, forces)
        hessian[0] *= 1 + 1e-14  # outweighs rounding, where penalties dwarf the metric
        try:
            return gradient, Factors(hessian)
        except LinAlgError:
            if exact:
                return self.derivatives(coefficients, readings, exact=False)
            return gradient, Factors(self.metric.copy(order="F"))

    def minimum(self, start: Floats, tolerance: float) -> Floats:
        """Whole steps find the binding points far sooner, though the cost may rise for a while.

        If it stays up, the search goes back to the best point, and to the least cost on its line.
        """
        point, readings = start, self.read(start)
        least, misses, longest = self.cost(point, readings), 0, 1.0
        for _ in range(_MOST_STEPS):
            gradient, hessian = self.derivatives(point, readings, exact=longest < 1e-2)
            step = -hessian.solve(gradient)
            if (longest := np.abs(step).max()) < tolerance:
                return point + step
            step *= min(_LONGEST_STEP / longest, 1.0)
            if misses == 0:
                best_line = point, step
            point = point + step
            readings = self.read(point)
            cost = self.cost(point, readings)
            if cost >= least and (misses := misses + 1) >= _PATIENCE:
                point, cost = self._lowest_on(*best_line)
                if cost >= least:
                    break
                readings = self.read(point)
            if cost < least:
                least, misses = cost, 0
        return best_line[0]

    def _lowest_on(self, start: Floats, step: Floats) -> tuple[Floats, float]:
        """Just past the first stiff point that it meets, which the next step then knows of."""
        pairs = list(zip(self.read(start), self.read(step), strict=True))

        def cost(log_share: float) -> float:
            share = math.exp(log_share)
            return self.cost(start + share * step, [own + share * move for own, move in pairs])

        found = minimize_scalar(cost, bounds=(-20.0, 0.0), options={"xatol": 1e-4})
        return start + math.exp(found.x) * step, found.fun
