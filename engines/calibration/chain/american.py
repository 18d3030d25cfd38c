"""What early exercise adds to each quote, under the fitted surface itself.

A chain of American quotes is fitted as a European one, less these premiums, until they settle
(Burkovska and others, "Calibration to American options", 2018, call this de-Americanisation).
Each is an American price less the European one on the same coarse grid, where most of the grid's
error cancels.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from engines.calibration.chain.quotes import Chain
from engines.job import Job
from engines.market import Market
from engines.market.surface import Smiles
from engines.methods.finite_difference.option_grid import OptionGrid
from engines.numerics.arrays import Flags, Floats
from engines.products.option import Exercise, Option
from engines.products.payoffs import WeightedSum

# The strikes that are priced, in standard deviations into the money. The others are interpolated.
_DEPTHS = np.array([-2.5, -1.5, -0.8, -0.25, 0.25, 0.7, 1.1, 1.6, 2.4])
_NEGLIGIBLE = 2e-6  # of the spot
PRICES_AN_EXPIRY = 2 * (len(_DEPTHS) + 2)


def european_prices(
    smiles: Smiles, market: Market, time: float, strikes: Floats, signs: Floats | float
) -> Floats:
    calls = smiles.calls(time, strikes)[0]
    puts = np.maximum(calls - smiles.forward.price(time) + strikes, 0.0)
    return market.rate.discount(time) * np.where(np.greater(signs, 0), calls, puts)


def exercise_premiums(chain: Chain, wanted: Flags, market: Market) -> Floats:
    """The chain's, with those `wanted` found again. The market's one asset has the surface."""
    premiums = chain.premiums.copy()
    for time in np.unique(chain.times[wanted]):
        for sign in (1, -1):
            if (own := wanted & (chain.times == time) & (chain.signs == sign)).any():
                premiums[own] = _premiums(market, float(time), sign, chain.strikes[own])
    return premiums


def _premiums(market: Market, time: float, sign: int, strikes: Floats) -> Floats:
    smiles, spot = market.smiles(0), market.assets[0].spot
    deviation = np.sqrt(smiles.total_variances(time, np.zeros(1))[0, 0])
    nodes = smiles.forward.price(time) * np.exp(-sign * deviation * _DEPTHS)
    nodes = np.unique(np.clip([0.0, *nodes, np.inf], strikes.min(), strikes.max()))
    nodes = min(nodes, np.unique(strikes), key=len)
    european, premiums = european_prices(smiles, market, time, nodes, sign), np.zeros(len(nodes))

    def on_grid(strike: float, exercise: Exercise) -> float:
        option = Option(WeightedSum(sign, strike), time, exercise)
        return OptionGrid(Job("vanilla", option, market)).own_value(0).price

    for node in np.argsort(sign * nodes):  # from the deepest in the money
        strike = float(nodes[node])
        american = on_grid(strike, "american")
        is_exercised = 0 < american <= sign * (spot - strike) + _NEGLIGIBLE * spot
        premiums[node] = american - (
            european[node] if is_exercised else on_grid(strike, "european")
        )
        if premiums[node] < _NEGLIGIBLE * spot:
            break
    # A premium falls off like a normal tail, which its root follows far better than a cubic does.
    roots = np.sqrt(np.maximum(premiums, 0.0))
    found = (PchipInterpolator(nodes, roots)(strikes) if len(nodes) > 1 else roots[0]) ** 2
    exercised = sign * (spot - strikes) - european_prices(smiles, market, time, strikes, sign)
    return np.maximum(found, exercised)
