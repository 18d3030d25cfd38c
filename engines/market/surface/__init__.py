"""A quoted surface made smooth and free of arbitrage, and its local volatility (Dupire 1994).

`quotes` takes out the dividends, `smoothing` draws each date's smile, `fit` moves the smiles until
the conditions of `arbitrage` hold, and `review` judges the change. `Smiles` is the result.
"""

from hashlib import sha256
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from engines.errors import Location, Refusal
from engines.market.forward import Forward
from engines.market.surface.fit import SurfaceFit, fit_quotes
from engines.market.surface.quotes import QuotedLevels
from engines.market.surface.review import (
    largest_change,
    refuse_falling_variance,
    refuse_wild_smiles,
)
from engines.market.surface.smiles import Smiles
from engines.market.volatility import VolSurface
from engines.numerics.arrays import Flags, Floats

__all__ = ["Smiles", "fit_smiles"]

# About 100 MB: a coefficient costs up to 1 kB, and a quote a tenth of that.
_COEFFICIENTS_KEPT = 100_000
_Fitted = tuple[SurfaceFit, Flags, Floats, str | None]


def fit_smiles(surface: VolSurface, forward: Forward, index: int) -> Smiles:
    """`index` is the asset's place in the market, for a refusal."""
    levels, anchor = QuotedLevels.of(surface, forward), surface.anchor
    if np.any(levels.forwards <= levels.cash):
        message = "the cash dividends up to the surface's last date are worth more than the spot"
        raise Refusal("invalid_market", message, ("market", "assets", index, "dividends"))
    if isinstance(anchor, Smiles) and anchor.used.shape == surface.vols.shape:
        quotes, slopes = levels.pure_quotes(anchor.used)
        coefficients = anchor.fit.following(quotes)
        return Smiles(
            forward, anchor.adjustment, anchor.used, quotes, slopes, anchor.fit, coefficients
        )
    fit, used, slopes, adjustment = _fitted(levels, ("market", "assets", index, "vol"))
    return Smiles(forward, adjustment, used, fit.quotes, slopes, fit, fit.coefficients)


def _key(levels: QuotedLevels, _: Location) -> tuple[bytes, int, bool]:
    surface = levels.surface
    arrays = surface.times, surface.levels, surface.vols, levels.forwards, levels.cash
    digest = sha256(b"".join(array.tobytes() for array in arrays)).digest()
    return digest, len(surface.times), surface.by_moneyness


def _size(fitted: _Fitted) -> int:
    return len(fitted[0].coefficients) + len(fitted[2]) // 10


@cached(LRUCache(_COEFFICIENTS_KEPT, _size), key=_key, lock=Lock())
def _fitted(levels: QuotedLevels, loc: Location) -> _Fitted:
    used = levels.usable()
    if not used.any(axis=1).all():
        row = int(np.argmin(used.any(axis=1)))
        message = (
            f"time {levels.surface.times[row]:.4g} has no quote at a strike clear of the cash "
            "dividends still to come"
        )
        raise Refusal("invalid_market", message, (*loc, "vols", row))
    quotes, slopes = levels.pure_quotes(used)
    fit = fit_quotes(quotes)
    refuse_falling_variance(fit, loc)
    refuse_wild_smiles(fit, loc)
    return fit, used, slopes, largest_change(levels, fit, loc)
