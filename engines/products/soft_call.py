"""A trigger that must hold on m of n days, as a higher trigger that is watched continuously.

Close to the trigger, the value is linear in the log stock price. So, as in Broadie, Glasserman
and Kou's correction for discrete barriers (1997), the rule acts like a barrier at the mean level
where it is first met. benchmarks/soft_call.py measures the error against a simulation.
"""

import math

from engines.products.convertible import Right

TRADING_DAYS = 252

ONE_DAY_OVERSHOOT = 0.5826  # -zeta(1/2) / sqrt(2 pi), the constant of that correction
# Fitted to simulated walks, within 5%: benchmarks/constants/overshoot.py refits and compares them.
BASE, SLOPE, SHORT_RUN, POWER = 0.81, 0.22, 0.36, 8


def overshoot(needed: int, watched: int) -> float:
    """A walk's mean height above the trigger when it first meets the rule, in daily deviations."""
    strictness = (needed - 1) / max(watched - 1, 1)
    unbroken_run = math.sqrt(math.pi / 2) * (1 - SHORT_RUN / math.sqrt(needed))
    per_root_day = BASE + SLOPE * strictness + (unbroken_run - (BASE + SLOPE)) * strictness**POWER
    return math.hypot(ONE_DAY_OVERSHOOT, per_root_day * math.sqrt(needed - 1))


def effective_trigger(call: Right, vol: float) -> float:
    if call.trigger_days is None:
        return call.trigger
    return call.trigger * math.exp(overshoot(*call.trigger_days) * vol / math.sqrt(TRADING_DAYS))
