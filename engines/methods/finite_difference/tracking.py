"""Nodes that follow the kinks and edges of the rights, where these move or are many.

A value that a right holds down at one price has a kink there. Between two nodes that would cost
an order of accuracy, so at every step the nearest node of the mesh is moved onto it.
"""

import numpy as np

from engines.methods.finite_difference.called import extra_shares, has_own_terms
from engines.methods.finite_difference.problem import GridProblem
from engines.methods.finite_difference.workspace import Workspace, credit_scale
from engines.numerics.arrays import Flags, Floats, Ints
from engines.numerics.interpolation import last_node_below
from engines.numerics.jit import borrowing, kernel
from engines.products.bond_tables import MakeWholeTable
from engines.products.conditions import CALL, CALLED, CONVERSION
from engines.products.rights import conditions_during
from engines.products.schedule import (
    CASH,
    GROWTH,
    HIGH,
    KIND,
    LEVEL_GROWTH,
    LOW,
    MAKES_WHOLE,
    NOTICE,
    SHARES,
)

_SAME_PRICE = 1e-9
# The issuer calls just outside a make-whole table, where it owes nothing more.
_OUTSIDE = 1e-6


@borrowing
def needs_tracking(table: Floats) -> bool:
    accretes = False
    for row in range(len(table)):
        accretes |= table[row, GROWTH] != 0 or table[row, LEVEL_GROWTH] != 0
    return accretes or has_own_terms(table)


@kernel
def tracking_nodes(mesh: Floats, table: Floats, make_whole: MakeWholeTable, time: float) -> Floats:
    """The mesh, with a node on each trigger and on each kink in what a call pays."""
    nodes, taken, lowest_call = mesh.copy(), np.zeros(len(mesh), np.bool_), np.inf
    for row in range(len(table)):
        if table[row, KIND] <= CONVERSION:
            _take_node(nodes, taken, table[row, LOW])
            _take_node(nodes, taken, table[row, HIGH])
        if table[row, KIND] == CALL:
            lowest_call = min(lowest_call, table[row, LOW])
    for row in range(len(table)):
        for call in range(len(table) if table[row, KIND] == CALLED else 0):
            if table[call, KIND] == CALL and not table[call, NOTICE]:
                level = _indifference(table, row, table[call, CASH], make_whole, time)
                is_offered = table[row, LOW] <= level <= table[row, HIGH]
                _take_node(nodes, taken, level if is_offered and level > table[call, LOW] else 0.0)
    prices = make_whole.prices
    for column in range(len(prices)):
        outwards = _OUTSIDE * ((column == len(prices) - 1) - (column == 0))
        level = prices[column] * (1 + outwards)
        _take_node(nodes, taken, level if level > lowest_call else 0.0)
    return nodes


@borrowing
def _indifference(
    table: Floats, row: int, price: float, make_whole: MakeWholeTable, time: float
) -> float:
    """The stock price at which the shares of a row are worth a call's price."""
    worth, ratio = price - table[row, CASH], table[row, SHARES]
    low, high = table[row, LOW], worth / ratio
    for _ in range(45 if table[row, MAKES_WHOLE] else 0):
        middle = (low + high) / 2
        is_short = (ratio + extra_shares(make_whole, time, middle)) * middle < worth
        low, high = (middle, high) if is_short else (low, middle)
    return high


@borrowing
def _take_node(nodes: Floats, taken: Flags, level: float) -> None:
    """Move the nearer end of the level's cell onto it, or else the other if that one is free."""
    if not nodes[2] < level < nodes[-3]:
        return
    cell = last_node_below(nodes, level)
    is_low = level - nodes[cell] < nodes[cell + 1] - level
    near, far = (cell, cell + 1) if is_low else (cell + 1, cell)
    if not taken[near]:
        nodes[near], taken[near] = level, True
    elif not taken[far] and abs(nodes[near] - level) > _SAME_PRICE * level:
        nodes[far], taken[far] = level, True


@kernel
def track(problem: GridProblem, work: Workspace, time: float) -> None:
    """Bring the conditions and the nodes to this time, and the last two values to those nodes."""
    schedule, model, old, history = problem.schedule, problem.model, work.system.stock, work.history
    table = conditions_during(schedule, work.period, work.period + 1, time, False)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            work.table[row, column] = table[row, column]
    nodes = tracking_nodes(work.mesh, table, schedule.make_whole, time)
    moved = np.flatnonzero(old != nodes)
    for j in range(len(work.values) if len(moved) else 0):
        _carry(old, nodes, moved, work.values[j])
        _carry(old, nodes, moved, history.older[j])
        for k in range(work.companions.shape[1]):
            _carry(old, nodes, moved, work.companions[j, k])
            _carry(old, nodes, moved, history.older_companions[j, k])
    for i in moved:
        old[i] = nodes[i]
        work.factors.credit_scale[i] = credit_scale(model, nodes[i])


@kernel
def _carry(old: Floats, nodes: Floats, moved: Ints, values: Floats) -> None:
    """Linearly, so that no kink overshoots."""
    found = np.empty(len(moved))
    for k, i in enumerate(moved):
        cell = last_node_below(old, nodes[i])
        at = (nodes[i] - old[cell]) / (old[cell + 1] - old[cell])
        found[k] = values[cell] + at * (values[cell + 1] - values[cell])
    for k, i in enumerate(moved):
        values[i] = found[k]
