"""The values of one input at which a contract has a given price."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from engines.calibration.american_vol import american_vol
from engines.calibration.roots import Reading, Root, RootSearch
from engines.calibration.unknowns import Unknown
from engines.errors import Refusal
from engines.job import Job
from engines.pricing import price, with_own_default
from engines.valuation import Notice, Valuation


class _Effort(NamedTuple):
    """Points to scan, and the shares of the work limit that a rough, finer and precise price get.

    `most_finer` counts for each point, and `most_precise` for the whole search.
    `coarsening` multiplies the resolution that the search aims for.
    """

    points: int
    rough_share: float
    finer_share: float
    precise_share: float
    most_finer: int
    most_precise: int
    coarsening: float = 1.0


_THOROUGH = _Effort(30, 1 / 400, 1 / 400, 1 / 16, 8, 16)
_SPARING = _Effort(7, 1 / 4, 1 / 12, 1 / 4, 1, 2, 30)  # where even the coarsest lattice is large
_NAMED_SHARE = 1 / 64
_SPARSE_SCAN = Notice(
    "sparse_scan", "each price is costly, so few were scanned; a narrower range looks more closely"
)
_ORDINARY = 0.2
_ROUGHNESS = 100  # times the tolerance
_TIGHTENING = 30  # each further price of one point has this many times less tolerance
_CLEAR = 3  # times its error estimate: a price this far from the target is not refined
_USABLE = 10  # times the resolution: a larger error of the value gets a warning
_FINEST = 1e-12  # tolerance, of the contract's scale
_ROUNDING = 1e-14  # of the contract's scale


@dataclass(frozen=True)
class Implied:
    """`error_estimate` is that of `value`; `price` is what `value` gives.

    For a curve or a surface, `shift` is what was added to every quote.
    """

    value: float
    other_values: list[float]
    error_estimate: float
    price: float
    range: tuple[float, float]
    warnings: tuple[Notice, ...]
    shift: float | None = None


def for_search(job: Job[Any]) -> Job[Any]:
    """The job as a search prices it: no Greeks, and for a named method a share of the work."""
    job = with_own_default(replace(job, greeks=frozenset()))
    return job if job.method.name == "auto" else _with_share(job, _NAMED_SHARE)


def _with_share(job: Job[Any], share: float) -> Job[Any]:
    return replace(job, limit=replace(job.limit, work=job.limit.work * share))


def _with_effort(job: Job[Any], tolerance: float, share: float) -> Job[Any]:
    return _with_share(replace(job, method=replace(job.method, tolerance=tolerance)), share)


def imply(job: Job[Any], unknown: Unknown, target: float) -> Implied:
    """Every root in the unknown's range. `value` is the one nearest to the job's own input."""
    if root := american_vol(job, unknown, target):
        value, miss, _ = root.reading
        return Implied(value, [], root.error, target + miss, (unknown.low, unknown.high), ())
    job = with_own_default(job)
    pricer = _Pricer(for_search(job), unknown, target)
    points = unknown.scan_points(pricer.effort.points)
    resolution = pricer.effort.coarsening * unknown.resolution
    search = RootSearch(pricer.read, points, pricer.read_closely, resolution)
    searched = search.span
    if searched[0] == searched[1]:
        message = "too few prices could be found within the work limit; give a narrower range"
        raise pricer.refusal or Refusal("too_much_work", message, ("range",))
    where = f"{unknown.name} from {searched[0]:.6g} to {searched[1]:.6g}"
    if not any(reading.side for reading in search.scan):
        message = f"every {where} gives this price, so it implies none"
        raise Refusal("no_dependence", message, ("solve_for",))
    roots = search.roots(unknown.given)
    if not roots:
        reachable = [pricer.valuations[reading].price for reading in search.scan]
        message = (
            f"no {where} gives a price of {target:.10g}; "
            f"the prices that can be reached run from {min(reachable):.8g} to {max(reachable):.8g}"
        )
        raise Refusal("no_root", message, ("price",))
    chosen = min(roots, key=lambda root: abs(root.reading.at - unknown.given))
    valuation = pricer.valuations[chosen.reading]
    # The search asks for tolerances of its own, so it judges convergence itself.
    warnings = [notice for notice in valuation.warnings if notice.code != "not_converged"]
    warnings.extend(_doubts(roots, unknown.name))
    is_rough = chosen.error > max(_USABLE * unknown.resolution, resolution) and not chosen.flat
    if job.method.name == "auto" and (is_rough or chosen.reading.noise > 2 * job.tolerance):
        message = (
            f"the price could be refined only to {chosen.reading.noise:.3g}, "
            f"which leaves the {unknown.name} uncertain by {chosen.error:.3g}"
        )
        warnings.append(Notice("not_converged", message))
    if pricer.effort is _SPARING:
        warnings.append(_SPARSE_SCAN)
    if searched != (unknown.low, unknown.high):
        cause = pricer.refusal or "prices there are too rough within the work limit"
        warnings.append(Notice("range_narrowed", f"only {where} was searched: {cause}"))
    others = [root.reading.at for root in roots if root is not chosen]
    value = chosen.reading.at
    shift = unknown.shift_at(value) if unknown.shift_at else None
    return Implied(value, others, chosen.error, valuation.price, searched, tuple(warnings), shift)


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
    """Prices roughly, and ever more finely while the price may lie on either side of the target."""

    def __init__(self, job: Job[Any], unknown: Unknown, target: float) -> None:
        self._job, self._unknown, self._target = job, unknown, target
        is_costly = job.method.name == "auto" and not self._affords(_THOROUGH.rough_share)
        self.effort = _SPARING if is_costly else _THOROUGH
        self._precise_left = self.effort.most_precise
        self.valuations: dict[Reading, Valuation] = {}
        self._scale = job.contract.scale(job.market)
        self.refusal: Refusal | None = None

    def read(self, at: float) -> Reading | None:
        """With a small share of the work."""
        return self._refined(at, 0.0, may_be_costly=False)

    def read_closely(self, at: float, noise: float) -> Reading | None:
        """To within `noise` and the job's own tolerance, for as long as the work lasts."""
        return self._refined(at, min(noise, self._job.tolerance), may_be_costly=True)

    def _refined(self, at: float, wanted: float, may_be_costly: bool) -> Reading | None:
        try:
            job = replace(self._job, market=self._unknown.market_at(at))
        except Refusal as refusal:  # no curve gives such swap spreads
            self.refusal = Refusal(refusal.code, refusal.message, ("request", *refusal.loc))
            return None
        if job.method.name != "auto":
            return self._reading(at, job)
        wanted, tolerance = max(wanted, _FINEST * self._scale), _ROUGHNESS * job.tolerance
        best = self._reading(at, _with_effort(job, tolerance, self.effort.rough_share))
        if best is None:
            return None

        def is_enough(reading: Reading) -> bool:
            return abs(reading.value) > _CLEAR * reading.noise or reading.noise <= wanted

        def finer(reading: Reading, tolerance: float, share: float) -> Reading:
            other = self._reading(at, _with_effort(job, tolerance, share))
            return other if other and other.noise < reading.noise else reading

        is_hopeless = best.noise > max(tolerance, 0.1 * abs(self._target))
        if is_hopeless and not is_enough(best) and not may_be_costly:
            return None
        for _ in range(self.effort.most_finer):
            if best.noise > tolerance or is_enough(best):
                break
            tolerance = max(wanted, best.noise / _TIGHTENING)
            best = finer(best, tolerance, self.effort.finer_share)
        if may_be_costly and self._precise_left and not is_enough(best):
            self._precise_left -= 1
            # A price that is well off the target needs only to be told from it.
            off_target = (abs(best.value) - best.noise) / (2 * _CLEAR)
            best = finer(best, max(wanted, off_target), self.effort.precise_share)
        return best

    def _affords(self, share: float) -> bool:
        """Whether this share of the work gives a rough price at an ordinary value."""
        unknown = self._unknown
        try:
            market = unknown.market_at(min(max(_ORDINARY, unknown.low), unknown.high))
            job = replace(self._job, market=market)
            price(_with_effort(job, _ROUGHNESS * job.tolerance, share))
        except Refusal as refusal:
            return refusal.code != "too_much_work"
        return True

    def _reading(self, at: float, job: Job[Any]) -> Reading | None:
        try:
            valuation = price(job)
        except Refusal as refusal:
            self.refusal = Refusal(refusal.code, refusal.message, ("request", *refusal.loc))
            return None
        noise = (valuation.error_estimate or 0.0) + _ROUNDING * self._scale
        reading = Reading(at, float(valuation.price - self._target), float(noise))
        self.valuations[reading] = valuation
        return reading
