"""Risk by quote, shared among neighbouring strikes.

Local volatility rests on a smile's second derivative, so simulated risk swings from one close quote
to the next while its sum over a few of them is steady.
"""

import math

import numpy as np

from engines.market.asset import Asset
from engines.market.volatility import VolSurface
from engines.numerics.arrays import Floats


def shared_among_strikes(asset: Asset, risks: Floats, deviations: float) -> Floats:
    """By a normal kernel so many deviations at the money wide. Each date keeps its sum."""
    surface, shared = asset.vol, np.zeros(risks.shape)
    assert isinstance(surface, VolSurface)
    for row in np.flatnonzero(risks.any(axis=1)).tolist():
        time, columns = float(surface.times[row]), np.flatnonzero(~np.isnan(surface.vols[row]))
        logs = np.log(surface.levels[columns])
        width = max(deviations * asset.vol_curve.black_vol(time) * math.sqrt(time), 1e-9)
        spans = np.gradient(logs) if len(logs) > 1 else np.ones(1)
        kernel = spans[:, None] * np.exp(-(((logs[:, None] - logs) / width) ** 2) / 2)
        shared[row, columns] = kernel @ (risks[row, columns] / kernel.sum(axis=0))
    return shared
