"""Guards whose level is a step, or all but one, and so is far from zero even on its surface."""

import math

import numpy as np

from .calls import flow, levels, load_beside, load_state, moment_ahead, timescale
from .compiler import native
from .workspace import Workspace

_SPELL = 1e-5  # of the fastest timescale. A hop that is over by then is little higher than rounding
_WIDER, _STEEP = 1e6, 100  # a level is all but a step if so much further from its surface it falls this short of a line


@native
def are_across(w: Workspace, j: int, moment: float) -> bool:
    """Whether rounding decides the sign of a level, a moment later. Its two values go to `here` and `there`."""
    load_beside(w, 1.0, moment)
    levels(w, w.watch.here)
    load_beside(w, -1.0, moment)
    levels(w, w.watch.there)
    return np.sign(w.watch.here[j]) * np.sign(w.watch.there[j]) < 0


@native
def step_off(w: Workspace) -> None:
    """Move a state on such a guard by its rounding: to the side that it heads for, or, if it rests, came from."""
    mode = w.watch.modes[w.state.mode]
    for j in range(mode.guards):
        guard = w.watch.watchers[mode.first + j]
        guard.is_resting = False
        if j == 0:
            are_across(w, j, 0.0)
        if not np.sign(w.watch.here[j]) * np.sign(w.watch.there[j]) < 0:
            continue
        one_way, span = w.watch.here[j], abs(w.watch.here[j] - w.watch.there[j])
        load_beside(w, _WIDER, 0.0)
        levels(w, w.watch.centre)
        if not abs(w.watch.centre[j] - one_way) < _WIDER / _STEEP * span:
            continue
        load_state(w)
        flow(w, w.stepper.rates[0])
        spell = _SPELL * timescale(w) if timescale(w) < math.inf else moment_ahead(w)
        is_unmoved = are_across(w, j, spell)
        side = np.sign(w.watch.here[j])
        load_beside(w, 0.0, spell / 2)  # the rates half way show how the path bends
        flow(w, w.stepper.rates[0])
        guard.bound_for = 0 if are_across(w, j, spell) else 1 if w.watch.here[j] > 0 else -1
        guard.is_resting = is_unmoved or guard.bound_for != side
        if guard.is_resting:
            side = -(guard.fired_direction or guard.direction)
        load_beside(w, 1.0 if side * one_way > 0 else -1.0, 0.0)
        for i in range(guard.unit_start, guard.unit_stop):  # or another unit might be moved across its own guard
            w.state.x[i] = w.state.inputs[i]
        are_across(w, j, 0.0)
