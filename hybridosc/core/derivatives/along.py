"""The model's functions at points of a track, each in the mode and on the sides that held there."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..engine.track import Track
from ..system.functions import Function
from ..system.system import System
from ..system.watchers import are_held

SLIGHT_JUMP = 1e-6  # of the speed: a root, as in finite-time control, leaves nearly so much at its level's rounding
_INSIDE = 1e-6  # of a step
_NO_JUMP = 1e-9  # of the speed: the two sides of a continuous flow, at a state that is on its switch to rounding


def rows_along(system: System, track: Track, step: Array | int, fraction: Array | float) -> Array:
    if np.ndim(step) == np.ndim(fraction) == 0:
        return system.rows(track.curve.at(step, fraction)[None], track.latches[step])
    step, fraction = (part.ravel() for part in np.broadcast_arrays(step, fraction))
    return system.rows(track.curve.at(step, fraction), track.latches[step])


def rates_along(system: System, track: Track, step: Array, fraction: Array | float) -> Array:
    """F at the given fractions of the given steps, in shape (len(step), N)."""
    flows: Sequence[Function] = system.program.flows
    rows, rates = rows_along(system, track, step, fraction), np.empty((len(step), system.size))
    for mode in np.unique(track.modes[step]):
        here = track.modes[step] == mode
        rates[here] = flows[mode](rows[here])
    return rates


def flow_jumps(system: System, track: Track, scale: Array) -> Array:
    """By how much the flow jumps at each junction of a closed track, as a share of its speed."""
    junctions = track.junctions
    steps, ends = np.append(junctions - 1, junctions % len(track.curve)), np.repeat([1.0, 0.0], len(junctions))
    rates = rates_along(system, track, steps, ends)
    if not np.isfinite(rates).all():  # a flow may end at its switch, and the track is on that to rounding alone
        rates = np.where(np.isfinite(rates), rates, rates_along(system, track, steps, np.abs(ends - _INSIDE)))
    before, after = np.split(rates, 2)
    return np.abs((after - before) / scale).max(axis=1) / np.maximum(
        np.abs(before / scale).max(axis=1), 1 / track.duration
    )


def switching_steps(system: System, track: Track, scale: Array) -> Array:
    """The steps of a closed track that begin with a transition, a jump in the flow, or an end of a slide."""
    junctions, is_held = track.junctions, are_held(track.latches)
    is_transition = np.isin(junctions, track.events.steps[system.transition_of[track.events.watchers] >= 0])
    changes_hold = np.any(is_held[junctions - 1] != is_held[junctions % len(is_held)], axis=1)
    return junctions[(flow_jumps(system, track, scale) > _NO_JUMP) | is_transition | changes_hold]
