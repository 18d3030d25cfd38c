"""The volatility at which a put has a given value, on one coarse boundary."""

import math

import numpy as np

from engines.methods.boundary.collocation import solve_put
from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel

_MOST_STEPS = 16
_NEAR = 3e-3  # a step this small, of the volatility, leaves an error of about its square
_SMALLEST_TIME_VALUE = 1e-9


@kernel
def seek_vol(
    log_spot: float,
    rates: tuple[float, float],
    value: float,
    bounds: tuple[float, float],
    gauss: Floats,
    depths: Floats,
) -> tuple[float, float]:
    """The volatility and the vega, or zeros if none is found in the bounds. Fills `depths`.

    It is Newton's method on the log of the time value, which is nearly straight.
    """
    log_forward = log_spot + rates[0] - rates[1]
    least = max(-math.expm1(log_spot), -math.exp(-rates[0]) * math.expm1(log_forward), 0.0)
    wanted = value - least
    if not wanted > _SMALLEST_TIME_VALUE:
        return 0.0, 0.0
    vol, start = 2.5 * wanted + abs(log_forward) / math.sqrt(1 + abs(math.log(wanted))), np.empty(0)
    low, high = bounds
    for _ in range(_MOST_STEPS):
        vol = vol if low < vol < high else math.sqrt(low * high)
        solved = solve_put(log_spot, rates, vol, gauss, start, depths)
        found, vega = solved[0] - least, solved[5]
        if math.isnan(found):
            break
        step = math.log(wanted / found) * found / vega if found > 0 and vega > 0 else vol
        if abs(step) < _NEAR * vol:
            return vol + step, vega
        low, high = (vol, high) if step > 0 else (low, vol)
        growth = min(max(1 + step / vol, 0.6), 1.7)
        vol, start = vol * growth, np.empty(len(depths) if low < vol * growth < high else 0)
        for i in range(len(start)):
            start[i] = depths[i] * growth
    return 0.0, 0.0
