"""Finds a limit cycle."""

from __future__ import annotations  # or help() spells out every array type

from functools import partial
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from ...core.arrays import Array, Side, counting, finite, positive
from ...core.derivatives.grazing import closest_approach
from ...core.derivatives.local import Derivatives
from ...core.errors import ModelError, SettingError
from ...core.model.automaton import Automaton, Engine, State, mode_names, require_state
from ...core.results.result import Result
from ...core.results.tables import describe_slides, slides_data, stretch_table
from ...core.simulation import require_tolerance
from ...core.system.fidelity import falling_back
from ...core.system.system import System
from ..base import Analysis, earlier_stage, must_be, settings_of
from .laps import ReturnMap
from .newton import ClosedLap
from .orbit import Orbit
from .search import search
from .summary import describe_orbit, listed


@frozen(kw_only=True, eq=False, repr=False, slots=False)
class LimitCycle(Result):
    """A periodic orbit, as `Shooting` gives it. Calling it gives the state x at any phase.

    Phase is in time units, in [0, T). Phase 0 is where the cycle crosses the model's `phase_origin`; without one it is
    just after the first-listed transition that fires, if any does. On a forced orbit the phase is the time t modulo the
    period. Variables may drift, so that `cycle(theta + period)` is `cycle(theta) + drift`. `plot(variables=...)` draws
    chosen variables.

    Examples
    --------
    The leaky neuron charges as v = 1.2 - 1.7 exp(-θ), and fires after T = ln 8.5.

    >>> cycle = ho.Shooting().run(ho.load_model("leaky_integrate_and_fire"))
    >>> round(cycle.period, 6), cycle.switch_phases, cycle.mode(1.0)
    (2.140066, array([0.]), 'charge')
    >>> cycle(0.0, "before").round(6), cycle(0.0).round(6)
    (array([1.]), array([-0.5]))
    """

    _orbit: Orbit

    @classmethod
    def of(cls, subject: Any) -> LimitCycle:
        """The cycle behind a result, or that of a model.

        Parameters
        ----------
        subject : Automaton or Result
            A model, a cycle, or any result that is built on one.

        Returns
        -------
        LimitCycle
            The subject's own, or else the one that `Shooting()` finds.

        Raises
        ------
        SettingError
            If the subject is none of these, or has no one cycle, as a path, a branch or a coupled pair.
        """
        if isinstance(subject, Automaton):
            return Shooting().run(subject)
        if not isinstance(cycle := earlier_stage(subject, "cycle"), LimitCycle):
            raise SettingError(
                f"expected an Automaton, a LimitCycle or a result built on one, not {type(subject).__name__}"
            )
        return cycle

    @property
    def period(self) -> float:
        """The least period T, in the model's time units."""
        return self._orbit.curve.period

    @property
    def drift(self) -> Array:
        """What each variable gains in one period; zeros for a closed orbit."""
        return self._orbit.drift

    @property
    def forcing_period(self) -> float | None:
        """The period with which the model repeats in time, or None. The orbit takes a whole number of these."""
        return self._orbit.timing.period

    @property
    def switch_phases(self) -> Array:
        """The phases in [0, T) at which a transition fires, the flow jumps or a slide ends, in rising order."""
        return self._orbit.curve.break_phases

    @property
    def slides(self) -> Array:
        """The phases at which each slide along a jump in the flow starts and ends, in shape (slides, 2)."""
        return self._orbit.track.slides

    def sliding(self, theta: ArrayLike, side: Side = "after") -> Any:
        """Whether the motion slides along a jump in the flow, at some phases.

        Parameters
        ----------
        theta : array_like
            Phases, in time units. They wrap modulo T.
        side : {"after", "before"}, default "after"
            Which answer to give at a switch.

        Returns
        -------
        bool or ndarray of bool
            Of the shape of `theta`.
        """
        return self._orbit.track.is_sliding[self._orbit.curve.locate(theta, side)[0]]

    def __call__(self, theta: ArrayLike, side: Side = "after") -> Array:
        """The state x at some phases.

        Parameters
        ----------
        theta : array_like
            Phases, in time units. They wrap modulo T, and each whole period adds the `drift`.
        side : {"after", "before"}, default "after"
            Which value to give at a switch. A phase within 1e-9 T of one counts as at it.

        Returns
        -------
        ndarray
            In shape (..., N).
        """
        curve = self._orbit.curve
        step, fraction = curve.locate(theta, side)
        if not self.drift.any():
            return curve.curve.at(step, fraction)
        turns = np.round(
            (np.asarray(theta) - curve.curve.starts[step] - fraction * curve.curve.widths[step]) / self.period
        )
        return curve.curve.at(step, fraction) + turns[..., None] * self.drift

    def mode(self, theta: ArrayLike, side: Side = "after") -> Any:
        """The name of the mode at some phases.

        Parameters
        ----------
        theta : array_like
            Phases, in time units. They wrap modulo T.
        side : {"after", "before"}, default "after"
            Which mode to give at a switch.

        Returns
        -------
        str or ndarray of str
            Of the shape of `theta`.
        """
        step, _ = self._orbit.curve.locate(theta, side)
        return mode_names(self.automaton, self._orbit.track.modes[step])

    def state(self, theta: float, side: Side = "after") -> State:
        """The mode and x at one phase, as a start for a simulation.

        Parameters
        ----------
        theta : float
            The phase, in time units.
        side : {"after", "before"}, default "after"
            Which state to give at a switch.

        Returns
        -------
        State
            A forced model needs `start_time=theta` with it. In any other, time stamps are set back to t = 0.
        """
        x, timing = self(theta, side), self._orbit.timing
        return State(self.mode(theta, side), x if timing.frame is None or timing.period else x - timing.frame * theta)

    def stretches(self) -> list[tuple[Array, Array]]:
        """(phases, x) for each stretch between switches, both ends included."""
        return self._orbit.curve.stretches()

    def headline(self) -> str:
        phases = listed(f"{phase:.9g}" for phase in self.switch_phases)
        lines = [f"period {self.period:#.11g}, " + (f"switches at phases {phases}" if phases else "no switches")]
        lines += describe_slides(self.slides, "phase")
        return "\n".join([*lines, *describe_orbit(self._orbit, self.automaton.variables)])

    def table(self) -> list[tuple[str, Any]]:
        stretches = self.stretches()
        modes = [self.mode((phases[0] + phases[-1]) / 2) for phases, _ in stretches]
        return stretch_table("phase", stretches, self.automaton.variables, modes)

    def data(self) -> dict[str, Any]:
        data = {"period": self.period, "switch_phases": self.switch_phases} | slides_data(self._orbit.track)
        data |= {"drift": self.drift} if self.drift.any() else {}
        return data | ({"forcing_period": self.forcing_period} if self.forcing_period else {})


