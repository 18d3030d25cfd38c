"""Refining the Greeks for their own sake: a price can converge long before its derivatives do."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from engines.job import Job, Method
from engines.numerics.arrays import Floats
from engines.valuation import Greeks, Notice

FIRST_ORDER_AIM, GAMMA_AIM = 0.005, 0.02
FLOOR = 0.1  # of a Greek's size at the money
_MARGIN = 0.7  # of the aims: how closely two rungs must agree


def settled(
    job: Job[Any],
    greeks_at: Callable[[int], Greeks],
    rung: int,
    is_affordable: Callable[[int], bool],
) -> tuple[Greeks, tuple[Notice, ...]]:
    """Climb from this rung of ever finer valuations until it agrees with the one below."""
    strictness = math.sqrt(tightening(job))
    coarse, fine = greeks_at(rung - 1), greeks_at(rung)
    while (misfit := _misfit(gaps := greek_gaps(job, coarse, fine))) * strictness > _MARGIN:
        if not is_affordable(rung + 1):
            return fine, _doubts(gaps) if misfit > 1 else ()
        rung += 1
        coarse, fine = fine, greeks_at(rung)
    return fine, ()


def tightening(job: Job[Any]) -> float:
    """How many times tighter than the default the tolerance is, and at least 1."""
    if job.method.tolerance is None:
        return 1.0
    return max(replace(job, method=Method()).tolerance / job.method.tolerance, 1.0)


def greek_gaps(job: Job[Any], found: Greeks, truth: Greeks) -> dict[str, float]:
    """Each Greek's largest difference, over its largest entry or its floor if that is larger."""
    gaps = {}
    for name, size in _sizes_at_the_money(job).items():
        if (exact := getattr(truth, name)) is not None:
            pair = np.array((getattr(found, name), exact)) / size
            rough, fine = pair.reshape(2, -1).tolist()
            difference = max(abs(a - b) for a, b in zip(rough, fine, strict=True))
            gaps[name] = difference / max(*map(abs, fine), FLOOR)
    return gaps


def _aim(name: str) -> float:
    return GAMMA_AIM if name == "gamma" else FIRST_ORDER_AIM


def _misfit(gaps: dict[str, float]) -> float:
    return max((gap / _aim(name) for name, gap in gaps.items()), default=0.0)


def _doubts(gaps: dict[str, float]) -> tuple[Notice, ...]:
    listed = ", ".join(f"{name} {gap:.1%}" for name, gap in gaps.items() if gap > _aim(name))
    message = f"the two finest grids within the work limit still differ in these Greeks: {listed}"
    return (Notice("greeks_approximate", message),)


def _sizes_at_the_money(job: Job[Any]) -> dict[str, float | Floats]:
    """The Greeks of a plain call of the same scale, life and largest volatility, roughly."""
    scale, life, spots = job.contract.scale(job.market), job.contract.expiry, job.market.spots
    deviation = (max(asset.vol for asset in job.market.assets) or 0.2) * math.sqrt(life)
    if job.product == "digital":
        scale /= min(deviation, 1.0)  # a digital is a call spread this many times its payout
    return {
        "delta": 0.5 * scale / spots,
        "gamma": 0.4 * scale / deviation / (spots * spots[:, None]),
        "vega": 0.4 * scale * math.sqrt(life),
        "theta": 0.2 * scale * deviation / life,
        "rho": 0.5 * scale * life,
        "dividend_rho": 0.5 * scale * life,
        "credit": 0.5 * scale * life,
        "correlation": 0.4 * scale * deviation,
    }
