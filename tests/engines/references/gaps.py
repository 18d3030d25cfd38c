"""How far Greeks are from their references, by the measure of docs/performance.md."""

import numpy as np

FIRST_ORDER_TARGET, GAMMA_TARGET = 0.005, 0.02
_FLOOR = 0.1  # of a Greek's size at the money


def misses(job, errors, truth, share=1.0):
    """The relative error of each Greek that is beyond this share of its target.

    An error is relative to that Greek's largest true entry, or to its floor if that is larger.
    """
    gaps = {
        name: float(abs(errors[name] / size).max() / max(abs(truth[name] / size).max(), _FLOOR))
        for name, size in _sizes_at_the_money(job).items()
        if name in truth
    }
    targets = dict.fromkeys(gaps, FIRST_ORDER_TARGET) | {"gamma": GAMMA_TARGET}
    return {name: gap for name, gap in gaps.items() if not gap <= share * targets[name]}


def _sizes_at_the_money(job):
    """Roughly, the Greeks of a plain call of the same scale, life and largest volatility."""
    scale, life, spots = job.contract.scale(job.market), job.contract.expiry, job.market.spots
    deviation = job.market.vols.max() * life**0.5
    if job.product == "digital":
        scale /= min(deviation, 1.0)  # a digital is a call spread of this many payouts
    sizes = {
        "delta": 0.5 / spots,
        "gamma": 0.4 / deviation / np.outer(spots, spots),
        "vega": 0.4 * life**0.5,
        "theta": 0.2 * deviation / life,
        "correlation": 0.4 * deviation,
    } | dict.fromkeys(("rho", "dividend_rho", "credit"), 0.5 * life)
    return {name: scale * size for name, size in sizes.items()}
