"""Every lognormal method serves the normal mixture too."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from engines.job import FREE, Cost, OptionJob
from engines.methods.mixture import price_mixture
from engines.models.mixture import state_jobs
from engines.registry.row import OPTIONS, Row
from engines.valuation import Valuation


def state_by_state(rows: Sequence[Row]) -> Row:
    """One row that prices each state with the first of these that serves it."""

    def serving(state: OptionJob) -> Row:
        fitting = (row for row in rows if row.mismatch(state) is None)
        return next(fitting, None) or max(reversed(rows), key=lambda row: row.closeness(state))

    def price_state(state: OptionJob) -> Valuation:
        row = serving(state)
        return row.value(row.with_own_default(state))

    def objection(job: OptionJob) -> str | None:
        reasons = (serving(state).mismatch(state) for state in state_jobs(job).values())
        return next(filter(None, reasons), None)

    def cost(job: OptionJob) -> Cost:
        costs = [serving(state).estimate(state) or FREE for state in state_jobs(job).values()]
        return Cost(sum(part.work for part in costs), max(part.memory for part in costs))

    first = rows[0]
    mixed = replace(
        first,
        price=partial(price_mixture, price_state),
        honours=frozenset().union(*(row.honours for row in rows)),
        models=("normal_mixture",),
        assets=(first.assets[0], min(first.assets[1], 2)),
        objection=objection,
        cost=cost if first.cost else None,
        delegates=True,
        needs=None if first.name == "auto" else first.needs,
        least_share=None,
    )
    if first.name != "auto":
        return mixed
    summary = "The lognormal price of each state, weighted by its chance."
    return replace(mixed, summary=summary, products=OPTIONS, assets=(1, 2))
