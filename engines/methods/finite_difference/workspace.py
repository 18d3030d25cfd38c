"""The arrays on which the steps of one period work."""

from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.mesh import multiples_in, nodes_in
from engines.methods.finite_difference.operator import System
from engines.methods.finite_difference.problem import GridProblem
from engines.methods.finite_difference.scheme import History, StepFactors
from engines.methods.finite_difference.slices import Slice
from engines.models.default import LOWEST_MONEYNESS, StockDynamics
from engines.numerics.arrays import Floats, Ints
from engines.numerics.jit import borrowing, kernel
from engines.products.rights import HELD, ActiveRights, conditions_during


class Workspace(NamedTuple):
    """One period's state, on the nodes of `system`, which may have moved off those of `mesh`.

    `table` holds the conditions, and `knock_ins` a waiting option's. Each line has its multiple
    of today's conversion ratio in `multiples`, or they all share the one entry.
    """

    values: Floats
    companions: Floats
    outcomes: Ints
    history: History
    system: System
    factors: StepFactors
    rights: ActiveRights
    table: Floats
    knock_ins: Floats
    local: Floats
    mesh: Floats
    multiples: Floats
    velocity: float
    period: int


@kernel
def workspace(problem: GridProblem, period: int, time: float, now: Slice) -> Workspace:
    """For steps back from `time`, which work on the slice's own arrays."""
    (schedule, _, meshes, model, _), (stock, values, companions, _) = problem, now
    sheets, rows = np.zeros((5, len(values), len(stock))), np.zeros((15, len(stock)))
    for i in range(len(stock) if model.elasticity else 1):
        rows[5, i] = credit_scale(model, stock[i])
    rows[9] = model.recovery
    older, known = np.zeros(companions.shape), np.zeros(companions.shape)
    table = conditions_during(schedule, period, period + 1, time, False)
    return Workspace(
        values,
        companions,
        np.full((len(values), len(stock)), HELD),
        History(sheets[0], older, sheets[1], sheets[2], known, sheets[3], sheets[4]),
        System(stock, rows[0], rows[1], rows[2], rows[3], rows[4], rows[13]),
        StepFactors(rows[5], rows[6], rows[7], rows[8], rows[9]),
        ActiveRights(rows[10], rows[11], rows[12]),
        table,
        conditions_during(schedule, period, period + 1, time, True)
        if schedule.knocks_in
        else table,
        rows[14],
        nodes_in(meshes, period),
        multiples_in(meshes.planes, period),
        meshes.velocities[min(period, len(meshes.velocities) - 1)],
        period,
    )


@borrowing
def credit_scale(model: StockDynamics, stock: float) -> float:
    return max(stock / model.spot, LOWEST_MONEYNESS) ** -model.elasticity
