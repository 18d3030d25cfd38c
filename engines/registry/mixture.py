"""Every lognormal method serves the normal mixture too."""

from dataclasses import replace
from functools import partial

from engines.job import FREE, Cost, OptionJob
from engines.methods.mixture import price_mixture
from engines.models.mixture import state_jobs
from engines.registry.row import Row


def state_by_state(row: Row) -> Row:
    def objection(job: OptionJob) -> str | None:
        return next(filter(None, map(row.mismatch, state_jobs(job).values())), None)

    def cost(job: OptionJob) -> Cost:
        parts = state_jobs(job).values()
        costs = [row.cost(part) if row.cost else FREE for part in parts]
        return Cost(sum(part.work for part in costs), max(part.memory for part in costs))

    return replace(
        row,
        price=partial(price_mixture, row.price),
        models=("normal_mixture",),
        assets=(row.assets[0], min(row.assets[1], 2)),
        objection=objection,
        cost=cost if row.cost else None,
    )
