"""A specification as a pricing method: with its refusals, cost, Greeks and warnings."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engines.errors import Refusal
from engines.job import FREE, Cost, Method, OptionJob
from engines.methods.auto import price_auto
from engines.methods.terminated import paid_today, terminated
from engines.methods.trees.dates import moved_dates
from engines.methods.trees.layout import Layout
from engines.methods.trees.problem import Problem, as_given
from engines.methods.trees.run import TreeRun
from engines.methods.trees.spec import Specification
from engines.products.payoffs import Digital, LogSum
from engines.risk.exposure import greeks_from
from engines.valuation import Greeks, Notice, Valuation

_COARSE = 0.01  # the share by which a tree may miss a forward without a warning
_AUTO_SHARE = 0.25  # of the work limit, where the Greeks are borrowed
_BORROWED_GREEKS = Notice(
    "greeks_from_auto",
    "with a volatility near 0, a nearly singular correlation or very long steps, differences "
    "across nodes are unreliable; the price is the tree's, and the Greeks are those of method auto",
)
_ROUGH_GREEKS = Notice(
    "rough_greeks",
    "a plain tree cannot place a barrier or a digital's strike between its nodes, so these Greeks "
    "can be off by tens of percent; hedge with method auto",
)


@dataclass(frozen=True)
class TreeMethod:
    """`parameters` names the fields of `Method` that the specification reads, besides the steps."""

    specification: Specification
    parameters: tuple[str, ...] = ()
    pose: Callable[[OptionJob], Problem] = as_given

    def price(self, job: OptionJob) -> Valuation:
        method = {name: getattr(job.method, name) for name in ("name", "steps", *self.parameters)}
        if decided := terminated(job, self.price):
            return replace(decided, method=method, error_estimate=None)
        layout = self._layout(job)
        if fault := layout.tree.fault:
            raise self._refusal(job, fault)
        run = TreeRun(layout)
        warnings = (*moved_dates(job), *_coarseness(layout))
        if not job.greeks:
            greeks = Greeks()
        elif not layout.greeks:
            auto = price_auto(replace(job, method=Method(), limit=job.limit.times(_AUTO_SHARE)))
            greeks, warnings = auto.greeks, (*warnings, _BORROWED_GREEKS, *auto.warnings)
        elif run.is_exercised:
            greeks = paid_today(job).greeks
        else:
            today, lifetime = map(layout.problem.to_assets, (run.today(), run.lifetime()))
            greeks = greeks_from(job, today, lifetime)
            if job.contract.barrier or isinstance(job.contract.payoff, Digital):
                warnings = (*warnings, _ROUGH_GREEKS)
        return Valuation(run.price, method, greeks=greeks, warnings=warnings)

    def cost(self, job: OptionJob) -> Cost:
        if job.contract.expiry == 0:
            return FREE
        layout = self._layout(job)
        own = layout.cost()
        if job.greeks and not layout.greeks:
            return Cost(own.work + _AUTO_SHARE * job.limit.work, own.memory)
        return own

    @np.errstate(all="ignore")
    def _layout(self, job: OptionJob) -> Layout:
        problem, steps = self.pose(job), job.method.steps
        greeks = job.greeks if problem.resolves_greeks(steps) else frozenset()
        return Layout(problem, self.specification(problem.step(steps), job), steps, greeks)

    def _refusal(self, job: OptionJob, fault: str) -> Refusal:
        method, problem = job.method, self.pose(job)

        def works(trial: Method) -> bool:
            tree = self.specification(problem.step(trial.steps), replace(job, method=trial))
            return tree.fault is None

        remedies = []
        more = range(method.steps, 10**9)
        found = bisect_left(more, True, key=lambda steps: works(replace(method, steps=steps)))
        fewest = replace(method, steps=method.steps + found)
        if works(fewest) and self.cost(replace(job, method=fewest)).fits(job.limit):
            remedies.append(f"at least {fewest.steps} steps")
        if "stretch" in self.parameters:
            stretches = sorted(np.arange(100, 300) / 100, key=lambda s: abs(s - method.stretch))
            valid = (s for s in stretches if works(replace(method, stretch=float(s))))
            if stretch := next(valid, None):
                remedies.append(f"a stretch of {stretch:g}")
        others = "jarrow_rudd, multinomial" if len(job.market.assets) == 1 else "decoupled"
        if len(job.market.assets) > 5:
            others = "closed_form (if European)"
        hopeless = "" if remedies else " No number of steps within the work limit mends that."
        remedies.append(f"a method that is valid for any market: {others} or auto")
        return Refusal(
            "invalid_probabilities",
            f"with {method.steps} steps of {method.name}, {fault}.{hopeless} "
            f"Use {', or '.join(remedies)}",
            ("method", "steps"),
        )


def _coarseness(layout: Layout) -> list[Notice]:
    problem, tree, notices = layout.problem, layout.tree, []
    missed = np.abs(np.expm1(layout.steps * (tree.growth() - problem.step(layout.steps).growth)))
    if missed.max() > _COARSE and not isinstance(problem.option.payoff, LogSum):
        message = f"the steps are so long that the tree misses a forward by {missed.max():.1%}"
        notices.append(Notice("coarse_tree", f"{message}; use more steps, or method auto"))
    barrier = problem.option.watched_barrier
    if barrier and abs(np.log(barrier.level / problem.spots[0])) < tree.spacing[0, 0]:
        message = "the barrier is less than one node from the spot, and the tree cannot place it"
        notices.append(Notice("barrier_near_spot", f"{message}; use method adaptive_mesh or auto"))
    return notices
