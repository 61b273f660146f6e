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
from ...core.errors import AccuracyError
from ..cycle.orbit import Orbit
from ..cycle.shooting import LimitCycle, orbit_of
from .asymptotic import PhaseMeter, is_linear

# Two kicks, in units of the kick's size: either side of the cycle if there is room, else both on one side.
_STENCILS = ((-1, 1), (1, 2), (-1, -2))
_CLEARANCE = 1e-7  # of a step: a state exactly on a guard would not fire it


@frozen(eq=False)
class Kicker:
    """`sizes` are the kicks to try first. A kick shrinks until the shift in phase is linear in it."""

    meter: PhaseMeter
    orbit: Orbit
    sizes: Array

    @classmethod
    def of(cls, cycle: LimitCycle, kick: float) -> "Kicker":
        orbit = orbit_of(cycle)
        kicker = cls(PhaseMeter.of(cycle, 100 * kick, max(orbit.tolerance, 1e-12)), orbit, kick * orbit.scale)
        swings = np.ptp(orbit.track.curve.coefficients[:, 0], axis=0) > 1e-3 * orbit.scale
        run = kicker.meter.new_run()
        return evolve(
            kicker,
            sizes=np.array([kicker.sizes[i] if swings[i] else kicker._audible(run, i) for i in range(len(swings))]),
        )

    def _audible(self, run: Run, variable: int) -> float:
        """A variable that is constant on the cycle has no size to go by, so grow its kick until it shows."""
        section, size = self.orbit.section, self.sizes[variable]
        unkicked = self.meter.measure(run, section.mode, section.point)
        for _ in range(2):
            phase = self.meter.measure(run, section.mode, section.point + 10 * size * np.eye(len(self.sizes))[variable])
            if not abs(wrap_signed(phase - unkicked, self.meter.period)) < 1e-7 * self.meter.period:
                break
            size *= 10
        return size

    def measure(self, phases: Array, side: Side, executor: Executor | None) -> tuple[Array, Array]:
        """Z and F at the phases."""
        step, fraction = self.orbit.curve.locate(phases, side)
        fraction = np.clip(fraction, _CLEARANCE, 1 - _CLEARANCE)
        places, system = np.column_stack([step, fraction]), self.meter.system
        values = np.reshape(
            map_members(partial(_measure_batch, self), places, system, executor, "kicking"), (-1, system.size)
        )
        return values, rates_along(system, self.orbit.track, step, fraction)

    def at(self, run: Run, step: int, fraction: float) -> list[float]:
        mode, (row,) = (
            int(self.orbit.track.modes[step]),
            rows_along(self.meter.system, self.orbit.track, step, fraction),
        )
        n, period = len(self.sizes), self.meter.period
        unkicked = self.meter.measure(run, mode, row[:n])

        def slope(variable: int) -> float:
            for a, b in self._kicks(mode, row, variable):
                phases = [self.meter.measure(run, mode, row[:n] + kick * np.eye(n)[variable]) for kick in (a, b)]
                by_a, by_b = wrap_signed(np.array(phases) - unkicked, period) / (a, b)
                if is_linear(by_a * a, by_b * a, period):
                    return (b * by_a - a * by_b) / (b - a)
            raise AccuracyError(
                f"no kick to {self.meter.system.automaton.variables[variable]} gives a shift in phase "
                f"that is linear in it, {self.meter.system.where(mode, row)}. The phase may have no slope."
            )

        return [slope(variable) for variable in range(n)]

    def _kicks(self, mode: int, row: Array, variable: int) -> Iterator[tuple[float, float]]:
        """Ever smaller pairs of kicks that take the state across no guard or switch."""
        levels = self.meter.system.program.levels[mode]
        here = levels.at(row)
        for size in self.sizes[variable] * 0.1 ** np.arange(7):
            for stencil in _STENCILS:
                rows = np.array([row, row])
                rows[:, variable] += size * np.array(stencil)
                if not np.any(levels(rows) * here < 0):
                    yield size * stencil[0], size * stencil[1]
                    break


def _measure_batch(kicker: Kicker, places: Array) -> list[list[float]]:
    run = kicker.meter.new_run()
    return [kicker.at(run, int(step), fraction) for step, fraction in places]
