"""One run of a tree: lay out its nodes, work back to today, and read the root."""

import numpy as np

from engines.core.arrays import Floats, Ints
from engines.core.exposure import Exposure
from engines.lattices.textbook import induction
from engines.lattices.textbook.dates import Drop, drops, exercise_rights
from engines.lattices.textbook.differences import exposure_from, recentred, stencils
from engines.lattices.textbook.layout import Layout
from engines.lattices.textbook.rules import rules_for


class Lattice:
    """Building one runs the induction."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._problem = problem = layout.problem
        self._grid = grid = layout.grid()
        self._rights = exercise_rights(problem, layout.steps)
        self._rules = rules = rules_for(layout)
        self._root = np.full(layout.axes, layout.margin)
        self._prices_before: list[float] = []

        dividends = drops(problem, layout.steps)
        if dividends and not problem.vols[0]:
            self._follow_certain_path(dividends)
        buffers = np.zeros((2, layout.layers * grid.layer_size))
        step = layout.steps
        buffers[step % 2, grid.layer_size : grid.layer_size + grid.channel_size] = rules.rebate
        induction.settle(buffers[step % 2], grid, rules, step, induction.MUST_EXERCISE)
        for drop in reversed(dividends):
            induction.roll_back(buffers, grid, rules, self._rights, step, drop.step)
            step = drop.step
            self._undo(drop, buffers[step % 2])
        induction.roll_back(buffers, grid, rules, self._rights, step, 0)
        self._channels = buffers[0, -grid.layer_size :].reshape(layout.channels, -1)
        self.price = float(self._values(self._root))

    @property
    def is_exercised(self) -> bool:
        return bool(self._has_stopped(self._root))

    def today(self) -> Exposure:
        """Differences around the root or, if the option has stopped on one side, beside it."""
        spacing, centre = self._layout.tree.spacing, self._root
        if self._layout.margin > 1:
            unit = np.eye(len(centre), dtype=np.int64)
            centre = centre + self._has_stopped(centre - unit) - self._has_stopped(centre + unit)
        moves, weights = stencils(len(centre))
        differences = (self._values(centre + moves) * weights).sum(axis=1)
        ratios = np.exp(spacing @ (self._root - centre))
        return recentred(exposure_from(differences, spacing), ratios)._replace(value=self.price)

    def lifetime(self) -> Exposure:
        if self._layout.channels == 1:
            return self.today().times(self._problem.option.expiry)
        differences = self._channels[1:, self._root @ self._grid.strides]
        return exposure_from(differences, self._layout.tree.spacing)

    def _values(self, nodes: Ints) -> Floats:
        return self._channels[0, nodes @ self._grid.strides]

    def _has_stopped(self, nodes: Ints) -> Ints:
        """1 for each of today's nodes that is exercised or lies beyond the barrier."""
        problem, rules = self._problem, self._rules
        prices = problem.spots * np.exp((nodes - self._root) @ self._layout.tree.spacing.T)
        stopped = rules.barrier_side * (prices[..., 0] - rules.barrier) > 0
        if self._rights[0] != induction.HOLD and not rules.knocks_in:
            payoffs = problem.option.payoff(prices)
            stopped |= np.abs(self._values(nodes) - payoffs) < 1e-12 * np.abs(payoffs)
        return stopped.astype(np.int64)

    def _follow_certain_path(self, dividends: list[Drop]) -> None:
        """Without volatility all nodes coincide, and there is nothing to interpolate: they fall."""
        path = self._rules.centres[:, 0]
        for drop in dividends:
            before = float(path[drop.step])
            self._prices_before.append(before)
            path[drop.step :] *= 1 - drop.amount / before if before > drop.amount else 0.0

    def _undo(self, drop: Drop, values: Floats) -> None:
        """Turn the values just after a dividend into those just before it.

        The tree keeps its nodes and is interpolated, after Vellekoop and Nieuwenhuis (2006).
        """
        layout, rules = self._layout, self._rules
        if self._prices_before:
            rules.centres[drop.step] = self._prices_before.pop()
        else:
            width = layout.width(drop.step)
            first, twin = divmod(layout.width(layout.steps) - width, 2)
            prices = rules.centres[drop.step, 0] * rules.ladders[0, 0, twin, first : first + width]
            # The end nodes have no differences; a straight line continues down to a price of 0.
            known = np.append(0.0, prices[1:-1])
            gap = prices[2] - prices[1]
            for row in values.reshape(-1, self._grid.channel_size)[:, :width]:
                at_zero = row[1] - (row[2] - row[1]) / gap * prices[1] if gap else row[1]
                row[:] = np.interp(prices - drop.amount, known, np.append(at_zero, row[1:-1]))
        induction.settle(values, self._grid, rules, drop.step, drop.exercise_before)
