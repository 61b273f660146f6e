"""One point of a branch of cycles, and the step from it to the next."""

from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from ...core.arrays import Array
from ...core.derivatives.along import switching_steps
from ...core.errors import HybridOscError, ModelError
from ...core.invariance.clockwork import read_timing
from ...core.model.automaton import Automaton
from ...core.system.functions import DOMAIN_ERRORS
from ...core.system.system import System
from .closing import symmetry_along
from .laps import CLOSED, Chart, Lap, ReturnMap

_NUDGES = np.array([1e-7, -1e-7, 1e-10, -1e-10])  # of the range, for a difference; the later ones are for near an end
_MOST_ITERATIONS = 25  # of Broyden's method; a step that needs more is better halved
_ON_BRANCH = CLOSED / 100  # a gap, so that a bifurcation's test is smooth along the branch
_STALLED = 0.5  # of the miss is left after an iteration: it is down to the integrator's noise
_STRAYS = 0.3  # of the step: a larger correction may be to another branch
_STRAYS_AT_LEAST = CLOSED / 10  # the origin itself may be so far off the branch
_AT_TOLERANCE = 10  # times the tolerance: no gap can be made smaller
_NEAR_EVENT, _SHIFT = 0.3, 0.05  # of the stretch that holds the section: when it is moved, and by how much


@frozen(eq=False)
class Point:
    """A closed lap. `jacobian` is that of its miss by (its coordinates in the `chart`, the parameter).

    The parameter is in units of the whole range, and `tangent` points onwards along the branch.
    """

    parameter: float
    returns: ReturnMap
    lap: Lap
    chart: Chart
    jacobian: Array
    tangent: Array
    multipliers: Array


class StepFailed(Exception):
    """Says why no cycle was found where the branch should have gone on."""