def orbit_of(cycle: LimitCycle) -> Orbit:
    return cycle._orbit


def as_cycle(returns: ReturnMap, found: ClosedLap, settings: dict[str, Any]) -> LimitCycle:
    """The public result for a closed lap."""
    return LimitCycle(
        automaton=returns.system.automaton,
        orbit=Orbit.of(returns, found),
        engine=found.lap.engine,
        settings=settings,
        residuals={"closure": found.lap.gap},
    )


@frozen
class Shooting(Analysis):
    """Finds the cycle from a state in its basin, and closes it by Newton's method on a return map.

    Variables may drift, as a distance or an angle does. A model that is forced or clocked gets its locked orbit.

    Parameters
    ----------
    guess : State, optional
        The start, at t = 0. By default it is the model's initial state.
    transient : float, optional
        How long the motion is followed, in units of time, before the nearest orbit is closed. By default, until it is
        seen to settle. So `transient=0` reaches unstable orbits, and those of a conservative family.
    tolerance : float, default 1e-13
        Of the integration round the orbit, relative to each variable's size.
    max_steps : int, default 1000000
        Bounds the search, in native steps of a small model; costlier steps count for more.
    engine : {"auto", "native", "python", "scipy"}, default "auto"
        What runs the model. Analyses of the cycle keep this choice; a new search has its own.
    forcing_period : float, optional
        The period with which the model depends on t, to all its digits. Needed only if the model cannot be traced.

    Examples
    --------
    The Glass network has T = ln(55/3), and switches four times.

    >>> cycle = ho.Shooting().run(ho.load_model("glass_network"))
    >>> round(cycle.period, 6), len(cycle.switch_phases)
    (2.908721, 4)
    """

    guess: State | None = None
    transient: float | None = field(default=None, validator=must_be(finite))
    tolerance: float = field(default=1e-13, kw_only=True, converter=require_tolerance)
    max_steps: int = field(default=1_000_000, kw_only=True, validator=must_be(counting))
    engine: Engine = field(default="auto", kw_only=True)
    forcing_period: float | None = field(default=None, kw_only=True, validator=must_be(positive))

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.guess, State | None):
            raise ModelError(f"the guess must be a State, as in ho.State(mode, x), not {self.guess!r}")
        if self.transient is not None and self.transient < 0:
            raise SettingError(f"transient must not be negative, and is {self.transient!r}")

    def run(self, subject: Any) -> LimitCycle:
        """Find the subject's cycle.

        Parameters
        ----------
        subject : Automaton or Result
            A model. Given a cycle or a later result, the search starts on that cycle, unless there is a `guess`.

        Returns
        -------
        LimitCycle

        Raises
        ------
        NoCycleError
            If the motion comes to rest, escapes or does not repeat, or no orbit is near the guess.
        UnstableCycleError
            If the motion runs on one orbit of a family, and no `transient` is given.
        GrazingError
            If the orbit crosses a guard along a tangent.
        ZenoError
            If events pile up.
        ModelError
            If the model is malformed, has noise, or depends on the time in a way that never ends or repeats.
        """
        if isinstance(subject, Automaton):
            automaton, (start, phase) = subject, (self.guess or subject.initial, 0.0)
        else:
            cycle = LimitCycle.of(subject)
            automaton, (start, phase) = cycle.automaton, (self.guess, 0.0) if self.guess else start_on(cycle)
        system = System(automaton, self.engine, require_state(automaton, start, "the guess"))
        return falling_back(partial(self._cycle, phase), system)

    def _cycle(self, phase: float, system: System) -> LimitCycle:
        returns, found = shoot(self, system, phase)
        # Where a crossing is tangent, rounding decides its time, and with it the period.
        derivatives = Derivatives(returns.system, found.lap.section.scale, uses_supplied=False)
        crossing = closest_approach(derivatives, found.lap.track, only_crossings=True)
        if crossing.is_tangent(found.lap.gap):
            crossing.require_transversal(found.lap.gap)
        return as_cycle(returns, found, settings_of(self))


def require_shooting(name: str, value: Any) -> None:
    if not isinstance(value, Shooting):
        raise SettingError(f"{name} must be a Shooting, such as ho.Shooting(transient=0), not {value!r}")


def shoot(settings: Shooting, system: System, phase: float) -> tuple[ReturnMap, ClosedLap]:
    """The search, with the settings of a `Shooting`."""
    return search(system, phase, settings.transient, settings.forcing_period, settings.tolerance, settings.max_steps)


def start_on(cycle: LimitCycle) -> tuple[State, float]:
    """A state of the cycle that is far from any event, in the terms of the search, and its phase."""
    orbit, phase = orbit_of(cycle), orbit_of(cycle).section_phase
    x = cycle(phase) if orbit.timing.frame is None else cycle(phase) - orbit.timing.frame * phase
    return State(cycle.mode(phase), x), phase
