"""One run of a tree: lay out its nodes, work back to today, and read the root."""

import numpy as np

from engines.methods.trees import induction
from engines.methods.trees.dates import Drop, drops, exercise_rights
from engines.methods.trees.differences import recentred
from engines.methods.trees.layout import Layout
from engines.methods.trees.rules import rules_for
from engines.numerics.arrays import Floats, Ints
from engines.risk.exposure import Exposure


class TreeRun:
    """Building one runs the induction."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._problem = problem = layout.problem
        self._storage = storage = layout.storage()
        self._rights = exercise_rights(problem, layout.steps)
        self._rules = rules = rules_for(layout)
        self._root = np.full(layout.axes, layout.margin)
        self._prices_before: list[float] = []

        dividends = drops(problem, layout.steps)
        if dividends and not problem.vols[0]:
            self._follow_certain_path(dividends)
        buffers = np.zeros((2, layout.layers * storage.layer_size))
        step = layout.steps
        buffers[step % 2, storage.layer_size : storage.layer_size + storage.channel_size] = (
            rules.rebate
        )
        for drop in reversed(dividends):
            induction.roll_back(buffers, storage, rules, self._rights, step, drop.step)
            step = drop.step
            self._undo(drop, buffers[step % 2])
        induction.roll_back(buffers, storage, rules, self._rights, step, 0)
        self._channels = buffers[0, -storage.layer_size :].reshape(layout.channels, -1)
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
        stencil = self._layout.stencil
        sums = (self._values(centre + stencil.moves) * stencil.weights).sum(axis=1)
        ratios = np.exp(spacing @ (self._root - centre))
        return recentred(stencil.exposure(sums), ratios)._replace(value=self.price)

    def lifetime(self) -> Exposure:
        if self._layout.channels == 1:
            return self.today().times(self._problem.option.expiry)
        return self._layout.stencil.exposure(self._channels[1:, self._root @ self._storage.strides])

    def _values(self, nodes: Ints) -> Floats:
        return self._channels[0, nodes @ self._storage.strides]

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
        """Turn the values just after a dividend into those just before it."""
        rules, barrier = self._rules, self._problem.option.barrier
        if self._prices_before:
            rules.centres[drop.step] = self._prices_before.pop()
        width = self._layout.width(drop.step)
        first, twin = divmod(rules.ladders.shape[3] - width, 2)
        prices = rules.centres[drop.step, 0] * rules.ladders[0, 0, twin, first : first + width]
        rows = values.reshape(-1, self._storage.channel_size)[:, :width]
        if self._problem.vols[0]:
            for row in rows:
                row[:] = _interpolated(prices - drop.amount, prices, row)
        if barrier and barrier.is_down:
            fallen, channels = prices - drop.amount <= barrier.level, self._layout.channels
            if barrier.knocks_out:  # with no instant at which to exercise on the barrier
                rows[:, fallen] = 0.0
                rows[0, fallen] = barrier.rebate
            else:
                rows[channels:, fallen] = rows[:channels, fallen]
        self._rights[drop.step] = drop.exercise_before


def _interpolated(wanted: Floats, prices: Floats, values: Floats) -> Floats:
    """Linear between nodes (Vellekoop and Nieuwenhuis 2006), and on down to a price of 0."""
    prices, values = prices[1:-1], values[1:-1]  # the end nodes have no differences
    gap = prices[1] - prices[0]
    at_zero = values[0] - (values[1] - values[0]) / gap * prices[0] if gap else values[0]
    if at_zero * values[0] <= 0:  # the line must not take a value through zero
        at_zero = 0.0
    return np.interp(wanted, np.append(0.0, prices), np.append(at_zero, values))
