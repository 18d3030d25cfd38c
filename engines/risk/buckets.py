"""Risk by pillar.

A method's `Greeks.buckets` holds an array for `rate`, for `credit` and for each asset's `vol.N`.
`reconciled` gives them the answer's shape, in which `vol` is a list.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from engines.errors import Refusal
from engines.job import Job
from engines.market import Market, VolCurve
from engines.numerics.arrays import Floats
from engines.valuation import Greeks, Notice, Valuation

# A surface with more directions is bumped in bands of strikes: so many, over all its dates.
_MOST_DIRECTIONS, _BANDS = 250, 90
_AGREEMENT = 0.01  # between a Greek and the sum of its buckets


class Pillars(NamedTuple):
    """One of the market's inputs, which `moved` shifts by an array of this `shape`.

    `moved` gives None if that is invalid. `directions` yields shifts, each with the weights that
    share the derivative along it among the pillars.
    """

    shape: tuple[int, ...]
    moved: Callable[[Floats], Market | None]
    directions: Callable[[], Iterator[tuple[Floats, Floats]]]


def pillars_of(job: Job[Any]) -> dict[str, Pillars]:
    market, expiry = job.market, job.contract.expiry

    def of_curve(times: tuple[float, ...], moved: Callable[[Floats], Market | None]) -> Pillars:
        return Pillars((len(times),), moved, lambda: _one_by_one(times, expiry))

    def of_vols(index: int) -> Pillars:
        asset = market.assets[index]

        def moved(shift: Floats) -> Market | None:
            return with_vol_shifted(market, index, shift)

        if not asset.has_surface:
            return of_curve(asset.vol_curve.times, moved)
        return Pillars(asset.quoted_vols.shape, moved, lambda: _on_a_surface(job, index))

    found = {"rate": of_curve(market.rate.times, market.with_rate_shifted)}
    if market.credit:
        found["credit"] = of_curve(
            market.credit.curve.times, lambda s: with_credit_shifted(market, s)
        )
    return found | {f"vol.{index}": of_vols(index) for index in range(len(market.assets))}


def banded_buckets(job: Job[Any]) -> tuple[Notice, ...]:
    """For a method on one asset that reprices for its buckets."""
    if not ("buckets" in job.greeks and job.market.assets[0].has_surface and _is_large(job, 0)):
        return ()
    message = "on a surface this large, each vol bucket is a share of that of a band of strikes"
    return (Notice("greeks_approximate", message),)


def bucket_repricings(job: Job[Any]) -> int:
    """How many directions the job's buckets take, if it asks for them."""
    inputs = pillars_of(job).values() if "buckets" in job.greeks else ()
    return sum(sum(1 for _ in each.directions()) for each in inputs if each.shape != (1,))


def with_vol_shifted(market: Market, index: int, shift: float | Floats) -> Market | None:
    """None if a volatility or a forward variance would be negative."""
    asset = market.assets[index].with_vol_shifted(shift)
    falls = isinstance(asset.vol, VolCurve) and asset.vol.falling_period() is not None
    return None if falls or (asset.quoted_vols < 0).any() else market.with_asset(index, asset)


def with_credit_shifted(market: Market, shift: float | Floats) -> Market | None:
    """None if a quote would be negative."""
    if market.credit is None or (market.credit.levels + shift).min() < 0:
        return None
    return market.with_credit_shifted(shift)


def totals_of(greeks: Greeks) -> dict[str, float]:
    """The Greeks that are known, under the names of their buckets."""
    vegas = [] if greeks.vega is None else greeks.vega.tolist()
    totals = {"rate": greeks.rho, "credit": greeks.credit}
    totals |= {f"vol.{index}": vega for index, vega in enumerate(vegas)}
    return {name: total for name, total in totals.items() if total is not None}


def reconciled(job: Job[Any], valuation: Valuation) -> Valuation:
    """With buckets that add up to their Greeks exactly, and a warning if that took much.

    A method may leave out the buckets of an input that has one pillar, or that does not matter.
    """
    totals, apart = totals_of(valuation.greeks), []
    buckets: dict[str, Any] = {}
    scale, life = job.contract.scale(job.market), job.contract.expiry
    for name, pillars in pillars_of(job).items():
        total, found = totals.get(name, 0.0), (valuation.greeks.buckets or {}).get(name)
        if found is None:
            if total and pillars.shape != (1,):
                message = "this method finds no buckets; leave them out of greeks"
                raise Refusal("greek_unavailable", message, ("greeks",))
            found = np.full(pillars.shape, total)
        gap, gross = total - found.sum(), abs(found).sum()
        buckets[name] = found + gap * abs(found) / gross if gross else found
        if abs(gap) > _AGREEMENT * max(gross, 0.05 * scale * min(life, life**0.5)):
            apart.append(f"{name} by {gap:.3g}")
    market = job.market
    for name, curve in (("rate", market.rate), ("credit", market.credit and market.credit.curve)):
        if curve and curve.starts_today:
            buckets[name] = np.append(0.0, buckets[name])
    buckets["vol"] = [buckets.pop(f"vol.{index}") for index in range(len(market.assets))]
    message = f"these buckets were moved to add up to their Greek: {', '.join(apart)}"
    warnings = (*valuation.warnings, *[Notice("greeks_approximate", message)] * bool(apart))
    return replace(valuation, greeks=replace(valuation.greeks, buckets=buckets), warnings=warnings)


def _one_by_one(times: tuple[float, ...], until: float) -> Iterator[tuple[Floats, Floats]]:
    """Pillars beyond the first one after `until` move nothing before it."""
    for pillar in range(min(int(np.searchsorted(times, until)) + 1, len(times))):
        unit = np.eye(1, len(times), pillar)[0]
        yield unit, unit


def _is_large(job: Job[Any], index: int) -> bool:
    directions = job.market.smiles(index).directions(job.contract.expiry)
    return next(islice(directions, _MOST_DIRECTIONS, None), None) is not None


def _on_a_surface(job: Job[Any], index: int) -> Iterator[tuple[Floats, Floats]]:
    """Bands overlap as hats that add up to 1, so that a date's buckets keep their exact sum."""
    asset, expiry = job.market.assets[index], job.contract.expiry
    if not _is_large(job, index):
        yield from job.market.smiles(index).directions(expiry)
        return
    is_quoted = ~np.isnan(asset.quoted_vols)
    dates = min(int(np.searchsorted(asset.vol_curve.times, expiry)) + 1, len(is_quoted))
    for date, row in enumerate(is_quoted[:dates]):
        places = np.linspace(0, 1, row.sum())
        bands = min(max(_BANDS // dates, 1), len(places))
        for peak in np.eye(bands):
            hat = np.zeros(is_quoted.shape)
            hat[date, row] = np.interp(places, np.linspace(0, 1, bands), peak)
            yield hat, hat / hat.sum()
