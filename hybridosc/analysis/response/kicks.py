"""Measures Z at given phases by kicking the cycle. No derivative of the model is used."""

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np
from attrs import evolve, frozen

from ...core.arrays import Array, Side, wrap_signed
from ...core.derivatives.along import rates_along, rows_along
from ...core.engine.ensemble import map_members
from ...core.engine.run import Run
from ..cycle.orbit import Orbit
from ..cycle.shooting import LimitCycle, orbit_of
from .asymptotic import FINE_TOLERANCE, STENCILS, PhaseMeter, is_linear, slope_at_zero

CLEARANCE = 1e-7  # of a step: a state exactly on a guard would not fire it
_TANGENT = CLEARANCE / 100  # of a level at the middle of the step; a crossing has gone further than this
# A corner shows as a bend that stays the same, to a factor, over so many sizes of kick. From one size to the next a
# smooth bend falls tenfold, and noise grows as much.
_CORNER_SIZES, _STEADY = 3, 1.5
_RADIUS = 100  # kicks from the cycle, where a phase is read: what a kick leaves is then within that at once, as a rule
_SHRINK, _LEAST_KICK = 10, 1e-11  # from one size to the next; and of the scale, where rounding takes over

# Finding a kick whose shift shows.
_TRIED_PHASES = np.array([0.17, 0.54, 0.83])  # of the period, and no simple shares of it, where Z may be zero
_AUDIBLE = 1e-6  # of the period: a shift that the meter's error leaves about six digits of
_GROWTH = 30  # of a silent kick at a time: its shift then stays far below the most that counts as linear
_MOST_GROWTH = 1e9  # in all: a variable that is still silent has no effect on the phase


@frozen(eq=False)
class Measured:
    """Z and F at some phases. Z is NaN where it was not asked for, and where `failures` says why, by (row, column)."""

    values: Array
    rates: Array
    failures: dict[tuple[int, int], str]


@frozen(eq=False)
class Kicker:
    """Kicks the `variables`, first by their `sizes`. A kick shrinks until the shift in phase is linear in it."""

    meter: PhaseMeter
    orbit: Orbit
    sizes: Array
    variables: list[int]

    @classmethod
    def of(cls, cycle: LimitCycle, kick: float, variables: list[int]) -> "Kicker":
        orbit = orbit_of(cycle)
        meter = PhaseMeter.of(cycle, _RADIUS * kick, max(orbit.tolerance, FINE_TOLERANCE), needs_slope=False)
        kicker = cls(meter, orbit, kick * orbit.scale, variables)
        return evolve(kicker, sizes=kicker._audible_sizes())

    def _audible_sizes(self) -> Array:
        """A variable's swing can be far below what it takes to move the phase, so grow its kick until that shows."""
        meter, track, sizes, run = self.meter, self.orbit.track, self.sizes.copy(), self.meter.new_run()
        steps, _ = track.curve.locate(meter.period * _TRIED_PHASES)
        places = [(int(track.modes[step]), track.curve.at(step, 0.5), track.latches[step]) for step in steps]
        unkicked = [meter.measure(run, *place) for place in places]

        def is_silent(kick: Array) -> bool:
            shifts = (
                meter.measure(run, mode, x + kick, latches) - phase
                for (mode, x, latches), phase in zip(places, unkicked, strict=True)
            )
            return all(abs(wrap_signed(shift, meter.period)) < _AUDIBLE * meter.period for shift in shifts)

        for variable in self.variables:
            size, direction = _GROWTH * sizes[variable], self.orbit.symmetry.holding[variable]
            while size < _MOST_GROWTH * self.sizes[variable] and is_silent(size * direction):
                sizes[variable] = size = _GROWTH * size
        return sizes

    def measure(self, phases: Array, side: Side, executor: Executor | None) -> Measured:
        """Z on one side of each of the phases."""
        step, fraction = self.orbit.curve.locate(phases, side)
        fraction = np.clip(fraction, CLEARANCE, 1 - CLEARANCE)
        places, system = np.column_stack([step, fraction]), self.meter.system
        values, failures = np.full((len(places), system.size), np.nan), {}
        for row, outcomes in enumerate(map_members(partial(_measure_batch, self), places, system, executor, "kicking")):
            for variable, outcome in zip(self.variables, outcomes, strict=True):
                if isinstance(outcome, str):
                    failures[row, variable] = outcome
                else:
                    values[row, variable] = outcome
        return Measured(values, rates_along(system, self.orbit.track, step, fraction), failures)

    def at(self, run: Run, step: int, fraction: float) -> list[float | str]:
        """For each of the variables, its component of Z at this place on the track, or why there is none."""
        mode, (row,) = (
            int(self.orbit.track.modes[step]),
            rows_along(self.meter.system, self.orbit.track, step, fraction),
        )
        n, period = len(self.sizes), self.meter.period
        measure = partial(self.meter.measure, run, mode, latches=self.orbit.track.latches[step])
        unkicked, where = measure(row[:n]), self.meter.system.where(mode, row)
        (inside,) = rows_along(self.meter.system, self.orbit.track, step, 0.5)

        def slope(variable: int) -> float | str:
            """By the largest pair of kicks that comes back, and shifts the phase linearly."""
            lost = (
                f"no kick to {self.meter.system.automaton.variables[variable]} gives a shift in phase "
                f"that is linear in it, {where}. The phase may have no slope."
            )
            size, least, bends = _SHRINK * self.sizes[variable], _LEAST_KICK * self.orbit.scale[variable], []
            while (size := size / _SHRINK) > least:
                for kicks in self._clear_kicks(mode, row, inside, variable, size):
                    phases = [measure(row[:n] + kick * self.orbit.symmetry.holding[variable]) for kick in kicks]
                    shifts = wrap_signed(np.array(phases) - unkicked, period)
                    if not np.isfinite(shifts).all():  # one side never came back, as off a sliding mode
                        continue
                    bends.append(np.ptp(shifts / kicks))
                    if is_linear(kicks, shifts, period):
                        return lost if _is_corner(bends) else slope_at_zero(kicks, shifts)
                    break
            return lost

        return [slope(variable) for variable in self.variables]

    def _clear_kicks(self, mode: int, row: Array, inside: Array, variable: int, size: float) -> Iterator[Array]:
        """The pairs of kicks that take the state across no guard or switch. `inside` is the middle of its step."""
        program = self.meter.system.program
        levels = program.levels[mode]
        # A surface that is left along a tangent is still within rounding, and the way ahead tells the side.
        here, ahead = levels(np.array([row, inside]))
        is_on = np.abs(here) < _TANGENT * np.abs(ahead)
        zero, sides = np.where(is_on, here, 0), np.where(is_on, ahead, here)
        for kicks in size * np.array(STENCILS):
            rows = np.array([row, row])
            rows[:, : len(self.sizes)] += np.outer(kicks, self.orbit.symmetry.holding[variable])
            for settle in filter(None, (program.retraction(mode), program.constraints[mode])):
                rows[:, : len(self.sizes)] = settle(rows)
            if not np.any((levels(rows) - zero) * sides < 0):
                yield kicks


def _is_corner(bends: list[float]) -> bool:
    """Whether the two slopes stayed as far apart while the kicks shrank, until the shifts were too small to tell."""
    latest = bends[-_CORNER_SIZES:]
    return len(latest) == _CORNER_SIZES and max(latest) < _STEADY * min(latest)


def _measure_batch(kicker: Kicker, places: Array) -> list[list[float | str]]:
    run = kicker.meter.new_run()
    return [kicker.at(run, int(step), fraction) for step, fraction in places]
