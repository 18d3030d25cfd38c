"""Refine the grid to the tolerance, with Richardson extrapolation and an error estimate."""

from dataclasses import dataclass, field, replace

import numpy as np

from engines.job import OptionJob
from engines.methods.finite_difference.option_grid import Stage, plan_stages
from engines.methods.one_asset.greeks import Reading, exercise_value, spot_greeks
from engines.methods.one_asset.grid import solve, work
from engines.products.one_asset import Claim
from engines.valuation import Greeks, Valuation

_FIRST_ANSWER = 3
_FINEST = 8
# A level is taken only if it can be afforded this many times, which leaves room for the Greeks.
_SOLVES_PER_LEVEL = 6
_ROUNDING = 1e-10
# The meshes stay put under a bump, so it can be small enough for a one-sided difference.
_BUMP = 1e-7
_CANCELLATION = 0.01


def price_on_grid(job: OptionJob) -> Valuation:
    """Value a claim whose barrier, if any, is not yet breached, with time left to expiry."""
    levels = _Levels(job, plan_stages(job))
    level = _FIRST_ANSWER
    while levels.error(level) > job.tolerance and levels.affords(level + 1):
        level += 1
    error = levels.error(level)
    steps = sum(stage.steps for stage in levels.stages) * 2**level
    return Valuation(
        max(levels.extrapolated(level).price, exercise_value(job), 0.0),
        {"name": "finite_difference", "steps": steps},
        error_estimate=error,
        converged=error <= job.tolerance,
        greeks=_greeks(levels, level) if job.greeks else Greeks(),
    )


@dataclass(frozen=True)
class _Levels:
    """A job on ever finer copies of the same meshes."""

    job: OptionJob
    stages: list[Stage]
    solved: dict[int, Reading] = field(default_factory=dict)

    def plain(self, level: int) -> Reading:
        if level not in self.solved:
            self.solved[level] = solve(self.job, self.stages, level)
        return self.solved[level]

    def extrapolated(self, level: int) -> Reading:
        pairs = zip(self.plain(level - 1), self.plain(level), strict=True)
        return Reading(*(fine + (fine - coarse) / 3 for coarse, fine in pairs))

    def error(self, level: int) -> float:
        # Two levels can agree by luck, so the change before the last one counts too, and so
        # does a part of what extrapolation claims to have removed.
        old, previous, last = (self.extrapolated(level - back).price for back in (2, 1, 0))
        changes = max(abs(last - previous), abs(previous - old) / 3)
        size = max(self.job.contract.scale(self.job.market), abs(last))
        return changes + abs(last - self.plain(level).price) / 8 + _ROUNDING * size

    def affords(self, level: int) -> bool:
        needed = _SOLVES_PER_LEVEL * work(self.stages, level)
        return level <= _FINEST and needed <= self.job.limit.work


def _greeks(levels: _Levels, level: int) -> Greeks:
    """Greeks from the price's level, or from one up to two finer if they have not settled."""
    job, market, asset = levels.job, levels.job.market, levels.job.market.assets[0]
    scale = job.contract.scale(market)
    # An exercise boundary moves node by node. That shows in vega first, and needs a closer mesh.
    is_american = Claim.of(job.contract).is_american
    # Any yield above 0 invites a call's exercise, so a yield of 0 is lowered.
    yield_bump = _BUMP if asset.dividend_yield else -_BUMP
    moved = {
        "vega": market.with_asset(0, vol=asset.vol + _BUMP),
        "rho": replace(market, rate=market.rate.shifted(_BUMP)),
        "dividend_rho": market.with_asset(0, dividend_yield=asset.dividend_yield + yield_bump),
    }
    bumped = {name: _Levels(replace(job, market=m), levels.stages) for name, m in moved.items()}

    def slope(name: str, at: int) -> float:
        change = bumped[name].extrapolated(at).price - levels.extrapolated(at).price
        return change / (yield_bump if name == "dividend_rho" else _BUMP)

    def settled(at: int) -> bool:
        coarse, fine = levels.extrapolated(at - 1), levels.extrapolated(at)
        return (
            _close(coarse.delta, fine.delta, 1e-3, scale / asset.spot)
            and _close(coarse.gamma, fine.gamma, 5e-3, scale / asset.spot**2)
            and (not is_american or _close(slope("vega", at - 1), slope("vega", at), 2e-3, scale))
        )

    finest = level + 2
    if is_american and level == _FIRST_ANSWER and levels.affords(level + 1):
        level += 1
    while level < finest and not settled(level) and levels.affords(level + 1):
        level += 1
    known = spot_greeks(job, levels.extrapolated(level))
    if known.vega is not None:
        return known
    slopes = {name: slope(name, level) if name in job.greeks else None for name in moved}
    vega, rho, dividend_rho = slopes.values()
    return replace(
        known,
        theta=_theta(levels, level, known.theta or 0.0),
        vega=None if vega is None else np.array([vega]),
        rho=rho,
        dividend_rho=None if dividend_rho is None else np.array([dividend_rho]),
    )


def _theta(levels: _Levels, level: int, by_equation: float) -> float:
    """The pricing equation's theta, unless its terms cancel and so magnify the error in gamma."""
    job, asset, reading = levels.job, levels.job.market.assets[0], levels.extrapolated(level)
    convexity = abs((asset.vol * asset.spot) ** 2 / 2 * reading.gamma)
    if "theta" not in job.greeks or abs(by_equation) >= _CANCELLATION * convexity:
        return by_equation
    years = 1e-5 * job.contract.expiry
    earlier = job.rolled(-years)
    difference = reading.price - _Levels(earlier, plan_stages(earlier)).extrapolated(level).price
    # A mesh that gained a node meanwhile spoils the difference, and shows by a gross disagreement.
    agrees = abs(difference / years - by_equation) < 1e-3 * convexity
    return difference / years if agrees else by_equation


def _close(coarse: float, fine: float, share: float, size: float) -> bool:
    """Whether two Greeks agree to a `share`, or are negligible beside their usual `size`."""
    return abs(fine - coarse) <= share * max(abs(fine), 0.02 * size)
