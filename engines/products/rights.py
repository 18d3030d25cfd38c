"""What the conditions of a schedule offer at one moment, and what the two parties then do."""

from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, kernel
from engines.products.conditions import CALL, CONVERSION, EXERCISE, KNOCK_IN, KNOCK_OUT, TIE
from engines.products.schedule import ACCRUES, CASH, FIRST, HIGH, KIND, LAST, LOW, SHARES, Schedule

HELD = -1  # the outcome where no condition acts; any other is the kind of the one that does


class ActiveRights(NamedTuple):
    """By node, what a call, conversion and exercise pay. An absent right is infinitely bad."""

    call_prices: Floats
    conversion_values: Floats
    exercise_values: Floats


@kernel
def conditions_during(
    schedule: Schedule, first: int, last: int, accrued: float, waiting: bool
) -> Floats:
    """The rows that last from event `first` to `last`, with interest added to their cash.

    A knock-in that is still `waiting` has only its barrier, and the option it delivers the rest.
    """
    table, live, count = schedule.conditions, np.empty(schedule.conditions.shape), 0
    coupon = schedule.final_coupon if first == len(schedule.times) - 1 else 0.0
    for row in range(len(table)):
        lasts = table[row, FIRST] <= first and last <= table[row, LAST]
        if lasts and (table[row, KIND] == KNOCK_IN) == waiting:
            for column in range(table.shape[1]):
                live[count, column] = table[row, column]
            if table[row, KIND] != CONVERSION:
                live[count, CASH] += table[row, ACCRUES] * accrued + coupon
            count += 1
    return live[:count]


@borrowing
def payment(table: Floats, row: int, stock: float, otherwise: float) -> float:
    applies = (table[row, LOW] <= stock) & (stock <= table[row, HIGH])
    return table[row, SHARES] * stock + table[row, CASH] if applies else otherwise


@kernel
def fill_rights(table: Floats, stock: Floats, rights: ActiveRights) -> None:
    """A rebate counts as an exercise value."""
    calls, conversions, exercises = rights
    for i in range(len(stock)):
        calls[i], conversions[i], exercises[i] = np.inf, -np.inf, -np.inf
    for row in range(len(table)):
        shares, cash, low, high = (
            table[row, SHARES],
            table[row, CASH],
            table[row, LOW],
            table[row, HIGH],
        )
        if table[row, KIND] == CALL:
            for i in range(len(stock)):
                is_lower = (low <= stock[i]) & (stock[i] <= high) & (cash < calls[i])
                calls[i] = cash if is_lower else calls[i]
            continue
        offers = conversions if table[row, KIND] == CONVERSION else exercises
        for i in range(len(stock)):
            paid = shares * stock[i] + cash
            is_higher = (low <= stock[i]) & (stock[i] <= high) & (paid > offers[i])
            offers[i] = paid if is_higher else offers[i]


@borrowing
def outcome(hold: float, call: float, shares: float, exercise: float) -> int:
    """Which argument max(min(hold, call), shares, exercise) takes."""
    if max(shares, exercise) > max(min(hold, call) * (1 + TIE), 0.0):
        return EXERCISE if exercise > shares else CONVERSION
    return CALL if hold > call * (1 + TIE) else HELD


@borrowing
def decide(table: Floats, stock: float, hold: float) -> tuple[float, int]:
    """The value at one stock price, and the row of the condition that gives it, or HELD."""
    call, offer, call_row, offer_row = np.inf, -np.inf, HELD, HELD
    for row in range(len(table)):
        paid = payment(table, row, stock, np.nan)
        if table[row, KIND] >= KNOCK_OUT:
            # A node on the barrier holds the limit from the living side.
            if table[row, LOW] < stock < table[row, HIGH]:
                return paid, row
        elif table[row, KIND] == CALL and paid < call:
            call, call_row = paid, row
        elif table[row, KIND] != CALL and paid > offer:
            offer, offer_row = paid, row
    result = outcome(hold, call, offer, offer)
    row = HELD if result == HELD else call_row if result == CALL else offer_row
    return max(min(hold, call), offer), row
