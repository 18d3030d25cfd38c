"""The lognormal states of a normal mixture."""

import math
from dataclasses import dataclass, replace
from itertools import product

from engines.job import OptionJob
from engines.models.options import Lognormal, NormalMixture


@dataclass(frozen=True)
class State:
    """`tails` says which assets are in their tail state; `chances` gives each asset's chance."""

    tails: tuple[bool, ...]
    chances: tuple[float, ...]

    @property
    def name(self) -> str:
        return "_".join("tail" if tail else "core" for tail in self.tails)

    @property
    def weight(self) -> float:
        return math.prod(self.chances)

    def weight_slope(self, asset: int) -> float:
        """The weight's derivative to that asset's tail weight."""
        others = math.prod(chance for i, chance in enumerate(self.chances) if i != asset)
        return others if self.tails[asset] else -others


def states_of(model: NormalMixture) -> list[State]:
    weights = model.tail_weights
    return [
        State(tails, tuple(w if tail else 1 - w for w, tail in zip(weights, tails, strict=True)))
        for tails in product((False, True), repeat=len(weights))
    ]


def state_jobs(job: OptionJob) -> dict[State, OptionJob]:
    """The lognormal job of each state. They share the work limit equally."""
    model = job.model
    assert isinstance(model, NormalMixture)
    states, jobs = states_of(model), {}
    limit = job.limit.times(1 / len(states))
    greeks = job.greeks | {"vega", "correlation"} if "model" in job.greeks else job.greeks
    for state in states:
        market = job.market
        for asset, tail in enumerate(state.tails):
            vols = model.tail_vols if tail else model.core_vols
            market = market.with_asset(asset, vol=vols[asset])
        if model.correlations:
            market = market.with_correlation(0, 1, getattr(model.correlations, state.name))
        jobs[state] = replace(job, market=market, model=Lognormal(), greeks=greeks, limit=limit)
    return jobs
