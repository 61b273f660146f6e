"""The walk along a branch: the lengths of its steps, its bifurcations and its end."""

from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import TINY, Array
from ...core.derivatives.grazing import closest_approach
from ...core.derivatives.local import Derivatives
from ...core.errors import NoCycleError
from ...core.model.automaton import Automaton
from .arclength import Point, StepFailed, Stepper
from .laps import Lap, ReturnMap

Kind = Literal["fold", "period_doubling", "torus", "grazing"]

# Of a step's length, in which the whole range and the cycle's size each count as 1.
_SHORTEST = 1e-10  # the branch ends: bifurcations are located no better than a tenth of this
_SHORT = 1e-4  # what still changes much over a step so short jumps, and no shorter one helps
_TOWARDS_A_POINT = 0.25  # of the cycle's size, so that no step passes through a Hopf point
_LENGTHENING = 1.5  # after a step that went well

_NEAR_CIRCLE = 2  # a multiplier within this factor of 1 may soon cross the unit circle,
_MULTIPLIER_STEP = 0.25  # and its logarithm may move by so much in a step
_PERIOD_STEP = 0.15  # the same for the period, so that a leg still arrives when it is expected
_ON_CIRCLE = 1e-4  # of a located multiplier: at a fold, its error is the root of the parameter's
_TAKEN_TWICE = 1e-4  # of the scale, between two crossings of the section, for the same reason
_POINT = 3e-3  # of the first cycle's size: a few steps more would lose it in the integrator's error
_ENDLESS = 100  # times the first period
_GRAZES = 1e-6  # the margin of an orbit from a guard, once the steps have shrunk to nothing against it


def _signed_least(factors: Array) -> float:
    """Zero where the product is, and of its sign, but safe from overflow."""
    if not len(factors):
        return 1.0
    return float(np.sign(np.prod(factors / (np.abs(factors) + TINY)).real) * np.abs(factors).min())


def _pair_products(multipliers: Array) -> Array:
    return np.outer(multipliers, multipliers)[np.triu_indices(len(multipliers), 1)]


def _is_taken_twice(point: Point) -> bool:
    _, crossings = point.returns.crossings(point.lap)
    return bool(point.lap.section.distance(crossings[:-1]).min(initial=1) < _TAKEN_TWICE)


# Each changes sign at its kind of bifurcation.
_TESTS: dict[Kind, Callable[[Point], float]] = {
    "fold": lambda point: point.tangent[-1],
    "period_doubling": lambda point: _signed_least(point.multipliers + 1),
    "torus": lambda point: _signed_least(_pair_products(point.multipliers) - 1),
}


class Course(Protocol):
    """What a walk needs of a `Continuation`."""

    @property
    def start(self) -> float: ...
    @property
    def stop(self) -> float: ...
    @property
    def max_step(self) -> float: ...
    @property
    def max_points(self) -> int: ...


class Walk:
    def __init__(
        self,
        settings: Course,
        make_model: Callable[[float], Automaton],
        forcing_period: float | None,
        returns: ReturnMap,
        lap: Lap,
    ) -> None:
        self.settings = settings
        self.stepper = Stepper(make_model, returns, lap, (settings.start, settings.stop), forcing_period)
        heading = np.append(np.zeros(returns.system.size), settings.stop - settings.start)
        try:
            self.points = [self.stepper.point(settings.start, returns, lap, heading)]
        except StepFailed as failure:
            raise NoCycleError(f"the branch cannot leave its start, {settings.start}: {failure}") from None
        self.bifurcations: list[tuple[Kind, Point]] = []
        self.length = settings.max_step / 2

    def advance(self) -> str:
        """Try one step. Returns why the branch ends, or nothing if it goes on."""
        settings, origin = self.settings, self.points[-1]
        span = settings.stop - settings.start
        end = settings.stop if origin.tangent[-1] > 0 else settings.start
        to_end = (end - origin.parameter) / span / (origin.tangent[-1] or TINY)
        length = min(self.length, to_end, _TOWARDS_A_POINT * self._swing(origin))
        try:
            point = self.stepper.step(origin, length, end if length == to_end else None)
            if not 0 <= (point.parameter - settings.start) / span <= 1:
                raise StepFailed("the branch leaves the range")
            if length > _SHORT and self._is_too_far(origin, point):
                raise StepFailed
            met = self._locate(origin, point, length)
        except StepFailed as failure:
            self.length = length / 2
            return self._dead_end(str(failure)) if self.length < _SHORTEST else ""
        for kind, located in met:
            self.points.append(located)
            if kind == "fold" and _is_taken_twice(located):
                self.bifurcations.append(("period_doubling", located))
                return "the cycle merges with one of half its period"
            self.bifurcations.append((kind, located))
        self.points.append(point)
        self.length = min(settings.max_step, _LENGTHENING * length)
        return self._reason_to_stop(point)

    def _swing(self, point: Point) -> float:
        if point.lap.section.period:  # a forced orbit may well be a point
            return 1.0
        return float(np.max(point.lap.own_swing / self.points[0].lap.section.scale))

    def _is_too_far(self, origin: Point, point: Point) -> bool:
        """Whether the multipliers near the unit circle, or the period, moved too much for one step."""
        before, after = (np.clip(np.abs(p.multipliers), 1 / _NEAR_CIRCLE, _NEAR_CIRCLE) for p in (origin, point))
        return bool(
            np.abs(np.log(after / before)).max(initial=0) > _MULTIPLIER_STEP
            or abs(np.log(point.lap.period / origin.lap.period)) > _PERIOD_STEP
        )

    def _locate(self, origin: Point, point: Point, length: float) -> list[tuple[Kind, Point]]:
        met, known = [], {0.0: origin, length: point}

        def at(way: float) -> Point:
            if way not in known:
                known[way] = self.stepper.step(origin, way)
            return known[way]

        for kind, test in _TESTS.items():
            if test(origin) * test(point) < 0:
                way = brentq(lambda way, test=test: test(at(way)), 0.0, length, xtol=_SHORTEST / 10)
                multipliers = at(way).multipliers
                # A test also changes sign where two real multipliers have the product 1, or where one jumps.
                is_on_circle = np.abs(np.abs(multipliers) - 1) < _ON_CIRCLE
                if (is_on_circle & ((multipliers.imag != 0) == (kind == "torus"))).any():
                    met.append((way, kind))
        return [(kind, at(way)) for way, kind in sorted(met) if way > 0]

    def _reason_to_stop(self, point: Point) -> str:
        if point.parameter == self.settings.stop:
            return "it reached the stop"
        if point.parameter == self.settings.start:
            return "it turned round and came back to the start"
        if self._swing(point) < _POINT:
            return "the cycle shrinks to a point, as at a Hopf bifurcation"
        if point.lap.period > _ENDLESS * self.points[0].lap.period:
            return "the period grows without bound"
        return (
            f"it has max_points={self.settings.max_points} points"
            if len(self.points) >= self.settings.max_points
            else ""
        )

    def _dead_end(self, cause: str) -> str:
        last = self.points[-1]
        approach = closest_approach(
            Derivatives(last.returns.system, last.lap.section.scale, uses_supplied=False), last.lap.track
        )
        if approach.margin > _GRAZES:
            return f"the branch ends, as {cause}"
        self.bifurcations.append(("grazing", last))
        return f"the sequence of events changes, as the orbit grazes {approach.description}"
