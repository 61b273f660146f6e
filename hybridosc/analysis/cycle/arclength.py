"""One point of a branch of cycles, and the step from it to the next."""

from collections.abc import Callable

import numpy as np
from attrs import frozen

from ...core.arrays import Array
from ...core.derivatives.along import switching_steps
from ...core.derivatives.monodromy import by_falling_modulus
from ...core.errors import HybridOscError, ModelError
from ...core.model.automaton import Automaton
from ...core.system.autonomy import settling_time
from ...core.system.functions import DOMAIN_ERRORS
from ...core.system.system import System
from .newton import CLOSED, Lap, ReturnMap
from .planes import in_plane, section_through


@frozen(eq=False)
class Point:
    """A closed lap. `jacobian` is that of its miss by (the point within the section, the parameter).

    The parameter is in units of the whole range, and `tangent` points onwards along the branch.
    """

    parameter: float
    returns: ReturnMap
    lap: Lap
    jacobian: Array
    tangent: Array
    multipliers: Array


class StepFailed(Exception):
    """Says why no cycle was found where the branch should have gone on."""


class Stepper:
    def __init__(
        self, make_model: Callable[[float], Automaton], first: System, start: float, stop: float, tolerance: float
    ) -> None:
        self._make_model, self._first, self._tolerance = make_model, first, tolerance
        self._span, self._middle = stop - start, (start + stop) / 2

    def _returns(self, parameter: float, lap: Lap) -> ReturnMap:
        try:
            automaton = require_automaton(self._make_model(parameter))
            first, start = self._first, self._first.state(lap.section.mode, lap.section.point)
            system = System(automaton, first.engine, start, untraced_because=first.untraced_because)
            return ReturnMap(system.frozen_at(settling_time(system)), self._tolerance)
        except (HybridOscError, *DOMAIN_ERRORS) as error:
            raise StepFailed(f"the model breaks down ({error})") from error

    def _lap(self, returns: ReturnMap, like: Lap, x: Array) -> Lap:
        if (lap := returns.nearby(like, x)) is None:
            raise StepFailed("the motion no longer returns")
        return lap

    def point(self, parameter: float, returns: ReturnMap, lap: Lap, heading: Array) -> Point:
        """Take the derivatives at a closed lap. `heading`, in (x, parameter), orients the tangent."""
        section, basis = lap.section, in_plane(lap.section)
        if (by_state := returns.jacobian(lap)) is None or not np.isfinite(by_state).all():
            raise StepFailed("the return map has no derivative")
        by_parameter = self._by_parameter(parameter, returns, lap)
        jacobian = np.column_stack([by_state - np.eye(len(by_state)), basis.T @ (by_parameter / section.scale)])
        tangent = np.linalg.svd(jacobian)[2][-1] if len(jacobian) else np.ones(1)
        tangent *= (
            np.sign(tangent @ np.append(basis.T @ (heading[:-1] / section.scale), heading[-1] / self._span)) or 1.0
        )
        return Point(parameter, returns, lap, jacobian, tangent, by_falling_modulus(by_state))

    def _by_parameter(self, parameter: float, returns: ReturnMap, lap: Lap) -> Array:
        """Tries inwards first, where the model is sure to exist; and outwards if the events differ there."""
        inwards = 1.0 if (self._middle - parameter) * self._span > 0 else -1.0
        for nudge in inwards * np.array([1e-7, -1e-7, 1e-10, -1e-10]):
            try:
                nudged = self._returns(parameter + nudge * self._span, lap)
                moved = self._lap(nudged, lap, lap.section.point)
            except StepFailed:
                continue
            if pattern(nudged.system, moved) == pattern(returns.system, lap):
                return (moved.crossings[-1] - lap.crossings[-1]) / nudge
        raise StepFailed("the smallest change of the parameter destroys the cycle")

    def step(self, origin: Point, length: float, land_on: float | None = None) -> Point:
        """The point `length` further along; or, with `land_on`, the one at that parameter."""
        section, basis = origin.lap.section, in_plane(origin.lap.section)
        constraint = origin.tangent if land_on is None else np.eye(len(origin.tangent))[-1]
        predicted = length * origin.tangent
        offset, jacobian, previous = predicted.copy(), origin.jacobian.copy(), None
        for _ in range(25):
            parameter = origin.parameter + offset[-1] * self._span if land_on is None else land_on
            returns = self._returns(parameter, origin.lap)
            lap = self._lap(returns, origin.lap, section.point + section.scale * (basis @ offset[:-1]))
            if pattern(returns.system, lap) != pattern(origin.returns.system, origin.lap):
                raise StepFailed("the sequence of events changes")
            miss = basis.T @ ((lap.crossings[-1] - lap.section.point) / section.scale)
            if previous is not None:
                change, old_miss = previous
                if lap.gap < CLOSED / 100 and np.abs(miss).max() > 0.5 * np.abs(old_miss).max():
                    break
                jacobian += np.outer(miss - old_miss - jacobian @ change, change) / (change @ change)  # Broyden
            if lap.gap < 10 * self._tolerance:
                break
            change = -np.linalg.lstsq(np.vstack([jacobian, constraint]), np.append(miss, 0))[0]
            offset, previous = offset + change, (change, miss)
            if np.linalg.norm(offset - predicted) > 0.3 * length + 1e-8 or not change.any():
                raise StepFailed("Newton's method finds no cycle further on")
        if lap.gap > CLOSED / 100:
            raise StepFailed("Newton's method finds no cycle further on")
        heading = np.append(section.scale * (basis @ origin.tangent[:-1]), origin.tangent[-1] * self._span)
        return self.point(parameter, returns, self._resectioned(returns, lap), heading)

    def _resectioned(self, returns: ReturnMap, lap: Lap) -> Lap:
        """The lap anew, from a section that is square to the motion and keeps clear of the events."""
        track, shift = lap.track, 0.0
        if len(track.junctions):
            ahead, behind = track.events.times[0], lap.period - track.events.times[-1]
            if min(ahead, behind) < 0.3 * (ahead + behind):
                shift = 0.05 * (ahead - behind)
        place = track.curve.locate(shift % lap.period)
        scale = np.maximum(lap.section.scale, lap.high - lap.low)
        section = section_through(track, int(place[0]), float(place[1]), scale)
        # The new plane may cut the orbit elsewhere too, so the window for the return must be narrow.
        anew = returns.lap(section, lap.period, 1e-4 * lap.period, 20 * lap.steps + 20_000)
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
