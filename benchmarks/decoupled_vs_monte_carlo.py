"""The decoupled tree beside Monte Carlo, on European calls in 2 to 5 dimensions."""

import time
from dataclasses import replace

import numpy as np

from engines.job import Job, Method, OptionJob
from engines.market import Asset, Curve, Market
from engines.pricing import price
from engines.products.option import Option
from engines.products.payoffs import Geometric, Payoff, Rainbow
from engines.valuation import Valuation

_STEPS = {2: 200, 3: 60, 4: 24, 5: 14}
_STRIKES = (90.0, 95.0, 100.0, 105.0, 110.0)
_PATHS = 500_000


def _job(payoff: Payoff, assets: int) -> OptionJob:
    stocks = tuple(Asset(96.0 + 2 * i, 0.2 + 0.025 * i) for i in range(assets))
    market = Market(Curve.flat(0.05), stocks, 0.3 + 0.7 * np.eye(assets))
    product = "rainbow" if isinstance(payoff, Rainbow) else "basket"
    return Job(product, Option(payoff, 1.0), market, greeks=frozenset())


def _timed(jobs: list[OptionJob], method: Method) -> tuple[list[Valuation], float]:
    """The valuations, and the median seconds that one took."""
    valuations, seconds = [], []
    for job in jobs:
        started = time.perf_counter()
        valuations.append(price(replace(job, method=method)))
        seconds.append(time.perf_counter() - started)
    return valuations, float(np.median(seconds))


def _row(label: str, payoffs: list[Payoff], assets: int) -> str:
    jobs = [_job(payoff, assets) for payoff in payoffs]
    exact, _ = _timed(jobs, Method("closed_form"))
    trees, tree_seconds = _timed(jobs, Method("decoupled", steps=_STEPS[assets]))
    samples, sample_seconds = _timed(jobs, Method("monte_carlo", paths=_PATHS))
    tree_error = np.sqrt(
        np.mean([(t.price - e.price) ** 2 for t, e in zip(trees, exact, strict=True)])
    )
    sample_error = np.sqrt(np.mean([float(s.method["standard_error"]) ** 2 for s in samples]))
    to_match = sample_seconds * (sample_error / tree_error) ** 2
    return (
        f"| {label} | {assets} | {_STEPS[assets]} | {tree_error:.1e} | {1000 * tree_seconds:.1f} "
        f"| {sample_error:.1e} | {1000 * sample_seconds:.0f} | {to_match / tree_seconds:,.1f}x |"
    )


def run() -> str:
    lines = [
        "| Call on | Assets | Steps | Tree error | Tree ms | Monte Carlo error | Monte Carlo ms "
        "| Tree's advantage |",
        "|---|---|---|---|---|---|---|---|",
        *(
            _row("geometric mean", [Geometric(1, k, (1 / n,) * n) for k in _STRIKES], n)
            for n in _STEPS
        ),
        *(_row("maximum", [Rainbow(1, k, on_max=True) for k in _STRIKES], n) for n in _STEPS),
        "",
        f"Errors are root mean squares over {len(_STRIKES)} strikes, on spots near 100: the tree's "
        f"against the closed form, and the standard error of {_PATHS:,} paths. The advantage is "
        "the time that Monte Carlo would take to reach the tree's error, scaled from its measured "
        "time by the square-root law, over the tree's time.",
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(run())
