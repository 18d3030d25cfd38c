"""The use of rights at one moment, with each kink placed within its cell.

A decision leaves kinks and jumps between the nodes. Nodal values alone would misstate the area
under them by an amount that depends on where in its cell each lies, and that is what makes trees
oscillate. Here the missing area is added to the cell's two nodes.
"""

import numpy as np

from engines.methods.finite_difference.slices import CASH_PART
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import last_node_below
from engines.numerics.jit import borrowing, kernel
from engines.products.conditions import CONVERSION, EXERCISE
from engines.products.rights import HELD, decide
from engines.products.schedule import EXTRA, KIND

GAUSS_POINTS = (0.21132486540518713, 0.7886751345948129)
_RESOLUTION = 2e-8  # of a cell

_Choice = tuple[Floats, Floats, Floats, Floats]  # conditions, extras, prices and held values


@kernel
def use_conditions(
    table: Floats, extras: Floats, stock: Floats, prices: Floats, values: Floats, companions: Floats
) -> None:
    """Decide at each node, where the stock is at `prices`, and then add the area between them.

    `extras` is what each row pays on top at each node; it may have no rows.
    """
    held, kept, rows = values.copy(), companions.copy(), np.empty(len(stock), np.int64)
    for i in range(len(stock)):
        for row in range(len(extras)):
            table[row, EXTRA] = extras[row, i]
        values[i], rows[i] = decide(table, prices[i], held[i])
        for k in range(len(kept)):
            companions[k, i] = _companion(k, table, rows[i], values[i], kept[k, i])
    decided, left, choice = values.copy(), companions.copy(), (table, extras, prices, held)
    for i in range(1, len(stock) - 3):
        # Conversion stays open, and would undo a change to a converted node.
        is_edge = rows[i + 1] != HELD and table[rows[i + 1], KIND] == CONVERSION
        start, row = 0.0, rows[i]
        while start < 1 and rows[i] != rows[i + 1]:
            end, following = _end_of_outcome(choice, i, start, row, rows[i + 1])
            # Everything is linear from start to end, so two Gauss points are exact.
            for point in GAUSS_POINTS:
                at, length = start + point * (end - start), (end - start) / 2
                value, _ = _decide_along(choice, i, at)
                excess = value - along(decided, i, at)
                add_area(stock, values, i, 0.0 if is_edge and excess < 0 else at, excess * length)
                for k in range(len(kept)):
                    found = _companion(k, table, row, value, along(kept[k], i, at))
                    add_area(stock, companions[k], i, at, (found - along(left[k], i, at)) * length)
            start, row = end, following


@borrowing
def _end_of_outcome(
    choice: _Choice, cell: int, start: float, row: int, last_row: int
) -> tuple[float, int]:
    """How far along the cell the condition of `row` goes on deciding, and which does next."""
    end, following = 1.0, last_row
    while following != row and end - start > _RESOLUTION:
        middle = (start + end) / 2
        found = _decide_along(choice, cell, middle)[1]
        if found == row:
            start = middle
        else:
            end, following = middle, found
    return end, following


@borrowing
def _decide_along(choice: _Choice, cell: int, at: float) -> tuple[float, int]:
    table, extras, prices, held = choice
    for row in range(len(extras)):
        table[row, EXTRA] = along(extras[row], cell, at)
    return decide(table, along(prices, cell, at), along(held, cell, at))


@borrowing
def _companion(kind: int, table: Floats, row: int, value: float, held: float) -> float:
    """Any right ends the contract's life, and only a put is paid in cash."""
    if row == HELD:
        return held
    return value if kind == CASH_PART and table[row, KIND] == EXERCISE else 0.0


@kernel
def place_kink(stock: Floats, values: Floats, level: float, value: float, share: float) -> None:
    """Add the area under a kink whose value is known. With a `share` of 0 it all goes below."""
    i = last_node_below(stock, level)
    if 1 <= i < len(stock) - 3:
        at = (level - stock[i]) / (stock[i + 1] - stock[i])
        add_area(stock, values, i, share * (1 + at) / 3, (value - along(values, i, at)) / 2)


@borrowing
def along(values: Floats, cell: int, at: float) -> float:
    return values[cell] + at * (values[cell + 1] - values[cell])


@borrowing
def add_area(stock: Floats, values: Floats, cell: int, at: float, area: float) -> None:
    """Share out an area, in cell widths, that lies the fraction `at` along the cell."""
    doubled = 2 * area * (stock[cell + 1] - stock[cell])
    values[cell] += (1 - at) * doubled / (stock[cell + 1] - stock[cell - 1])
    values[cell + 1] += at * doubled / (stock[cell + 2] - stock[cell])
