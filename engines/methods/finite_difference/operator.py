"""The pricing equation along the stock axis, as a tridiagonal system between two boundaries."""

from typing import NamedTuple

import numpy as np

from engines.numerics.arrays import Floats
from engines.numerics.interpolation import last_node_below
from engines.numerics.jit import borrowing, kernel
from engines.products.conditions import CALL, CALLED, CONVERSION, KNOCK_OUT
from engines.products.rights import payment
from engines.products.schedule import CASH, HIGH, KIND, LOW, SHARES


class Boundaries(NamedTuple):
    """The contract lives between two stock prices, where its values are known.

    `bottom` and `top` are the first and the last node between them. If it `converts`, the upper
    one is where a call forces conversion; otherwise each is a barrier, or infinite.
    """

    bottom: int
    top: int
    lower: float
    upper: float
    lower_value: float
    upper_value: float
    converts: bool


class System(NamedTuple):
    """Row i says V[i] = own[i] known[i] + down[i] V[i - 1] + up[i] V[i + 1], at `stock[i]`.

    A solve copies the row to `offset`, `link` and `ratio`, and eliminates the link.
    """

    stock: Floats
    own: Floats
    down: Floats
    up: Floats
    offset: Floats
    ratio: Floats
    link: Floats


@kernel
def boundaries_of(table: Floats, stock: Floats) -> Boundaries:
    lower, upper, shares, interest, has_terms = -np.inf, np.inf, 0.0, 0.0, False
    for row in range(len(table)):
        if table[row, KIND] == CONVERSION:
            shares, interest = table[row, SHARES], table[row, CASH]
        has_terms |= table[row, KIND] == CALLED
    shares *= not has_terms  # a called holder's own terms leave no single boundary
    for row in range(len(table)):
        if table[row, KIND] == CALL and shares > 0:
            upper = min(upper, max(table[row, LOW], (table[row, CASH] - interest) / shares))
        elif table[row, KIND] >= KNOCK_OUT and table[row, HIGH] == np.inf:
            upper = min(upper, table[row, LOW])
        elif table[row, KIND] >= KNOCK_OUT:
            lower = max(lower, table[row, HIGH])
    # On a boundary the holder takes the best that is on offer.
    lower_value = upper_value = 0.0
    for row in range(len(table)):
        if table[row, KIND] != CALL and lower > -np.inf:
            lower_value = max(lower_value, payment(table, row, lower, 0.0))
        if table[row, KIND] != CALL and upper < np.inf:
            upper_value = max(upper_value, payment(table, row, upper, 0.0))
    bottom = last_node_below(stock, np.nextafter(lower, np.inf)) + (lower > 0)
    top = last_node_below(stock, upper)
    return Boundaries(bottom, top, lower, upper, lower_value, upper_value, shares > 0)


@borrowing
def fill_system(
    system: System, bounds: Boundaries, lead: float, variances: Floats, drifts: Floats
) -> None:
    """`variances` and `drifts` are per step and node; `lead` is the weight on the new value.

    Differences are central, with just enough added diffusion to keep the weights positive. A
    boundary stands in for the node beyond it (Shortley and Weller 1938).
    """
    stock, own, down, up, _, _, _ = system
    last = len(stock) - 1
    own[0], down[0], up[0] = 1 / lead, 0.0, 0.0
    for i in range(min(bounds.top, last - 1)):
        here, drift = stock[i + 1], drifts[i + 1]
        below, above = here - max(stock[i], bounds.lower), min(stock[i + 2], bounds.upper) - here
        diffusion = max(variances[i + 1] * here, max(drift * above, -drift * below))
        falling = here * above * (diffusion - drift * above)
        rising = here * below * (diffusion + drift * below)
        staying = below * above * (below + above)
        scale = 1 / (lead * staying + falling + rising)
        own[i + 1], down[i + 1], up[i + 1] = staying * scale, falling * scale, rising * scale
    pull = drifts[last] * stock[last] / (stock[last] - stock[last - 1])
    own[last], down[last], up[last] = 1 / (lead - pull), -pull / (lead - pull), 0.0
