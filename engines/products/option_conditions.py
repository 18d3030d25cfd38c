"""The clauses of an option on one asset as step conditions."""

import math
from collections.abc import Iterator

from engines.products.conditions import EXERCISE, KNOCK_IN, KNOCK_OUT, StepCondition
from engines.products.one_asset import Claim
from engines.products.option import Option
from engines.products.path_terms import Barriers


def option_conditions(option: Option) -> Iterator[StepCondition]:
    claim, expiry = Claim.of(option), option.expiry
    payoff = StepCondition(EXERCISE, 0.0, expiry, claim.cash, claim.shares)
    payoff = _on_side(payoff, claim.side, claim.strike)
    if claim.is_american:
        yield payoff
    else:
        yield from (payoff._replace(start=t, end=t) for t in option.exercise_times or (expiry,))
    if barrier := claim.barrier:
        out = StepCondition(KNOCK_OUT, 0.0, expiry, barrier.rebate, barrier.rebate_shares)
        knock = out if barrier.knocks_out else StepCondition(KNOCK_IN, 0.0, expiry)
        yield _on_side(knock, -1 if barrier.is_down else 1, barrier.level)
    if option.barriers:
        yield from _knocks(option.barriers, claim, expiry)


def _knocks(barriers: Barriers, claim: Claim, expiry: float) -> Iterator[StepCondition]:
    kind, paid = (KNOCK_OUT, barriers.rebate) if barriers.knocks_out else (KNOCK_IN, 0.0)
    watches = [(0.0, expiry)] if barriers.times is None else [(t, t) for t in barriers.times]
    may_escape = claim.is_american and barriers.knocks_out and barriers.times is not None
    for side, level in ((-1, barriers.below[0]), (1, barriers.above[0])):
        for start, end in watches if math.isfinite(level) else ():
            knock = _on_side(StepCondition(kind, start, end, paid), side, level)
            if may_escape:
                yield _exercised_in_time(knock, claim)
            yield knock


def _exercised_in_time(knock: StepCondition, claim: Claim) -> StepCondition:
    """Where the payoff beats the rebate, an American is exercised an instant before the date."""
    even = (knock.cash - claim.cash) / claim.shares
    low, high = (even, math.inf) if claim.side > 0 else (-math.inf, even)
    low, high = max(low, knock.low), min(high, knock.high)
    return knock._replace(cash=claim.cash, shares=claim.shares, low=low, high=high)


def _on_side(condition: StepCondition, side: int, level: float) -> StepCondition:
    return condition._replace(low=level) if side > 0 else condition._replace(high=level)
