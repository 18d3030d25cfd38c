"""Where the nodes and time steps lie. Each level halves every spacing of the one before."""

import math

import numpy as np

from engines.job import Cost
from engines.methods.finite_difference.readout import read_out
from engines.methods.finite_difference.solver import Steps, graded_times, roll_back
from engines.models.convertibles import TwoFactor
from engines.models.default import Dynamics, dynamics_of, hazards, pillar_times
from engines.models.short_rate import fitted_rates, forward_steps, stock_carry
from engines.numerics.arrays import Floats, Ints
from engines.products.convertible import SAME_TIME, ConvertibleJob
from engines.products.schedule import FIRST, LAST, PRICE, TRIGGER, Timeline, timeline_of
from engines.risk.spot_greeks import Quote

_DEVIATIONS = 5.0
# However high the volatility, the value is linear in the stock this many e-folds from the spot.
_FURTHEST = 14.0
# On a grid narrower than this standard deviation, rounding would swamp gamma.
_NARROWEST = 1e-3
_RATE_DEVIATIONS = 4.5
# At level 0: the spacing in asinh(log moneyness / width), the steps of a bond without events, and
# the lines on either side of today's short rate.
_SPACING = 0.2
_STEPS = 7
_RATE_LINES = 5
_USUAL_FINEST = 3
_WORK_PER_NODE = 20
_BYTES_PER_NODE = 100


