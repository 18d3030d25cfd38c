"""Every Greek on one level. The transposed pass makes a bumped price a sum over the tables."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from engines.job import OptionJob
from engines.methods.finite_difference.two_assets.moves import (
    Moves,
    moves_over,
    read_moves,
    table_prices,
)
from engines.methods.finite_difference.two_assets.operator import (
    CARRY,
    CONVEXITY,
    CORRELATION,
    QUANTO,
    RATE,
)
from engines.methods.finite_difference.two_assets.readout import AtSpots
from engines.methods.finite_difference.two_assets.sheet import Sheet
from engines.numerics.arrays import Floats
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.smile_shift import with_smile_shifted
from engines.valuation import Greeks

_BUMPS = Bumps(spot=1e-6, vol=1e-6, rate=1e-6, correlation=1e-6, time=1e-6, one_sided=True)
_SMILE_SHIFT = 0.01  # of a standard deviation, up to a surface's first date
_INSTANT = 1e-3  # of the first step


def spot_greeks(sheet: Sheet, reading: AtSpots) -> tuple[Floats, Floats]:
    """Delta and gamma with any local volatility held, in the market's order."""
    coordinates, order = sheet.coordinates, sheet.coordinates.order
    units = np.where(coordinates.is_log, coordinates.spots, 1.0)
    gamma = (reading.bends - np.diag(reading.slopes * coordinates.is_log)) / np.outer(units, units)
    return (reading.slopes / units)[order], gamma[order][:, order]


def first_order_greeks(
    job: OptionJob, sheet: Sheet, reading: AtSpots, moves: Moves, slopes: Moves, gamma: Floats
) -> Greeks:
    """`slopes` are the price's derivatives to the `moves`."""
    market, held_delta = job.market, spot_greeks(sheet, reading)[0]
    decay = _decay(job, sheet, reading)

    def change(moved: OptionJob) -> float:
        tables = zip(slopes, read_moves(sheet, moved), moves, strict=True)
        return float(
            sum(np.vdot(slope, bumped - base) for slope, bumped, base in tables)
            + held_delta @ (moved.market.spots - market.spots)
            + decay * (job.contract.expiry - moved.contract.expiry)
        )

    buckets = {}
    for axis, index in enumerate(sheet.coordinates.order):
        if market.assets[index].has_surface and job.greeks & {"vega", "buckets"}:
            prices = table_prices(sheet, job, axis) / market.assets[index].units
            to_variances = slopes[axis] / (2 * moves[axis])
            buckets[f"vol.{index}"] = market.smiles(index).pull_back(
                sheet.times, prices, to_variances
            )
    delta = None if smiles_of(job) else held_delta
    known = Greeks(delta, gamma, buckets=buckets if "buckets" in job.greeks else None)
    return bumped_greeks(job, change, 0.0, _BUMPS, known)


def smiles_of(job: OptionJob) -> list[int]:
    """The assets that have a surface."""
    return [index for index, asset in enumerate(job.market.assets) if asset.has_surface]


def gamma_from_smiles(
    job: OptionJob, revalue: Callable[[OptionJob], tuple[float, Floats]], price: float
) -> Floats:
    """What gamma gains because the local volatility is fitted again when a spot moves.

    `revalue` gives a price and its delta. The spots stay, so no bump crosses a barrier.
    """
    market, life, smiles = job.market, job.contract.expiry, smiles_of(job)
    # A larger shift than suits the first smile would carry it into an arbitrage.
    firsts = [(asset, min(life, asset.vol_curve.times[0])) for asset in market.assets]
    deviations = np.array([asset.black_vol(time) * time**0.5 for asset, time in firsts])
    shifts = np.clip(_SMILE_SHIFT * deviations, 1e-6, _SMILE_SHIFT)
    steps, gained, ups = shifts * market.spots, np.zeros((2, 2)), {}

    def shifted(sign: int, *indices: int) -> tuple[float, Floats]:
        moved = market
        for index in indices:
            moved = with_smile_shifted(moved, index, sign * shifts[index])
        return revalue(replace(job, market=moved))

    for i in smiles:
        (ups[i], delta_up), (down, delta_down) = shifted(1, i), shifted(-1, i)
        gained[i] += (delta_up - delta_down) / (2 * steps[i])
        gained[i, i] += (ups[i] - 2 * price + down) / (2 * steps[i] ** 2)
    for i, j in combinations(smiles, 2):
        gained[i, j] += (shifted(1, i, j)[0] - ups[i] - ups[j] + price) / steps.prod()
    return gained + gained.T


def _decay(job: OptionJob, sheet: Sheet, reading: AtSpots) -> float:
    """Theta with the tables held, from the pricing equation today."""
    instant, coordinates = _INSTANT * sheet.times[1], sheet.coordinates
    spots = list(coordinates.spots[:, None])
    first, second, (numbers,) = moves_over(job, coordinates.order, np.array([0.0, instant]), spots)
    s, rho = np.append(first, second), numbers[CORRELATION]
    carry, quanto, convexity = (numbers[k : k + 2] for k in (CARRY, QUANTO, CONVEXITY))
    spread = s @ (reading.bends * [[1.0, rho], [rho, 1.0]]) @ s / 2
    drift = (carry - s * (quanto + convexity * s)) @ reading.slopes
    return float(numbers[RATE] * reading.price - drift - spread) / instant
