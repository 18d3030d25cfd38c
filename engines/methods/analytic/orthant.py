"""The probability that every coordinate of a normal vector is positive, and its derivatives."""

from dataclasses import dataclass

import numpy as np

from engines.job import OptionJob
from engines.methods.analytic.plackett import (
    legendre_rules,
    orthant_chance,
    orthant_face,
    orthant_slope,
)
from engines.numerics.arrays import Floats
from engines.products.payoffs import Digital, Rainbow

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
        return orthant_chance(*self._moments(), legendre_rules(), 1)

    def gradient(self) -> Floats:
        """Derivatives in the means."""
        moments, rules = self._moments(), legendre_rules()
        return np.array([orthant_slope(*moments, i, rules) for i in range(len(self.mean))])

    def hessian(self, gradient: Floats) -> Floats:
        """Second derivatives in the means."""
        count = len(self.mean)
        result = np.zeros((count, count))
        for i in np.flatnonzero(gradient).tolist():
            density, mean, covariance = orthant_face(*self._moments(), i)
            result[i, np.arange(count) != i] = density * Orthant(mean, covariance).gradient()
            pull = self.mean[i] * gradient[i] + self.covariance[i] @ result[i]
            result[i, i] = -pull / self.covariance[i, i]
        return result

    def _moments(self) -> tuple[Floats, Floats]:
        """In the one layout for which the kernels are compiled."""
        return np.array(self.mean, dtype=float), np.array(self.covariance, dtype=float, order="C")
