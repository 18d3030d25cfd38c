"""Today's data, and the questions that a method may ask of it."""

from engines.market.asset import Asset, Dividend, Fx
from engines.market.credit import Credit
from engines.market.curve import Curve
from engines.market.snapshot import Market
from engines.market.volatility import VolCurve, VolSurface

__all__ = ["Asset", "Credit", "Curve", "Dividend", "Fx", "Market", "VolCurve", "VolSurface"]
