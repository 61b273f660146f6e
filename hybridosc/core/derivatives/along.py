"""The model's functions at points of a track, each in the mode and on the sides that held there."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..engine.track import Track
from ..system.functions import Function
from ..system.system import System


def rows_along(system: System, track: Track, step: Array | int, fraction: Array | float) -> Array:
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


def switching_steps(system: System, track: Track, scale: Array) -> Array:
    """The steps of a closed track that begin with a transition, or with a jump in the flow."""
    junctions = track.junctions
    before, after = rates_along(system, track, junctions - 1, 1.0), rates_along(system, track, junctions, 0.0)
    speed = np.maximum(np.abs(before / scale).max(axis=1), 1 / track.duration)
    is_transition = system.transition_of[track.events.watchers] >= 0
    flow_jumps = np.abs((after - before) / scale).max(axis=1) > 1e-9 * speed
    return junctions[flow_jumps | np.isin(junctions, track.events.steps[is_transition])]
