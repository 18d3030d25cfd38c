"""Cox, Ross and Rubinstein (1979): moves of one deviation, weighted to match the forward."""

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.spec import Step, Tree, binomial
from engines.numerics.arrays import Floats


def up_probability(step: Step) -> Floats:
    """(e^growth - d) / (u - d) for each asset."""
    return (np.expm1(step.growth) - np.expm1(-step.deviation)) / (2 * np.sinh(step.deviation))


def crr(step: Step, job: OptionJob) -> Tree:
    (up,) = up_probability(step)
    return binomial(np.array([1 - up, up]), np.diag(2 * step.deviation))