class Stepper:
    def __init__(
        self,
        make_model: Callable[[float], Automaton],
        first: ReturnMap,
        lap: Lap,
        ends: tuple[float, float],
        forcing_period: float | None,
    ) -> None:
        self._make_model, self._first, self._forcing_period = make_model, first, forcing_period
        self._span, self._middle = ends[1] - ends[0], sum(ends) / 2
        # Conserved sums keep the start's values, and follow them if the parameter changes the model's own start.
        start, section = first.system.start.x, lap.section
        sums = section.symmetry.constant_along(lap.track.curve.coefficients[:, 0])
        is_from_start = np.all(np.abs(sums @ (start - section.point)) <= CLOSED * np.abs(sums) @ np.abs(start))
        self._held = (start if is_from_start else section.point) - first.system.automaton.initial.x

    def _returns(self, parameter: float, lap: Lap) -> ReturnMap:
        try:
            automaton, first = require_automaton(self._make_model(parameter)), self._first.system
            start = first.state(lap.section.mode, lap.section.point)
            system = System(automaton, first.engine, start, untraced_because=first.untraced_because)
            timing = read_timing(system, self._forcing_period)
        except (HybridOscError, *DOMAIN_ERRORS) as error:
            raise StepFailed(f"the model breaks down ({error})") from error
        if (timing.period is None) != (first.timing.period is None):
            raise StepFailed("a forcing is switched on or off")
        return ReturnMap(system.retimed(timing), self._first.tolerance)

    def _lap(self, returns: ReturnMap, like: Lap, displacements: Array) -> Lap:
        lap = returns.moved(like, displacements)
        if lap is not None and (section := lap.section).symmetry:
            if not (symmetry := symmetry_along(returns.system, lap)).is_like(section.symmetry):
                raise StepFailed("a variable starts or ceases to drift, or to be conserved")
            lap = lap.with_sections(lambda section: evolve(section, symmetry=symmetry))
            lap = returns.moved(lap, 0 * displacements + self._onto_held_values(returns.system, lap))
        if lap is None:
            raise StepFailed("the motion no longer returns")
        return lap

    def _onto_held_values(self, system: System, lap: Lap) -> Array:
        """The least move within the section that gives each conserved sum its value."""
        section = lap.section
        sums = section.symmetry.constant_along(lap.track.curve.coefficients[:, 0])
        rows = np.vstack([sums, 0 * section.scale if section.normal is None else section.normal]) * section.scale
        misses = np.append(sums @ (self._held + system.automaton.initial.x - section.point), 0)
        return section.scale * np.linalg.lstsq(rows, misses)[0]

    def point(self, parameter: float, returns: ReturnMap, lap: Lap, heading: Array) -> Point:
        """Take the derivatives at a closed lap. `heading`, in (x, parameter), orients the tangent."""
        chart = Chart(lap)
        if (slopes := returns.slopes(lap, chart)) is None:
            raise StepFailed("the return map has no derivative")
        jacobian = np.column_stack([slopes.of_miss, self._by_parameter(parameter, returns, lap, chart)])
        tangent = np.linalg.svd(jacobian)[2][-1] if len(jacobian) else np.ones(1)
        along = (
            chart.displacements(tangent[:-1])[0] @ (heading[:-1] / chart.scale**2)
            + tangent[-1] * heading[-1] / self._span
        )
        return Point(parameter, returns, lap, chart, jacobian, tangent * (np.sign(along) or 1.0), slopes.multipliers)

    def _by_parameter(self, parameter: float, returns: ReturnMap, lap: Lap, chart: Chart) -> Array:
        """Tries inwards first, where the model is sure to exist; and outwards if the events differ there."""
        inwards = 1.0 if (self._middle - parameter) * self._span > 0 else -1.0
        for nudge in inwards * _NUDGES:
            try:
                nudged = self._returns(parameter + nudge * self._span, lap)
                moved = self._lap(nudged, lap, 0 * lap.offsets)
            except StepFailed:
                continue
            if pattern(nudged.system, moved) == pattern(returns.system, lap):
                return (chart.miss(moved) - chart.miss(lap)) / nudge
        raise StepFailed("the smallest change of the parameter destroys the cycle")

    def step(self, origin: Point, length: float, land_on: float | None = None) -> Point:
        """The point `length` further along; or, with `land_on`, the one at that parameter."""
        constraint = origin.tangent if land_on is None else np.eye(len(origin.tangent))[-1]
        predicted, chart = length * origin.tangent, origin.chart
        offset, jacobian, previous = predicted.copy(), origin.jacobian.copy(), None
        for _ in range(_MOST_ITERATIONS):
            parameter = origin.parameter + offset[-1] * self._span if land_on is None else land_on
            returns = self._returns(parameter, origin.lap)
            lap = self._lap(returns, origin.lap, chart.displacements(offset[:-1]))
            if pattern(returns.system, lap) != pattern(origin.returns.system, origin.lap):
                raise StepFailed("the sequence of events changes")
            miss = chart.miss(lap)
            if previous is not None:
                change, old_miss = previous
                if lap.gap < _ON_BRANCH and np.abs(miss).max() > _STALLED * np.abs(old_miss).max():
                    break
                jacobian += np.outer(miss - old_miss - jacobian @ change, change) / (change @ change)  # Broyden
            if lap.gap < _AT_TOLERANCE * returns.tolerance or not len(miss):
                break
            change = -np.linalg.lstsq(np.vstack([jacobian, constraint]), np.append(miss, 0))[0]
            offset, previous = offset + change, (change, miss)
            if np.linalg.norm(offset - predicted) > _STRAYS * length + _STRAYS_AT_LEAST or not change.any():
                raise StepFailed("Newton's method finds no cycle further on")
        if lap.gap > _ON_BRANCH:
            raise StepFailed("Newton's method finds no cycle further on")
        heading = np.append(chart.displacements(origin.tangent[:-1])[0], origin.tangent[-1] * self._span)
        return self.point(parameter, returns, self._resectioned(returns, lap), heading)

    def _resectioned(self, returns: ReturnMap, lap: Lap) -> Lap:
        """The lap anew, from a section that is square to the motion and keeps clear of the events."""
        track, shift = lap.track, 0.0
        if len(track.junctions):
            ahead, behind = track.events.times[0], lap.period - track.events.times[-1]
            if min(ahead, behind) < _NEAR_EVENT * (ahead + behind):
                shift = _SHIFT * (ahead - behind)
        anew = returns.restarted(lap, shift, evolve(lap.section, scale=np.maximum(lap.section.scale, lap.swing)))
        return anew if anew is not None and anew.gap < CLOSED else lap


def pattern(system: System, lap: Lap) -> list[int]:
    """The transitions of a lap in order, with -1 for a jump in the flow."""
    events = lap.track.events
    counts = np.isin(events.steps % len(lap.track.curve), switching_steps(system, lap.track, lap.section.scale))
    return system.transition_of[events.watchers[counts]].tolist()


def require_automaton(model: object) -> Automaton:
    if not isinstance(model, Automaton):
        raise ModelError(f"make_model must return an Automaton, not {model!r}")
    return model
