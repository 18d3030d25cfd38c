"""How large a tree's arrays are, and what it costs to fill them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engines.job import Cost
from engines.methods.trees.differences import Stencil
from engines.methods.trees.induction import GROUP, Storage
from engines.methods.trees.problem import Problem
from engines.methods.trees.spec import Tree

_LIFETIME_GREEKS = frozenset(("vega", "rho", "dividend_rho", "correlation"))

# Measured nanoseconds.
_PER_GROUP, _PER_GROUP_IN_ROW, _PER_PRICE, _PER_PRICE_IN_ROW = 1.2, 18.0, 1.2, 25.0
_PER_TREE, _PER_STEP, _PER_BYTE = 1.5e6, 500.0, 0.5
_PER_DIVIDEND, _PER_DIVIDEND_NODE = 1e5, 30.0
_CACHE_BYTES = 3e7  # arrays much larger than this take twice as long


@dataclass(frozen=True, eq=False)
class Layout:
    """A tree of some steps for a problem, with room for the Greeks that are wanted."""

    problem: Problem
    tree: Tree
    steps: int
    greeks: frozenset[str]

    @property
    def axes(self) -> int:
        return len(self.problem.spots)

    @property
    def layers(self) -> int:
        barrier = self.problem.option.barrier
        return 2 if barrier and not barrier.knocks_out else 1

    @cached_property
    def channels(self) -> int:
        if self.problem.is_path_free or not self.greeks & _LIFETIME_GREEKS:
            return 1
        return 1 + Stencil.size(self.axes)

    @cached_property
    def margin(self) -> int:
        """Extra nodes on each side of the root: for differences, and for dividends to fall on."""
        option = self.problem.option
        if self.problem.dividends and self.problem.vols[0]:
            return 2 + math.ceil(self._deepest_drop() / self.tree.spacing[0, 0])
        if not self.greeks:
            return 0
        may_stop_nearby = option.exercise == "american" or option.barrier is not None
        return 2 if may_stop_nearby and self.axes <= 3 else 1

    @cached_property
    def stencil(self) -> Stencil:
        return Stencil(self.tree)

    def width(self, step: int) -> int:
        return 1 + 2 * self.margin + step * self.tree.reach

    def storage(self) -> Storage:
        tree, steps = self.tree, self.steps
        strides = self.width(steps) ** np.arange(self.axes - 1, -1, -1)
        sheet_size = self.width(steps) ** self.axes
        offsets = np.zeros((tree.sheets, self._groups * GROUP), dtype=np.int64)
        probabilities = np.zeros(self._groups * GROUP)
        count = len(tree.branches)
        offsets[:, :count], probabilities[:count] = tree.branches @ strides, tree.probabilities
        if tree.sheets == 2:
            offsets[:, count] = sheet_size, strides.sum() - sheet_size
            probabilities[count] = tree.stay
        summed = slice(self.channels - 1)
        expiry = self.problem.option.expiry
        return Storage(
            strides,
            tree.sheets,
            sheet_size,
            channel_size=sheet_size * tree.sheets,
            layer_size=sheet_size * tree.sheets * self.channels,
            root_width=self.width(0),
            reach=tree.reach,
            branch_offsets=offsets.ravel(),
            probabilities=probabilities,
            difference_offsets=self.stencil.moves[summed] @ strides,
            difference_weights=self.stencil.weights[summed] * expiry / steps,
            discounts=self.problem.step_discounts(np.linspace(0.0, expiry, steps + 1)),
        )

    def cost(self) -> Cost:
        option, axes, sheets = self.problem.option, self.axes, self.tree.sheets
        arrays, widest = self.layers * self.channels, float(self.width(self.steps))
        nodes, rows = self._total(axes), self._total(axes - 1)
        groups = arrays * self._groups + self.layers * (self.channels - 1)
        work = groups * (nodes * _PER_GROUP + rows * _PER_GROUP_IN_ROW)
        dates = self.steps if option.exercise == "american" else len(option.exercise_times)
        exercised = min(1.0, (dates + 1) * widest**axes / nodes)
        work += exercised * (axes + self.channels) * (nodes * _PER_PRICE + rows * _PER_PRICE_IN_ROW)
        if option.barrier:
            work += arrays * nodes * _PER_PRICE
        tables = 12 * axes * (self.steps + axes * widest)
        memory = 8 * (2 * arrays * sheets * widest**axes + tables)
        work *= sheets * (1 + memory / (memory + _CACHE_BYTES))
        work += _PER_TREE + self.steps * _PER_STEP + memory * _PER_BYTE
        work += len(self.problem.dividends) * (_PER_DIVIDEND + arrays * widest * _PER_DIVIDEND_NODE)
        return Cost(work, memory)

    @property
    def _groups(self) -> int:
        return math.ceil((len(self.tree.branches) + self.tree.sheets - 1) / GROUP)

    def _total(self, power: int) -> float:
        """The sum over the steps of width^power, taken as an integral."""
        reach = self.tree.reach
        first, last = float(self.width(0)), float(self.width(self.steps))
        spread = (last ** (power + 1) - first ** (power + 1)) / (reach * (power + 1))
        return max(spread, self.steps * first**power) + last**power

    def _deepest_drop(self) -> float:
        """The fall in log price that the dividends cause on a path five deviations down."""
        problem = self.problem
        last = max(problem.dividends)
        deviation = float(problem.vols[0]) * math.sqrt(last)
        carry = min(float(problem.carry(np.array([last]))[0, 0]), 0.0)
        low = float(problem.spots[0]) * math.exp(carry - deviation**2 / 2 - 5 * deviation)
        left = low - sum(problem.dividends.values())
        return math.log(low / left) if left > low / 100 else math.log(100)
