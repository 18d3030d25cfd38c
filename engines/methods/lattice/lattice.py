"""A payoff's terms set on the lattice, and one run of it at a given number of steps."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from engines.job import OptionJob
from engines.market import Market
from engines.methods.lattice import periods
from engines.methods.lattice.clock import Clock, clock_for
from engines.methods.lattice.curvature import NO_CURVATURES, Curvatures
from engines.methods.lattice.error_model import RIDGE_ORDERS, SOFT_ORDERS
from engines.methods.lattice.loadings import (
    FAR,
    across_the_kinks,
    along_the_ridge,
    is_ridged,
    ridge_position,
)
from engines.methods.lattice.paid import Paid, with_ties_shared
from engines.methods.lattice.payout import Decisions, TermPayoff
from engines.methods.lattice.plan import CostedPlan, Plan, costed_plan_of
from engines.methods.lattice.ridges import Gains
from engines.methods.lattice.root import AT_CENTRE, RootStencil, root_beside
from engines.methods.lattice.shape import Shape, shape_for
from engines.methods.lattice.sweeps import sweep_back, sweep_forward
from engines.models.terms import DriftAndCovariance, Terms, ratio_loadings
from engines.models.timeline import TermTimeline
from engines.numerics.arrays import Floats, Ints
from engines.products.option import Option

_PLAIN_SAVING, _WIDENING = 0.25, 1.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Run:
    """Today's value with its gradient and Hessian in z."""

    steps: int
    plan: Plan
    price: float
    gradient: Floats
    hessian: Floats
    _sweep: tuple[TermPayoff, RootStencil, Decisions, Ints, Gains]
    _ridge: float | None
    _start: float  # the root's place on the last axis
    _clock: Clock | None
    _by_period: bool

    @property
    def is_beside_a_ridge(self) -> bool:
        """Whether a ridge off the nodes is exercised today, among the nodes about the root."""
        gain_marks = self._sweep[3][1]
        return bool(gain_marks[-1] > gain_marks[-2])

    @cached_property
    def paid(self) -> Paid:
        """Send probability forward from the root to where the option is exercised.

        The exercise rule is optimal, so to first order it does not move with the inputs. Every
        first derivative of the price is therefore a sum over these payments.
        """
        assert len(self._sweep[2]), "the kernels check no bounds, and this run kept no decisions"
        plan, (payoff, root, decisions, _, _), curvatures = self.plan, self._sweep, NO_CURVATURES
        if self._by_period:
            found = np.zeros(plan.moves.spans.shape[:2])
            curvatures = Curvatures(np.empty(len(decisions), np.float32), found)
        totals, payments = sweep_forward(plan, payoff, root, self._sweep[2:], curvatures.masses)
        paid = Paid(totals[:, 0], totals[:, 1], totals[:, 2:])
        if clock := self._clock:
            moved = paid.moved + periods.moved_correction(clock, plan, payoff.loadings, payments)
            paid = paid._replace(moved=moved, held=periods.held_by_period(clock, plan, payments))
        if clock and self._by_period:
            sweep_back(plan, payoff, root, decisions[:0], curvatures)
            curved = periods.curved_by_period(clock, plan, payoff.loadings, payments, found)
            paid = paid._replace(curved=curved)
        if self._ridge is None:
            return paid
        paid.moved[:, -1] -= self._start * paid.value
        return with_ties_shared(paid, self._sweep[0].loadings, self._ridge, self.gradient[-1])


