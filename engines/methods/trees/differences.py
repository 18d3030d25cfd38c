"""Deltas and gammas from differences across a node's neighbours."""

from itertools import combinations

import numpy as np

from engines.methods.trees.spec import Tree
from engines.numerics.arrays import Floats
from engines.risk.exposure import Exposure


class Stencil:
    """The node itself, then the first, second and cross differences: four weighted moves each."""

    def __init__(self, tree: Tree) -> None:
        self._spacing = tree.spacing
        axes = len(tree.spacing)
        unit, stay = np.eye(axes, dtype=np.int64), np.zeros(axes, dtype=np.int64)
        table = [((stay, stay, stay, stay), (1.0, 0.0, 0.0, 0.0))]
        table += [((a, -a, stay, stay), (1.0, -1.0, 0.0, 0.0)) for a in unit]
        table += [((a, -a, stay, stay), (1.0, 1.0, 0.0, 0.0)) for a in unit]
        for a, b in combinations(unit, 2):
            # Each diagonal counts as often as the tree takes it. Gammas that cancel along the
            # likelier one, as a spread's do, then cancel in the differences too.
            along = float(tree.probabilities[tree.branches @ (a - b) == 0].sum())
            across = along - float(tree.probabilities.sum())
            table.append(((a + b, -a - b, a - b, b - a), (along, along, across, across)))
        self.moves = np.array([moves for moves, _ in table])
        self.weights = np.array([weights for _, weights in table])

    @staticmethod
    def size(axes: int) -> int:
        return (axes + 1) * (axes + 2) // 2

    def exposure(self, sums: Floats) -> Exposure:
        """The quadratic in the prices that has these weighted sums. It is exact for a forward."""
        count, value = len(self._spacing), float(sums[0])
        returns = np.expm1(self.moves[1:] @ self._spacing.T)
        rows, columns = np.triu_indices(count)
        monomials = np.concatenate((returns, returns[..., rows] * returns[..., columns]), axis=-1)
        coefficients = np.linalg.solve(
            np.einsum("dp,dpm->dm", self.weights[1:], monomials),
            sums[1:] - self.weights[1:].sum(axis=1) * value,
        )
        upper = np.zeros((count, count))
        upper[rows, columns] = coefficients[count:]
        return Exposure(value, coefficients[:count], upper + upper.T)


def recentred(exposure: Exposure, ratios: Floats) -> Exposure:
    """The same quadratic, seen from prices that are `ratios` times as large."""
    returns = ratios - 1
    turn = exposure.cash_gamma @ returns
    value = exposure.value + float((exposure.cash_delta + turn / 2) @ returns)
    cash_gamma = exposure.cash_gamma * np.outer(ratios, ratios)
    return Exposure(value, (exposure.cash_delta + turn) * ratios, cash_gamma)
