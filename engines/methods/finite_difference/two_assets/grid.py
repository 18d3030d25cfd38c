"""The grid of an option on two assets, as a ladder of levels."""

from dataclasses import replace
from functools import cache

import numpy as np

from engines.job import UNAFFORDABLE, Cost, OptionJob
from engines.methods.finite_difference.grid import SECOND_ORDER
from engines.methods.finite_difference.method import price_on
from engines.methods.finite_difference.two_assets.coordinates import Coordinates
from engines.methods.finite_difference.two_assets.dates import Dates
from engines.methods.finite_difference.two_assets.greeks import (
    first_order_greeks,
    gamma_from_smiles,
    smiles_of,
    spot_greeks,
)
from engines.methods.finite_difference.two_assets.moves import Moves, read_moves
from engines.methods.finite_difference.two_assets.reach import lay_out
from engines.methods.finite_difference.two_assets.readout import AtSpots
from engines.methods.finite_difference.two_assets.sheet import Sheet
from engines.methods.finite_difference.two_assets.solver import Solver, stretch
from engines.methods.terminated import paid_today
from engines.numerics.arrays import Floats, Ints
from engines.risk.refinement import ErrorModel, Margins
from engines.valuation import Greeks, Valuation

_FINEST = 5
_QUICK = 2e8  # the work of a price that may be run several times over
_PATIENCE = 4e9  # the most work of a further level, at the default tolerance
_WORK_PER_NODE, _WORK_PER_STEP = 12, 3e4
_STEPS_PER_DIVIDEND = 12  # what interpolating every node costs
_ARRAYS = 50  # of a layer's size, beside the states that are kept
_MOST_HASTE, _HASTY_STEPS = 12.0, 400  # haste adds steps at level 0 up to these
_FEW_STEPS = 60  # at level 0; where dates force more, they are short enough already

_SMOOTH = ErrorModel(SECOND_ORDER, lambda _: Margins(1.0, 1 / 4, residue=1 / 4))
_EXERCISED = ErrorModel(SECOND_ORDER, lambda _: Margins(1.5, 1 / 4, residue=1 / 2))
# Where the error may fall only as fast as the spacing.
_ROUGH = ErrorModel(SECOND_ORDER, lambda _: Margins(2.0, 1.0, residue=2.0), fewest=4)
_TAILS = 1e-7  # of the scale: what the grid's finite reach may leave


def price_two_assets(job: OptionJob) -> Valuation:
    if job.contract.expiry == 0:
        return paid_today(job)
    grid = TwoAssetGrid(job)
    valuation = price_on(grid, grid.has_uneven_greeks)
    error = max(valuation.error_estimate or 0.0, _TAILS * job.contract.scale(job.market))
    converged = error <= job.tolerance
    return replace(valuation, error_estimate=error, converged=converged)


class TwoAssetGrid:
    """Laid out for one job. It also prices that job with small bumps, on the same nodes."""

    has_stalled = False

    def __init__(self, job: OptionJob) -> None:
        self.job, option = job, job.contract
        self._dates = Dates(job)
        self._coordinates = coordinates = Coordinates(job, self._dates)
        self._reach = reach = lay_out(job, self._dates, coordinates)
        # Splitting by direction errs with the step over the variance that the axes do not share.
        haste = max(1.0, reach.drift, 0.4 / max(1 - coordinates.tie**2, 1e-9))
        affordable = max(_HASTY_STEPS / self._dates.counts(1.0).sum(), 1.0)
        self._counts = self._dates.counts(min(haste, _MOST_HASTE, float(affordable)))
        self._solved, self._slopes = cache(self._solve), cache(self._differentiate)
        self._smile_gamma = cache(self._gamma_from_smiles)
        self.error_model = _EXERCISED if option.exercise == "american" else _SMOOTH
        if (coordinates.has_ridge and not coordinates.follows_ridge) or reach.drift > _MOST_HASTE:
            self.error_model = _ROUGH
        self.has_uneven_greeks = self.error_model is not _SMOOTH
        may_exercise = option.can_exercise_today and not option.knocks_in
        self.least_price = float(option.payoff(job.market.spots)) if may_exercise else -np.inf
        if not getattr(option.payoff, "pays_asset", False):
            self.least_price = max(self.least_price, 0.0)

    def sheet(self, level: int) -> Sheet:
        laid_out = self._dates, self._coordinates, self._reach
        return Sheet(self.job.contract, *laid_out, self._counts_at(level), level)

    def own_value(self, level: int) -> AtSpots:
        return self._solved(level)[1]

    def size(self, level: int) -> dict[str, int]:
        rows, columns = (axis.count(level) for axis in self._reach.axes)
        return {"steps": int(self._counts_at(level).sum()), "nodes": rows * columns}

    def cost(self, level: int) -> Cost:
        """Of one price."""
        size, layers = self.size(level), 1 + self.job.contract.knocks_in
        steps, nodes = size["steps"], size["nodes"]
        passes = steps + _STEPS_PER_DIVIDEND * len(self._dates.dividends)
        work = layers * (_WORK_PER_NODE * nodes + _WORK_PER_STEP) * passes
        arrays = _ARRAYS + 5 * stretch(steps) * bool(self.job.greeks)
        is_optional = level >= self.error_model.fewest and self.job.method.tolerance is None
        if level > _FINEST or (is_optional and work > _PATIENCE):
            return UNAFFORDABLE
        return Cost(work, 8.0 * layers * nodes * arrays)

    def repricings(self, job: OptionJob) -> int:
        """How many further prices `greeks` takes."""
        return 2 + bool(smiles_of(job) and "gamma" in job.greeks)

    def greeks(self, level: int, job: OptionJob) -> Greeks:
        """Those that this copy of the job asks for, on one level."""
        solver, reading = self._solved(level)
        if reading.is_exercised:
            return paid_today(job).greeks
        delta, gamma = spot_greeks(solver.sheet, reading)
        if smiles_of(job) and "gamma" in job.greeks:
            gamma = gamma + self._smile_gamma(self._refitting_level(level))
        if job.greeks <= {"gamma", *["delta"] * (not smiles_of(job))}:
            return Greeks(None if smiles_of(job) else delta, gamma)
        slopes = self._slopes(level)
        return first_order_greeks(job, solver.sheet, reading, solver.moves, slopes, gamma)

    def _counts_at(self, level: int) -> Ints:
        """The splitting of exercise errs as step^(4/3), so a third of the step errs a quarter."""
        is_split = self.job.contract.exercise == "american" and self._counts.sum() <= _FEW_STEPS
        return self._counts * (3 if is_split else 2) ** level

    def _refitting_level(self, level: int) -> int:
        """A surface's part in gamma takes five more prices, so a costly level borrows it."""
        return level if self.cost(level).work <= _QUICK else max(level - 1, 0)

    def _solve(self, level: int) -> tuple[Solver, AtSpots]:
        sheet = self.sheet(level)
        solver = Solver(sheet, read_moves(sheet, self.job))
        return solver, solver.solve(will_differentiate=bool(self.job.greeks))

    def _differentiate(self, level: int) -> Moves:
        converts_cash = any(asset.is_composite for asset in self.job.market.assets)
        return self._solved(level)[0].derivatives(converts_cash)

    def _gamma_from_smiles(self, level: int) -> Floats:
        solver, reading = self._solved(level)

        def revalue(moved: OptionJob) -> tuple[float, Floats]:
            bumped = Solver(solver.sheet, read_moves(solver.sheet, moved)).solve()
            return bumped.price, spot_greeks(solver.sheet, bumped)[0]

        return gamma_from_smiles(self.job, revalue, reading.price)
