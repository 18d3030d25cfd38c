"""A market whose surfaces keep only some of their dates.

A real chain has dates a day apart, and its local volatility has fine structure between them. That
barely moves a longer contract, but it swamps the derivatives of simulated paths.
"""

from dataclasses import replace

import numpy as np

from engines.market.asset import Asset
from engines.market.snapshot import Market
from engines.market.volatility import VolSurface
from engines.numerics.arrays import Floats

_RATIO = 1.75


class SparseDates:
    """Keeps dates from each asset's time in `firsts` on, `gap` apart or nearly twice the last.

    The two on each side of `horizon` stay, and so does the last, which sets what dividends count.
    """

    def __init__(self, full: Market, firsts: Floats, gap: float, horizon: float) -> None:
        self._full, self._rows = full, {}
        for index, asset in enumerate(full.assets):
            if isinstance(asset.vol, VolSurface):
                rows = _kept(asset.vol.times, firsts[index], gap, horizon)
                self._rows.update({index: rows} if len(rows) < len(asset.vol.times) else {})
        assets = (self._thinned(index, asset, None) for index, asset in enumerate(full.assets))
        self.market = replace(full, assets=tuple(assets))

    def on_all_dates(self, index: int, values: Floats) -> Floats:
        """Values at the kept quotes of an asset, with zeros at the others."""
        placed = np.zeros(self._full.assets[index].quoted_vols.shape)
        placed[self._rows.get(index, slice(None))] = values
        return placed

    def following(self, bumped: Market, anchored: Market) -> Market:
        """The same dates of a bumped market. `anchored` is `market`, with its fits."""
        triples = enumerate(zip(bumped.assets, self._full.assets, anchored.assets, strict=True))
        assets = (
            thin
            if asset is full
            else self._thinned(index, asset, getattr(thin.vol, "anchor", None))
            for index, (asset, full, thin) in triples
        )
        return replace(bumped, assets=tuple(assets))

    def _thinned(self, index: int, asset: Asset, anchor: object) -> Asset:
        if index not in self._rows or not isinstance(surface := asset.vol, VolSurface):
            return asset
        times, vols = surface.times[self._rows[index]], surface.vols[self._rows[index]]
        return replace(asset, vol=replace(surface, times=times, vols=vols, anchor=anchor))


def _kept(times: Floats, first: float, gap: float, horizon: float) -> list[int]:
    after = min(int(np.searchsorted(times, horizon)), len(times) - 1)
    rows, last = {max(after - 1, 0), after, len(times) - 1}, 0.0
    for row, time in enumerate(times[:after].tolist()):
        if time >= max(first, min(_RATIO * last, last + gap)):
            rows.add(row)
            last = time
    return sorted(rows)
