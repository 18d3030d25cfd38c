"""Refine the grid to the tolerance, with Richardson extrapolation and an error estimate."""

from functools import cache

from engines.core.job import OptionJob
from engines.core.valuation import Greeks, Valuation
from engines.one_asset.greeks import Reading, all_greeks, exercise_value
from engines.one_asset.grid import solve, work
from engines.one_asset.stages import plan_stages

_FIRST_ANSWER = 3
_FINEST = 8
# A level is taken only if it can be afforded this many times, which leaves room for the Greeks.
_SOLVES_PER_LEVEL = 12
_ROUNDING = 1e-10


def price_on_grid(job: OptionJob) -> Valuation:
    """Value a claim whose barrier, if any, is not yet breached, with time left to expiry."""
    stages, scale = plan_stages(job), job.contract.scale(job.market)

    @cache
    def plain(level: int) -> Reading:
        return solve(job, stages, level)

    def extrapolated(level: int) -> Reading:
        return Reading(*map(_richardson, plain(level - 1), plain(level)))

    def error_at(level: int) -> float:
        # Two levels can agree by luck, so the change before the last one counts too.
        old, previous, last = (extrapolated(level - back).price for back in (2, 1, 0))
        changes = max(abs(last - previous), abs(previous - old) / 3)
        return changes + abs(last - plain(level).price) / 4 + _ROUNDING * max(scale, abs(last))

    def affordable(level: int) -> bool:
        return level <= _FINEST and _SOLVES_PER_LEVEL * work(stages, level) <= job.limit.work

    level = _FIRST_ANSWER
    while error_at(level) > job.tolerance and affordable(level + 1):
        level += 1
    error = error_at(level)

    greeks = Greeks()
    if job.greeks:
        fine = level
        spot = job.market.assets[0].spot
        while (
            fine < level + 2
            and not _agree(extrapolated(fine - 1), extrapolated(fine), scale, spot)
            and affordable(fine + 1)
        ):
            fine += 1

        def reprice(bumped: OptionJob) -> float:
            return _richardson(*(solve(bumped, stages, n).price for n in (fine - 1, fine)))

        greeks = all_greeks(job, extrapolated(fine), reprice)
    return Valuation(
        max(extrapolated(level).price, exercise_value(job), 0.0),
        {"name": "finite_difference", "steps": sum(stage.steps for stage in stages) * 2**level},
        error_estimate=error,
        converged=error <= job.tolerance,
        greeks=greeks,
    )


def _richardson(coarse: float, fine: float) -> float:
    return fine + (fine - coarse) / 3


def _agree(coarse: Reading, fine: Reading, scale: float, spot: float) -> bool:
    """Whether delta has settled to 0.1% and gamma to 0.3%, or both are negligible."""
    delta_settled = abs(fine.delta - coarse.delta) <= 1e-3 * abs(fine.delta) + 1e-5 * scale / spot
    gamma_slack = 3e-3 * abs(fine.gamma) + 1e-4 * scale / spot**2
    return delta_settled and abs(fine.gamma - coarse.gamma) <= gamma_slack
