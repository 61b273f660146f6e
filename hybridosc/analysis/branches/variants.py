"""The model at each value of the parameter, and the laps of it that are like a known one."""

from collections.abc import Callable

import numpy as np
from attrs import evolve

from ...core.arrays import Array
from ...core.derivatives.along import switching_steps
from ...core.errors import HybridOscError
from ...core.invariance.clockwork import read_timing
from ...core.model.automaton import Automaton
from ...core.system.functions import DOMAIN_ERRORS
from ...core.system.system import System
from ..base import require_automaton
from ..cycle.closing import symmetry_along
from ..cycle.laps import Lap, ReturnMap
from ..cycle.sums import anchor_of_sums


class StepFailed(Exception):
    """Says why no cycle was found where the branch should have gone on."""


class Variants:
    """Builds the model at each value of the parameter. `first` and `lap` are of the branch's start.

    Most laps are mere trials, so what is costly to check of a model waits until it is `confirmed`.
    """

    def __init__(
        self, make_model: Callable[[float], Automaton], first: ReturnMap, lap: Lap, forcing_period: float | None
    ) -> None:
        self._make_model, self._first, self._forcing_period = make_model, first, forcing_period
        self._is_timing_fixed: bool | None = None  # until it has been read at a second value
        self._latest: tuple[float, ReturnMap] | None = None
        start, section = first.system.start.x, lap.section
        sums = section.symmetry.constant_along(lap.track.curve.coefficients[:, 0])
        self._held = anchor_of_sums(sums, start, section.point, section.scale) - first.system.automaton.initial.x

    def lap(self, parameter: float, like: Lap, displacements: Array) -> tuple[ReturnMap, Lap]:
        """The model's map at this parameter, and its lap from the sections of another, displaced by so much."""
        if self._latest is None or self._latest[0] != parameter:
            system = self._system(parameter, like, reads_timing=not self._is_timing_fixed)
            self._latest = parameter, ReturnMap(system, self._first.tolerance, checks_trace=False)
        _, returns = self._latest
        lap = returns.moved(like, displacements)
        if lap is not None and (section := lap.section).symmetry:
            if not (symmetry := symmetry_along(returns.system, lap)).is_like(section.symmetry):
                raise StepFailed("a variable starts or ceases to drift, or to be conserved")
            lap = lap.with_sections(lambda section: evolve(section, symmetry=symmetry))
            lap = returns.moved(lap, 0 * displacements + self._onto_held_values(returns.system, lap))
        if lap is None:
            raise StepFailed("the motion no longer returns")
        return returns, lap

    def confirmed(self, parameter: float, returns: ReturnMap, lap: Lap) -> ReturnMap:
        """The same map, but one that checks the trace. It fails the step if the timing was wrongly taken as fixed."""
        system = returns.system
        if (
            self._is_timing_fixed is not False
            and returns is not self._first
            and (system.methods.timed or system.drives)
        ):
            was_assumed, self._is_timing_fixed = self._is_timing_fixed, self._keeps_timing(parameter, lap)
            if was_assumed and not self._is_timing_fixed:
                raise StepFailed("the model's timing changes")
        return ReturnMap(system, returns.tolerance)

    def _keeps_timing(self, parameter: float, lap: Lap) -> bool:
        """Whether the model at this parameter depends on the time as the first does."""
        first, timing = self._first.system.timing, self._system(parameter, lap, reads_timing=True).timing
        return (timing.period, timing.onset, timing.frame is None) == (first.period, first.onset, True)

    def _system(self, parameter: float, lap: Lap, reads_timing: bool) -> System:
        try:
            automaton, first = require_automaton(self._make_model(float(parameter))), self._first.system
            start = first.state(lap.section.mode, lap.section.point)
            system = System(automaton, first.engine, start, untraced_because=first.untraced_because)
            timing = read_timing(system, self._forcing_period) if reads_timing else first.timing
        except (HybridOscError, *DOMAIN_ERRORS) as error:
            raise StepFailed(f"the model breaks down ({error})") from error
        if (timing.period is None) != (first.timing.period is None):
            raise StepFailed("a forcing is switched on or off")
        return system.retimed(timing)

    def _onto_held_values(self, system: System, lap: Lap) -> Array:
        """The least move within the section that gives each conserved sum its value."""
        section = lap.section
        sums = section.symmetry.constant_along(lap.track.curve.coefficients[:, 0])
        rows = np.vstack([sums, 0 * section.scale if section.normal is None else section.normal]) * section.scale
        misses = np.append(sums @ (self._held + system.automaton.initial.x - section.point), 0)
        return section.scale * np.linalg.lstsq(rows, misses)[0]


def pattern(system: System, lap: Lap) -> list[int]:
    """The transitions of a lap in order, with -1 for a jump in the flow."""
    if not len(events := lap.track.events):
        return []
    counts = np.isin(events.steps % len(lap.track.curve), switching_steps(system, lap.track, lap.section.scale))
    return system.transition_of[events.watchers[counts]].tolist()
