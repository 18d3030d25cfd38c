"""Assets that stand still for a period. Their covariance then goes as the root of a bump."""

from typing import Any

import numpy as np

from engines.job import Job
from engines.market import VolCurve
from engines.valuation import Notice

WIDE_VOL_BUMP = 0.01
_STILL = 0.02  # of the quoted volatility: a forward one that may be zero but for rounding


def pauses(job: Job[Any], index: int) -> bool:
    """Whether the asset does, while it is tied to another or to a currency."""
    asset = job.market.assets[index]
    if not isinstance(asset.vol, VolCurve):
        return False
    periods = np.searchsorted(asset.vol.times[:-1], job.contract.expiry) + 1
    quoted = asset.quoted_vols[:periods] * (asset.units if asset.is_normal else 1.0)
    is_tied = np.count_nonzero(job.market.correlation[index]) > 1 or asset.fx
    return bool(is_tied and (asset.forward_vols[:periods] < _STILL * quoted).any())


def vega_doubts(job: Job[Any]) -> tuple[Notice, ...]:
    assets = range(len(job.market.assets)) if "vega" in job.greeks else ()
    if not (fields := [f"market.assets.{index}.vol" for index in assets if pauses(job, index)]):
        return ()
    message = (
        f"{', '.join(fields)}: the forward variance is zero in some period, where the price has no "
        f"finite slope in the volatility; vega is the slope over a move of about {WIDE_VOL_BUMP:g}"
    )
    return (Notice("greeks_approximate", message),)
