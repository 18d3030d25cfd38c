"""The bias of the rolling-window fit of stochastic correlation, before and after correction."""

from dataclasses import astuple

import numpy as np
from scipy.signal import lfilter

from engines.calibration.history import fit_history
from engines.models.correlation import to_correlation, to_y
from engines.models.options import StochasticCorrelation
from engines.numerics.arrays import Floats

_DAYS_A_YEAR = 252
_HISTORIES = 40
_SLOW, _FAST = StochasticCorrelation(2.0, 0.5, 0.8), StochasticCorrelation(6.0, 0.2, 2.0)
# The true model, years, the window, and the degrees of freedom of fat-tailed returns.
_CASES = (
    (_SLOW, 10, 20, None),
    (_SLOW, 10, 50, None),
    (_SLOW, 10, 120, None),
    (_SLOW, 3, 50, None),
    (_SLOW, 10, 50, 5),
    (_FAST, 10, 20, None),
    (_FAST, 10, 50, None),
)


def simulate(
    model: StochasticCorrelation, days: int, rng: np.random.Generator, freedom: int | None = None
) -> Floats:
    """Two daily price histories from the settled process, with normal or Student's t returns."""
    decay = np.exp(-model.mean_reversion / _DAYS_A_YEAR)
    shocks, first, other = rng.standard_normal((3, days))
    shocks[1:] *= np.sqrt(1 - decay**2)
    swings = lfilter([model.volatility / np.sqrt(2 * model.mean_reversion)], [1, -decay], shocks)
    rho = to_correlation(to_y(np.array(model.long_run_correlation)) + swings)
    returns = 0.015 * np.array([first, rho * first + np.sqrt(1 - rho**2) * other])
    if freedom:
        returns /= np.sqrt(rng.chisquare(freedom, days) / freedom)
    return 100 * np.exp(np.cumsum(returns, axis=1))


def _row(model: StochasticCorrelation, years: int, window: int, freedom: int | None) -> str:
    rng = np.random.default_rng(1)
    histories = (simulate(model, years * _DAYS_A_YEAR, rng, freedom) for _ in range(_HISTORIES))
    fits = [fit_history(prices, window, _DAYS_A_YEAR) for prices in histories]
    plain, corrected, errors = (
        np.array([astuple(getattr(fit, name)) for fit in fits])
        for name in ("uncorrected", "model", "standard_errors")
    )
    low, middle, high = np.quantile(corrected, [0.25, 0.5, 0.75], axis=0)
    cells = [
        ", ".join(f"{value:g}" for value in astuple(model)),
        f"{years}, t({freedom})" if freedom else str(years),
        str(window),
        ", ".join(f"{value:.2f}" for value in np.median(plain, axis=0)),
        ", ".join(f"{value:.2f}" for value in middle),
        ", ".join(f"{value:.2f}" for value in high - low),
        f"{np.mean(np.abs(corrected - astuple(model)) <= 2 * errors):.0%}",
    ]
    return f"| {' | '.join(cells)} |"


def run() -> str:
    lines = [
        "| True | Years | Window | Uncorrected | Corrected | Interquartile range | Covered |",
        "|---|---|---|---|---|---|---|",
        *(_row(*case) for case in _CASES),
        "",
        "Each triple is mean reversion, long-run correlation and volatility. Fits are medians over "
        f"{_HISTORIES} simulated daily histories; t(5) has Student's t returns. The range is that "
        "of the corrected fits, and covered is the share of them within two reported standard "
        "errors of the truth.",
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(run())
