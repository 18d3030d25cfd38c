"""An American's right to exercise within a time step, and its transpose.

By the splitting of Ikonen and Toivanen (2004), the premium that exercise added in the last step
forces this one, and is then corrected. On a ridge the premium is a spike, which that would follow
too slowly. So there the nodes that were exercised in the last step are pinned to the payoff.
"""

import numpy as np

from engines.methods.finite_difference.two_assets.events import gains
from engines.methods.finite_difference.two_assets.operator import TWIST
from engines.methods.finite_difference.two_assets.scheme import add_product
from engines.methods.finite_difference.two_assets.sheet import Sheet
from engines.numerics.arrays import Flags, Floats, Ints
from engines.numerics.jit import kernel


class ExerciseStep:
    """`premiums` are per year. On a ridge, only their being positive matters."""

    def __init__(self, sheet: Sheet, step: int) -> None:
        self._sheet, self._frame = sheet, sheet.frames[step]
        self._years = float(sheet.times[step + 1] - sheet.times[step])
        self._ridge = slice(0) if sheet.ridge is None else slice(sheet.ridge, None, sheet.shape[1])
        self.pinned: Ints = np.zeros(0, np.int64)

    def forcing(self, stencil: Floats, values: Floats, premiums: Floats, discount: float) -> Floats:
        """Before the step back. It also takes the pinned nodes out of the stencil."""
        sheet, forcing = self._sheet, self._years * premiums
        self._paid = discount * gains(sheet.option.payoff, sheet.prices(self._frame))
        if (ridge := sheet.ridge) is not None:
            self._strip = stencil[:, :, ridge - 1 : ridge + 2].reshape(len(stencil), -1)
            self.pinned = np.flatnonzero(premiums[self._ridge] > 0) * sheet.shape[1] + ridge
            self.pin(stencil)
            premiums[self._ridge] = forcing[self._ridge] = 0.0
            forcing[self.pinned] = self._paid[self.pinned] - values[self.pinned]
        return forcing

    def pin(self, stencil: Floats) -> None:
        stencil.reshape(len(stencil), -1)[: TWIST + 1, self.pinned] = 0.0

    def impose(self, values: Floats, premiums: Floats, change: Floats) -> None:
        """After the step back, which made this change to the values."""
        _split(values, premiums, self._paid, self._years)
        if (ridge := self._sheet.ridge) is not None:
            strip = values.reshape(self._sheet.shape)[:, ridge - 1 : ridge + 2].flatten()
            unaided = np.zeros(len(strip))
            add_product(self._strip, 3, self._sheet.geometry.lean, strip, unaided, False)
            needed = change[self.pinned] - unaided[1::3][self.pinned // self._sheet.shape[1]]
            premiums[self.pinned] = np.maximum(needed, 0.0) / self._years
        self._exercised: Flags = premiums > 0
        del self._paid

    def transpose_impose(self, masses: Floats, to_premiums: Floats) -> None:
        """Before the step forward."""
        np.copyto(masses, to_premiums / -self._years, where=self._exercised)
        to_premiums[:] = masses

    def transpose_forcing(self, masses: Floats, to_premiums: Floats, mean: Floats) -> None:
        """After the step forward, over which the masses had this mean."""
        to_premiums[:] = self._years * (mean - to_premiums)
        to_premiums[self._ridge] = masses[self.pinned] = mean[self.pinned] = 0.0


@kernel
def _split(values: Floats, premiums: Floats, paid: Floats, years: float) -> None:
    for k in range(len(values)):
        held = values[k] - years * premiums[k]
        values[k] = max(held, paid[k])
        premiums[k] = max(paid[k] - held, 0.0) / years
