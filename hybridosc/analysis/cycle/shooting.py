"""Finds a limit cycle."""

from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from ...core.arrays import Array, Side, counting, finite
from ...core.derivatives.grazing import closest_approach
from ...core.derivatives.local import Derivatives
from ...core.engine.run import Run
from ...core.errors import NoCycleError, SettingError
from ...core.model.automaton import Automaton, Engine, State, require_state
from ...core.results.path import describe_slides, slides_data, stretch_table
from ...core.results.result import Result
from ...core.simulation import require_tolerance
from ...core.system.autonomy import settling_time
from ...core.system.fidelity import falling_back
from ...core.system.system import System
from ..base import Analysis, must_be, settings_of
from .newton import ReturnMap
from .orbit import Orbit
from .search import Found, attractor, from_guess
from .transient import Transient


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class LimitCycle(Result):
    """A periodic orbit. `cycle(theta)` is x at the phases `theta`, in shape (..., N)."""

    _orbit: Orbit

    @classmethod
    def of(cls, subject: Any) -> "LimitCycle":
        """The cycle behind a result, or that of an automaton as `Shooting()` finds it."""
        if isinstance(subject, Automaton):
            return Shooting().run(subject)
        if not isinstance(cycle := getattr(subject, "cycle", subject), LimitCycle):
            raise SettingError(
                f"expected an Automaton, a LimitCycle or a result built on one, not {type(subject).__name__}"
            )
        return cycle

    @property
    def period(self) -> float:
        return self._orbit.curve.period

    @property
    def switch_phases(self) -> Array:
        """The phases in [0, T) at which a transition fires, the flow jumps or a slide ends, in rising order."""
        return self._orbit.curve.break_phases

    @property
    def slides(self) -> Array:
        """The phases at which each slide along a jump in the flow starts and ends, in shape (slides, 2)."""
        return self._orbit.track.slides

    def sliding(self, theta: ArrayLike, side: Side = "after") -> Any:
        """Whether the motion slides at the phases `theta`."""
        return self._orbit.track.is_sliding[self._orbit.curve.locate(theta, side)[0]]

    def __call__(self, theta: ArrayLike, side: Side = "after") -> Array:
        return self._orbit.curve(theta, side)

    def mode(self, theta: ArrayLike, side: Side = "after") -> Any:
        """The name of the mode at the phases `theta`."""
        step, _ = self._orbit.curve.locate(theta, side)
        return np.array(list(self.automaton.modes), dtype=object)[self._orbit.track.modes[step]]

    def state(self, theta: float, side: Side = "after") -> State:
        return State(self.mode(theta, side), self(theta, side))

    def stretches(self) -> list[tuple[Array, Array]]:
        """(phases, x) for each stretch between switches, both ends included."""
        return self._orbit.curve.stretches()

    def headline(self) -> str:
        phases = ", ".join(f"{phase:.9g}" for phase in self.switch_phases[:8]) + ", ..." * (len(self.switch_phases) > 8)
        lines = [f"period {self.period:#.11g}, " + (f"switches at phases {phases}" if phases else "no switches")]
        lines += describe_slides(self.slides, "phase")
        if self._orbit.frozen_time:
            lines.append(
                f"this is the motion after t = {self._orbit.frozen_time:.3g}, when the dependence on t is over"
            )
        return "\n".join(lines)

    def table(self) -> list[tuple[str, Any]]:
        stretches = self.stretches()
        modes = [self.mode((phases[0] + phases[-1]) / 2) for phases, _ in stretches]
        return stretch_table("phase", stretches, self.automaton.variables, modes)

    def data(self) -> dict[str, Any]:
        return {"period": self.period, "switch_phases": self.switch_phases} | slides_data(self._orbit.track)


def orbit_of(cycle: LimitCycle) -> Orbit:
    return cycle._orbit


def as_cycle(system: System, found: Found, tolerance: float, settings: dict[str, Any]) -> LimitCycle:
    return LimitCycle(
        automaton=system.automaton,
        orbit=Orbit.of(system, found, tolerance),
        engine=found.lap.engine,
        settings=settings,
        residuals={"closure": found.lap.gap},
    )


@frozen
class Shooting(Analysis):
    """Finds the cycle from a state in its basin, and closes it by Newton's method on a return map.

    The start is `guess`, or else the model's initial state. By default the motion is followed until it is
    seen to settle. Given a `transient`, it is followed for that time and Newton's method then starts at
    once, so `transient=0` reaches unstable orbits. `max_steps` bounds the search, in native steps; slower
    steps count for more.
    """

    guess: State | None = None
    transient: float | None = field(default=None, validator=must_be(finite))
    tolerance: float = field(default=1e-13, kw_only=True, converter=require_tolerance)
    max_steps: int = field(default=1_000_000, kw_only=True, validator=must_be(counting))
    engine: Engine = field(default="auto", kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.transient is not None and self.transient < 0:
            raise SettingError(f"transient must not be negative, and is {self.transient!r}")

    def run(self, subject: Any) -> LimitCycle:
        if not isinstance(subject, Automaton):
            cycle = LimitCycle.of(subject)
            return self._shoot(cycle.automaton, self.guess or cycle.state(orbit_of(cycle).section_phase))
        return self._shoot(subject, self.guess or subject.initial)

    def _shoot(self, automaton: Automaton, start: State) -> LimitCycle:
        return falling_back(self._cycle, System(automaton, self.engine, require_state(automaton, start, "the guess")))

    def _cycle(self, system: System) -> LimitCycle:
        system, found = search(self, system)
        # Where a crossing is tangent, rounding decides its time, and with it the period.
        derivatives = Derivatives(system, found.lap.section.scale, uses_supplied=False)
        crossing = closest_approach(derivatives, found.lap.track, only_crossings=True)
        if crossing.is_tangent(found.lap.gap):
            crossing.require_transversal(found.lap.gap)
        return as_cycle(system, found, self.tolerance, settings_of(self))


def search(shooting: Shooting, system: System) -> tuple[System, Found]:
    """From the system's start. Gives the system with its clock stopped, too."""
    start, settled_at = system.start, settling_time(system)
    if shooting.transient is None and settled_at:
        run = Run(system, 1e-10).start(system.mode_index(start.mode), start.x, takes_any_side=True)
        if not run.advance(settled_at, 10 * shooting.max_steps):
            raise NoCycleError(
                f"the model depends on the time t until about t = {settled_at:.3g}, which is too far off to "
                "reach. Switch that dependence off by its parameters."
            )
        start = system.state(run.mode, run.x)
    system = system.frozen_at(settled_at)
    if shooting.transient:
        run = Run(system, 1e-10).start(system.mode_index(start.mode), start.x, takes_any_side=True)
        run.advance(shooting.transient)
        start = system.state(run.mode, run.x)
    find = attractor if shooting.transient is None else from_guess
    return system, find(Transient(system, start), ReturnMap(system, shooting.tolerance), shooting.max_steps)
