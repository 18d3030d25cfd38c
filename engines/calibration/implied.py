"""The values of one input at which a contract has a given price."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from engines.calibration.roots import Reading, Root, RootSearch
from engines.calibration.unknowns import Unknown
from engines.errors import Refusal
from engines.job import Job
from engines.pricing import price
from engines.valuation import Notice, Valuation


class _Effort(NamedTuple):
    """Points to scan, and the shares of the work limit that a rough and a precise price get."""

    points: int
    rough_share: float
    precise_share: float
    most_precise: int


_THOROUGH = _Effort(30, 1 / 400, 1 / 16, 12)
_SPARING = _Effort(7, 1 / 4, 1 / 4, 3)  # where even the coarsest lattice is large
_NAMED_SHARE = 1 / 64
_SPARSE_SCAN = Notice(
    "sparse_scan", "each price is costly, so few were scanned; a narrower range looks more closely"
)
_ORDINARY = 0.2
_ROUGHNESS = 100  # times the tolerance
_ROUNDING = 1e-14  # of the contract's scale


@dataclass(frozen=True)
class Implied:
    """`error_estimate` is that of `value`; `price` is what `value` gives."""

    value: float
    other_values: list[float]
    error_estimate: float
    price: float
    range: tuple[float, float]
    warnings: tuple[Notice, ...]


def for_search(job: Job[Any]) -> Job[Any]:
    """The job as a search prices it: no Greeks, and for a named method a share of the work."""
    job = replace(job, greeks=frozenset())
    return job if job.method.name == "auto" else _with_share(job, _NAMED_SHARE)


def _with_share(job: Job[Any], share: float) -> Job[Any]:
    return replace(job, limit=replace(job.limit, work=job.limit.work * share))


def imply(job: Job[Any], unknown: Unknown, target: float) -> Implied:
    """Every root in the unknown's range. `value` is the one nearest to the job's own input."""
    pricer = _Pricer(for_search(job), unknown, target)
    search = RootSearch(pricer.read, unknown.scan_points(pricer.effort.points))
    if len(search.scan) < 2:
        message = "too few prices could be found within the work limit; give a narrower range"
        raise pricer.refusal or Refusal("too_much_work", message, ("range",))
    searched = search.scan[0].at, search.scan[-1].at
    where = f"{unknown.name} from {searched[0]:.6g} to {searched[1]:.6g}"
    if not any(reading.side for reading in search.scan):
        message = f"every {where} gives this price, so it implies none"
        raise Refusal("no_dependence", message, ("solve_for",))
    roots = search.roots(unknown.given)
    if not roots:
        reachable = [pricer.valuations[reading.at].price for reading in search.scan]
        message = (
            f"no {where} gives a price of {target:.10g}; "
            f"the prices that can be reached run from {min(reachable):.8g} to {max(reachable):.8g}"
        )
        raise Refusal("no_root", message, ("price",))
    chosen = min(roots, key=lambda root: abs(root.reading.at - unknown.given)).reading
    valuation = pricer.valuations[chosen.at]
    warnings = [*valuation.warnings, *_doubts(roots, unknown.name)]
    if pricer.effort is _SPARING:
        warnings.append(_SPARSE_SCAN)
    if searched != (unknown.low, unknown.high):
        cause = pricer.refusal or "prices there are too rough within the work limit"
        warnings.append(Notice("range_narrowed", f"only {where} was searched: {cause}"))
    others = [root.reading.at for root in roots if root.reading != chosen]
    error = search.uncertainty(chosen)
    return Implied(chosen.at, others, error, valuation.price, searched, tuple(warnings))


def _doubts(roots: list[Root], name: str) -> Iterator[Notice]:
    for root in roots:
        if root.flat:
            low, high = root.flat
            message = f"every {name} from {low:.6g} to at least {high:.6g} gives this price"
            yield Notice("flat_price", f"{message}, within the price's error")
        if root.reading.side and abs(root.reading.value) > 100 * root.reading.noise:
            message = f"the price jumps past the target at a {name} of {root.reading.at:.6g}"
            yield Notice("price_jumps", f"{message}, and misses it by {root.reading.value:.3g}")


class _Pricer:
    """Prices roughly, and again to the job's tolerance where that leaves the sign in doubt."""

    def __init__(self, job: Job[Any], unknown: Unknown, target: float) -> None:
        self._job, self._unknown, self._target = job, unknown, target
        self.effort = _SPARING if job.method.name == "auto" and self._is_costly() else _THOROUGH
        self._precise_left = self.effort.most_precise
        self.valuations: dict[float, Valuation] = {}
        self.refusal: Refusal | None = None

    def read(self, at: float) -> Reading | None:
        job = replace(self._job, market=self._unknown.market_at(at))
        try:
            if job.method.name != "auto":
                return self._reading(at, job)
            reading = self._reading(at, self._rough(job, self.effort))
            if abs(reading.value) > 3 * reading.noise:
                return reading
            if not self.valuations[at].converged and reading.noise > 0.1 * abs(self._target):
                return None
            self._precise_left -= 1
            if self._precise_left < 0:
                return reading
            return self._reading(at, _with_share(job, self.effort.precise_share))
        except Refusal as refusal:
            self.refusal = Refusal(refusal.code, refusal.message, ("request", *refusal.loc))
            return None

    def _rough(self, job: Job[Any], effort: _Effort) -> Job[Any]:
        method = replace(job.method, tolerance=_ROUGHNESS * job.tolerance)
        return _with_share(replace(job, method=method), effort.rough_share)

    def _is_costly(self) -> bool:
        """Whether a rough price at an ordinary value is too large for a thorough search."""
        unknown = self._unknown
        market = unknown.market_at(min(max(_ORDINARY, unknown.low), unknown.high))
        try:
            price(self._rough(replace(self._job, market=market), _THOROUGH))
        except Refusal as refusal:
            return refusal.code == "too_much_work"
        return False

    def _reading(self, at: float, job: Job[Any]) -> Reading:
        valuation = self.valuations[at] = price(job)
        noise = (valuation.error_estimate or 0.0) + _ROUNDING * job.contract.scale(job.market)
        return Reading(at, float(valuation.price - self._target), float(noise))
