"""What the solver is given: a schedule of events, the market over each step, and the nodes."""

from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.mesh import Meshes
from engines.models.default import StockDynamics
from engines.numerics.arrays import Floats, Ints
from engines.products.schedule import Schedule


class TimeSteps(NamedTuple):
    """The market over each time step; period e starts at step `starts[e]`.

    The stock's `variances`, the `hazards`, `rates` and `carries` (its growth before default) are
    integrated over the step. The last two have one column, or one per line of a `Slice`. If the
    lines are short rates, their Brownian motion's values lie `rate_spacing` apart.

    Under local volatility, `local_variances` has each step's variance at each of its nodes, one
    step after the other, and `local_carries` what to add to the carry there. Both may be empty.
    A call's notice takes `notice_steps` between any two events.
    """

    times: Floats
    starts: Ints
    variances: Floats
    hazards: Floats
    rates: Floats
    carries: Floats
    rate_spacing: float = 0.0
    local_starts: Ints = np.zeros(0, np.int64)
    local_variances: Floats = np.zeros(0)
    local_carries: Floats = np.zeros(0)
    notice_steps: int = 0


class GridProblem(NamedTuple):
    """Policy iteration has so many `tries` in a step."""

    schedule: Schedule
    steps: TimeSteps
    meshes: Meshes
    model: StockDynamics
    tries: int
