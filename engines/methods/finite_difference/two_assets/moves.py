"""All that the solver reads from the market, as tables. The price is smooth in each entry."""

from typing import NamedTuple

import numpy as np

from engines.job import OptionJob
from engines.methods.finite_difference.two_assets.operator import (
    CARRY,
    COLUMNS,
    CONVEXITY,
    CORRELATION,
    QUANTO,
    RATE,
)
from engines.methods.finite_difference.two_assets.sheet import Sheet
from engines.numerics.arrays import Floats


class Moves(NamedTuple):
    """The first three have a row per step, as `assemble` takes it. `cash` is by stop and axis."""

    first: Floats
    second: Floats
    numbers: Floats
    cash: Floats

    def of_step(self, step: int) -> tuple[Floats, Floats, Floats]:
        return self.first[step], self.second[step], self.numbers[step]

    @property
    def discounts(self) -> Floats:
        return np.exp(-np.append(0.0, np.cumsum(self.numbers[:, RATE])))


def read_moves(sheet: Sheet, job: OptionJob) -> Moves:
    """A job that is seen from an earlier day keeps the sheet's dates, so it starts with a gap."""
    times = sheet.times + (job.contract.expiry - sheet.option.expiry)
    order = sheet.coordinates.order
    prices = [table_prices(sheet, job, axis) for axis in (0, 1)]
    first, second, numbers = moves_over(job, order, times, prices)
    numbers[:, CARRY : CARRY + 2] -= sheet.frames_before[1:] - sheet.frames[:-1]
    return Moves(first, second, numbers, sheet.dates.drops(job)[1][:, order])


def table_prices(sheet: Sheet, job: OptionJob, axis: int) -> Floats:
    """Where an asset's local volatility is read in each step, if it has one."""
    if not job.market.assets[sheet.coordinates.order[axis]].has_surface:
        return np.zeros(0)
    middles = (sheet.frames_before[1:, axis] + sheet.frames[:-1, axis]) / 2
    return np.outer(np.exp(middles), np.exp(sheet.second_asset if axis else sheet.u))


def moves_over(
    job: OptionJob, order: list[int], times: Floats, prices: list[Floats]
) -> tuple[Floats, Floats, Floats]:
    """The first three tables of `Moves`, in frames that stand still."""
    market, tables = job.market, []
    numbers = np.zeros((len(times) - 1, COLUMNS))
    numbers[:, CARRY : CARRY + 2] = np.diff(market.carry(times), axis=0)[:, order]
    numbers[:, CORRELATION] = market.correlation[0, 1]
    numbers[:, RATE] = np.diff(market.rate.integral(times))
    seen = np.sqrt(np.maximum(np.diff(market.variances(times), axis=0), 0.0))
    for axis, index in enumerate(order):
        asset, table = market.assets[index], seen[:, [index]]
        numbers[:, CONVEXITY + axis] = 0.0 if asset.is_normal else 0.5
        if asset.has_surface:
            table = np.sqrt(market.smiles(index).local_variances(times, prices[axis] / asset.units))
            numbers[:, QUANTO + axis] = asset.quanto * np.sqrt(np.diff(times))
        elif asset.is_composite:  # its exchange rate is not tied to the other asset
            own = np.sqrt(np.maximum(np.diff(asset.vol_curve.variance.integral(times)), 0.0))
            numbers[:, CORRELATION] *= own / np.maximum(table[:, 0], 1e-300)
        tables.append(np.ascontiguousarray(table))
    return tables[0], tables[1], numbers
