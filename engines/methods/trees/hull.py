"""Hull's two-asset tree, in the form of Escobar, Götz, Seco and Zagst.

Each asset moves by e^growth +- one deviation with equal probability. The correlation enters the
joint probabilities (1 +- rho) / 4 alone, so every correlation is valid.
"""

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.spec import Step, Tree, binomial, matched_probabilities


def hull(step: Step, job: OptionJob) -> Tree:
    relative = step.deviation * np.exp(-step.growth)
    up, down = np.log1p(relative), np.log1p(-relative)
    probabilities = matched_probabilities(1.0, np.zeros(len(up)), step.correlation)
    return binomial(probabilities, np.diag(up - down), step.growth + (up + down) / 2)
