"""`python -m benchmarks [NAME...]`: measures, and rewrites those parts of docs/performance.md."""

import sys
from importlib import import_module

from benchmarks.report import machine, write_section
from engines.pricing import warm_up

NAMES = (
    "early_exercise",
    "european_spread",
    "one_asset",
    "many_assets",
    "convertible",
    "lattice_speed",
    "stochastic_correlation",
    "adaptive_mesh",
    "decoupled_vs_monte_carlo",
    "cache_hits",
    "batch_scaling",
    "book_scaling",
    "load",
    "clauses",
)

if __name__ == "__main__":
    warm_up()
    write_section("machine", machine())
    for name in sys.argv[1:] or NAMES:
        write_section(name, import_module(f"benchmarks.{name}").run())
