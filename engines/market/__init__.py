"""Today's data, and the questions that a method may ask of it."""

from engines.market.asset import Asset, Dividend
from engines.market.credit import Credit
from engines.market.curve import Curve
from engines.market.snapshot import Market

__all__ = ["Asset", "Credit", "Curve", "Dividend", "Market"]
