"""Kamrad and Ritchken (1991): stretched moves of all the assets together, or no move at all."""

from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.spec import Step, Tree, binomial, matched_probabilities


def kamrad_ritchken(step: Step, job: OptionJob) -> Tree:
    """Herath and Kumar's `modified` form keeps the squared drift in the second moments.

    That takes one stretch per asset; the one given is the first asset's.
    """
    means = step.drift / step.deviation
    products = step.correlation + (np.outer(means, means) if job.method.modified else 0.0)
    stretches = job.method.stretch * np.sqrt(products.diagonal() / products[0, 0])
    moving = float(products[0, 0] / stretches[0] ** 2)
    probabilities = matched_probabilities(
        moving, means / stretches, products / np.outer(stretches, stretches)
    )
    moves = np.diag(stretches * step.deviation)
    if len(means) == 1:
        down, up = probabilities
        return Tree(np.arange(3)[:, None], np.array([down, 1 - moving, up]), moves, np.zeros(1))
    return replace(binomial(probabilities, 2 * moves), stay=1 - moving)
