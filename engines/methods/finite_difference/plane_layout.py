"""Which multiples of today's conversion ratio get a plane, and in which periods."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from engines.job import ConvertibleJob
from engines.methods.finite_difference.mesh import ONE_PLANE, Planes
from engines.models.default import dynamics_of
from engines.numerics.arrays import Floats
from engines.products.bond_tables import MOST, TARGET
from engines.products.schedule import Schedule

# The planes cover the ratios that the stock brings about within this many standard deviations.
_DEVIATIONS = 3.5
_FURTHEST = 6.0  # e-folds of the ratio
# At level 0, in asinh(log multiple / width). Cubics need the spacing to halve every second level.
_SPACING, _SHRINKING = 1.0, 0.6
_MOST_CORNERS = 12


@dataclass(frozen=True)
class _Stretch:
    """Log multiples between two corners, which crowd within `width` of the `dense` one."""

    dense: float
    sparse: float
    width: float

    def count(self, level: int) -> int:
        reach = math.asinh(abs(self.sparse - self.dense) / self.width)
        return math.ceil(max(reach / _SPACING, 3) / _SHRINKING**level)

    def logs(self, level: int) -> Floats:
        reach = math.asinh((self.sparse - self.dense) / self.width)
        return np.sort(
            self.dense + self.width * np.sinh(np.linspace(0, reach, self.count(level) + 1))
        )


class PlaneLayout:
    """Laid out for one job, and kept under its bumps."""

    def __init__(self, job: ConvertibleJob, schedule: Schedule) -> None:
        self._stretches: list[_Stretch] = []
        # Only a stock whose dynamics depend on its price tells the planes apart at all times.
        self._is_local = job.market.assets[0].has_surface or dynamics_of(job).elasticity > 0
        first, end = self._periods(schedule) if job.contract.ratio_may_move else (0, 0)
        self.periods = slice(first, end)
        if first < end:
            self._stretches = _stretches(job, schedule, first, end)

    def count(self, level: int) -> int:
        return 1 + sum(stretch.count(level) for stretch in self._stretches)

    def planes(self, level: int, schedule: Schedule) -> Planes:
        if not self._stretches:
            return ONE_PLANE
        parts = [stretch.logs(level) for stretch in self._stretches]
        logs = np.concatenate([parts[0][:1], *(part[1:] for part in parts)])
        corners = np.cumsum([0, *(len(part) - 1 for part in parts)])
        return Planes(np.exp(logs), corners, *self._periods(schedule), int(abs(logs).argmin()))

    def _periods(self, schedule: Schedule) -> tuple[int, int]:
        """From the first event that moves the ratio, up to the last to which it matters."""
        terms, cash, has_fraction = schedule.adjustments, schedule.dividends, schedule.retained < 1
        resets = terms.resets[:, MOST] > 0 if len(terms.resets) else np.zeros(len(cash), bool)
        pays, by_ratio = (
            (cash > 0) | has_fraction,
            terms.threshold < math.inf and not terms.pays_cash,
        )
        moves = resets | (
            by_ratio & pays & ((cash > terms.threshold) | has_fraction | terms.may_lower)
        )
        matters = resets | (pays & (not by_ratio or terms.threshold > 0))
        if not moves.any():
            return 0, 0
        end = len(cash) if self._is_local else int(np.flatnonzero(matters).max(initial=0))
        return int(moves.argmax()), end


def _stretches(job: ConvertibleJob, schedule: Schedule, first: int, end: int) -> list[_Stretch]:
    """Rising: what dividends may take, what resets add up to each floor, and what dividends add."""
    terms, stock, life = schedule.adjustments, job.market.assets[0], job.contract.maturity
    deviation = max(stock.black_vol(life) * math.sqrt(life), 0.02)
    fall = _DEVIATIONS * deviation + deviation**2 / 2 - min(float(job.market.carry(life)[0]), 0.0)
    fall -= math.log(max(schedule.retained.prod() - schedule.dividends.sum() / stock.spot, 0.05))
    lowered = raised = 0.0
    if terms.threshold < math.inf and not terms.pays_cash:
        cash, fractions = schedule.dividends[first:end], -np.log(schedule.retained[first:end])
        excess = (cash - terms.threshold)[(cash > 0) | (fractions > 0)] / stock.spot
        raised = float(np.maximum(excess, 0).sum() + fractions.sum())
        lowered = float(np.maximum(-excess, 0).sum()) * terms.may_lower
    corners = [0.0, *_floors(schedule, end, fall - math.log(stock.spot))]
    stretches = [_Stretch(high, low, deviation / 4) for low, high in pairwise(corners)]
    growth = math.exp(min(fall, 20.0))
    if lowered > 0:
        stretches.insert(0, _Stretch(0.0, -min(lowered * growth, _FURTHEST), min(lowered, 0.5)))
    if raised > 0:
        top = corners[-1]
        stretches.append(_Stretch(top, top + min(raised * growth, _FURTHEST), min(raised, 0.5)))
    return stretches


def _floors(schedule: Schedule, end: int, reach: float) -> list[float]:
    """The log multiples at which resets stop, or that the stock can hardly make them pass."""
    terms = schedule.adjustments
    events = np.flatnonzero(terms.resets[:, MOST] > 0)
    grown = (
        terms.protected_yield[events] if len(terms.protected_yield) and not terms.pays_cash else 0.0
    )
    floors = np.log(terms.resets[events, MOST]) - grown
    # No reset that comes while there are planes takes the ratio further.
    reached = np.minimum(floors, np.log(terms.resets[events, TARGET]) + reach)[events < end]
    if (top := reached.max(initial=0.0)) < 1e-9:
        return []
    inner = np.unique(floors[(floors > 1e-6) & (floors < top - 1e-6)].round(9)).tolist()
    return [*(inner if len(inner) < _MOST_CORNERS else []), float(top)]
