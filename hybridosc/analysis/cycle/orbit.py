"""What the later analyses need to know of a cycle, and users need not."""

import numpy as np
from attrs import frozen

from ...core.arrays import Array, read_only
from ...core.curves import Curve
from ...core.derivatives.along import rows_along, switching_steps, with_breakpoints
from ...core.engine.section import Section
from ...core.engine.track import Track
from ...core.errors import ModelError
from ...core.invariance.clockwork import require_timeless
from ...core.model.automaton import Automaton, Engine, State, mode_names
from ...core.periodic import PeriodicCurve
from ...core.system.fidelity import beside_slides, require_faithful
from ...core.system.probes import unchanged
from ...core.system.symmetry import Symmetry
from ...core.system.system import System
from ...core.system.timing import Timing
from .laps import ReturnMap, window_before
from .newton import ClosedLap
from .origin import find_origin, rotated, time_of

_CHECKS = 32  # of the trace, evenly round the cycle: about a millisecond
_LANDMARKS = 12  # states along the cycle, and twice as many before its events, at which the model is remembered
_NO_DRIFT = 100  # times the gap or the tolerance: a smaller gain in one period is the lap's own error


@frozen(eq=False)
class Orbit:
    """A closed track that starts at phase 0, and a section across it far from any event.

    Where variables drift, the track jumps back by the `drift` at the section; `curve` goes on there, as users see it.
    The orbit's other crossings of the section are at least `separation` away in space, and the return may
    come `window` early without being mistaken for one. `contraction` is the largest |multiplier| that counts.
    A `symmetric_start` keeps the motion on the orbit, though that is unstable.
    `tolerance`, `engine`, `untraced_because` and `timing` make the same `System` again, and the `fingerprint` tells
    whether the model is still the same.
    """

    track: Track
    curve: PeriodicCurve
    drift: Array
    section: Section
    section_phase: float
    window: float
    separation: float
    contraction: float
    symmetric_start: State | None
    tolerance: float
    engine: Engine
    untraced_because: str
    timing: Timing
    fingerprint: Array

    @classmethod
    def of(cls, returns: ReturnMap, found: ClosedLap) -> "Orbit":
        """Check the trace along a closed lap, and turn the lap to start at phase 0."""
        system, lap, section, timing = returns.system, found.lap, found.lap.section, returns.system.timing
        _require_faithful_trace(system, lap.track, section.scale)
        require_timeless(system, lap.track.curve.coefficients[:, 0])
        noise = _NO_DRIFT * max(lap.gap, returns.tolerance) * section.scale
        drift = np.where(section.symmetry.is_shifted & (np.abs(lap.drift) > noise), lap.drift, 0.0)
        period = timing.period * round(lap.period / timing.period) if timing.period else lap.period
        origin = find_origin(system, lap.track, section.scale, section.symmetry, drift)
        track = rotated(lap.track, origin)
        if system.drives and timing.period:
            track = with_breakpoints(system, track, section.scale)
        curve = _as_seen(system, track, lap.period - time_of(lap.track, origin), section.symmetry, drift)
        times, crossings = returns.crossings(lap)
        gained = drift if timing.frame is None else drift + timing.frame * period
        return cls(
            track=track,
            curve=PeriodicCurve(curve, period, switching_steps(system, track, section.scale)),
            drift=read_only(np.where(np.abs(gained) > noise, gained, 0.0)),
            section=section,
            section_phase=-time_of(lap.track, origin) % period,
            window=window_before(times),
            separation=float(section.distance(crossings[:-1]).min(initial=np.inf)),
            contraction=found.contraction,
            symmetric_start=system.start if found.is_by_symmetry else None,
            tolerance=returns.tolerance,
            engine=system.engine,
            untraced_because=system.untraced_because,
            timing=timing,
            fingerprint=system.fingerprint(_landmarks(track)),
        )

    @property
    def symmetry(self) -> Symmetry:
        return self.section.symmetry

    @property
    def scale(self) -> Array:
        return self.section.scale

    def system(self, automaton: Automaton, forced: Automaton | None = None) -> System:
        """The model as it is now, which must still be the one that this is an orbit of; or its `forced` form."""
        start = State(mode_names(automaton, self.section.mode), self.section.point)
        system = System(automaton, self.engine, start, self.timing, self.untraced_because)
        if not unchanged(system.fingerprint(_landmarks(self.track)), self.fingerprint):
            raise ModelError(
                "the model has changed since this cycle was found (an attribute, closure or global). "
                "Run the analysis on the model itself, so that the cycle is found anew."
            )
        if self.track.is_sliding.any():
            system.allow_sliding()
        return system if forced is None else System(forced, self.engine, start, self.timing, self.untraced_because)


def _as_seen(system: System, track: Track, joint: float, symmetry: Symmetry, drift: Array) -> Curve:
    """The track's curve with the drift put in from the `joint` on, shifted to begin near the model's start."""
    curve, frame = track.curve, system.timing.frame
    if not len(symmetry.shifts) and frame is None:
        return curve
    coefficients, first = curve.coefficients.copy(), curve.at(0, 0.0)
    middles = curve.starts + curve.widths / 2
    coefficients[:, 0] += symmetry.home(first, system.start.x) - first + np.outer(middles > joint, drift)
    if frame is not None:
        coefficients[:, 0] += np.outer(middles, frame)
        coefficients[:, 1] += np.outer(curve.widths / 2, frame)
    return Curve(curve.starts, curve.widths, coefficients)


def _require_faithful_trace(system: System, track: Track, scale: Array) -> None:
    """Hold the trace against the model's own code, all round the lap.

    The search has sampled the motion ever more thinly, and all that follows rests on this one lap.
    """
    if not system.is_traced:
        return
    steps, fractions = track.curve.locate(track.duration * (np.arange(_CHECKS) + 0.5) / _CHECKS)
    rows = beside_slides(system, rows_along(system, track, steps, fractions), scale)
    require_faithful(system, track.modes[steps], rows)


def _landmarks(track: Track) -> list[tuple[int, Array]]:
    """The modes and states at which a fingerprint is taken."""
    steps = np.unique(np.linspace(0, len(track.curve) - 1, _LANDMARKS).astype(int))
    befores = track.junctions[: 2 * _LANDMARKS] - 1
    x = np.vstack([track.curve.at(steps, 0.5), track.curve.at(befores, 1.0)])
    return list(zip(track.modes[np.append(steps, befores)].tolist(), x, strict=True))
