"""Fits NEAR_EXPIRY, the factors of 1 / sqrt(k) and 1 / k in soft exercise's early payment.

The first criterion is the error that the service returns: after extrapolation, on a grid that
meets the boundary obliquely. The others show how far the answer hangs on that choice.
"""

from benchmarks.constants.fitting import Criterion, compare
from benchmarks.constants.model import ALONG_AN_AXIS, OBLIQUE, Rule
from engines.methods.lattice.plan import NEAR_EXPIRY

CRITERIA = (
    Criterion("extrapolated, oblique", (OBLIQUE,), extrapolates=True),
    Criterion("extrapolated, both grids", (OBLIQUE, ALONG_AN_AXIS), extrapolates=True),
    Criterion("one lattice, both grids", (OBLIQUE, ALONG_AN_AXIS), extrapolates=False),
)


def run() -> str:
    fits = compare(CRITERIA, lambda x: Rule(near_expiry=(x[0], x[1])), start=(0.0, 0.0))
    return f"In use: NEAR_EXPIRY = {NEAR_EXPIRY}\n\n{fits}"


if __name__ == "__main__":
    print(run())
