"""Barriers that are watched only at expiry, which see only the forwards and the covariance."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from engines.job import OptionJob
from engines.methods.analytic.pieces import Piece, expectation, has_pieces, pieces_of
from engines.numerics.arrays import Floats
from engines.products.option import Option
from engines.products.payoffs import Digital
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks, Valuation

_BUMPS = Bumps(vol=1e-6, rate=1e-6, time=1e-6)
# By the number of assets, so that a price with its Greeks takes at most about half a second.
_MOST_PIECES = (0, 400, 400, 150, 50, 10)
MOST_ASSETS = len(_MOST_PIECES) - 1


def why_not_at_expiry(job: OptionJob) -> str | None:
    option, most = job.contract, _MOST_PIECES[len(job.market.assets)]
    if option.barriers is None:
        return "it needs barriers"
    if [time for time in option.barriers.times or () if time] != [option.expiry]:
        return (
            "barriers have a closed form only if they are watched at expiry alone, or continuously "
            "on one asset in a flat market"
        )
    if not has_pieces(option.payoff):
        return "this payoff has no closed form with barriers"
    if next(islice(_pieces(option), most, None), None) is not None:
        return "with so many assets and levels, the formula has too many terms"
    return None


def price_expiry_barrier(job: OptionJob) -> Valuation:
    (discount, means, covariance), spots = _moments(job), job.market.spots
    value, gradient, hessian, error = expectation(
        _pieces(job.contract), means, covariance, bool(job.greeks)
    )

    def to_first_order(moved: OptionJob) -> float:
        """By the heat equation, the slope in the covariance is half the Hessian in the means."""
        factor, centres, spread = _moments(moved)
        change = gradient @ (centres - means) + (hessian * (spread - covariance)).sum() / 2
        return float(factor * (value + change))

    known = Greeks(
        discount * gradient / spots,
        discount * (hessian - np.diag(gradient)) / np.outer(spots, spots),
    )
    greeks = bumped_greeks(job, to_first_order, discount * value, _BUMPS, known)
    price, error = max(discount * value, 0.0), discount * error
    return Valuation(price, {"name": "closed_form"}, error, error <= job.tolerance, greeks)


def cash_on(assets: int, amount: float) -> Digital:
    """A payment that is certain."""
    return Digital((-math.inf,) * assets, (1,) * assets, amount)


def _pieces(option: Option) -> Iterator[Piece]:
    """What a hit pays is paid everywhere, and within the levels it gives way to the rest."""
    barriers = option.barriers
    assert barriers is not None
    count = len(barriers.below)
    rebates = [cash_on(count, barriers.rebate)] if barriers.rebate else []
    payoffs = [option.payoff]
    for payoff in payoffs if not barriers.knocks_out else rebates:
        yield from pieces_of(payoff, [-math.inf] * count, [math.inf] * count)
        within = pieces_of(payoff, barriers.below, barriers.above)
        yield from (piece._replace(amount=-piece.amount) for piece in within)
    for payoff in payoffs if barriers.knocks_out else rebates:
        yield from pieces_of(payoff, barriers.below, barriers.above)


def _moments(job: OptionJob) -> tuple[float, Floats, Floats]:
    market, expiry = job.market, job.contract.expiry
    kept = [
        sum(math.log1p(-dividend.fraction) for dividend in market.dividends(index, expiry))
        for index in range(len(market.assets))
    ]
    means = market.log_medians(expiry) + kept
    return float(market.rate.discount(expiry)), means, market.covariance(expiry)
