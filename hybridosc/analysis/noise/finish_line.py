"""What is timed at phase 0. The variance of one period depends on it, as the phase's diffusion does not."""

import numpy as np
from attrs import frozen

from ...core.arrays import Array
from ...core.derivatives.along import rows_along
from ...core.derivatives.local import Derivatives
from ...core.derivatives.saltation import settling_at
from ...core.derivatives.surfaces import with_slope
from ...core.errors import GrazingError
from ...core.system.functions import PlainFunction
from ...core.system.methods import checked_level
from ...core.system.watchers import are_held
from ..cycle.orbit import Orbit
from ..cycle.origin import smooth_origin

_INSIDE = 1e-9  # of the last step: a flow may end at its guard, and the track is on that to rounding alone
_TANGENT = 1e-9  # of the sizes, in a period: a surface that is met more slowly is not crossed


@frozen(eq=False)
class FinishLine:
    """The surface that the cycle crosses as it comes to phase 0, at `point`, and what it is in `words`.

    A small deviation there comes earlier by its product with `lead`. `transition` is the one that fires, or -1.
    """

    point: Array
    lead: Array
    words: str
    transition: int


def finish_line(derivatives: Derivatives, orbit: Orbit) -> FinishLine:
    system, track, last = derivatives.system, orbit.track, len(orbit.track.curve) - 1
    for fraction in (1.0, 1 - _INSIDE):
        (row,) = rows_along(system, track, last, fraction)
        if np.isfinite(rates := system.velocity(track.modes[last], row)).all():
            break
    normal, words, transition = _surface(derivatives, orbit, row)
    normal = normal @ settling_at(derivatives, track, last, 1.0)
    if not _TANGENT * np.abs(normal) @ orbit.scale < abs(normal @ rates) * track.duration < np.inf:
        raise GrazingError(
            f"phase 0 is {words}, which the cycle does not pass at a finite speed, so no period can be timed from "
            "it. Give the model a phase_origin that the cycle crosses."
        )
    return FinishLine(row[: system.size], normal / (normal @ rates), words, transition)


def _surface(derivatives: Derivatives, orbit: Orbit, row: Array) -> tuple[Array, str, int]:
    """Its normal, its name and its transition."""
    system, events, mode = derivatives.system, orbit.track.events, orbit.track.modes[-1]
    if system.automaton.phase_origin is not None:
        own = system.automaton.phase_origin._timed("level")
        level = PlainFunction(lambda row: checked_level(own(0.0, row[: system.size].copy()), 1, "phase_origin"), 1)
        sloped = with_slope(level, row, lambda row: system.velocity(mode, row), orbit.scale)
        return sloped.jacobian(row[None], orbit.scale)[0, 0], "the crossing of phase_origin", -1
    if len(here := np.flatnonzero(events.steps == 0)):
        transitions = system.transition_of[events.watchers[here]]
        entry = min(here[transitions >= 0], key=lambda k: system.transition_of[events.watchers[k]], default=here[0])
        timed = system.watchers[events.watchers[entry]]
        # A guard that a jump fired has the time of the event that made the jump.
        is_caused = events.by_jump[entry] or not system.is_watched(timed, mode)
        cause = system.watchers[events.watchers[here[0]]] if is_caused else timed
        ends_a_slide = timed.can_slide and are_held(row[timed.slot])
        words = "the end of a slide" if ends_a_slide else system.describe(timed)
        return derivatives.of_level(cause, row), words, timed.transition
    variable, is_angle = smooth_origin(orbit.curve.curve, orbit.scale, orbit.symmetry, orbit.drift)
    name = system.automaton.variables[variable]
    if is_angle:
        return np.eye(system.size)[variable], f"a whole turn of {name}", -1
    return derivatives.of_flow(mode, row[None])[0, variable], f"the peak of {name}, as its noise-free rate tells it", -1
