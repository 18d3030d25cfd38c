"""The price, delta and gamma at the spots, which lie at u = v = 0."""

from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.two_assets.axis import nearest_nodes
from engines.methods.finite_difference.two_assets.sheet import Sheet
from engines.numerics.arrays import Floats, Ints
from engines.numerics.interpolation import local_fit

_STENCIL = 5


class AtSpots(NamedTuple):
    """`slopes` and `bends` are the derivatives to each axis's x."""

    price: float
    slopes: Floats
    bends: Floats
    is_exercised: bool = False


class Readout:
    """A polynomial through the nodes around the spots, on their side of a barrier or a kink."""

    def __init__(self, sheet: Sheet, premiums: Floats) -> None:
        self._sheet, self._premiums, box = (
            sheet,
            premiums.reshape(sheet.shape),
            sheet.layers[-1].box,
        )
        rows, self._along_u = _fit(sheet.u, box[:2])
        span, ridge = box[2:], sheet.ridge
        if ridge is not None and not sheet.option.knocks_in and self._premiums[rows, ridge].any():
            span = (ridge, box[3]) if sheet.v[ridge] <= 0 else (box[2], ridge)
        columns, self._along_v = _fit(sheet.v, span)
        self._nodes = rows[:, None] * sheet.shape[1] + columns

    def density(self) -> Floats:
        """The price's derivatives to the last layer's values."""
        density = np.zeros(self._sheet.size)
        density[self._nodes] = np.outer(self._along_u[0], self._along_v[0])
        return density

    def read(self, values: Floats) -> AtSpots:
        sheet, option = self._sheet, self._sheet.option
        corner = values[self._nodes[0, 0]]
        fit = self._along_u @ (values[self._nodes] - corner) @ self._along_v.T
        to_assets = np.array([[1.0, -sheet.coordinates.shear], [0.0, 1.0]])
        slopes = to_assets @ [fit[1, 0], fit[0, 1]]
        bends = to_assets @ [[fit[2, 0], fit[1, 1]], [fit[1, 1], fit[0, 2]]] @ to_assets.T
        reading = AtSpots(float(corner + fit[0, 0]), slopes, bends)
        if option.knocks_in or not option.can_exercise_today:
            return reading
        paid = float(option.payoff(sheet.coordinates.spots[sheet.coordinates.order]))
        rows, columns = (
            slice(np.searchsorted(nodes, 0.0, "right") - 1, np.searchsorted(nodes, 0.0) + 1)
            for nodes in (sheet.u, sheet.v)
        )
        is_inside = (self._premiums[rows, columns] > 0).all()
        if paid > 0 and (is_inside or paid > reading.price):
            return reading._replace(price=paid, is_exercised=True)
        return reading


def _fit(nodes: Floats, span: tuple[int, int]) -> tuple[Ints, Floats]:
    """The nearest nodes, and their weights in the value at 0 and its first two derivatives."""
    count = min(_STENCIL, span[1] - span[0] + 1)
    chosen = nearest_nodes(nodes, np.zeros(1), count, span)[:, 0]
    weights = [local_fit(nodes[chosen], unit, 0, count - 1, 0.0) for unit in np.eye(count)]
    return chosen, np.array(weights).T
