"""European vanillas and digitals on one asset, read off its fitted surface."""

import numpy as np

from engines.job import OptionJob
from engines.numerics.arrays import Floats
from engines.products.one_asset import Claim
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks, Valuation

_ROUNDING = 1e-10  # of the scale
_SPOT_BUMP = 0.005  # of a standard deviation


def why_not_on_the_smile(job: OptionJob) -> str | None:
    asset = job.market.assets[0]
    if max(asset.dividends_until(job.contract.expiry), default=0.0) > asset.vol_curve.times[-1]:
        return "a cash dividend after the surface's last date leaves it no formula"
    return None


def price_on_smile(job: OptionJob) -> Valuation:
    """Exact for the fitted surface: local volatility gives back these prices (Dupire 1994)."""
    life, price = job.contract.expiry, _value(job)
    deviation = min(job.market.assets[0].black_vol(life) * life**0.5, 1.0)
    bumps = Bumps(spot=max(_SPOT_BUMP * deviation, 1e-6), vol=1e-5, rate=1e-5, time=1e-5)
    error = _ROUNDING * job.contract.scale(job.market)
    known = Greeks(buckets={"vol.0": _to_quotes(job)} if "buckets" in job.greeks else None)
    greeks = bumped_greeks(job, _value, price, bumps, known)
    return Valuation(max(price, 0.0), {"name": "closed_form"}, error, greeks=greeks)


def _value(job: OptionJob) -> float:
    claim, expiry, smiles = Claim.of(job.contract), job.contract.expiry, job.market.smiles(0)
    forward = float(smiles.forward.price(expiry))
    chance, asset_part = 1.0, forward  # of ending above the strike
    if claim.strike > 0:
        calls, chances = smiles.calls(expiry, np.array([claim.strike]))
        chance, asset_part = chances[0], calls[0] + claim.strike * chances[0]
    if claim.side < 0:
        chance, asset_part = 1 - chance, forward - asset_part
    return float(
        (claim.shares * asset_part + claim.cash * chance) * job.market.rate.discount(expiry)
    )


def _to_quotes(job: OptionJob) -> Floats:
    """The derivative of `_value` to each quoted volatility."""
    claim, expiry = Claim.of(job.contract), job.contract.expiry
    if claim.strike <= 0:
        return np.zeros(job.market.assets[0].quoted_vols.shape)
    weight = claim.side * float(job.market.rate.discount(expiry))
    to_calls, to_chance = weight * claim.shares, weight * (claim.shares * claim.strike + claim.cash)
    return job.market.smiles(0).pull_back_calls(
        expiry, np.array([claim.strike]), to_calls, to_chance
    )
