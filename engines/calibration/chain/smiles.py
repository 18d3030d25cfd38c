"""From prices to smiles: choose a quote for each strike, weed out the stale ones, and fit."""

from dataclasses import dataclass, replace

import numpy as np

from engines.calibration.chain.quotes import Chain, Sieve
from engines.errors import Refusal
from engines.market import Curve
from engines.market.forward import Forward
from engines.market.surface import black
from engines.market.surface.fit import SurfaceFit, fit_quotes
from engines.market.surface.quotes import CLEAR_OF_CASH, Quotes
from engines.market.surface.smoothing import Smoother, smooth
from engines.numerics.arrays import Floats, Ints

# Errors and misses are in log variance, where 0.01 is half a percent of the volatility.
_LEAST_ERROR, _LEAST_STALE_MISS, _CALENDAR_SLACK = 2e-4, 0.01, 0.03
# A mid price lies this share of half its spread from the fair one.
_MID_NOISE = 0.4
# A stale quote misses what its neighbours say by both so many deviations and so many errors.
_STALE_DEVIATIONS, _STALE_ERRORS = 6.0, 3.0
_LARGEST_VOL = 10.0
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Targets:
    """The quotes to fit, with their indices in the chain and the errors of their log variances."""

    quotes: Quotes
    indices: Ints
    errors: Floats


def time_values(chain: Chain, forward: Forward, rate: Curve) -> Floats:
    """Undiscounted: by parity, the price of the option out of the money at each strike."""
    times = np.maximum(chain.times, 1e-12)
    forwards = np.maximum(forward.price(times), 1e-100)
    values = chain.european / rate.discount(times)
    values -= np.maximum(chain.signs * (forwards - chain.strikes), 0.0)
    moneyness, deviations = np.log(chain.strikes / forwards), chain.vols * np.sqrt(times)
    by_vol = chain.vols > 0
    values[by_vol] = forwards[by_vol] * black.price(moneyness[by_vol], deviations[by_vol])
    return values


def fit_chain_smiles(
    chain: Chain, sieve: Sieve, forward: Forward, rate: Curve
) -> tuple[SurfaceFit, Ints]:
    """A draft of the fit, and the indices of the quotes that it was given."""
    noise = np.zeros(len(chain.times))
    for _ in range(_ROUNDS):
        targets, before = _targets(chain, sieve, forward, rate, noise), sieve.kept.sum()
        scale = float(np.median(targets.errors))
        weights = (scale / targets.errors) ** 2
        smoother, coefficients = smooth(targets.quotes, weights, _MID_NOISE * scale)
        scatter = _drop_stale(targets, smoother, coefficients, scale, sieve)
        _drop_falling_expiries(targets, smoother, coefficients, chain, sieve)
        # With no spread to say how good a quote is, its expiry's scatter does.
        rougher = ~chain.has_spread[targets.indices] & (scatter > 1.5)
        noise[targets.indices[rougher]] = (targets.errors * scatter)[rougher]
        if sieve.kept.sum() == before and not rougher.any():
            break

    targets = _targets(chain, sieve, forward, rate, noise)
    scale = float(np.median(targets.errors))
    weights, quotes = (scale / targets.errors) ** 2, targets.quotes
    for _ in range(_ROUNDS):  # quotes near the edge of their spread get more say
        smoother, coefficients = smooth(quotes, weights, _MID_NOISE * scale)
        misses = (smoother.at_quotes.read(coefficients) - quotes.log_variances) / targets.errors
        outside = chain.has_spread[targets.indices] & (np.abs(misses) > 0.8)
        if not outside.any():
            break
        weights[outside] *= np.minimum(np.abs(misses[outside]) / 0.6, 2.0) ** 2
    return fit_quotes(quotes, weights, _MID_NOISE * scale, draft=True), targets.indices


def _targets(chain: Chain, sieve: Sieve, forward: Forward, rate: Curve, noise: Floats) -> Targets:
    """At each strike the quote out of the money or, if there is none, the other."""
    require_quotes(sieve)
    times, values = np.maximum(chain.times, 1e-12), time_values(chain, forward, rate)
    forwards, cash = forward.price(times), forward.cash_to_come(times, times[sieve.kept].max())
    is_out = chain.signs * (chain.strikes - forwards) >= 0
    ceiling = (np.minimum(chain.strikes, forwards) - cash) * np.where(cash > 0, 0.95, 0.9999)
    options = np.unique(times + 1j * chain.strikes, return_inverse=True)[1]
    unclear = chain.strikes <= CLEAR_OF_CASH * cash
    sieve.drop(unclear, "out_of_bounds", "its strike is not clear of the cash dividends to come")
    sieve.drop(values >= ceiling, "out_of_bounds", "its price is above what the option can pay")
    sieve.drop(is_out & ~(values > 0), "out_of_bounds", "its price leaves no time value")
    chosen = sieve.kept & (is_out | ~np.isin(options, options[sieve.kept & is_out]))
    # The time value of a quote deep in the money drowns in its spread.
    price_errors = np.where(chain.vols > 0, 0.0, chain.errors / rate.discount(times))
    indices = np.flatnonzero(chosen & (values > np.where(is_out, 0.0, 3 * price_errors)))
    indices = indices[np.argsort(options[indices], kind="stable")]

    origins, places = np.log((forwards - cash)[indices]), np.log((chain.strikes - cash)[indices])
    deviations = black.implied_deviations(places - origins, np.log(values[indices]) - origins)
    if (wild := deviations > _LARGEST_VOL * np.sqrt(times[indices])).any():
        sieve.drop(indices[wild], "out_of_bounds", "its volatility is above 1,000%")
        return _targets(chain, sieve, forward, rate, noise)
    if not indices.size:
        raise Refusal("invalid_quote", "no quote has a time value to fit", ("quotes",))
    vegas = values[indices] * black.log_price(places - origins, deviations)[1] / 2
    errors = np.maximum(np.hypot(price_errors[indices] / vegas, _LEAST_ERROR), noise[indices])
    dates, firsts, rows = np.unique(times[indices], return_index=True, return_inverse=True)
    quotes = Quotes(dates, origins[firsts], rows, places, 2 * np.log(deviations))
    return Targets(quotes, indices, errors)


