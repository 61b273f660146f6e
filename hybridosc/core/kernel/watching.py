"""Takes up the watch after a start or a jump: which side of each surface the state is on, and must stay."""

import math

from ..system.watchers import Kind
from .calls import flow, gauge_levels, levels, set_time, watched
from .compiler import native
from .workspace import Status, Workspace

_RECENT = 6  # groups of events; a bounce may pass through a few modes
_JUST_CROSSED = 4  # blurs: how far from its surface a level may be found as it fires
_SHRUNK = 1e-9  # of its longest wait: a guard that returns this soon is piling up
_MOMENT = 1e-7  # of the time in which a variable changes by its size: well above a blur, and still a straight line
_MOMENT_OF_STEP = 1e-4  # the same in terms of the step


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
            if watcher.kind == Kind.HINT:
                continue
            # A level that has crossed to zero, and that no nudge moves, has come onto a plateau and stays on it.
            is_on_plateau = watcher.is_triggered and watcher.has_left and watcher.blur == 0
            is_on_its_way = watcher.is_triggered and abs(level) <= _JUST_CROSSED * watcher.blur and not is_on_plateau
            has_jumped = is_new_mode or level != watcher.level or is_on_plateau
            if level == level and has_jumped and not is_on_its_way:
                latch = old = w.state.inputs[watcher.slot]
                if watcher.kind == Kind.SIGN:
                    latch = (level > 0) - (level < 0)
                elif watcher.kind == Kind.FLOOR_BELOW:
                    is_at_ceiling = watcher.is_triggered and abs(level - 1) <= _JUST_CROSSED * watcher.blur
                    is_within = level >= 0 > w.watch.here[j + 1]  # though the level may round up to 1
                    latch = old if is_at_ceiling or is_within else old + math.floor(level)
                w.state.inputs[watcher.slot] = latch
                is_settled = is_settled and latch == old
            watcher.level = level
        if is_settled:
            return
        is_new_mode = False


@native
def resume(w: Workspace, is_new_mode: bool) -> None:
    """After a start, a jump or a breakpoint: take the rates anew, and note each watcher's side."""
    first, count = watched(w)
    _relatch(w, is_new_mode)
    flow(w, w.stepper.rates[0])
    w.stepper.is_interrupted, w.stepper.is_noisy = True, False
    w.stepper.last_factor = 0.0
    w.watch.groups += 1
    for i in range(len(w.state.x)):
        if not math.isfinite(w.stepper.rates[0, i]) and w.control.status == Status.RUNNING:
            w.control.status = Status.UNDEFINED_FLOW
    for j in range(count):
        watcher, level = w.watch.watchers[first + j], w.watch.here[j]
        # On its surface, a level is measured from where it starts, so that the smallest hop off it is seen.
        is_on_surface = abs(level) <= (_JUST_CROSSED if watcher.is_triggered else 1) * watcher.blur
        watcher.level = watcher.start_level = level
        watcher.offset = level if is_on_surface else 0.0
        watcher.has_left = not is_on_surface
        watcher.is_triggered, watcher.forbidden = False, 0
        if watcher.kind == Kind.SIGN:
            watcher.side = int(w.state.inputs[watcher.slot])
        elif watcher.kind == Kind.FLOOR_BELOW or watcher.kind == Kind.FLOOR_ABOVE:
            watcher.side = 1 if watcher.kind == Kind.FLOOR_BELOW else -1
        else:
            watcher.side = 0 if is_on_surface else (1 if level > 0 else -1)
        if level != level and watcher.kind == Kind.GUARD and w.control.status == Status.RUNNING:
            w.control.status, w.control.culprit = Status.UNDEFINED_LEVEL, first + j


@native
def forbid(w: Workspace, source: int, last: int) -> None:
    """For guards that the state has landed on, note the way through that would mean sticking or sliding."""
    mode = w.watch.modes[w.state.mode]
    is_measured = False
    for j in range(mode.guards):
        guard = w.watch.watchers[mode.first + j]
        if guard.side != 0:
            continue
        guard.is_ambiguous = False
        if guard.fired_with_effect and w.watch.groups - guard.fired_group <= _RECENT:
            if not is_measured:
                is_measured = True
                _look_ahead(w)
            # It is at rest on the guard, as a ball with no bounce left; or its returns have shrunk to rounding.
            is_at_rest = guard.fired_direction * (w.watch.there[j] - guard.level) <= guard.blur
            if is_at_rest or guard.latest_wait < _SHRUNK * guard.longest_wait:
                guard.forbidden = guard.fired_direction
        if last >= 0 and guard.target == source != w.state.mode and guard.surface == w.watch.watchers[last].surface:
            back = -w.watch.watchers[last].fired_direction * w.watch.watchers[last].orientation * guard.orientation
            if guard.forbidden == 0:  # going straight back is chattering, unless the guard has no direction
                guard.forbidden = back
                guard.is_ambiguous = guard.direction == 0 and not guard.is_only_flat_exit


@native
def _look_ahead(w: Workspace) -> None:
    """Put into `there` the levels a moment further along the flow."""
    moment = math.inf
    for i in range(len(w.state.x)):
        if w.stepper.rates[0, i] != 0 and w.state.magnitude[i] > 0:
            moment = min(moment, _MOMENT * w.state.magnitude[i] / abs(w.stepper.rates[0, i]))
    moment = min(moment, _MOMENT_OF_STEP * w.stepper.h)
    for i in range(len(w.state.x)):
        w.state.inputs[i] = w.state.x[i] + moment * w.stepper.rates[0, i]
    set_time(w, moment)
    levels(w, w.watch.there)
