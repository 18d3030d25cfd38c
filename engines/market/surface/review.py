"""Whether a fit is still the quoted surface: small changes are reported, and gross ones refused.

A change is judged in price, as a share of the at-the-money option of its date. So a far wing,
where a volatility hardly matters, may move further.
"""

import numpy as np

from engines.errors import Location, Refusal
from engines.market.surface import black
from engines.market.surface.fit import Fit
from engines.market.surface.quotes import Levels

_WORTH_SAYING, _GROSS = 1e-3, 0.12
_CLEAR_FALL = 0.1


def refuse_falling_variance(fit: Fit, loc: Location) -> None:
    quotes = fit.quotes
    # Read at the quote nearest the forward, if none lies beyond it: a wing is no evidence.
    nearest = np.clip(quotes.origins, *fit.smoother.ends.T)
    logs = fit.splines.at(np.arange(len(nearest)), nearest).read(fit.free)
    around = np.abs(nearest - quotes.origins) < 0.5 * np.exp(logs / 2)
    highest = np.maximum.accumulate(np.where(around, logs, -np.inf))
    if (falls := np.flatnonzero(around & (logs < highest - _CLEAR_FALL))).size:
        row = int(falls[0])
        peak = int(np.argmax(highest == highest[row]))
        message = (
            f"total variance at the money falls from {np.exp(logs[peak]):.4g} at time "
            f"{quotes.times[peak]:.4g} to {np.exp(logs[row]):.4g} at time {quotes.times[row]:.4g}, "
            "which is a calendar arbitrage"
        )
        raise Refusal("arbitrage", message, (*loc, "vols", row))


def largest_change(levels: Levels, fit: Fit, loc: Location) -> str | None:
    """In words, if it is worth saying."""
    surface, origins = levels.surface, fit.quotes.origins
    quoted = ~np.isnan(surface.vols)
    rows, columns = np.nonzero(quoted)
    pure = np.log(np.maximum(surface.levels[columns] - levels.cash[rows], 1e-100))
    deviations = np.exp(fit.splines.at(rows, pure).read(fit.coefficients) / 2)
    log_prices = origins[rows] + black.log_price(pure - origins[rows], deviations)[0]
    central = np.exp(fit.splines.at(np.arange(len(origins)), origins).read(fit.coefficients) / 2)
    scales = np.exp(origins) * black.price(0 * central, central)
    changes = np.abs(np.exp(log_prices) - levels.prices(quoted)) / scales[rows]
    worst = int(np.argmax(changes))
    if changes[worst] < _WORTH_SAYING:
        return None

    row, column = int(rows[worst]), int(columns[worst])
    log_price = log_prices[[worst]] - np.log(levels.forwards[row])
    deviation = black.implied_deviations(levels.moneyness(quoted)[[worst]], log_price - 1e-12)[0]
    time, old = surface.times[row], surface.vols[row, column]
    name = "moneyness" if surface.by_moneyness else "strike"
    change = (
        f"the vol at time {time:.4g} and {name} {surface.levels[column]:g} "
        f"from {old:.2%} to {deviation / np.sqrt(time):.2%}"
    )
    if changes[worst] > _GROSS:
        message = (
            "the surface has a gross arbitrage: to make prices convex in strike, and total "
            f"variance rise with time, would move {change}"
        )
        raise Refusal("arbitrage", message, (*loc, "vols", row, column))
    return (
        f"the nearest smooth surface without arbitrage is used; its largest change moves {change}"
    )
