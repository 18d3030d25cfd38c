"""Cox, Ross and Rubinstein (1979): moves of one deviation, weighted to match the forward."""

import numpy as np

from engines.core.arrays import Floats
from engines.core.job import OptionJob
from engines.lattices.textbook.spec import Step, Tree, binomial


def up_probability(step: Step) -> Floats:
    """(e^growth - d) / (u - d) for each asset."""
    return (np.expm1(step.growth) - np.expm1(-step.deviation)) / (2 * np.sinh(step.deviation))


def crr(step: Step, job: OptionJob) -> Tree:
    (up,) = up_probability(step)
    return binomial(np.array([1 - up, up]), np.diag(2 * step.deviation))
