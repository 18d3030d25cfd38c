"""The probability that every coordinate of a normal vector is positive, and its derivatives.

Plackett (1954): the derivative in one correlation is a probability in two dimensions fewer.
Integrating it from independence to the given matrix is deterministic, and holds at singular
matrices because every matrix on the way is regular.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from engines.job import OptionJob
from engines.market.snapshot import smallest_eigenvalue
from engines.numerics.arrays import Floats
from engines.numerics.normal import gauss_legendre, normal_cdf, normal_pdf
from engines.products.payoffs import Digital, Rainbow

_CERTAIN = 9.0  # standard deviations
_SINGULAR = 1e-12
_MOST_ASSETS = 5  # every two more multiply the work by several hundred


def why_no_orthants(job: OptionJob) -> str | None:
    option, is_large = job.contract, len(job.market.assets) > _MOST_ASSETS
    if is_large and option.expiry > 0 and isinstance(option.payoff, Rainbow | Digital):
        return f"the formulas for rainbows and digitals take at most {_MOST_ASSETS} assets"
    return None


@dataclass(frozen=True, eq=False)
class Orthant:
    """The event Y >= 0 for normal Y. A coordinate may have no variance."""

    mean: Floats
    covariance: Floats

    def probability(self) -> tuple[float, float]:
        """The probability and a bound on its error."""
        limits, correlation = self._undecided()
        if len(limits) < 2:
            return self._value(), 0.0
        fine, coarse = (
            float(_plackett(limits, correlation, _rule(correlation, n))) for n in (4, 3)
        )
        # Rounding near the end of the path limits what a singular matrix allows.
        rounding = 1e-15 / math.sqrt(max(smallest_eigenvalue(correlation), _SINGULAR))
        return min(max(fine, 0.0), 1.0), 2 * abs(fine - coarse) + 30 * rounding

    def gradient(self) -> Floats:
        """Derivatives in the means."""
        densities = [self._density(i) for i in range(len(self.mean))]
        return np.array([d and d * self._given(i)._value() for i, d in enumerate(densities)])

    def hessian(self, gradient: Floats) -> Floats:
        """Second derivatives in the means."""
        count = len(self.mean)
        result = np.zeros((count, count))
        for i in np.flatnonzero(gradient).tolist():
            result[i, np.arange(count) != i] = self._density(i) * self._given(i).gradient()
            pull = self.mean[i] * gradient[i] + self.covariance[i] @ result[i]
            result[i, i] = -pull / self.covariance[i, i]
        return result

    def _value(self) -> float:
        limits, correlation = self._undecided()
        if len(limits) < 2:
            return normal_cdf(limits[0]) if len(limits) else 1.0
        return float(_plackett(limits, correlation, _rule(correlation, 4)))

    def _undecided(self) -> tuple[Floats, Floats]:
        """Standard limits and correlations of the coordinates whose sign is still open."""
        deviations = np.sqrt(np.maximum(self.covariance.diagonal(), 0.0))
        if (self.mean < -_CERTAIN * deviations).any():
            return np.array([-math.inf]), np.ones((1, 1))
        open_ = np.flatnonzero(self.mean < _CERTAIN * deviations)
        deviations = deviations[open_]
        correlation = self.covariance[open_[:, None], open_] / (deviations * deviations[:, None])
        return self.mean[open_] / deviations, np.clip(correlation, -1.0, 1.0)

    def _density(self, i: int) -> float:
        deviation = math.sqrt(max(self.covariance[i, i], 0.0))
        return normal_pdf(self.mean[i] / deviation) / deviation if deviation else 0.0

    def _given(self, i: int) -> "Orthant":
        """The other coordinates, given that coordinate i is zero."""
        rest = np.flatnonzero(np.arange(len(self.mean)) != i)
        link, variances = self.covariance[i, rest], self.covariance.diagonal()[rest]
        mean = self.mean[rest] - link * (self.mean[i] / self.covariance[i, i])
        covariance = self.covariance[rest[:, None], rest]
        covariance = covariance - link * link[:, None] / self.covariance[i, i]
        moving = covariance.diagonal() > _SINGULAR * variances
        # Two copies of one condition share a face; the nudge gives it to the earlier one.
        nudge = 1e-9 * np.sqrt(abs(variances)) * np.sign(rest - i) * ~moving
        return Orthant(mean + nudge, covariance * moving * moving[:, None])


def _rule(correlation: Floats, density: int) -> tuple[Floats, Floats]:
    """Nodes and weights for t in [0, 1], crowded towards 1 as the matrix nears singularity."""
    scale = math.sqrt(max(smallest_eigenvalue(correlation), _SINGULAR))
    span = math.asinh(1 / scale)
    nodes, weights = gauss_legendre(int(density * (3 + 1.5 * span)))
    root = scale * np.sinh(span * nodes)
    stretch = 2 * root * scale * np.cosh(span * nodes) * span
    return np.minimum(1 - root**2, 1 - 2.0**-52), stretch * weights


def _plackett(limits: Floats, correlation: Floats, rule: tuple[Floats, Floats]) -> Floats:
    """P(X <= limits) for standard normal X. Leading axes hold separate problems."""
    count = limits.shape[-1]
    total = ndtr(limits).prod(axis=-1)
    path, weights = rule
    for i, j in combinations(range(count), 2):
        x, y = limits[..., i, None], limits[..., j, None]
        rho = correlation[..., i, j, None] * path
        spare = (1 - rho) * (1 + rho)
        density = np.exp(-((x - rho * y) ** 2 / spare + y**2) / 2) / (2 * math.pi * np.sqrt(spare))
        if count > 2:
            rest = np.array([k for k in range(count) if k not in (i, j)])
            shrunk = correlation[..., None, :, :] * path[:, None, None]
            # The other coordinates, in terms of X_j and of the part of X_i independent of it.
            on_y = shrunk[..., j, rest]
            on_x = (shrunk[..., i, rest] - rho[..., None] * on_y) / np.sqrt(spare)[..., None]
            mean = on_y * y[..., None] + on_x * ((x - rho * y) / np.sqrt(spare))[..., None]
            deviation = np.sqrt(np.maximum(1 - on_x**2 - on_y**2, 1e-16))
            linked = shrunk[..., rest[:, None], rest] - _outer(on_x) - _outer(on_y)
            density *= _plackett(
                (limits[..., None, rest] - mean) / deviation,
                np.clip(linked / _outer(deviation), -1.0, 1.0),
                rule,
            )
        total = total + correlation[..., i, j] * (density @ weights)
    return total


def _outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]
