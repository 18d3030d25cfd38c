"""Boyle, Evnine and Gibbs (1989): every asset moves up or down by one deviation."""

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.spec import Step, Tree, binomial, matched_probabilities


def beg(step: Step, job: OptionJob) -> Tree:
    probabilities = matched_probabilities(1.0, step.drift / step.deviation, step.correlation)
    return binomial(probabilities, np.diag(2 * step.deviation))
