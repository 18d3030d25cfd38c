"""Rendleman and Bartter (1979): fixed probabilities, with the drift in the moves."""

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.spec import Step, Tree, binomial


def rendleman_bartter(step: Step, job: OptionJob) -> Tree:
    """Up by k deviations with probability 1 / (1 + k^2), else down by 1 / k; k is the skew."""
    return _skewed(step, job.method.skew)


def jarrow_rudd(step: Step, job: OptionJob) -> Tree:
    """Jarrow and Rudd (1983): the case of equal probabilities."""
    return _skewed(step, 1.0)


def _skewed(step: Step, skew: float) -> Tree:
    up, down = skew * step.deviation, -step.deviation / skew
    probabilities = np.array([skew**2, 1.0]) / (1 + skew**2)
    return binomial(probabilities, np.diag(up - down), step.drift + (up + down) / 2)
