"""European prices on up to three assets: Gauss-Legendre rules, nested and cut at every kink."""

import numpy as np
from scipy.special import roots_legendre

from engines.products.payoffs import Digital, Geometric, Rainbow, WeightedSum

_REACH = 8.0


def log_medians(market, life):
    carries = (market.rate.integral(life) - market.yields * life) * market.is_stock
    return np.log(market.spots) + carries - market.vols**2 * life / 2


def quadrature_price(job, fineness=2, base=None):
    """Each asset is integrated given those before it, so only the last may have no variance."""
    market, payoff, life = job.market, job.contract.payoff, job.contract.expiry
    count = len(market.assets)
    factor = np.linalg.cholesky(market.correlation + 1e-15 * np.eye(count))
    factor *= market.vols[:, None] * life**0.5
    logs, weights = log_medians(market, life)[:, None], np.ones(1)
    for asset in range(count):
        # Near a correlation of 1 the outer integrand has a kink too, at a place that is not known.
        pieces = 8 * fineness if (asset, count) == (0, 2) else 1
        points, shares = roots_legendre(24 + 8 * fineness)
        deviation = factor[asset, asset]
        with np.errstate(divide="ignore", invalid="ignore"):
            cuts = [(kink - logs[asset]) / deviation for kink in _kinks(payoff, logs[:asset])]
        ends = np.linspace(-_REACH, _REACH + abs(factor[:, asset]).max(), pieces + 1)
        edges = np.clip(np.nan_to_num(np.broadcast_arrays(*ends, *cuts)), ends[0], ends[-1])
        edges = np.sort(edges, axis=0).T[..., None]
        halves = np.diff(edges, axis=1) / 2
        normals = (edges[:, :-1] + halves * (1 + points)).reshape(len(weights), -1)
        masses = (halves * shares).reshape(normals.shape) * np.exp(-(normals**2) / 2)
        logs = (logs[..., None] + factor[:, asset, None, None] * normals).reshape(count, -1)
        weights = (weights[:, None] * masses).ravel() / (2 * np.pi) ** 0.5
    return float(market.rate.discount(life) * weights @ payoff(np.exp(logs).T))


def _kinks(payoff, known):
    """The logs of the next price at which the payoff, or its mean over the later ones, bends."""
    asset = len(known)
    if isinstance(payoff, Digital):
        return [np.log(payoff.strikes[asset])]
    if isinstance(payoff, Rainbow):
        leader = [known.max(axis=0) if payoff.on_max else known.min(axis=0)] if asset else []
        return [np.log(payoff.strike), *leader]
    earlier, weight = np.array(payoff.weights[:asset]), payoff.weights[asset]
    if isinstance(payoff, WeightedSum):
        return [np.log((payoff.strike - earlier @ np.exp(known)) / weight)]
    strike = np.log(payoff.strike) if isinstance(payoff, Geometric) else payoff.strike
    return [(strike - earlier @ known) / weight]