class Grid:
    """Laid out for one job. It also prices that job with small bumps, on the same nodes."""

    def __init__(self, job: ConvertibleJob) -> None:
        self.job = job
        self.timeline = timeline = timeline_of(job)
        self.model = model = dynamics_of(job)
        self._has_rate_axis = isinstance(job.model, TwoFactor)
        self._life = life = max(job.contract.maturity, SAME_TIME)

        # Nodes crowd around the spot, the more so the sooner something happens.
        vol = max(model.vol, 0.01, _NARROWEST / math.sqrt(life))
        soonest = next((t for t in timeline.times[1:3] if t > job.contract.settlement), life)
        fall, rise = _drift_range(job, model)
        self._width = min(0.7 * vol * (life * soonest) ** 0.25 + 0.1 * (rise + fall), 1.0)
        reach = min(_DEVIATIONS * vol * math.sqrt(life) + 0.1 * (rise + fall), _FURTHEST)
        lowest = math.exp(-reach - fall) * (1 - timeline.dividends.sum() / model.spot)
        lowest = max(lowest, min(0.02, math.exp(-reach - fall)) / 2)
        bottom = math.asinh(math.log(lowest) / self._width)
        top = math.asinh((reach + rise) / self._width)

        triggers = sorted(set(timeline.calls[:, TRIGGER].tolist()))
        self._triggers = [t for t in triggers if t > 0 and bottom < self._position(t) < top]
        kink = self._triggers[0] if self._triggers else _main_kink(timeline)
        shift = self._position(kink) % _SPACING if kink else 0.0
        self._bottom = shift + _SPACING * math.floor((bottom - shift) / _SPACING)
        self._cells = math.ceil((top - self._bottom) / _SPACING)

        # A span gets steps by its length, and more if its kinks have little time to fade.
        ends = timeline.times[1:]
        self._spans = ends - timeline.times[:-1]
        self._counts = np.ceil(_STEPS * np.sqrt(self._spans / np.sqrt(ends * life)) - 1e-9)

    def size(self, level: int) -> dict[str, int]:
        size = {
            "steps": int(self._step_counts(level).sum()),
            "nodes": (self._cells << level) + 3,
        }
        return size | {"rate_nodes": self._lines(level)} if self._has_rate_axis else size

    def cost(self, level: int) -> Cost:
        size, lines = self.size(level), self._lines(level)
        nodes = lines * (size["nodes"] + len(self._triggers))
        rights = len(self.timeline.calls) + len(self.timeline.puts)
        passes = 1 + self.model.spares_equity / 2 + 2 * (self.model.elasticity > 0)
        return Cost(
            work=(size["steps"] + 1) * (_WORK_PER_NODE * passes * nodes + rights),
            memory=_BYTES_PER_NODE * (nodes + lines * size["steps"]),
        )

    def quote(self, level: int, bumped: ConvertibleJob | None = None) -> Quote:
        job, timeline, model = self.job, self.timeline, self.model
        counts = self._step_counts(level)
        if bumped is not None:
            job, timeline, model = bumped, timeline_of(bumped), dynamics_of(bumped)
            if len(timeline.times) != len(self.timeline.times):
                middles = (timeline.times[1:] + timeline.times[:-1]) / 2
                counts = np.append(counts, 1)[np.searchsorted(self.timeline.times[1:], middles)]
        stock = self._nodes(level, timeline)
        solution = roll_back(timeline, self._steps(job, timeline, counts, level), model, stock)
        return read_out(timeline, solution, stock, model.spot)

    def _position(self, stock: float) -> float:
        return math.asinh(math.log(stock / self.model.spot) / self._width)

    def _lines(self, level: int) -> int:
        return 2 * (_RATE_LINES << level) + 1 if self._has_rate_axis else 1

    def _rate_spacing(self, level: int) -> float:
        return _RATE_DEVIATIONS * math.sqrt(self._life) / (_RATE_LINES << level)

    def _step_counts(self, level: int) -> Ints:
        counts = self._counts
        if self._has_rate_axis:
            # The explicit short-rate step is stable up to the length `longest`. Extrapolation
            # needs steps that halve, so the usual levels all take their share of one count.
            finest = max(level, _USUAL_FINEST)
            longest = 0.6 * self._rate_spacing(finest) ** 2 / (1 + self.model.rate_correlation**2)
            counts = np.maximum(counts, np.ceil(2 * self._spans / longest / 2**finest))
        return counts.astype(np.int64) << level

    def _nodes(self, level: int, timeline: Timeline) -> Floats:
        spacing = _SPACING / 2**level
        positions = self._bottom + spacing * np.arange(-1, (self._cells << level) + 2)
        stock = self.model.spot * np.exp(self._width * np.sinh(positions))
        stock[0], stock[-1] = 0.0, 1000 * stock[-2]
        if not self._triggers:
            return stock
        # Each trigger takes the place of its nearest node, and moves with a bump in volatility.
        nearest = [1 + round((self._position(t) - self._bottom) / spacing) for t in self._triggers]
        inside = np.isin(self.timeline.calls[:, TRIGGER], self._triggers)
        return np.union1d(np.delete(stock, nearest), timeline.calls[inside, TRIGGER])

    def _steps(self, job: ConvertibleJob, timeline: Timeline, counts: Ints, level: int) -> Steps:
        times, starts = graded_times(timeline.times, counts)
        dt = (times[1:] - times[:-1])[:, None]
        forwards = forward_steps(job, times, is_lognormal=self._has_rate_axis)[:, None]
        rates, spacing = forwards, self._rate_spacing(level)
        if isinstance(job.model, TwoFactor):
            lines = self._lines(level)
            shape = np.exp(job.model.rate_vol * spacing * (np.arange(lines) - lines // 2))
            rates = fitted_rates(forwards.ravel(), dt.ravel(), shape, spacing)
        carries, default = stock_carry(job, rates, forwards, dt), hazards(job, times)
        if job.contract.settlement > 0:
            # The buyer pays at settlement, and only for a bond that has survived until then.
            waiting = times[1:] <= job.contract.settlement + SAME_TIME
            default[waiting] = 0.0
            rates = rates - forwards * waiting[:, None]
        return Steps(times, starts, default, rates, carries, spacing)


def _drift_range(job: ConvertibleJob, model: Dynamics) -> tuple[float, float]:
    """How far the log stock price may drift down and up, apart from its own noise."""
    times = pillar_times(job)
    path = job.market.carry(times)[1:, 0] + model.compensation * hazards(job, times).cumsum()
    life = job.contract.maturity
    from_rates = 2 * model.rate_vol * math.sqrt(life) * abs(job.market.rate.integral(life))
    fall = model.vol**2 * life / 2 - path.min(initial=0.0) + from_rates / 2
    return min(fall, _FURTHEST), min(path.max(initial=0.0) + from_rates, _FURTHEST)


def _main_kink(timeline: Timeline) -> float:
    """The stock price where the longest call forces conversion, else where redemption turns."""
    if timeline.ratio == 0:
        return 0.0
    calls = sorted(timeline.calls.tolist())
    longest = max(calls, key=lambda call: call[LAST] - call[FIRST], default=None)
    price = longest[PRICE] if longest else timeline.redemption + timeline.final_coupon
    return price / timeline.ratio
