"""What the forward sweep finds: the price's derivatives in each term's inputs."""

from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats


class Paid(NamedTuple):
    """Per term: the value of what it pays, and the derivatives of the price in its inputs.

    `timed` is the derivative in the term's growth over the life, and `moved` in its loadings.
    In a market that changes, `held` and `curved` may give the same by period: see `periods`.
    """

    value: Floats
    timed: Floats
    moved: Floats
    held: Floats = np.empty(0)
    curved: Floats = np.empty(0)


def with_ties_shared(paid: Paid, loadings: Floats, ridge: float, slope: float) -> Paid:
    """Share out what is paid on a ridge, where the first two terms tie, as the price requires.

    The sweep gave it to either at random. Three facts fix the transfer between them: the price's
    `slope` across the ridge is known, and neither a new unit of account nor turning the axes
    changes the price. The ridge lies at z = `ridge` on the last axis.
    """
    across, width = loadings[:, -1], loadings[0, -1] - loadings[1, -1]
    value = (slope - paid.value @ across) / width
    timed = paid.moved[:, -1].sum() / width
    placed = (paid.moved[:, -1] @ loadings - across @ paid.moved) / width
    placed[-1] = value * ridge
    transfer = np.zeros(len(loadings))
    transfer[:2] = 1.0, -1.0
    moved = transfer[:, None] * (placed - timed * loadings)
    return Paid(paid.value + value * transfer, paid.timed + timed * transfer, paid.moved + moved)
