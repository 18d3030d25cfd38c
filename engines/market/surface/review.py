"""Whether a fit is still the quoted surface: small changes are reported, and gross ones refused.

A change is judged in price, as a share of the at-the-money option of its date. So a far wing,
where a volatility hardly matters, may move further.
"""

from dataclasses import replace

import numpy as np

from engines.errors import Location, Refusal
from engines.market.surface import black
from engines.market.surface.fit import SurfaceFit
from engines.market.surface.quotes import QuotedLevels, quoted_deviations
from engines.numerics.arrays import Floats

_WORTH_SAYING, _GROSS = 1e-3, 0.12
_CLEAR_FALL = 0.1
_WIDEST_SWING = 10.0  # of a smile's log variance, beyond that of its quotes


def refuse_wild_smiles(fit: SurfaceFit, loc: Location) -> None:
    """Strikes that nearly meet, with different vols, throw a smile far out between the others."""
    quotes = fit.quotes
    smiles = fit.coefficients.reshape(len(quotes.times), -1)
    for row, (logs, own) in enumerate(
        zip(quotes.by_row(quotes.log_variances), smiles, strict=True)
    ):
        if not (logs.min() - _WIDEST_SWING < own.min() and own.max() < logs.max() + _WIDEST_SWING):
            message = (
                f"no smooth total variance without arbitrage comes near the vols at time "
                f"{quotes.times[row]:.4g}; look for close strikes whose vols differ"
            )
            raise Refusal("arbitrage", message, (*loc, "vols", row))


def refuse_falling_variance(fit: SurfaceFit, loc: Location) -> None:
    rows, logs = fit.smoother.at_the_money(fit.free, fit.quotes.origins)
    if (falls := np.flatnonzero(logs < np.maximum.accumulate(logs) - _CLEAR_FALL)).size:
        late, times = falls[0], fit.quotes.times[rows]
        peak = np.argmax(logs[:late])
        message = (
            f"total variance at the money falls from {np.exp(logs[peak]):.4g} at time "
            f"{times[peak]:.4g} to {np.exp(logs[late]):.4g} at time {times[late]:.4g}, "
            "which is a calendar arbitrage"
        )
        raise Refusal("arbitrage", message, (*loc, "vols", int(rows[late])))


def fitted_vols(levels: QuotedLevels, fit: SurfaceFit) -> Floats:
    """The surface's vols, with the fit's in place of each quote."""
    surface, vols = levels.surface, levels.surface.vols.copy()
    rows, columns = np.nonzero(~np.isnan(vols))
    strikes, cash = surface.levels[columns], levels.cash[rows]
    pure = fit.deviations(rows, np.log(np.maximum(strikes - cash, 1e-100)))
    deviations = quoted_deviations(levels.forwards[rows], cash, strikes, pure)
    vols[rows, columns] = deviations / np.sqrt(surface.times[rows])
    return vols


def largest_change(levels: QuotedLevels, fit: SurfaceFit, loc: Location) -> str | None:
    """In words, if it is worth saying."""
    surface, vols = levels.surface, fitted_vols(levels, fit)
    quoted, central = ~np.isnan(vols), fit.central_deviations()
    rows, columns = np.nonzero(quoted)
    scales = np.exp(fit.quotes.origins) * black.price(0 * central, central)
    fitted = replace(levels, surface=replace(surface, vols=vols))
    changes = np.abs(fitted.prices(quoted) - levels.prices(quoted)) / scales[rows]
    worst = int(np.argmax(changes))
    if changes[worst] < _WORTH_SAYING:
        return None

    row, column = int(rows[worst]), int(columns[worst])
    name = "moneyness" if surface.by_moneyness else "strike"
    change = (
        f"the vol at time {surface.times[row]:.4g} and {name} {surface.levels[column]:g} "
        f"from {surface.vols[row, column]:.2%} to {vols[row, column]:.2%}"
    )
    if changes[worst] > _GROSS:
        message = (
            "the surface has a gross arbitrage: to make prices convex in strike, and total "
            f"variance rise with time, would move {change}"
        )
        raise Refusal("arbitrage", message, (*loc, "vols", row, column))
    return f"priced on the nearest smooth surface without arbitrage, which moves {change}"
