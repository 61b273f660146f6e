"""Newton's method on the map that returns to a section."""

import numpy as np
from attrs import evolve, frozen

from ...core.arrays import Array
from ...core.derivatives.local import Derivatives
from ...core.derivatives.monodromy import Monodromy, by_falling_modulus
from ...core.engine.report import EngineReport
from ...core.engine.run import Run
from ...core.engine.section import Section
from ...core.engine.track import Track
from ...core.errors import HybridOscError, TraceMismatch
from ...core.system.functions import DOMAIN_ERRORS
from ...core.system.system import System
from .planes import in_plane

CLOSED = 1e-7  # the largest gap, in units of the scale, that still counts as a closed orbit


@frozen(eq=False)
class Lap:
    """One turn from `section.point` back to the section. `crossings` are all those on the way, the last included."""

    section: Section
    track: Track
    times: Array
    crossings: Array
    low: Array
    high: Array
    steps: int
    engine: EngineReport

    @property
    def period(self) -> float:
        return float(self.times[-1])

    @property
    def gap(self) -> float:
        return float(self.section.distance(self.crossings[-1]))

    @property
    def window(self) -> float:
        """How early the return may be, without being taken for the crossing before it."""
        return last_wait(self.times) / 2


def last_wait(times: Array) -> float:
    return float(np.diff(times, prepend=0.0)[-1])


class ReturnMap:
    def __init__(self, system: System, tolerance: float) -> None:
        self.system = system
        self.tolerance = tolerance
        self._run = Run(system, tolerance, keeps_steps=True)

    def lap(self, section: Section, period: float, window: float, most_steps: float) -> Lap | None:
        """The turn that ends at the first crossing after `period - window`, or None if there is none."""
        run = self._run.start(
            section.mode,
            section.point,
            magnitude=section.scale,
            section=section,
            keeps_sections=True,
            latches=section.latches,
        )
        try:
            if not run.to_section(3 * period, after=period - window, most_steps=most_steps):
                return None
        except TraceMismatch:
            raise
        except (HybridOscError, *DOMAIN_ERRORS):  # a trial point may lie where the model breaks down
            return None
        track = run.track()
        crossings = track.events.select(self.system.is_section[track.events.watchers])
        track = evolve(track, events=track.events.select(~self.system.is_section[track.events.watchers]))
        return Lap(section, track, crossings.times, crossings.after, *run.extent, run.steps, run.report)

    def nearby(self, lap: Lap, point: Array) -> Lap | None:
        return self.lap(evolve(lap.section, point=point), lap.period, lap.window, 20 * lap.steps + 20_000)

    def jacobian(self, lap: Lap) -> Array | None:
        """The map's derivative, in the coordinates of `in_plane`."""
        section, basis = lap.section, in_plane(lap.section)
        scale = section.scale
        try:
            matrix = Monodromy.of(Derivatives(self.system, scale), lap.track).matrix * scale / scale[:, None]
        except HybridOscError:
            # The cycle can be found where the linearisation fails; the analyses that need it will say why.
            return self._differences(lap, basis)
        normal, curve = section.normal * scale, lap.track.curve
        velocity = curve.derivative().at(len(curve) - 1, 1.0) / scale
        return basis.T @ (matrix - np.outer(velocity, normal @ matrix) / (normal @ velocity)) @ basis

    def _differences(self, lap: Lap, basis: Array) -> Array | None:
        section, nudge = lap.section, 1e-5
        columns = []
        for direction in basis.T:
            ahead, behind = (self.nearby(lap, section.point + h * direction * section.scale) for h in (nudge, -nudge))
            if ahead is None or behind is None:
                return None
            columns.append(basis.T @ ((ahead.crossings[-1] - behind.crossings[-1]) / section.scale) / (2 * nudge))
        return np.reshape(columns, (len(columns),) * 2).T

    def close(self, lap: Lap, only_stable: bool = False) -> tuple[Lap, Array] | None:
        """The closed orbit near this lap, with its nontrivial multipliers; None if Newton finds none."""
        basis, scale = in_plane(lap.section), lap.section.scale
        jacobian, taken_at, error = None, lap, np.inf
        for _ in range(40):
            if jacobian is None:
                if (jacobian := self.jacobian(taken_at := lap)) is None or not np.isfinite(jacobian).all():
                    return None
                if only_stable and lap.gap > CLOSED and np.abs(by_falling_modulus(jacobian)).max(initial=0) > 4:
                    return None
            miss = basis.T @ ((lap.crossings[-1] - lap.section.point) / scale)
            step = basis @ _solve(np.eye(len(miss)) - jacobian, miss)
            # With a multiplier near 1 a small gap means little; the step says how far off the orbit is.
            if (error := np.abs(step).max()) < self.tolerance:
                break
            better = self._damped(lap, scale * step)
            if better is None or better.gap > 0.1 * lap.gap:
                if error < CLOSED / 10 or (better is None and taken_at is lap):
                    lap = better or lap
                    break
                jacobian = None
            lap = better or lap
        if lap.gap > CLOSED or error > 10 * CLOSED:
            return None
        if jacobian is None or lap.section.distance(taken_at.section.point) > 1e-4:
            jacobian = self.jacobian(lap)
        return None if jacobian is None else (lap, by_falling_modulus(jacobian))

    def _damped(self, lap: Lap, step: Array) -> Lap | None:
        length = np.abs(step / lap.section.scale).max()
        for share in (1.0,) if length < CLOSED else (1.0, 0.5, 0.25, 0.1):
            trial = self.nearby(lap, lap.section.point + share * step / max(1.0, length))
            if trial is not None and trial.gap < (1 - 0.1 * share) * lap.gap:
                return trial
        return None


def _solve(matrix: Array, miss: Array) -> Array:
    """Leaves out the directions of a family of orbits, along which the matrix is singular."""
    if not len(miss):
        return miss
    left, values, right = np.linalg.svd(matrix)
    return right.T @ np.where(values > 1e-8, (left.T @ miss) / np.maximum(values, 1e-8), 0.0)
