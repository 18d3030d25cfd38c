"""Fits DEPTH and TAIL, the shape of the soft maximum.

A wider curve depends less on where the boundary falls between nodes, but reaches further from the
boundary than the parabola holds. The first criterion weighs both: the error after extrapolation,
on an oblique grid and on one whose axis crosses the boundary. The others show how far the answer
hangs on that choice. The early payment follows each curve's area, and NEAR_EXPIRY stays as it is.
"""

from benchmarks.constants.fitting import Criterion, compare
from benchmarks.constants.model import ALONG_AN_AXIS, OBLIQUE, Rule
from engines.methods.lattice.soft_exercise import DEPTH, TAIL

CRITERIA = (
    Criterion("extrapolated, both grids", (OBLIQUE, ALONG_AN_AXIS), extrapolates=True),
    Criterion("extrapolated, oblique", (OBLIQUE,), extrapolates=True),
    Criterion("one lattice, both grids", (OBLIQUE, ALONG_AN_AXIS), extrapolates=False),
)


def run() -> str:
    fits = compare(CRITERIA, lambda x: Rule(depth=x[0], tail=x[1]), start=(0.5, 2.0), lowest=0.1)
    return f"In use: DEPTH, TAIL = {DEPTH}, {TAIL}\n\n{fits}"


if __name__ == "__main__":
    print(run())