def require_quotes(sieve: Sieve) -> None:
    if not sieve.kept.any():
        index, (_, message) = next(reversed(sieve.reasons.items()))
        raise Refusal(
            "invalid_quote", f"no quote is left to fit; here, {message}", ("quotes", index)
        )


def _drop_stale(
    targets: Targets, smoother: Smoother, coefficients: Floats, scale: float, sieve: Sieve
) -> Floats:
    """Judges each quote by the smile through the others, the worst first (Wahba, 1990, ch. 4).

    Gives, for each quote, the scatter of its expiry's quotes as a multiple of the expected one.
    """
    quotes, size = targets.quotes, smoother.splines.per_row
    inverses = smoother.factors.solve(np.tile(np.eye(size), (len(quotes.times), 1)))
    residuals = quotes.log_variances - smoother.at_quotes.read(coefficients)
    scatter = np.ones(len(residuals))
    for row, inverse in enumerate(inverses.reshape(-1, size, size)):
        own = np.flatnonzero(quotes.rows == row)
        weights = smoother.weights[own]
        reads = smoother.at_quotes.dense(own, row * size, size) * weights[:, None]
        # A quote's pull over its precision is its miss from the smile through the others.
        others = _Others(weights * residuals[own], np.diag(weights) - reads @ inverse @ reads.T)
        for _ in range(len(own) // 5):
            deviations = others.deviations(_MID_NOISE * scale)
            worst = int(np.argmax(deviations))
            miss, rest = abs(others.pulls[worst]) / others.precisions[worst], others.without(worst)
            usual = max(1.0, 1.5 * float(np.median(rest.deviations(_MID_NOISE * scale))))
            least = max(_STALE_ERRORS * targets.errors[own[worst]], _LEAST_STALE_MISS)
            if deviations[worst] < _STALE_DEVIATIONS * usual or miss < least:
                break
            message = f"its volatility is {miss / 2:.1%} of itself from its neighbours' smile"
            sieve.drop(targets.indices[own[[worst]]], "stale", message)
            others = rest
        scatter[own] = 1.5 * np.median(others.deviations(_MID_NOISE * scale))
    return scatter


@dataclass(frozen=True)
class _Others:
    """The precision matrix of one expiry's quotes under the smoothing, and that times them."""

    pulls: Floats
    matrix: Floats

    @property
    def precisions(self) -> Floats:
        return np.maximum(np.diag(self.matrix), 1e-10)

    def deviations(self, noise: float) -> Floats:
        return np.abs(self.pulls) / np.sqrt(self.precisions) / noise

    def without(self, index: int) -> "_Others":
        shares = self.matrix[index] / self.precisions[index]
        matrix = self.matrix - np.outer(shares, self.matrix[index])
        return replace(self, pulls=self.pulls - shares * self.pulls[index], matrix=matrix)


def _drop_falling_expiries(
    targets: Targets, smoother: Smoother, coefficients: Floats, chain: Chain, sieve: Sieve
) -> None:
    """Keeps the most expiries, and then quotes, whose variances at the money do not fall."""
    quotes = targets.quotes
    rows, logs = smoother.at_the_money(coefficients, quotes.origins)
    if not rows.size:
        return
    counts = np.bincount(quotes.rows)[rows]
    slack = _CALENDAR_SLACK + np.array([min(each) for each in quotes.by_row(targets.errors)])[rows]
    runs: list[list[int]] = []
    for late in range(len(rows)):
        before = (
            run for run in runs if logs[run].max() <= logs[late] + slack[late] + slack[run[-1]]
        )
        runs.append([*max(before, key=lambda run: (len(run), counts[run].sum()), default=[]), late])
    best = max(runs, key=lambda run: (len(run), counts[run].sum()))
    message = "its expiry's total variance is out of order with the other expiries'"
    sieve.drop(np.isin(chain.times, quotes.times[np.delete(rows, best)]), "stale", message)
