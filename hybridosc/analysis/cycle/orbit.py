"""What the later analyses need to know of a cycle, and users need not."""

import numpy as np
from attrs import frozen

from ...core.arrays import Array
from ...core.derivatives.along import rows_along, switching_steps
from ...core.engine.section import Section
from ...core.engine.track import Track
from ...core.errors import ModelError
from ...core.model.automaton import Automaton, Engine, State
from ...core.periodic import PeriodicCurve
from ...core.system.fidelity import beside_slides, require_faithful
from ...core.system.probes import unchanged
from ...core.system.system import System
from .origin import find_origin, rotated, time_of
from .search import Found

_CHECKS = 32  # of the trace, evenly round the cycle: about a millisecond


@frozen(eq=False)
class Orbit:
    """A closed track that starts at phase 0, and a section across it far from any event.

    The orbit's other crossings of that section are at least `separation` away in space, and the return may
    come `window` early without being mistaken for one. `contraction` is the largest nontrivial |multiplier|.
    """

    track: Track
    curve: PeriodicCurve
    section: Section
    section_phase: float
    window: float
    separation: float
    contraction: float
    tolerance: float
    engine: Engine
    untraced_because: str
    frozen_time: float | None
    fingerprint: Array

    @classmethod
    def of(cls, system: System, found: Found, tolerance: float) -> "Orbit":
        lap, scale = found.lap, found.lap.section.scale
        _require_faithful_trace(system, lap.track, scale)
        origin = find_origin(system, lap.track, scale)
        track = rotated(lap.track, origin)
        return cls(
            track=track,
            curve=PeriodicCurve(track.curve, lap.period, switching_steps(system, track, scale)),
            section=lap.section,
            section_phase=-time_of(lap.track, origin) % lap.period,
            window=lap.window,
            separation=float(lap.section.distance(lap.crossings[:-1]).min(initial=np.inf)),
            contraction=found.contraction,
            tolerance=tolerance,
            engine=system.engine,
            untraced_because=system.untraced_because,
            frozen_time=system.frozen_time,
            fingerprint=system.fingerprint(_landmarks(track)),
        )

    @property
    def scale(self) -> Array:
        return self.section.scale

    def system(self, automaton: Automaton, forced: Automaton | None = None) -> System:
        """The model as it is now, which must still be the one that this is an orbit of; or its `forced` form."""
        start = State(list(automaton.modes)[self.section.mode], self.section.point)
        system = System(automaton, self.engine, start, self.frozen_time, self.untraced_because)
        if not unchanged(system.fingerprint(_landmarks(self.track)), self.fingerprint):
            raise ModelError(
                "the model has changed since this cycle was found (an attribute, closure or global). "
                "Run the analysis on the model itself, so that the cycle is found anew."
            )
        if self.track.is_sliding.any():
            system.allow_sliding()
        return system if forced is None else System(forced, self.engine, start, self.frozen_time, self.untraced_because)


def _require_faithful_trace(system: System, track: Track, scale: Array) -> None:
    """The search has sampled the motion ever more thinly, and all that follows rests on this one lap."""
    if not system.is_traced:
        return
    steps, fractions = track.curve.locate(track.duration * (np.arange(_CHECKS) + 0.5) / _CHECKS)
    rows = beside_slides(system, rows_along(system, track, steps, fractions), scale)
    require_faithful(system, track.modes[steps], rows, np.full(_CHECKS, -1))


def _landmarks(track: Track) -> list[tuple[int, Array]]:
    steps = np.unique(np.linspace(0, len(track.curve) - 1, 12).astype(int))
    befores = track.junctions[:24] - 1
    x = np.vstack([track.curve.at(steps, 0.5), track.curve.at(befores, 1.0)])
    return list(zip(track.modes[np.append(steps, befores)].tolist(), x, strict=True))
