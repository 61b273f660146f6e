"""What happens at an event: which transitions fire, and in what order."""

import math
from typing import Any

from ...arrays import Array
from ...system.watchers import Kind
from ..workspace import EVENT_BY_JUMP, EVENT_HEADER, EVENT_STEP, EVENT_TIME, EVENT_WATCHER, Status, Workspace
from .calls import call, copy, gauge_levels, is_enabled, levels_at, load_state, native, watched
from .watching import forbid, resume

_PILE = 1000  # this many events in next to no time are a pile-up


@native
def mark_touching(w: Workspace, lateness: float) -> bool:
    """Mark as due every watcher that has come to its surface, to within rounding or `lateness` of a step."""
    first, count = watched(w)
    load_state(w)
    is_any_due = False
    for j in range(count):
        watcher = w.watchers[first + j]
        reach = 2 * watcher.blur + lateness * abs(watcher.level - watcher.start_level)
        is_armed = watcher.has_left and watcher.side != 0 and watcher.side != watcher.direction
        if is_armed and not watcher.due and abs(watcher.level - watcher.offset) <= reach and is_enabled(w, watcher):
            watcher.due = -watcher.side
        is_any_due = is_any_due or watcher.due != 0
    return is_any_due


@native
def jump(w: Workspace, watcher: int, by_jump: bool, after: Array, is_kept: bool) -> bool:
    """Move to `after`, keeping the old state in `x_new`. True if the state changed."""
    r = w.run[0]
    n = r.size
    if is_kept:
        row = w.event_log[r.logged_events]
        r.logged_events += 1
        row[EVENT_TIME], row[EVENT_WATCHER] = r.t, watcher
        row[EVENT_STEP], row[EVENT_BY_JUMP] = r.total_logged_steps, by_jump
        for i in range(n):
            row[EVENT_HEADER + i], row[EVENT_HEADER + n + i] = w.x[i], after[i]
    has_moved = False
    for i in range(n):
        has_moved = has_moved or after[i] != w.x[i]
        w.x_new[i], w.x[i] = w.x[i], after[i]
        w.low[i], w.high[i] = min(w.low[i], w.x[i]), max(w.high[i], w.x[i])
        w.magnitude[i] = max(w.magnitude[i], abs(w.x[i]))
    return has_moved


@native
def mark_jumped_over(w: Workspace, unit: int) -> None:
    """Mark as due the guards that the jump from `x_new` to `x` went across, if they catch it.

    Every guard catches a jump from outside its own `unit`: an impulse, or a pulse from a coupled oscillator.
    """
    r = w.run[0]
    mode = w.modes[r.mode]
    is_measured = False
    for j in range(mode.guards):
        guard = w.watchers[mode.first + j]
        if not (guard.catches_jumps or guard.unit != unit) or guard.due or guard.fired_group == r.groups:
            continue
        if not is_measured:
            is_measured = True
            gauge_levels(w)
            levels_at(w, w.x_new, w.scratch[0])
            levels_at(w, w.x, w.scratch[1])
        direction = 1 if w.scratch[1, j] > 0 else -1
        has_crossed = -direction * w.scratch[0, j] > guard.blur and direction * w.scratch[1, j] > guard.blur
        if has_crossed and direction != -guard.direction and is_enabled(w, guard):
            guard.due, guard.by_jump = direction, True


@native
def _change_mode(w: Workspace, fired: Any) -> None:
    """Go to the target mode, whose guards take over what was still due on other surfaces."""
    r = w.run[0]
    old, new = w.modes[r.mode], w.modes[fired.target]
    r.mode = fired.target
    load_state(w)
    for j in range(old.first, old.first + old.guards):
        pending = w.watchers[j]
        for k in range(new.first, new.first + (new.guards if pending.due else 0)):
            guard = w.watchers[k]
            direction = pending.due * pending.orientation * guard.orientation
            is_heir = guard.surface == pending.surface != fired.surface and guard.fired_group != r.groups
            if is_heir and direction != -guard.direction and is_enabled(w, guard):
                guard.due, guard.by_jump = direction, pending.by_jump
        pending.due, pending.by_jump = 0, False


@native
def _pass_switches(w: Workspace) -> None:
    r = w.run[0]
    first, count = watched(w)
    for k in range(first + w.modes[r.mode].guards, first + count):
        watcher = w.watchers[k]
        direction, watcher.due = watcher.due, 0
        if direction == 0:
            continue
        watcher.is_triggered = True
        if watcher.kind == Kind.SECTION:
            jump(w, k, False, w.x, r.keeps_sections != 0)
            distance = 0.0
            for i in range(r.size):
                distance = max(distance, abs(w.x[i] - w.section[0, i]) / w.section[2, i])
            if r.t >= r.section_after and distance <= r.section_radius:
                r.section_hits_left -= 1
                if r.section_hits_left == 0:
                    r.status = Status.AT_SECTION
            continue
        r.culprit = k
        jump(w, k, False, w.x, r.keeps_steps != 0)
        w.inputs[watcher.slot] = direction + (0 if watcher.kind == Kind.SIGN else w.inputs[watcher.slot])
        if watcher.kind != Kind.SIGN:
            w.watchers[k - direction].is_triggered = True


@native
def fire(w: Workspace) -> None:
    """Apply all that is due: switches, then transitions in the order listed, each at most once."""
    r = w.run[0]
    _pass_switches(w)
    source, last, j = r.mode, -1, 0
    while j < w.modes[r.mode].guards:
        index = w.modes[r.mode].first + j
        guard = w.watchers[index]
        j += 1
        if not guard.due:
            continue
        load_state(w)
        after = w.scratch[2]
        copy(w.x, after, r.size)
        if guard.reset:
            call(w, guard.reset, guard.reset_data, after)
        r.culprit = last = index
        for i in range(r.size):
            if not math.isfinite(after[i]):
                r.status = Status.UNDEFINED_RESET if r.status != Status.RAISED else Status.RAISED
                return
        has_moved = jump(w, index, guard.by_jump != 0, after, r.keeps_events != 0)
        if guard.fired_direction:
            guard.latest_wait = r.t - guard.fired_time
            guard.longest_wait = max(guard.longest_wait, guard.latest_wait)
        guard.fired_group, guard.fired_time, guard.fired_direction = r.groups, r.t, guard.due
        guard.fired_with_effect = has_moved or guard.target != r.mode
        guard.due, guard.by_jump = 0, False
        if guard.target != r.mode:
            _change_mode(w, guard)
        if has_moved:
            mark_jumped_over(w, guard.unit)
        j = 0
    resume(w, r.mode != source)
    forbid(w, source, last)
    _count_event(w)


@native
def _count_event(w: Workspace) -> None:
    r = w.run[0]
    r.pile_count += 1
    if r.pile_count == _PILE:
        if r.t - r.pile_start <= 1e-7 * max(r.pile_reference, 1e-2 * abs(r.t)) and r.status == Status.RUNNING:
            r.status = Status.PILED_UP
        r.pile_count, r.pile_start = 0, r.t
