"""Takes up the watch after a start or a jump: which side of each surface the state is on, and must stay."""

import math

from ...system.watchers import Kind
from ..workspace import Status, Workspace
from .calls import flow, gauge_levels, levels, native, set_time, watched

_RECENT = 6  # groups of events


@native
def _relatch(w: Workspace, is_new_mode: bool) -> None:
    """Set each switch whose level has jumped to the side it is now on."""
    mode = w.modes[w.run[0].mode]
    for _ in range(mode.count - mode.guards + 1):  # a switch may depend on an earlier one
        gauge_levels(w)
        levels(w, w.scratch[0])
        is_settled = True
        for j in range(mode.guards, mode.count):
            watcher, level = w.watchers[mode.first + j], w.scratch[0, j]
            if watcher.kind == Kind.HINT:
                continue
            is_on_its_way = watcher.is_triggered and abs(level) <= 4 * watcher.blur
            if level == level and (is_new_mode or level != watcher.level) and not is_on_its_way:
                latch = old = w.inputs[watcher.slot]
                if watcher.kind == Kind.SIGN:
                    latch = (level > 0) - (level < 0)
                elif watcher.kind == Kind.FLOOR_BELOW and abs(level) < 1e15:
                    is_at_ceiling = watcher.is_triggered and abs(level - 1) <= 4 * watcher.blur
                    latch = old if is_at_ceiling else old + math.floor(level)
                w.inputs[watcher.slot] = latch
                is_settled = is_settled and latch == old
            watcher.level = level
        if is_settled:
            return
        is_new_mode = False


@native
def resume(w: Workspace, is_new_mode: bool) -> None:
    """After a start, a jump or a breakpoint: take the rates anew, and note each watcher's side."""
    r = w.run[0]
    first, count = watched(w)
    _relatch(w, is_new_mode)
    flow(w, w.rates[0])
    r.is_solver_behind, r.is_noisy = True, False
    r.groups += 1
    for i in range(r.size):
        if not math.isfinite(w.rates[0, i]) and r.status == Status.RUNNING:
            r.status = Status.UNDEFINED_FLOW
    for j in range(count):
        watcher, level = w.watchers[first + j], w.scratch[0, j]
        # On its surface, a level is measured from where it starts, so that the smallest hop off it is seen.
        is_on_surface = abs(level) <= (4 if watcher.is_triggered else 1) * watcher.blur
        watcher.level = watcher.start_level = level
        watcher.offset = level if is_on_surface else 0.0
        watcher.has_left = not is_on_surface
        watcher.is_triggered, watcher.forbidden = False, 0
        if watcher.kind == Kind.SIGN:
            watcher.side = int(w.inputs[watcher.slot])
        elif watcher.kind == Kind.FLOOR_BELOW or watcher.kind == Kind.FLOOR_ABOVE:
            watcher.side = 1 if watcher.kind == Kind.FLOOR_BELOW else -1
        else:
            watcher.side = 0 if is_on_surface else (1 if level > 0 else -1)
        if level != level and watcher.kind == Kind.GUARD and r.status == Status.RUNNING:
            r.status, r.culprit = Status.UNDEFINED_LEVEL, first + j


@native
def forbid(w: Workspace, source: int, last: int) -> None:
    """For guards that the state has landed on, note the way through that would mean sticking or sliding."""
    r = w.run[0]
    mode = w.modes[r.mode]
    is_measured = False
    for j in range(mode.guards):
        guard = w.watchers[mode.first + j]
        if guard.side != 0:
            continue
        guard.is_ambiguous = False
        if guard.fired_with_effect and r.groups - guard.fired_group <= _RECENT:
            if not is_measured:
                is_measured = True
                _look_ahead(w)
            # It is at rest on the guard, as a ball with no bounce left; or its returns have shrunk to rounding.
            is_at_rest = guard.fired_direction * (w.scratch[1, j] - guard.level) <= guard.blur
            if is_at_rest or guard.latest_wait < 1e-9 * guard.longest_wait:
                guard.forbidden = guard.fired_direction
        if last >= 0 and guard.target == source != r.mode and guard.surface == w.watchers[last].surface:
            back = -w.watchers[last].fired_direction * w.watchers[last].orientation * guard.orientation
            if guard.forbidden == 0:  # going straight back is chattering, unless the guard has no direction
                guard.forbidden = back
                guard.is_ambiguous = guard.direction == 0 and not guard.is_only_flat_exit


@native
def _look_ahead(w: Workspace) -> None:
    """Put into scratch[1] the levels a moment further along the flow."""
    moment = math.inf
    for i in range(len(w.x)):
        if w.rates[0, i] != 0 and w.magnitude[i] > 0:
            moment = min(moment, 1e-7 * w.magnitude[i] / abs(w.rates[0, i]))
    moment = min(moment, 1e-4 * w.run[0].h)
    for i in range(len(w.x)):
        w.inputs[i] = w.x[i] + moment * w.rates[0, i]
    set_time(w, moment)
    levels(w, w.scratch[1])
