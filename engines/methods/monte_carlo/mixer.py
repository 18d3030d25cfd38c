"""Correlated shocks from independent draws."""

import numpy as np

from engines.numerics.arrays import Floats


class Mixer:
    """Each step's symmetric root, which moves smoothly with the correlations.

    The draws are first turned by a cosine transform, so that the first moves all factors together.
    """

    def __init__(self, correlations: Floats) -> None:
        steps, factors, _ = correlations.shape
        is_constant = bool((abs(correlations - correlations[0]) < 1e-11).all())
        variances, self._axes = np.linalg.eigh(correlations[: 1 if is_constant else steps])
        self._sizes = np.sqrt(np.maximum(variances, 0.0))
        waves = np.cos(np.outer(np.arange(factors) + 0.5, np.arange(factors)) * np.pi / factors)
        self._turn = waves / np.linalg.norm(waves, axis=0)
        self._roots = (self._axes * self._sizes[:, None]) @ self._axes.mT @ self._turn
        self.least_variance = float(variances.min())

    def shocks(self, normals: Floats) -> Floats:
        """By factor, step and path, from `normals` by step, factor and path."""
        steps, factors, count = normals.shape
        if factors == 1:
            return normals.reshape(1, steps, count)
        shocks = np.empty((factors, steps, count))
        np.matmul(self._roots, normals, out=shocks.transpose(1, 0, 2))
        return shocks

    def to_correlations(self, to_roots: Floats) -> Floats:
        """From the mean products of derivatives to the shocks with the normals, by step."""
        turned = self._axes.mT @ to_roots @ self._turn.T @ self._axes
        sums = np.maximum(self._sizes[:, :, None] + self._sizes[:, None, :], 1e-8)
        return self._axes @ ((turned + turned.mT) / 2 / sums) @ self._axes.mT
