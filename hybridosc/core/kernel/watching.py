"""Takes up the watch after a start or a jump: which side of each surface the state is on, and must stay."""

import math
from typing import Any

import numpy as np

from ..system.watchers import Kind
from .access import call_address
from .calls import (
    JUST_CROSSED,
    LEAST_SIZE,
    ROUNDING,
    copy,
    flow,
    gauge_levels,
    jitter,
    levels,
    load_state,
    moment_ahead,
    set_time,
    timescale,
    watched,
)
from .compiler import inlined, native
from .holding import holds, let_go
from .workspace import EITHER_WAY, Leaving, Status, Workspace

_RECENT = 6  # groups of events; a bounce may pass through a few modes
_SHRUNK = 1e-9  # of its longest wait: a guard that returns this soon is piling up
_SPELL = 1e-5  # of the fastest timescale. A hop that is over by then is little higher than rounding
_WAYS_BACK = np.append(np.outer(4.0 ** np.arange(-3, 0), [1, -1]), 0)  # in roundings, the least first; or else none
_WIDER, _STEEP = 1e6, 100  # a level is all but a step if so much further from its surface it falls this short of a line


@native
def _relatch(w: Workspace, is_new_mode: bool) -> None:
    """Set each switch whose level has jumped to the side it is now on."""
    mode = w.watch.modes[w.state.mode]
    for _ in range(mode.count - mode.guards + 1):  # a switch may depend on an earlier one
        gauge_levels(w)
        levels(w, w.watch.here)
        is_settled = True
        for j in range(mode.guards, mode.count):
            watcher, level = w.watch.watchers[mode.first + j], w.watch.here[j]
            if watcher.kind == Kind.HINT or holds(w, watcher):
                continue
            # A level that has crossed to zero, and that no nudge moves, has come onto a plateau and stays on it.
            is_on_plateau = watcher.is_triggered and watcher.has_left and watcher.blur == 0
            is_on_its_way = watcher.is_triggered and abs(level) <= JUST_CROSSED * watcher.blur and not is_on_plateau
            has_jumped = is_new_mode or level != watcher.level or is_on_plateau
            if level == level and has_jumped and not is_on_its_way:
                latch = old = w.state.inputs[watcher.slot]
                if watcher.kind == Kind.SIGN:
                    latch = (level > 0) - (level < 0)
                elif watcher.kind == Kind.FLOOR_BELOW:
                    is_at_ceiling = watcher.is_triggered and abs(level - 1) <= JUST_CROSSED * watcher.blur
                    is_within = level >= 0 > w.watch.here[j + 1]  # though the level may round up to 1
                    latch = old if is_at_ceiling or is_within else old + math.floor(level)
                w.state.inputs[watcher.slot] = latch
                is_settled = is_settled and latch == old
            watcher.level = level
        if is_settled:
            return
        is_new_mode = False


@native
def _load_beside(w: Workspace, way: float, moment: float) -> None:
    """The state a moment later, and moved by its rounding in one of two ways, or in none."""
    for i in range(len(w.state.x)):
        rounding = JUST_CROSSED * ROUNDING * jitter(1, i) * max(w.state.magnitude[i], LEAST_SIZE)
        w.state.inputs[i] = w.state.x[i] + way * rounding + (moment * w.stepper.rates[0, i] if moment else 0.0)
    set_time(w, moment)


@native
def _are_across(w: Workspace, j: int, moment: float) -> bool:
    """Whether rounding decides the sign of a level, a moment later. Its two values go to `here` and `there`."""
    _load_beside(w, 1.0, moment)
    levels(w, w.watch.here)
    _load_beside(w, -1.0, moment)
    levels(w, w.watch.there)
    return np.sign(w.watch.here[j]) * np.sign(w.watch.there[j]) < 0


@native
def _step_off(w: Workspace) -> None:
    """A level that is a step, or all but one, is far from zero even on its surface. There, move the state by its
    rounding to the side that it is heading for; or, if it rests, to the side that it came from."""
    mode = w.watch.modes[w.state.mode]
    for j in range(mode.guards):
        guard = w.watch.watchers[mode.first + j]
        guard.is_resting = False
        if j == 0:
            _are_across(w, j, 0.0)
        if not np.sign(w.watch.here[j]) * np.sign(w.watch.there[j]) < 0:
            continue
        one_way, span = w.watch.here[j], abs(w.watch.here[j] - w.watch.there[j])
        _load_beside(w, _WIDER, 0.0)
        levels(w, w.watch.centre)
        if not abs(w.watch.centre[j] - one_way) < _WIDER / _STEEP * span:
            continue
        load_state(w)
        flow(w, w.stepper.rates[0])
        spell = _SPELL * timescale(w) if timescale(w) < math.inf else moment_ahead(w)
        is_unmoved = _are_across(w, j, spell)
        side = np.sign(w.watch.here[j])
        _load_beside(w, 0.0, spell / 2)  # the rates half way show how the path bends
        flow(w, w.stepper.rates[0])
        guard.bound_for = 0 if _are_across(w, j, spell) else 1 if w.watch.here[j] > 0 else -1
        guard.is_resting = is_unmoved or guard.bound_for != side
        if guard.is_resting:
            side = -(guard.fired_direction or guard.direction)
        _load_beside(w, 1.0 if side * one_way > 0 else -1.0, 0.0)
        copy(w.state.inputs, w.state.x, len(w.state.x))
        _are_across(w, j, 0.0)


