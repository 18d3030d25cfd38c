"""A fit as a table of volatilities, from which pricing makes the same surface again."""

from dataclasses import replace

import numpy as np

from engines.errors import Refusal
from engines.market import VolSurface
from engines.market.forward import Forward
from engines.market.surface import Smiles, fit_smiles
from engines.market.surface.fit import SurfaceFit
from engines.market.surface.quotes import QuotedLevels
from engines.market.surface.review import fitted_vols
from engines.numerics.arrays import Flags, Floats

# Pricing passes through every quote of a row that has no more than about this many.
_MOST_IN_A_ROW, _MOST_STRIKES = 42, 160
_DECIMALS, _MOST_REFITS = 7, 6
_LEAST_VOL, _LARGEST_VOL = 1e-4, 10.0


def tabulate(fit: SurfaceFit, strikes: Floats, forward: Forward) -> tuple[VolSurface, Smiles]:
    """The table and its own fit. `strikes` are those of the fit's quotes."""
    quotes, deviations = fit.quotes, fit.central_deviations()
    forwards, levels = forward.price(quotes.times), np.unique(strikes)
    spread = np.arcsinh(np.log(levels[:, None] / forwards) / deviations)
    levels = levels[_evenly(spread.mean(axis=1), _MOST_STRIKES)]
    cells = np.zeros((len(quotes.times), len(levels)), dtype=bool)
    for row, own in enumerate(quotes.by_row(strikes)):
        first = np.searchsorted(levels, own[0], side="right") - 1
        within = slice(first, np.searchsorted(levels, own[-1]) + 1)
        distances = np.arcsinh(np.log(levels[within] / forwards[row]) / (2 * deviations[row]))
        cells[row, within] = _evenly(distances, _MOST_IN_A_ROW)
    filled = cells.any(axis=0)
    surface = VolSurface(quotes.times, levels[filled], np.where(cells[:, filled], 1.0, np.nan))

    # Where the fit touches a bound, the spline through its table may cross it. A refit mends that.
    for _ in range(_MOST_REFITS):
        vols = np.clip(
            fitted_vols(QuotedLevels.of(surface, forward), fit), _LEAST_VOL, _LARGEST_VOL
        )
        surface = replace(surface, vols=vols.round(_DECIMALS))
        try:
            smiles = fit_smiles(surface, forward, 0)
        except Refusal as refusal:
            message = f"the quotes contradict each other: {refusal.message}"
            raise Refusal(refusal.code, message, ("quotes",)) from None
        if smiles.adjustment is None:
            break
        fit = smiles.fit
    return surface, smiles


def _evenly(positions: Floats, most: int) -> Flags:
    """Marks both ends, and at most `most` in all, as evenly spaced as they can be."""
    kept = np.arange(len(positions))
    while len(kept) > most:
        kept = np.delete(kept, 1 + np.argmin(positions[kept[2:]] - positions[kept[:-2]]))
    return np.isin(np.arange(len(positions)), kept)
