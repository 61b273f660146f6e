"""The walk along a branch: the lengths of its steps, its bifurcations and its end."""

from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import Array
from ...core.derivatives.grazing import closest_approach
from ...core.derivatives.local import Derivatives
from ...core.errors import NoCycleError
from ...core.model.automaton import Automaton
from .arclength import Point, StepFailed, Stepper
from .laps import Lap, ReturnMap

Kind = Literal["fold", "period_doubling", "torus", "grazing"]


_SHORTEST = 1e-10


def _signed_least(factors: Array) -> float:
    """Zero where the product is, and of its sign, but safe from overflow."""
    if not len(factors):
        return 1.0
    return float(np.sign(np.prod(factors / (np.abs(factors) + 1e-300)).real) * np.abs(factors).min())


def _pair_products(multipliers: Array) -> Array:
    return np.outer(multipliers, multipliers)[np.triu_indices(len(multipliers), 1)]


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
        to_end = (end - origin.parameter) / span / (origin.tangent[-1] or 1e-300)
        length = min(self.length, to_end, 0.25 * self._swing(origin))
        try:
            point = self.stepper.step(origin, length, end if length == to_end else None)
            if not 0 <= (point.parameter - settings.start) / span <= 1:
                raise StepFailed("the branch leaves the range")
            if length > 1e-4 and self._is_too_far(origin, point):
                raise StepFailed
            met = self._locate(origin, point, length)
        except StepFailed as failure:
            self.length = length / 2
            return self._dead_end(str(failure)) if self.length < _SHORTEST else ""
        for kind, located in met:
            self.points.append(located)
            if (
                kind == "fold"
                and located.lap.section.distance(located.returns.crossings(located.lap)[1][:-1]).min(initial=1) < 1e-4
            ):
                self.bifurcations.append(("period_doubling", located))
                return "the cycle merges with one of half its period"
            self.bifurcations.append((kind, located))
        self.points.append(point)
        self.length = min(settings.max_step, 1.5 * length)
        return self._reason_to_stop(point)

    def _swing(self, point: Point) -> float:
        if point.lap.section.period:  # a forced orbit may well be a point
            return 1.0
        return float(np.max(point.lap.own_swing / self.points[0].lap.section.scale))

    def _is_too_far(self, origin: Point, point: Point) -> bool:
        """Whether the multipliers near the unit circle, or the period, moved too much for one step."""
        before, after = (np.clip(np.abs(p.multipliers), 0.5, 2) for p in (origin, point))
        return bool(
            np.abs(np.log(after / before)).max(initial=0) > 0.25
            or abs(np.log(point.lap.period / origin.lap.period)) > 0.15
        )

    def _locate(self, origin: Point, point: Point, length: float) -> list[tuple[Kind, Point]]:
        met, known = [], {0.0: origin, length: point}

        def at(way: float) -> Point:
            if way not in known:
                known[way] = self.stepper.step(origin, way)
            return known[way]

        for kind, test in _TESTS.items():
            if test(origin) * test(point) < 0:
                way = brentq(lambda way, test=test: test(at(way)), 0.0, length, xtol=1e-11)
                multipliers = at(way).multipliers
                # A test also changes sign where two real multipliers have the product 1, or where one jumps.
                is_on_circle = np.abs(np.abs(multipliers) - 1) < 1e-4
                if (is_on_circle & ((multipliers.imag != 0) == (kind == "torus"))).any():
                    met.append((way, kind))
        return [(kind, at(way)) for way, kind in sorted(met) if way > 0]

    def _reason_to_stop(self, point: Point) -> str:
        if point.parameter == self.settings.stop:
            return "it reached the stop"
        if point.parameter == self.settings.start:
            return "it turned round and came back to the start"
        if self._swing(point) < 3e-3:
            return "the cycle shrinks to a point, as at a Hopf bifurcation"
        if point.lap.period > 100 * self.points[0].lap.period:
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
        if approach.margin > 1e-6:
            return f"the branch ends, as {cause}"
        self.bifurcations.append(("grazing", last))
        return f"the sequence of events changes, as the orbit grazes {approach.description}"