@dataclass(frozen=True, eq=False)
class Lattice:
    """`ridge` is the z, on the last axis, of a kink that the grid keeps on its nodes.

    If the shape has a clock, the `dynamics` are averages that only guide the layout. Its runs then
    find their gammas `by_period`, which takes a third sweep.
    """

    terms: Terms
    dynamics: DriftAndCovariance
    market: Market
    option: Option
    loadings: Floats
    shape: Shape
    ridge: float | None
    by_period: bool = False

    def costed_plan(self, steps: int) -> CostedPlan:
        return costed_plan_of(self.shape, steps)

    def run(self, steps: int, remember: bool) -> Run:
        """With `remember`, the exercise decisions are kept for `paid`."""
        costed = self.costed_plan(steps)
        plan, root, start = costed.plan, AT_CENTRE, 0.0
        if clock := self.shape.clock:
            growth = periods.growth_by_step(clock, costed, self.loadings)
            forwards = self.terms.amounts * np.exp(growth)
        else:
            years = plan.paid_times * self.option.expiry
            forwards = self.terms.forwards(self.dynamics, self.market.rate, years)
        if self.ridge is not None:
            # The grid's centre moves to the nearest node that is in line with the ridge.
            coarse, fine = float(plan.spacings[0]), float(plan.spacings[-1])
            start = round(self.ridge / coarse) * coarse - self.ridge
            root = root_beside(start / fine, round((self.ridge + start) / fine))
            forwards *= np.exp(-start * self.loadings[:, -1])
        payoff = TermPayoff(
            forwards,
            self.loadings,
            self.terms.rainbow_legs,
            float(self.terms.best_or_worst),
            self.is_off_the_ridges,
        )
        decisions = np.empty(costed.decisions if remember else 0, dtype=np.uint8)
        price, gradient, hessian, marks, gains = sweep_back(
            plan, payoff, root, decisions, NO_CURVATURES
        )
        return Run(
            steps,
            plan,
            price,
            gradient,
            hessian,
            (payoff, root, decisions, marks, gains),
            self.ridge,
            start,
            clock,
            self.by_period,
        )

    @cached_property
    def orders(self) -> tuple[float, ...]:
        """The powers of 1 / steps in the error that extrapolation removes."""
        if self.shape.dates is not None:
            return ()  # no error from time steps, and what the spacing leaves is not regular
        return RIDGE_ORDERS if self.is_off_the_ridges else SOFT_ORDERS

    @cached_property
    def is_off_the_ridges(self) -> bool:
        return self.ridge is None and has_ridges(self)

    def made_plain(self) -> "Lattice":
        """Without finer grids towards today, and in a smaller ball, since no gamma is read."""
        deviations = self.shape.deviations - _PLAIN_SAVING
        return replace(self, shape=self.shape._replace(plain=True, deviations=deviations))

    def widened(self) -> "Lattice":
        """In a larger ball. Near the boundary, the Greeks hang on a time value that is tiny."""
        deviations = self.shape.deviations + _WIDENING
        return replace(self, shape=self.shape._replace(deviations=deviations))

    def with_terms_scaled(self, factors: Floats) -> "Lattice":
        """The same grid under other prices."""
        terms = self.terms._replace(amounts=self.terms.amounts * factors)
        ridge = None if self.ridge is None else ridge_position(terms, self.loadings)
        return replace(self, terms=terms, ridge=ridge, by_period=False)


def lattice_for(
    job: OptionJob,
    terms: Terms,
    dynamics: DriftAndCovariance | None = None,
    loadings: Floats | None = None,
    timeline: TermTimeline | None = None,
) -> Lattice:
    """The terms under their own loadings over the life or under those given."""
    option, market = job.contract, job.market
    dynamics = dynamics or terms.dynamics(market, option.expiry)
    may_follow_ridge = is_ridged(terms, option) and terms.rainbow_legs == 2 and not timeline
    if loadings is None:
        loadings = ratio_loadings(dynamics.covariance * option.expiry)
    if loadings.shape[1] == 0:
        loadings = np.zeros((len(loadings), 1))
    aligned = along_the_ridge(job, terms, dynamics, loadings) if may_follow_ridge else None
    if aligned is None:
        loadings, ridge = across_the_kinks(job, terms, dynamics, loadings), None
    else:
        loadings, ridge = aligned, ridge_position(terms, aligned)
    accuracy = job.tolerance / option.scale(market)
    shape = shape_for(option, loadings, accuracy, off_centre=ridge is not None)
    if timeline:
        centred = loadings - loadings.mean(axis=0)
        to_z = np.linalg.pinv(centred) @ (np.eye(len(loadings)) - 1 / len(loadings))
        shape = shape._replace(clock=clock_for(timeline, to_z, shape.dates is None))
    loadings = np.ascontiguousarray(loadings)
    return Lattice(terms, dynamics, market, option, loadings, shape, ridge, timeline is not None)


def has_ridges(lattice: Lattice) -> bool:
    """Whether two rainbow legs can meet in an option that is exercised where they do."""
    terms, rainbow_legs = lattice.terms, lattice.terms.rainbow_legs
    if not is_ridged(terms, lattice.option):
        return False
    life = np.array([0.0, lattice.option.expiry])
    ends = np.log(abs(terms.forwards(lattice.dynamics, lattice.market.rate, life)))
    for first, second in combinations(range(rainbow_legs), 2):
        width = np.linalg.norm(lattice.loadings[first] - lattice.loadings[second])
        today, at_expiry = ends[:, first] - ends[:, second]
        gap = 0.0 if today * at_expiry < 0 else min(abs(today), abs(at_expiry))
        if gap < FAR * width:
            return True
    return False
