"""`python -m benchmarks.validation [COUNT]`: exits non-zero if a target on prices is missed."""

import multiprocessing
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor, as_completed

from rich.progress import track

from benchmarks.report import write_section
from benchmarks.timing import table
from benchmarks.validation.reference import FINER
from benchmarks.validation.trial import Trial, attempt
from engines.pricing import warm_up
from engines.risk.convergence import FLOOR

_FULL_COUNT = 1020
_FIRST_SEED = 300_000  # the estimates and the Greeks were tuned on lower seeds


def _share(flags: list[bool]) -> str:
    return f"{sum(flags) / len(flags):.1%}"


def _worst_converged(trials: list[Trial]) -> float:
    return max((trial.error for trial in trials if trial.converged), default=0.0)


def _row(kind: str, trials: list[Trial]) -> list[object]:
    return [
        kind,
        len(trials),
        _share([trial.converged for trial in trials]),
        _share([trial.covered for trial in trials]),
        f"{_worst_converged(trials):.2f}",
        _share([trial.first_order <= 0.005 for trial in trials]),
        _share([trial.gamma <= 0.02 for trial in trials]),
    ]


def summary(trials: list[Trial], refused: int) -> str:
    kinds = defaultdict(list)
    for trial in trials:
        kinds[trial.kind].append(trial)
    rows = [_row(kind, kinds[kind]) for kind in sorted(kinds)] + [_row("**All**", trials)]
    rows.append(["Target", "", "", "99%", "3", "", ""])
    header = ["Contracts", "Count", "Converged", "Estimate covers the error"]
    header += ["Worst converged error, in tolerances", "First-order Greeks within 0.5%"]
    sampled = [t.agrees_with_sampling for t in trials if t.agrees_with_sampling is not None]
    missed = [trial.greeks_warned for trial in trials if not trial.greeks_hold]
    rough = sum(trial.reference_estimate > max(trial.estimate / 3, 0.1) for trial in trials)
    return f"""{table([*header, "Gammas within 2%"], rows)}

Each contract is priced at its default tolerance and again at one {FINER} times tighter.
For {rough} of them the work limit left that reference's own estimate above a third of the one
under test, so they prove little. Early-exercise vanillas take their reference price from the
finite-difference engine.
Formulas on one or two assets take their reference Greeks from differences of their prices, and
{sum(sampled)} of {len(sampled)} European prices also agree with plain sampling of the payoff.

A contract counts only if every entry of every Greek is within the limit. An error is measured
against that Greek's largest entry, with a floor of {FLOOR:.0%} of its size for an at-the-money
call of the same scale, life and volatility. Of the {len(missed)} contracts that miss, {sum(missed)}
carry a warning about their Greeks. Draws refused, and so left out of the table: {refused}."""


def main(count: int) -> int:
    warm_up()
    seeds = range(_FIRST_SEED, _FIRST_SEED + count)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        trials = []
        futures = [pool.submit(attempt, seed) for seed in seeds]
        for future in track(as_completed(futures), "Validating", total=count):
            outcome = future.result()
            if isinstance(outcome, Trial):
                trials.append(outcome)
            if isinstance(outcome, str) or not outcome.is_flawless:
                print(outcome, flush=True)
    if count >= _FULL_COUNT:
        write_section("validation", summary(trials, count - len(trials)))
    else:
        print(summary(trials, count - len(trials)))
    covered = sum(trial.covered for trial in trials) >= 0.99 * count
    sampled = all(trial.agrees_with_sampling is not False for trial in trials)
    return 0 if covered and sampled and _worst_converged(trials) <= 3 else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else _FULL_COUNT))
