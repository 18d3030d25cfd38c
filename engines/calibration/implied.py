"""The values of one input at which a contract has a given price."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from engines.calibration.roots import Reading, Root, RootSearch
from engines.calibration.unknowns import Unknown
from engines.core.errors import Refusal
from engines.core.job import Job
from engines.core.valuation import Notice, Valuation
from engines.pricing import price

# A search shares one valuation's work limit among many rough prices and a few precise ones.
_ROUGH_SHARE, _PRECISE_SHARE, _NAMED_SHARE = 1 / 400, 1 / 16, 1 / 64
_MOST_PRECISE = 12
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
    """The job as a search prices it: no Greeks, and a share of the work limit."""
    share = _PRECISE_SHARE if job.method.name == "auto" else _NAMED_SHARE
    limit = replace(job.limit, work=job.limit.work * share)
    return replace(job, greeks=frozenset(), limit=limit)


def imply(job: Job[Any], unknown: Unknown, target: float) -> Implied:
    """Every root in the unknown's range. `value` is the one nearest to the job's own input."""
    pricer = _Pricer(for_search(job), unknown, target)
    search = RootSearch(pricer.read, unknown.scan_points())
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
        self._precise_left = _MOST_PRECISE
        self.valuations: dict[float, Valuation] = {}
        self.refusal: Refusal | None = None

    def read(self, at: float) -> Reading | None:
        job = replace(self._job, market=self._unknown.market_at(at))
        try:
            if job.method.name != "auto":
                return self._reading(at, job)
            small = replace(job.limit, work=job.limit.work * _ROUGH_SHARE / _PRECISE_SHARE)
            rough = replace(job.method, tolerance=_ROUGHNESS * job.tolerance)
            reading = self._reading(at, replace(job, method=rough, limit=small))
            if abs(reading.value) > 3 * reading.noise:
                return reading
            if not self.valuations[at].converged and reading.noise > 0.1 * abs(self._target):
                return None
            self._precise_left -= 1
            return self._reading(at, job if self._precise_left >= 0 else replace(job, limit=small))
        except Refusal as refusal:
            self.refusal = refusal
            return None

    def _reading(self, at: float, job: Job[Any]) -> Reading:
        valuation = self.valuations[at] = price(job)
        noise = (valuation.error_estimate or 0.0) + _ROUNDING * job.contract.scale(job.market)
        return Reading(at, float(valuation.price - self._target), float(noise))
