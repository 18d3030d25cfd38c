"""The part of a spot's move that only a volatility surface sees."""

from dataclasses import replace

from engines.market import Market, VolSurface


def with_smile_shifted(market: Market, index: int, share: float) -> Market:
    """An asset's surface fitted as though its spot were higher by this share."""
    surface = market.assets[index].vol
    assert isinstance(surface, VolSurface)
    return market.with_asset(index, vol=replace(surface, spot_shift=share))
