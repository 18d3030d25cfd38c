"""Every Greek from exposures by period, where forwards and covariances change with time.

To first order, the price moves by the exposure in each period times the change in that period's
discounting, carry and covariance. So bumping an input costs no further solve.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.market import Market
from engines.numerics.arrays import Floats
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.exposure import Exposure
from engines.valuation import Greeks

_BUMPS = Bumps(vol=1e-6, rate=1e-6)


def greeks_by_period(
    job: OptionJob, today: Exposure, years: Floats, periods: Sequence[Exposure]
) -> Greeks:
    """`periods` are the mean discounted exposures between `years`, which hold every pillar."""
    values, cash_deltas, cash_gammas = (np.array(part) for part in zip(*periods, strict=True))
    cash_gammas = (cash_gammas + cash_gammas.mT) / 2
    rates, carries, covariances = _over_periods(job.market, years)

    def to_first_order(moved: OptionJob) -> float:
        rate, carry, covariance = _over_periods(moved.market, years)
        change = (cash_deltas * (carry - carries)).sum() - values @ (rate - rates)
        return float(change + (cash_gammas * (covariance - covariances)).sum() / 2)

    spots, cash_gamma = job.market.spots, (today.cash_gamma + today.cash_gamma.T) / 2
    # The pricing equation, with the first period's coefficients.
    decay = rates[0] * today.value - carries[0] @ today.cash_delta
    decay -= (covariances[0] * cash_gamma).sum() / 2
    pairs = (cash_gammas * np.diff(job.market.overlaps(years), axis=0)).sum(axis=0)
    known = Greeks(
        today.cash_delta / spots,
        cash_gamma / np.outer(spots, spots),
        theta=float(decay / years[1]),
        correlation=pairs * (1 - np.eye(len(spots))),
    )
    asked = replace(job, greeks=job.greeks - {"fx_delta"})  # which follows from delta
    return bumped_greeks(asked, to_first_order, 0.0, _BUMPS, known)


def _over_periods(market: Market, years: Floats) -> tuple[Floats, Floats, Floats]:
    tables = market.rate.integral(years), market.carry(years), market.covariance(years)
    rates, carries, covariances = (table[1:] - table[:-1] for table in tables)
    return rates, carries, covariances
