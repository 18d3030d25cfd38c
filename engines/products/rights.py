"""What the conditions of a schedule offer at one moment, and what the two parties then do."""

import math
from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats
from engines.numerics.jit import borrowing, kernel
from engines.products.conditions import (
    CALL,
    CALLED,
    CONVERSION,
    DELIVERY,
    EXERCISE,
    KNOCK_IN,
    KNOCK_OUT,
    TIE,
)
from engines.products.schedule import (
    ACCRUES,
    CASH,
    EXTRA,
    FIRST,
    GROWTH,
    HIGH,
    KIND,
    LAST,
    LEVEL_GROWTH,
    LOW,
    SHARES,
    Schedule,
)

HELD = -1  # the outcome where no condition acts; any other is the kind of the one that does


class ActiveRights(NamedTuple):
    """By node, what a call, conversion and exercise pay. An absent right is infinitely bad."""

    call_prices: Floats
    conversion_values: Floats
    exercise_values: Floats


@borrowing
def accrued_at(schedule: Schedule, first: int, last: int, time: float) -> float:
    """On the day of one event, or at a time in the period from event `first` to `last`."""
    if first == last:
        return schedule.accrued[first]
    left = (schedule.times[last] - time) / (schedule.times[last] - schedule.times[first])
    latest = schedule.accrued_before[last]
    return latest + left * (schedule.accrued[first] - latest)


@kernel
def conditions_during(
    schedule: Schedule, first: int, last: int, time: float, waiting: bool
) -> Floats:
    """The rows that last from event `first` to `last`, as they stand at `time`, with interest.

    A knock-in that is still `waiting` has only its barrier, and the option it delivers the rest.
    """
    table, count = schedule.conditions, 0
    live, accrued = np.empty(table.shape), accrued_at(schedule, first, last, time)
    coupon = schedule.final_coupon if first == len(schedule.times) - 1 else 0.0
    for row in range(len(table)):
        lasts = table[row, FIRST] <= first and last <= table[row, LAST]
        if lasts and (table[row, KIND] == KNOCK_IN) == waiting:
            for column in range(table.shape[1]):
                live[count, column] = table[row, column]
            if table[row, GROWTH] or table[row, LEVEL_GROWTH]:
                age = time - schedule.times[int(table[row, FIRST])]
                live[count, CASH] *= math.exp(table[row, GROWTH] * age)
                for edge in range(LOW, HIGH + 1):
                    live[count, edge] *= math.exp(table[row, LEVEL_GROWTH] * age)
            is_cash = table[row, KIND] <= EXERCISE
            live[count, CASH] += table[row, ACCRUES] * accrued + is_cash * coupon
            count += 1
    return live[:count]


@borrowing
def payment(table: Floats, row: int, stock: float, otherwise: float) -> float:
    applies = (table[row, LOW] <= stock) & (stock <= table[row, HIGH])
    paid = table[row, SHARES] * stock + table[row, CASH] + table[row, EXTRA]
    return paid if applies else otherwise


@kernel
def fill_rights(table: Floats, stock: Floats, rights: ActiveRights) -> None:
    """A rebate counts as an exercise value. A call pays its price: see `fill_calls`."""
    calls, conversions, exercises = rights
    for i in range(len(stock)):
        calls[i], conversions[i], exercises[i] = np.inf, -np.inf, -np.inf
    for row in range(len(table)):
        kind, shares, cash = table[row, KIND], table[row, SHARES], table[row, CASH]
        low, high = table[row, LOW], table[row, HIGH]
        if kind == CALL:
            for i in range(len(stock)):
                is_lower = (low <= stock[i]) & (stock[i] <= high) & (cash < calls[i])
                calls[i] = cash if is_lower else calls[i]
        elif kind != CALLED:
            offers = conversions if kind in (CONVERSION, DELIVERY) else exercises
            for i in range(len(stock)):
                paid = shares * stock[i] + cash
                is_higher = (low <= stock[i]) & (stock[i] <= high) & (paid > offers[i])
                offers[i] = paid if is_higher else offers[i]


@borrowing
def fill_calls(table: Floats, extras: Floats, stock: Floats, calls: Floats) -> None:
    """What a call costs the issuer, with each row's `extras` by node and the holder's choice."""
    for i in range(len(stock)):
        price, shares = np.inf, -np.inf
        for row in range(len(table)):
            if table[row, KIND] == CALL:
                price = min(price, payment(table, row, stock[i], np.inf) + extras[row, i])
            elif table[row, KIND] == CALLED:
                shares = max(shares, payment(table, row, stock[i], -np.inf) + extras[row, i])
        calls[i] = max(price, shares)


@borrowing
def outcome(hold: float, call: float, shares: float, exercise: float) -> int:
    """Which argument max(min(hold, call), shares, exercise) takes."""
    if max(shares, exercise) > max(min(hold, call) * (1 + TIE), 0.0):
        return EXERCISE if exercise > shares else CONVERSION
    return CALL if hold > call * (1 + TIE) else HELD


@borrowing
def decide(table: Floats, stock: float, hold: float) -> tuple[float, int]:
    """The value at one stock price, and the row of the condition that gives it, or HELD."""
    call, offer, called = np.inf, -np.inf, -np.inf
    call_row = offer_row = called_row = HELD
    for row in range(len(table)):
        kind, paid = table[row, KIND], payment(table, row, stock, np.nan)
        if kind >= KNOCK_OUT:
            # A node on the barrier holds the limit from the living side.
            if table[row, LOW] < stock < table[row, HIGH]:
                return paid, row
        elif kind == CALL:
            call, call_row = (paid, row) if paid < call else (call, call_row)
        elif kind == CALLED:
            called, called_row = (paid, row) if paid > called else (called, called_row)
        elif paid > offer:
            offer, offer_row = paid, row
    if called > call:
        call, call_row = called, called_row
    result = outcome(hold, call, offer, offer)
    row = HELD if result == HELD else call_row if result == CALL else offer_row
    return max(min(hold, call), offer), row
