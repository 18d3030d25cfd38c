"""Backward induction on one level, and the transposed pass that differentiates it."""

import math
from typing import NamedTuple

import numpy as np

from engines.methods.finite_difference.two_assets.events import Event, knock_out_value
from engines.methods.finite_difference.two_assets.exercise import ExerciseStep
from engines.methods.finite_difference.two_assets.moves import Moves
from engines.methods.finite_difference.two_assets.operator import (
    V_PIVOT,
    add_derivatives,
    assemble,
)
from engines.methods.finite_difference.two_assets.readout import AtSpots, Readout
from engines.methods.finite_difference.two_assets.scheme import take_step
from engines.methods.finite_difference.two_assets.sheet import Sheet
from engines.numerics.arrays import Floats

_CASH_BUMP = 1e-6  # of a dividend


class _Layers(NamedTuple):
    """Each layer's values in today's money, and what exercise adds to the first in a year."""

    values: Floats
    premiums: Floats

    def copy(self) -> "_Layers":
        return _Layers(self.values.copy(), self.premiums.copy())


class _Record(NamedTuple):
    """What the transposed pass needs of a step. `after_event` are the values at its end."""

    after_event: Floats | None
    middles: Floats
    exercise: ExerciseStep | None


def stretch(steps: int) -> int:
    """Only every so many steps' states are kept. Those between are found again when needed."""
    return math.isqrt(steps) + 1


class Solver:
    """Step k runs from time k to time k + 1, and includes the event at its end."""

    def __init__(self, sheet: Sheet, moves: Moves) -> None:
        self.sheet, self.moves, self._discounts = sheet, moves, moves.discounts
        self._steps = len(sheet.times) - 1
        self._stops = {int(sheet.places[stop]) - 1: stop for stop in sheet.dates.events}
        self._is_american = sheet.option.exercise == "american"
        self._stencils = np.zeros((len(sheet.layers), V_PIVOT + 1, *sheet.shape))
        self._stretch = stretch(self._steps)
        self._kept: dict[int, _Layers] = {}

    def solve(self, will_differentiate: bool = False) -> AtSpots:
        sheet, steps = self.sheet, self._steps
        state = _Layers(np.zeros((len(sheet.layers), sheet.size)), np.zeros(sheet.size))
        for step in reversed(range(steps)):
            if will_differentiate and (step + 1 == steps or (step + 1) % self._stretch == 0):
                self._kept[step] = state.copy()
            self._step_back(step, state, None)
        self._readout = Readout(sheet, state.premiums)
        return self._readout.read(state.values[-1])

    def derivatives(self, to_cash: bool) -> Moves:
        """Of the price to each entry of the moves, after `solve`; to the `cash` only if asked."""
        sheet, found = self.sheet, Moves(*(np.zeros_like(table) for table in self.moves))
        density = _Layers(np.zeros((len(sheet.layers), sheet.size)), np.zeros(sheet.size))
        density.values[-1] = self._readout.density()
        for last in sorted(self._kept):
            state, records = self._kept[last].copy(), list[_Record]()
            steps = range(last - last % self._stretch, last + 1)
            for step in reversed(steps):
                self._step_back(step, state, records)
            for step, record in zip(steps, reversed(records), strict=True):
                self._step_forward(step, density, record, found)
                if record.after_event is not None:
                    self._pass_event(step, density, record.after_event, found.cash, to_cash)
        return found

    def _event(self, step: int, cash: Floats | None = None) -> Event:
        stop = self._stops[step]
        cash = self.moves.cash[stop] if cash is None else cash
        return Event(self.sheet, stop, self._discounts[step + 1], cash)

    def _stencil(self, step: int, layer: int) -> Floats:
        sheet, stencil = self.sheet, self._stencils[layer]
        assemble(stencil, sheet.layers[layer].box, sheet.geometry, *self.moves.of_step(step))
        return stencil

    def _take_step(self, stencil: Floats, x: Floats, change: Floats, forward: bool) -> None:
        flat = stencil.reshape(len(stencil), -1)
        take_step(flat, self.sheet.shape[1], self.sheet.geometry.lean, x, change, forward)

    def _step_back(self, step: int, state: _Layers, records: list[_Record] | None) -> None:
        sheet, (values, premiums) = self.sheet, state
        discount, frame, after_event = self._discounts[step], sheet.frames[step], None
        if step in self._stops:
            after_event = None if records is None else values.copy()
            self._event(step).apply(values)
            if self._stops[step] in sheet.dates.dividends:
                premiums[:] = 0.0
        middles = np.empty(values.shape if records is not None else 0)
        exercise = ExerciseStep(sheet, step) if self._is_american else None
        for layer, (_, rim) in enumerate(sheet.layers):
            stencil = self._stencil(step, layer)
            if exercise and not layer:
                change = exercise.forcing(stencil, values[0], premiums, discount)
            else:
                change = np.zeros(sheet.size)
            if len(rim):
                hit = values[0, rim] if layer else discount * knock_out_value(sheet, frame, rim)
                change[rim] = hit - values[layer, rim]
            self._take_step(stencil, values[layer], change, forward=False)
            if records is not None:
                middles[layer] = values[layer] - change / 2
            if exercise and not layer:
                exercise.impose(values[0], premiums, change)
        if records is not None:
            records.append(_Record(after_event, middles, exercise))

    def _step_forward(self, step: int, density: _Layers, record: _Record, found: Moves) -> None:
        """`density` holds the price's derivatives to the state, which go from time k to k + 1."""
        sheet, (masses, to_premiums), mean = self.sheet, density, np.empty(self.sheet.size)
        for layer, (box, rim) in reversed(list(enumerate(sheet.layers))):
            stencil, exercise = self._stencil(step, layer), None if layer else record.exercise
            if exercise:
                exercise.transpose_impose(masses[0], to_premiums)
                exercise.pin(stencil)
            self._take_step(stencil, masses[layer], mean, forward=True)
            if exercise:
                exercise.transpose_forcing(masses[0], to_premiums, mean)
            if layer:
                masses[0, rim] += mean[rim]
                masses[layer, rim] -= mean[rim]
            add_derivatives(
                mean.reshape(sheet.shape),
                record.middles[layer].reshape(sheet.shape),
                box,
                sheet.geometry,
                self.moves.of_step(step),
                found.of_step(step),
            )

    def _pass_event(
        self, step: int, density: _Layers, after: Floats, slopes: Floats, to_cash: bool
    ) -> None:
        stop, before = self._stops[step], after.copy()
        transposes, cash = self._event(step).apply(before), self.moves.cash[stop]
        for axis in np.flatnonzero(cash * to_cash).tolist():
            bump, bumped = _CASH_BUMP * cash[axis], after.copy()
            self._event(step, cash + bump * np.eye(2)[axis]).apply(bumped)
            slopes[stop, axis] = (density.values * (bumped - before)).sum() / bump
        for transpose in reversed(transposes):
            transpose(density.values)
        if stop in self.sheet.dates.dividends:
            density.premiums[:] = 0.0
