"""The twelve-branch tree beside plain NumPy, and `auto` beside a constant correlation."""

import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from benchmarks.validation.models import draw
from engines.job import Job, Method, OptionJob
from engines.market import Asset, Curve, Market
from engines.models.options import Lognormal, StochasticCorrelation
from engines.pricing import price
from engines.products.option import Exercise, Option
from engines.products.payoffs import WeightedSum
from tests.engines.models.plain_hull import plain_hull

_CONTRACTS = 60


def _papers_scenario(exercise: Exercise, dividend_yield: float) -> OptionJob:
    assets = (Asset(1.0, 0.3, dividend_yield), Asset(1.0, 0.13))
    return Job(
        "spread",
        Option(WeightedSum(1, 0.0, (1.0, -1.0)), 1.0, exercise),
        Market(Curve.flat(0.04), assets, np.eye(2)),
        StochasticCorrelation(1.0, 0.0, 0.2),
        Method("hull", steps=70),
        greeks=frozenset(),
    )


def _seconds(function: Callable[[OptionJob], object], job: OptionJob) -> float:
    def once() -> float:
        start = time.process_time()
        function(job)
        return time.process_time() - start

    return min(once() for _ in range(7))


def _tree_row(job: OptionJob) -> str:
    ours, plain = _seconds(price, job), _seconds(plain_hull, job)
    gap = abs(price(job).price - plain_hull(job))
    return (
        f"| {job.contract.exercise.title()} | {ours * 1e3:.1f} | {plain * 1e3:.0f} "
        f"| {plain / ours:.0f}x | {gap:.0e} |"
    )


def _cost_row(jobs: list[OptionJob], label: str) -> str:
    moving = np.array([_seconds(price, job) for job in jobs])
    ratios = moving / [_seconds(price, replace(job, model=Lognormal())) for job in jobs]
    return (
        f"| {label} | {statistics.median(moving) * 1e3:.1f} | {statistics.median(ratios):.0f}x "
        f"| {ratios.max():.0f}x | {np.mean(ratios <= 50):.0%} |"
    )


def run() -> str:
    rng = np.random.default_rng(0)
    drawn = (draw(rng) for _ in range(100 * _CONTRACTS))
    europeans = (
        job
        for job in drawn
        if job.model.name == "stochastic_correlation" and job.contract.exercise == "european"
    )
    jobs = list(islice(europeans, _CONTRACTS))
    basic = replace(_papers_scenario("european", 0.0), method=Method())
    lines = [
        "| 70-step `hull` tree | numba, ms | plain NumPy, ms | Faster by | Prices differ by |",
        "|---|---|---|---|---|",
        _tree_row(_papers_scenario("european", 0.0)),
        _tree_row(_papers_scenario("american", 0.05)),
        "",
        "The basic scenario of Escobar, Götz, Seco and Zagst; the American has a 5% dividend yield "
        "on the first asset. The NumPy tree is vectorised over the nodes and keeps every level.",
        "",
        "| European `auto` | Median, ms | Cost over constant correlation | Worst | Within 50x |",
        "|---|---|---|---|---|",
        _cost_row([basic], "The basic scenario"),
        _cost_row([replace(j, greeks=frozenset()) for j in jobs], f"{_CONTRACTS} random contracts"),
        "",
        "Prices alone, at the default tolerance, best of seven runs. The random contracts include "
        "correlations near 1, no reversion, a reversion of 50 and a volatility of y of 2.",
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(run())
