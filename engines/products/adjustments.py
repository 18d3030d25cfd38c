"""What an event's dividend and reset do to the stock and to the conversion ratio.

The ratio is held as a `multiple` of today's, and the stock as its `level`: its price times that
multiple. Conversion, every trigger and the make-whole table then depend on the level alone.
"""

import math

from engines.numerics.jit import borrowing
from engines.products.bond_tables import BELOW, MOST, TARGET
from engines.products.schedule import Schedule

# How a reset ends: the conversion price stays, follows the stock, or stops at its floor.
UNMOVED, GEARED, FLOORED = range(3)
_LEAST_MULTIPLE = 1e-12


@borrowing
def after_event(
    schedule: Schedule, event: int, level: float, multiple: float
) -> tuple[float, float, int]:
    """The level and the multiple just after the event, and how its reset ends."""
    terms, retained = schedule.adjustments, schedule.retained[event]
    cash = multiple * schedule.dividends[event]
    dropped, threshold = max(level * retained - cash, 0.0), multiple * terms.threshold
    dividend = level * (1 - retained) + cash
    if dividend > 0 and not terms.pays_cash and (dividend > threshold or terms.may_lower):
        level = max(level - threshold, 0.0)
        # A stock that the dividend wipes out leaves the holder's parity as it is.
        multiple *= max(level / dropped, _LEAST_MULTIPLE) if dropped > 0 else math.inf
    else:
        level = dropped
    if not len(terms.resets) or level >= terms.resets[event, BELOW]:
        return level, multiple, UNMOVED
    target, to_floor = terms.resets[event, TARGET], terms.resets[event, MOST] / multiple
    if level >= target or to_floor <= 1:
        return level, multiple, UNMOVED
    if level * to_floor <= target:
        return level * to_floor, multiple * to_floor, FLOORED
    return target, multiple * target / level, GEARED


@borrowing
def passed_through(schedule: Schedule, event: int, level: float, multiple: float) -> float:
    """The cash by which a protected bond makes up for the event's dividend."""
    terms = schedule.adjustments
    dividend = level * (1 - schedule.retained[event]) + multiple * schedule.dividends[event]
    return terms.ratio * max(dividend - multiple * terms.threshold, 0.0) if terms.pays_cash else 0.0


@borrowing
def grown_by_yield(schedule: Schedule, event: int) -> float:
    """The multiple that a protected dividend yield alone has brought about by this event."""
    terms = schedule.adjustments
    return (
        math.exp(terms.protected_yield[event])
        if len(terms.protected_yield) and not terms.pays_cash
        else 1.0
    )


@borrowing
def has_reset(schedule: Schedule, event: int) -> bool:
    resets = schedule.adjustments.resets
    return len(resets) > 0 and resets[event, MOST] > 0


@borrowing
def depends_on_ratio(schedule: Schedule, event: int) -> bool:
    """Whether the event may treat one level differently at different multiples."""
    pays = schedule.dividends[event] > 0 or schedule.retained[event] < 1
    return pays or has_reset(schedule, event)
