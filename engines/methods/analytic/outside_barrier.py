"""Continuous barriers on one of several assets, under a flat rate (Heynen and Kat 1994).

The images are those of the watched asset. Each moves the other assets by their regression on it.
"""

import math

import numpy as np

from engines.job import OptionJob
from engines.methods.analytic.barrier import corridor_of
from engines.methods.analytic.expiry_barrier import cash_on
from engines.methods.analytic.pieces import Expectation, expectation, has_pieces, pieces_of
from engines.products.payoffs import Rainbow
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks, Valuation

# An image's weight multiplies the rounding error of its orthants, so its logarithm is kept to this.
_HEAVIEST = 12.0
_BUMPS = Bumps(vol=1e-5, rate=1e-5, correlation=1e-5, time=1e-5)


def why_not_an_outside_barrier(job: OptionJob) -> str | None:
    option, barriers = job.contract, job.contract.barriers
    if barriers is None:
        return "it needs barriers"
    if barriers.times is not None:
        return "barriers that are watched on dates before expiry have no closed form"
    if len(watched := _watched(job)) != 1:
        return "continuous barriers on more than one asset have no closed form"
    if isinstance(option.payoff, Rainbow) or not has_pieces(option.payoff):
        return "this payoff has no closed form with barriers"
    corridor = corridor_of(job, watched[0])
    steepness = corridor.steepness
    weights = (steepness * image.shift for image in corridor.images())
    if corridor.is_certain or max(weights, default=0.0) > _HEAVIEST:
        return "the formula loses its accuracy at so low a volatility of the watched asset"
    return None


def price_outside_barrier(job: OptionJob) -> Valuation:
    value, slopes, bends, error = _value(job, bool(job.greeks))
    spots = job.market.spots
    known = Greeks(slopes / spots, (bends - np.diag(slopes)) / np.outer(spots, spots))
    greeks = bumped_greeks(job, lambda moved: _value(moved, False).value, value, _BUMPS, known)
    return Valuation(
        max(value, 0.0), {"name": "closed_form"}, error, error <= job.tolerance, greeks
    )


def _watched(job: OptionJob) -> list[int]:
    barriers = job.contract.barriers
    assert barriers is not None
    return [index for index in range(len(job.market.assets)) if barriers.levels(index)]


def _value(job: OptionJob, with_greeks: bool) -> Expectation:
    """The price, with its derivatives to the log spots."""
    option, market, barriers, (watched,) = (
        job.contract,
        job.market,
        job.contract.barriers,
        _watched(job),
    )
    assert barriers is not None
    count, corridor = len(market.assets), corridor_of(job, watched)
    means, covariance = market.log_medians(option.expiry), market.covariance(option.expiry)
    discount, unit = float(market.rate.discount(option.expiry)), np.eye(count)[watched]
    pieces = list(pieces_of(option.payoff, barriers.below, barriers.above))
    if barriers.knocks_out:
        paid = corridor.value(corridor.at_hit(barriers.rebate))
        slope, bend = paid.delta * corridor.spot, paid.gamma * corridor.spot**2
        parts = [Expectation(paid.price, slope * unit, (bend + slope) * np.diag(unit), 0.0)]
    else:
        plain = pieces_of(option.payoff, [-math.inf] * count, [math.inf] * count)
        parts = [_times(discount, expectation(plain, means, covariance, with_greeks))]
        pieces = [piece._replace(amount=-piece.amount) for piece in pieces]
        if barriers.rebate:
            pieces += pieces_of(cash_on(count, barriers.rebate), barriers.below, barriers.above)

    regression = covariance[watched] / covariance[watched, watched]
    steepness = corridor.steepness
    for shift, is_mirror in corridor.images():
        part = expectation(pieces, means + shift * regression, covariance, with_greeks)
        if is_mirror:  # its shift falls twice as fast as the watched log spot rises
            turn, tilt = np.eye(count) - 2 * np.outer(unit, regression), -2 * steepness * unit
            gradient = turn @ part.gradient
            cross = np.outer(tilt, gradient + part.value * tilt / 2)
            hessian = turn @ part.hessian @ turn.T + cross + cross.T
            part = _times(
                -1.0, part._replace(gradient=gradient + part.value * tilt, hessian=hessian)
            )
        parts.append(_times(discount * math.exp(steepness * shift), part))
    return Expectation._make(sum(column) for column in zip(*parts, strict=True))


def _times(factor: float, part: Expectation) -> Expectation:
    value, gradient, hessian, error = part
    return Expectation(factor * value, factor * gradient, factor * hessian, abs(factor) * error)
