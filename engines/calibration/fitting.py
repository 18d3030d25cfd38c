"""Bounded least squares from several starts, and whether the quotes pin the result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from engines.numerics.arrays import Floats
from engines.valuation import Notice

# Residuals are in volatility or correlation. Parameters count as loose if moving them by
# `_FAR` changes the residuals by less than `_UNSEEN`.
_FAR, _UNSEEN = 0.1, 1e-4


@dataclass(frozen=True, eq=False)
class Fit:
    parameters: Floats
    is_loose: bool

    def warnings(self, distinct_quotes: int, subject: str) -> list[Notice]:
        count = len(self.parameters)
        if distinct_quotes < count:
            message = (
                f"{subject}: {count} parameters need quotes at {count} or more different strikes "
                f"or expiries, not {distinct_quotes}; many other values fit as well"
            )
            return [Notice("too_few_quotes", message)]
        message = (
            f"{subject}: quite different parameters fit these quotes about as well; "
            "add quotes further from the money"
        )
        return [Notice("weakly_determined", message)] if self.is_loose else []


def best_fit(
    residuals: Callable[[Floats], Floats], starts: Iterable[Floats], low: Floats, high: Floats
) -> Fit:
    """Of equally good fits, the one from the earliest start."""
    fits = [
        least_squares(residuals, start, bounds=(low, high), xtol=1e-12, gtol=1e-14, max_nfev=150)
        for start in starts
    ]
    misses = [float(np.linalg.norm(fit.fun)) for fit in fits]
    best = next(fit for fit, miss in zip(fits, misses, strict=True) if miss < min(misses) + 1e-10)
    rivals = (fit for fit, miss in zip(fits, misses, strict=True) if miss < min(misses) + _UNSEEN)
    has_rival = any(np.abs(fit.x - best.x).max() > _FAR for fit in rivals)
    weakest = np.linalg.svd(best.jac, compute_uv=False)[-1]
    return Fit(best.x, bool(has_rival or weakest * _FAR < _UNSEEN))
