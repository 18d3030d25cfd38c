"""The tuned kernels against the same lattice written plainly: a full cube, and no pruning."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import convolve1d

from engines.methods.lattice.lattice import lattice_for
from engines.methods.lattice.soft_exercise import DEPTH, REACH, TAIL
from engines.models.terms import terms_of
from engines.products.payoffs import Rainbow, WeightedSum
from tests.engines.lognormal.jobs import job, market

TWO = market((110, 0.3, 0.07), (100, 0.25, 0.02), correlation=0.4)
THREE = market((110, 0.3, 0.07), (100, 0.25, 0.02), (95, 0.2, 0.05), correlation=0.2)
CASES = [
    (WeightedSum(-1, 105.0), market((100, 0.3, 0.0)), "american"),
    (WeightedSum(1, 5.0, (1, -1)), TWO, "american"),
    (Rainbow(1, 100.0, True), TWO, "american"),
    (Rainbow(1, 90.0, False), TWO, (0.02, 0.3, 0.4, 1.0)),
    (Rainbow(-1, 100.0, False), THREE, "american"),
    (WeightedSum(-1, 100.0, (0.3, 0.3, 0.4)), THREE, "american"),
]


def wide_lattice(payoff, data, exercise):
    lattice = lattice_for(job(payoff, data, exercise=exercise), terms_of(payoff, data.spots))
    return replace(lattice, shape=lattice.shape._replace(deviations=7.5))


def soft_maximum(held, proceeds, loss):
    loss = np.maximum(loss, 1e-100)
    excess = np.maximum((held - proceeds) / loss + DEPTH, 0)
    nearness = np.maximum(REACH - excess, 0) / (REACH + TAIL * excess)
    return np.maximum(held, proceeds - DEPTH * loss) + DEPTH * loss * nearness**2


def plain_price(lattice, steps, reach=32):
    plan, terms, loadings = lattice.costed_plan(steps).plan, lattice.terms, lattice.loadings
    axes = range(loadings.shape[1])
    nodes = np.stack(np.meshgrid(*[np.arange(-reach, reach + 1)] * len(axes), indexing="ij"), -1)

    def payoff(z, step, when=0):
        time, paid = plan.times[step], np.array(plan.paid_times[step, when] * lattice.option.expiry)
        forwards = terms.forwards(lattice.dynamics, lattice.market.rate, paid)
        amounts = forwards * np.exp(z @ loadings.T - (loadings**2).sum(axis=1) * time / 2)
        chosen = terms.best_or_worst * (
            terms.best_or_worst * amounts[..., : terms.rainbow_legs]
        ).max(axis=-1)
        return chosen + amounts[..., terms.rainbow_legs :].sum(axis=-1)

    def blur(values, probabilities):
        for axis in axes:
            values = convolve1d(
                values, [*probabilities[:0:-1], *probabilities], axis, mode="nearest"
            )
        return values

    at_expiry = [payoff(nodes * plan.spacings[0] + sample, 0) for sample in plan.samples]
    values = np.maximum(at_expiry, 0).mean(axis=0)
    for grid, spacing in enumerate(plan.spacings):
        if grid:
            variance = plan.entry_variances[grid]
            spaced = np.zeros_like(values)
            inner = slice(reach // 2, reach // 2 + reach + 1)
            spaced[(slice(None, None, 2),) * len(axes)] = values[(inner,) * len(axes)]
            outer = (variance - 0.25) / 4
            values = blur(spaced, [1 - variance, 0.5 - outer, variance / 2, outer])
        for step in range(plan.first_steps[grid], plan.first_steps[grid + 1]):
            probabilities = plan.moves.probabilities[slice(*plan.moves.spans[step, 0])]
            values = blur(values, probabilities) if len(probabilities) else values
            now, later = (payoff(nodes * spacing, step, when) for when in (0, 1))
            if plan.soft[step]:
                values = soft_maximum(values, now, now - later)
            elif plan.exercisable[step]:
                values = np.maximum(values, now)
    return values[(reach,) * len(axes)]


@pytest.mark.parametrize("case", CASES)
def test_the_backward_sweep_agrees_with_its_plain_twin(case):
    lattice = wide_lattice(*case)
    assert lattice.run(16, False).price == pytest.approx(plain_price(lattice, 16), abs=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_the_forward_sweep_pays_out_the_price(case):
    """All but for the blur of the kinks at expiry, which is of the order of the squared spacing."""
    run = wide_lattice(*case).run(64, remember=True)
    assert run.paid.value.sum() == pytest.approx(run.price, rel=1e-3)
