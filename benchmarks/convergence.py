"""Each named method's error and order of convergence.

`python -m benchmarks.convergence` prints the tables of docs/methods.md and redraws its plot.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from engines.job import Job, Method, OptionJob
from engines.market import Asset, Curve, Market
from engines.numerics.arrays import Floats
from engines.pricing import methods_for, price
from engines.products.option import Barrier, Option
from engines.products.payoffs import Digital, Rainbow, WeightedSum

_PLOT = Path(__file__).parent.parent / "docs" / "images" / "convergence.png"
_STEPS = (25, 50, 100, 200, 400)
# A single tree's error swings with where the strike or barrier falls between nodes.
_LEVELS = np.linspace(-1.0, 1.0, 12).tolist()

_ONE = Market(Curve.flat(0.05), (Asset(100.0, 0.3),), np.eye(1))
_TWO = Market(
    Curve.flat(0.05), (Asset(110.0, 0.3, 0.07), Asset(100.0, 0.25, 0.02)), 0.4 + 0.6 * np.eye(2)
)


@dataclass(frozen=True, eq=False)
class _Family:
    """Contracts that differ in one level, which runs from -1 to 1."""

    title: str
    product: str
    market: Market
    option: Callable[[float], Option]

    def jobs(self) -> list[OptionJob]:
        return [Job(self.product, self.option(x), self.market, greeks=frozenset()) for x in _LEVELS]


def _put(level: float) -> Option:
    return Option(WeightedSum(-1, 100 + 15 * level), 1.0)


def _spread(level: float) -> Option:
    return Option(WeightedSum(1, 10 + 10 * level, (1.0, -1.0)), 1.0)


def _down_and_out(level: float) -> Option:
    return Option(WeightedSum(1, 100.0), 1.0, barrier=Barrier(85 + 7 * level, True, True))


def _digital(*levels: float) -> Option:
    return Option(Digital(levels, (1,) * len(levels), 10.0), 1.0)


_ON_ONE = (
    _Family("European put", "vanilla", _ONE, _put),
    _Family("American put", "vanilla", _ONE, lambda x: replace(_put(x), exercise="american")),
    _Family("Down-and-out call", "barrier", _ONE, _down_and_out),
    _Family("Digital", "digital", _ONE, lambda x: _digital(100 + 15 * x)),
)
_ON_TWO = (
    _Family("European spread", "spread", _TWO, _spread),
    _Family("American spread", "spread", _TWO, lambda x: replace(_spread(x), exercise="american")),
    _Family(
        "Call on the maximum",
        "rainbow",
        _TWO,
        lambda x: Option(Rainbow(1, 110 + 15 * x, True), 1.0),
    ),
    _Family("Digital", "digital", _TWO, lambda x: _digital(110 + 15 * x, 100 - 11 * x)),
)
_TREES_ON_ONE = {
    "crr": Method("crr"),
    "jarrow_rudd": Method("jarrow_rudd"),
    "rendleman_bartter, skew 2": Method("rendleman_bartter", skew=2.0),
    **{f"multinomial, {n}": Method("multinomial", branches=n) for n in (3, 5, 6, 7)},
    "volatility_stabilised": Method("volatility_stabilised"),
    "adaptive_mesh": Method("adaptive_mesh"),
}
_TREES_ON_TWO = {
    **{name: Method(name) for name in ("hull", "rubinstein", "beg", "product_of_trees")},
    "kamrad_ritchken": Method("kamrad_ritchken"),
    "kamrad_ritchken, modified": Method("kamrad_ritchken", modified=True),
    "decoupled, spectral": Method("decoupled", decomposition="spectral"),
}
_FORMULAS = ("double_quadrature", "bjerksund_stensland", "kirk", "bachelier")


@cache
def _prices(family: _Family, method: Method) -> Floats:
    return np.array([price(replace(job, method=method)).price for job in family.jobs()])


def _error(family: _Family, method: Method) -> float:
    is_exact = "closed_form" in methods_for(family.jobs()[0]) or family is _ON_TWO[0]
    reference = _prices(family, Method(tolerance=1e-10 if is_exact else 1e-4))
    return float(np.sqrt(np.mean((_prices(family, method) - reference) ** 2)))


def _errors(family: _Family, method: Method) -> list[float]:
    return [_error(family, replace(method, steps=steps)) for steps in _STEPS]


def _table(families: tuple[_Family, ...], trees: dict[str, Method]) -> list[str]:
    def cell(family: _Family, method: Method) -> str:
        errors = _errors(family, method)
        order = -np.polyfit(np.log(_STEPS), np.log(errors), 1)[0]
        return f"{errors[_STEPS.index(100)]:.1e} ({order:.1f})"

    return [
        f"| Method | {' | '.join(family.title for family in families)} |",
        "|---" * (len(families) + 1) + "|",
        *(
            f"| {label} | {' | '.join(cell(family, method) for family in families)} |"
            for label, method in trees.items()
        ),
        "",
    ]


def run() -> str:
    formulas = (f"| {name} | {_error(_ON_TWO[0], Method(name)):.1e} |" for name in _FORMULAS)
    lines = [
        *_table(_ON_ONE, _TREES_ON_ONE),
        *_table(_ON_TWO, _TREES_ON_TWO),
        "| Method | European spread |",
        "|---|---|",
        *formulas,
        "",
        f"Each figure is the root mean square error against `auto` over {len(_LEVELS)} strikes or "
        f"barriers. A tree's is at 100 steps, with its order fitted over {_STEPS[0]} to "
        f"{_STEPS[-1]} steps in brackets.",
    ]
    return "\n".join(lines)


def draw() -> None:
    panels = [
        *((family, _TREES_ON_ONE) for family in _ON_ONE[1:3]),
        *((family, _TREES_ON_TWO) for family in _ON_TWO[1:3]),
    ]
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    for index, (family, trees) in enumerate(panels):
        axes = figure.add_subplot(2, 2, index + 1)
        for (label, method), marker in zip(trees.items(), "osD^v<>xP", strict=False):
            axes.loglog(_STEPS, _errors(family, method), marker=marker, markersize=4, label=label)
        axes.set(title=family.title, xlabel="steps", ylabel="root mean square error")
        axes.set_xticks(_STEPS, map(str, _STEPS))
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        if index % 2:
            axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False)
    _PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(_PLOT, dpi=90)


if __name__ == "__main__":
    print(run())
    draw()
