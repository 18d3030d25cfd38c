"""Korn and Müller's decoupled tree: one fair coin per independent factor of the log prices."""

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.spec import Step, Tree, binomial
from engines.numerics.arrays import Floats


def decoupled(step: Step, job: OptionJob) -> Tree:
    if job.method.decomposition == "cholesky":
        return rubinstein(step, job)
    variances, axes = np.linalg.eigh(step.correlation * np.outer(step.deviation, step.deviation))
    return _fair_coins(step, axes * np.sqrt(np.maximum(variances, 0.0)))


def rubinstein(step: Step, job: OptionJob) -> Tree:
    """Rubinstein (1994): the first asset takes one coin, and the second a mix of two."""
    return _fair_coins(step, step.deviation[:, None] * cholesky(step.correlation))


def cholesky(correlation: Floats) -> Floats:
    """The lower triangular factor. Unlike LAPACK's, it takes a singular matrix."""
    factor, rest = np.zeros(correlation.shape), correlation.astype(float)
    for j in range(len(rest)):
        if rest[j, j] > 1e-10:
            factor[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
            rest -= np.outer(factor[:, j], factor[:, j])
    return factor


def _fair_coins(step: Step, loadings: Floats) -> Tree:
    count = 2 ** len(loadings)
    return binomial(np.full(count, 1 / count), 2 * loadings, step.drift)
