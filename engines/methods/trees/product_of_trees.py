"""Luenberger's product of trees: one Cox-Ross-Rubinstein tree per asset, joined.

The joint probabilities that match the log prices' moments fix the invariance ratio
p_uu p_dd / (p_ud p_du) of each pair. The risk-neutral ones keep those ratios, and give each asset
the up probability of its own tree.
"""

from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.methods.trees.beg import beg
from engines.methods.trees.crr import up_probability
from engines.methods.trees.spec import Step, Tree

_MOST_ITERATIONS = 30


def product_of_trees(step: Step, job: OptionJob) -> Tree:
    tree = beg(step, job)
    if tree.fault:
        return tree
    ups, wanted, joint = tree.branches, up_probability(step), tree.probabilities
    # Scaling all the up branches of one asset changes no ratio. Newton's method finds the scales.
    for _ in range(_MOST_ITERATIONS):
        marginals = joint @ ups
        if np.abs(wanted - marginals).max() < 1e-15:
            return replace(tree, probabilities=joint)
        covariance = (ups.T * joint) @ ups - np.outer(marginals, marginals)
        log_scales = np.linalg.lstsq(covariance, wanted - marginals, rcond=1e-12)[0]
        joint = joint * np.exp(ups @ np.clip(log_scales, -1.0, 1.0))
        joint /= joint.sum()
    return replace(tree, probabilities=np.full(len(joint), np.nan))
