"""The lattice against itself and against the machine: Greeks, node updates and scaling."""

import statistics
import tracemalloc
from functools import partial

import numpy as np

from benchmarks.contracts import HEADLINE, job_of, two_asset_americans
from benchmarks.timing import duration, table, timed, times
from engines.methods.lattice.ball import volume
from engines.methods.lattice.lattice import Lattice, lattice_for
from engines.models.terms import terms_of
from engines.numerics.arrays import Floats
from engines.numerics.jit import inlined
from engines.pricing import price
from engines.products.payoffs import WeightedSum


@inlined
def _stream(source: Floats, target: Floats, passes: int) -> None:
    for _ in range(passes):
        for i in range(len(source)):
            target[i] = 0.5 * source[i] + 0.5
        source, target = target, source


def _greeks_over_price() -> list[float]:
    ratios = []
    for request in two_asset_americans():
        alone, with_greeks = (job_of(request, 1e-3, greeks) for greeks in (False, True))
        ratios.append(timed(partial(price, with_greeks))[1] / timed(partial(price, alone))[1])
    return ratios


def _headline_lattice() -> Lattice:
    job = job_of(HEADLINE, 1e-3)
    assert isinstance(job.contract.payoff, WeightedSum)
    return lattice_for(job, terms_of(job.contract.payoff, job.market.spots))


def _scaling_row(lattice: Lattice, steps: int) -> list[object]:
    nodes = volume(2, lattice.costed_plan(steps).plan.step_radii[1:, 1])
    seconds = timed(partial(lattice.run, steps, False), budget=1.0)[1]
    tracemalloc.start()
    lattice.run(steps, False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # A node's update counts as three passes over memory: one along each axis, and one to exercise.
    size = int(nodes @ nodes / nodes.sum())
    passes = round(3 * nodes.sum() / size)
    _stream(np.ones(size), np.ones(size), 1)
    bare = timed(partial(_stream, np.ones(size), np.ones(size), passes), budget=1.0)[1]
    rates = [f"{nodes.sum() / time / 1e6:,.0f} million" for time in (seconds, bare)]
    return [
        f"{steps:,}",
        duration(seconds),
        f"{peak / 1e6:.2f} MB",
        *rates,
        f"{bare / seconds:.0%}",
    ]


def run() -> str:
    ratios, lattice = _greeks_over_price(), _headline_lattice()
    header = ["Steps", "Time", "Memory", "Node updates a second", "Bare loop", "Share of the loop"]
    return f"""All the Greeks of a two-asset American cost {times(statistics.median(ratios))}
its price alone in the median, and {times(max(ratios))} at worst; the target is at most 4x.

{table(header, [_scaling_row(lattice, steps) for steps in (160, 1600)])}

These are single runs of the README's example. The bare loop makes three passes an update (two
axes and exercise) over arrays of the lattice's typical size, with one load and one multiply-add a
node. An update on the lattice takes about thirty operations and a division."""


if __name__ == "__main__":
    print(run())
