"""What early exercise adds to each quote, under the fitted surface itself.

A chain of American quotes is fitted as a European one, less these premiums, until they settle
(Burkovska and others, "Calibration to American options", 2018, call this de-Americanisation).
Each is the service's own American price less its European one, so the fitted asset gives the
American quotes back.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from engines.calibration.chain.quotes import Chain
from engines.job import Cost, Job, Method
from engines.market import Market
from engines.market.surface import Smiles
from engines.numerics.arrays import Flags, Floats
from engines.pricing import price
from engines.products.option import Option
from engines.products.payoffs import WeightedSum

# The strikes that are priced, in standard deviations into the money. The others are interpolated.
_DEPTHS = np.array([-3.0, -2.0, -1.2, -0.6, -0.2, 0.2, 0.6, 1.0, 1.4, 2.0, 3.0])
_TOLERANCE = 2e-5
PRICES_AN_EXPIRY = 2 * (len(_DEPTHS) + 2)


def european_prices(
    smiles: Smiles, market: Market, time: float, strikes: Floats, signs: Floats | float
) -> Floats:
    calls = smiles.calls(time, strikes)[0]
    puts = np.maximum(calls - smiles.forward.price(time) + strikes, 0.0)
    return market.rate.discount(time) * np.where(np.greater(signs, 0), calls, puts)


def exercise_premiums(chain: Chain, wanted: Flags, market: Market, limit: Cost) -> Floats:
    """For the `wanted` quotes, and 0 for the others. The market's one asset has the surface."""
    premiums = np.zeros(len(chain.times))
    for time in np.unique(chain.times[wanted]):
        for sign in (1, -1):
            if (own := wanted & (chain.times == time) & (chain.signs == sign)).any():
                premiums[own] = _premiums(market, float(time), sign, chain.strikes[own], limit)
    return premiums


def _premiums(market: Market, time: float, sign: int, strikes: Floats, limit: Cost) -> Floats:
    smiles, spot = market.smiles(0), market.assets[0].spot
    deviation = np.sqrt(smiles.total_variances(time, np.zeros(1))[0, 0])
    nodes = smiles.forward.price(time) * np.exp(-sign * deviation * _DEPTHS)
    nodes = np.unique(np.clip([0.0, *nodes, np.inf], strikes.min(), strikes.max()))
    nodes = min(nodes, np.unique(strikes), key=len)
    method = Method(tolerance=_TOLERANCE * spot)
    options = (Option(WeightedSum(sign, float(strike)), time, "american") for strike in nodes)
    jobs = (
        Job("vanilla", each, market, method=method, greeks=frozenset(), limit=limit)
        for each in options
    )
    premiums = [price(job).price for job in jobs] - european_prices(
        smiles, market, time, nodes, sign
    )
    # A premium falls off like a normal tail, which its root follows far better than a cubic does.
    roots = np.sqrt(np.maximum(premiums, 0.0))
    found = (PchipInterpolator(nodes, roots)(strikes) if len(nodes) > 1 else roots[0]) ** 2
    exercised = sign * (spot - strikes) - european_prices(smiles, market, time, strikes, sign)
    return np.maximum(found, exercised)