@native
def _take_rates(w: Workspace) -> bool:
    """At the state in the inputs. True if they are finite."""
    flow(w, w.stepper.rates[0])
    total = 0.0
    for rate in w.stepper.rates[0]:
        total += abs(rate)
    return total < math.inf


@native
def _step_inside(w: Workspace) -> None:
    """A flow may end at a surface, and an event leaves the state up to a rounding past that. Move it back."""
    state, n = w.state, len(w.state.x)
    copy(state.x, state.after, n)
    for way in _WAYS_BACK:
        copy(state.after, state.x, n)
        _load_beside(w, way, 0.0)
        copy(state.inputs, state.x, n)
        _relatch(w, np.bool_(True))
        if _take_rates(w):
            return


@native
def resume(w: Workspace, is_new_mode: bool) -> None:
    """After a start, a jump or a breakpoint: take the rates anew, and note each watcher's side."""
    first, count = watched(w)
    mode = w.watch.modes[w.state.mode]
    if is_new_mode and w.slides.is_any_held:
        let_go(w)
    if mode.guards:
        _step_off(w)
    for attempt in range(count + 2):  # one switch's choice may change another's
        _relatch(w, is_new_mode and attempt == 0)
        if not mode.rates or attempt > count:
            break
        call_address(w.slides.decide, (w,))
        if not w.slides.has_changed:
            break
    load_state(w)
    if not w.stepper.is_leaping and not _take_rates(w):
        _step_inside(w)
    w.stepper.is_interrupted, w.stepper.is_noisy, w.stepper.is_awake = True, False, False
    w.stepper.last_factor = 0.0
    w.watch.groups += 1
    for i in range(len(w.state.x)):
        if not math.isfinite(w.stepper.rates[0, i]) and w.control.status == Status.RUNNING:
            w.control.status = Status.UNDEFINED_FLOW
    for j in range(count):
        watcher, level = w.watch.watchers[first + j], w.watch.here[j]
        # On its surface, a level is measured from where it starts, so that the smallest hop off it is seen.
        reach = JUST_CROSSED if watcher.is_triggered or watcher.kind == Kind.GUARD else 1
        is_on_surface = abs(level) <= reach * watcher.blur or watcher.is_resting != 0
        watcher.level = watcher.start_level = level
        watcher.offset = level if is_on_surface else 0.0
        watcher.has_left = not is_on_surface
        watcher.is_triggered, watcher.is_decided, watcher.sinking = False, False, 0
        if holds(w, watcher):
            watcher.side, watcher.offset = 1, min(level, 0.0)
        elif watcher.kind == Kind.SIGN:
            watcher.side = int(w.state.inputs[watcher.slot])
        elif watcher.kind == Kind.FLOOR_BELOW or watcher.kind == Kind.FLOOR_ABOVE:
            watcher.side = 1 if watcher.kind == Kind.FLOOR_BELOW else -1
        elif watcher.kind == Kind.GUARD and level == 0 == watcher.blur and not watcher.is_resting:
            watcher.side = -(watcher.direction or 1)  # a plateau, as of max(x, 0), comes before its surface
        else:
            watcher.side = 0 if is_on_surface else (1 if level > 0 else -1)
        if level != level and watcher.kind == Kind.GUARD and w.control.status == Status.RUNNING:
            w.control.status, w.control.culprit = Status.UNDEFINED_LEVEL, first + j


@native
def note_sinking(w: Workspace, source: int, last: int) -> None:
    """For the guards that the state is on, note the way through that is more than just leaving them.

    `last` is the guard that has just led here from the mode `source`, if any.
    """
    mode = w.watch.modes[w.state.mode]
    is_measured = False
    for j in range(mode.guards):
        guard = w.watch.watchers[mode.first + j]
        if guard.side != 0:
            continue
        if not is_measured:
            is_measured = True
            _load_beside(w, 0.0, moment_ahead(w))
            levels(w, w.watch.there)
        change = 0.0 if guard.is_resting else w.watch.there[j] - guard.level
        # It is at rest on the guard, as a ball with no bounce left; or its returns have shrunk to rounding.
        is_spent = guard.fired_direction * change <= guard.blur or guard.latest_wait < _SHRUNK * guard.longest_wait
        if is_spent and guard.fired_with_effect and w.watch.groups - guard.fired_group <= _RECENT:
            _on_sinking(guard, guard.fired_direction, Leaving.STICKS)
            if guard.is_resting and guard.bound_for == guard.fired_direction and w.control.status == Status.RUNNING:
                w.control.status, w.control.culprit = Status.STICKING, mode.first + j
        if last >= 0 and guard.target == source != w.state.mode and guard.surface == w.watch.watchers[last].surface:
            # Going straight back is chattering, unless the guard has no direction.
            back = -w.watch.watchers[last].fired_direction * w.watch.watchers[last].orientation * guard.orientation
            _on_sinking(guard, back, Leaving.STICKS if guard.direction or guard.is_only_flat_exit else Leaving.WARNS)
        if abs(change) <= guard.blur and guard.direction and (guard.reset or guard.target != w.state.mode):
            _on_sinking(guard, guard.direction, Leaving.FIRES)  # it was put there at rest, and has yet to cross
        elif abs(change) <= guard.blur and guard.reset:
            _on_sinking(guard, EITHER_WAY, Leaving.WARNS)


@inlined
def _on_sinking(guard: Any, direction: int, meaning: int) -> None:
    if guard.sinking == 0:
        guard.sinking, guard.on_sinking = direction, meaning
