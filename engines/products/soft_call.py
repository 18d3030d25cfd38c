"""A trigger that must hold on m of n days, as a higher trigger that is watched continuously.

Close to the trigger, the value is linear in the log stock price. So, as in Broadie, Glasserman
and Kou's correction for discrete barriers (1997), the rule acts like a barrier at the mean level
where it is first met. benchmarks/soft_call.py measures the error against a simulation.
"""

import math

from engines.products.convertible import Right

TRADING_DAYS = 252

_ONE_DAY_OVERSHOOT = 0.5826


def overshoot(needed: int, watched: int) -> float:
    """How far above the trigger a random walk stands, on average, when it first meets the rule.

    In daily standard deviations. The constants are fitted to simulated walks, within about 3%.
    """
    strictness = (needed - 1) / max(watched - 1, 1)
    unbroken_run = math.sqrt(math.pi / 2) * (1 - 0.36 / math.sqrt(needed))
    per_root_day = 0.81 + 0.22 * strictness + (unbroken_run - 1.03) * strictness**8
    return math.hypot(_ONE_DAY_OVERSHOOT, per_root_day * math.sqrt(needed - 1))


def effective_trigger(call: Right, vol: float) -> float:
    if call.trigger_days is None:
        return call.trigger
    return call.trigger * math.exp(overshoot(*call.trigger_days) * vol / math.sqrt(TRADING_DAYS))
