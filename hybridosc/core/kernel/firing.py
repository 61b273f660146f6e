"""What happens at an event: which transitions fire, and in what order."""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..graph.signs import TIE
from ..system.watchers import Kind
from .abrupt import are_across
from .calls import (
    JUST_CROSSED,
    TOUCHING,
    call,
    copy,
    gauge_levels,
    is_enabled,
    levels_at,
    load_state,
    moment_ahead,
    watched,
)
from .compiler import inlined, native
from .holding import constrain, holds, take_up_push
from .sampling import sample_firing
from .section import distance_from_section
from .sinking import note_sinking, way_back
from .watching import resume
from .workspace import EVENT_BY_JUMP, EVENT_HEADER, EVENT_STEP, EVENT_TIME, EVENT_WATCHER, NOTHING, Status, Workspace

_PILE = 1000  # this many events in next to no time are a pile-up, beside one of each watcher, as in a network's volley
_NO_TIME = 1e-7  # of the run's duration: at that pace it would take 1e10 events
_HOP = 1e-5  # of a switch's longest wait: the time for a hop as high as rounding is about the root of that
_HOPS = 4  # a spiral has then come so near to its end that rounding decides the rest
_SHARE_OF_TIME = 1e-2  # of t stands in for the duration, where the run has no fixed end


@inlined
def is_armed(watcher: Any) -> bool:
    """Whether coming to its surface would make it due, and it is not yet."""
    return watcher.has_left != 0 and watcher.side != 0 and watcher.side != watcher.direction and watcher.due == 0


@native
def mark_touching(w: Workspace, lateness: float) -> bool:
    """Mark as due every watcher that has come to its surface, to within rounding or `lateness` of a step.

    After an event, `resume` takes a guard that the state is on for crossed already. So each that would pass its test
    must fire now, or units that are all but in step would lose events.
    """
    first, count = watched(w)
    load_state(w)
    is_any_due, is_any_waiting = False, False
    for j in range(count):
        watcher = w.watch.watchers[first + j]
        reach = TOUCHING * watcher.blur + lateness * abs(watcher.level - watcher.start_level)
        is_there = abs(watcher.level - watcher.offset) <= reach
        is_there |= watcher.kind == Kind.GUARD and abs(watcher.level) <= JUST_CROSSED * watcher.blur
        if is_armed(watcher) and is_there and is_enabled(w, watcher):
            watcher.due = -watcher.side
        is_any_due = is_any_due or watcher.due != 0
        is_any_waiting = is_any_waiting or (watcher.kind == Kind.GUARD and is_armed(watcher))
    if is_any_due and is_any_waiting:
        _mark_abrupt(w)
    return is_any_due


@inlined
def _mark_abrupt(w: Workspace) -> None:
    """The same for guards whose level is a step, which is far from zero even where rounding decides its sign."""
    mode = w.watch.modes[w.state.mode]
    are_across(w, np.int64(0), 0.0)
    load_state(w)
    for j in range(mode.guards):
        guard = w.watch.watchers[mode.first + j]
        if is_armed(guard) and np.sign(w.watch.here[j]) * np.sign(w.watch.there[j]) < 0 and is_enabled(w, guard):
            entry = w.watch.watchers[guard.entry]
            entered = entry.fired_time if guard.entry_group >= 0 and entry.unit == guard.unit else w.clock.start
            if w.clock.t - max(entered, guard.fired_time if guard.fired_direction else entered) > moment_ahead(w):
                guard.due = -guard.side  # and not where it is still leaving the surface


@native
def jump(w: Workspace, watcher: int, by_jump: bool, after: Array, is_kept: bool) -> bool:
    """Move to `after`, keeping the old state in `x_new`. True if the state changed."""
    n = len(w.state.x)
    if is_kept:
        row = w.logs.events[w.logs.event_count]
        w.logs.event_count += 1
        row[EVENT_TIME], row[EVENT_WATCHER] = w.clock.t, watcher
        row[EVENT_STEP], row[EVENT_BY_JUMP] = w.logs.total_steps, by_jump
        for i in range(n):
            row[EVENT_HEADER + i], row[EVENT_HEADER + n + i] = w.state.x[i], after[i]
    has_moved = False
    for i in range(n):
        has_moved = has_moved or after[i] != w.state.x[i]
        w.stepper.x_new[i], w.state.x[i] = w.state.x[i], after[i]
        w.state.low[i], w.state.high[i] = min(w.state.low[i], w.state.x[i]), max(w.state.high[i], w.state.x[i])
        w.state.magnitude[i] = max(w.state.magnitude[i], abs(w.state.x[i]))
    return has_moved


@native
def mark_jumped_over(w: Workspace, unit: int, pushes: bool) -> None:
    """Mark as due the guards that the jump from `x_new` to `x` went across, if they catch it.

    The jump was made by a `unit`. If it `pushes`, as an impulse or a pulse does, the guards of all others catch it.
    """
    mode = w.watch.modes[w.state.mode]
    is_measured = False
    for j in range(mode.guards):
        guard = w.watch.watchers[mode.first + j]
        is_push, has_fired = pushes and guard.unit != unit, guard.fired_group == w.watch.groups
        if not (is_push or (guard.catches_jumps and not has_fired)):
            continue
        if not is_measured:
            is_measured = True
            gauge_levels(w)
            levels_at(w, w.stepper.x_new, w.watch.here)
            levels_at(w, w.state.x, w.watch.there)
        before, after = w.watch.here[j], w.watch.there[j]
        if before == after:
            continue
        if guard.due:  # pushed back from a mere change of mode, which would leave the state on the wrong side for it
            if is_push and not guard.moves_own_unit and guard.due * after < -JUST_CROSSED * guard.blur:
                guard.due, guard.by_jump = 0, False
            continue
        direction = _way_across(w, guard, before, after, is_push)
        if direction != 0 and direction != -guard.direction and is_enabled(w, guard):
            guard.due, guard.by_jump = direction, True
            w.watch.refirings += has_fired


@inlined
def _way_across(w: Workspace, guard: Any, before: float, after: float, is_push: bool) -> int:
    """The direction in which a jump took a guard's level across zero, or else 0.

    A push also counts if it ends on the surface, or begins there and goes the guard's way. Nothing would fire it later.
    """
    direction = 1 if after > before else -1
    before, after, reach = -direction * before, direction * after, JUST_CROSSED * guard.blur
    is_from_clear, is_to_clear = before > guard.blur or before == TIE, after > guard.blur or after == TIE
    if is_push and reach > 0:
        if before > reach:
            return direction if after >= -reach else 0
        is_spent = guard.fired_group == w.watch.groups or (guard.fired_group > guard.entry_group and not guard.has_left)
        is_its_way = direction == (guard.direction or way_back(w, guard))
        return direction if before >= -reach and after > reach and is_its_way and not is_spent else 0
    return direction if is_from_clear and is_to_clear else 0


@inlined
def _enter(w: Workspace, guard: Any, mode: int) -> None:
    """Put the model in a mode; or in a network, the guard's unit."""
    if guard.slot == NOTHING:
        w.state.mode = mode
    else:
        w.state.inputs[guard.slot] = mode


@native
def _change_mode(w: Workspace, index: int) -> None:
    """Go to the target of this guard. The guards there take over what was still due on other surfaces."""
    fired, old = w.watch.watchers[index], w.watch.modes[w.state.mode]
    _enter(w, fired, fired.target)
    new = w.watch.modes[w.state.mode]
    for j in range(old.first + old.guards, old.first + (old.count if fired.slot == NOTHING else 0)):
        w.watch.watchers[j].is_triggered = False
    for k in range(new.first, new.first + new.guards):
        guard = w.watch.watchers[k]
        if guard.slot == fired.slot and guard.source == fired.target:
            guard.entry, guard.entry_group = index, w.watch.groups
    load_state(w)
    for j in range(old.first, old.first + old.guards):
        pending = w.watch.watchers[j]
        if not pending.due or pending.slot != fired.slot or pending.source != fired.source:
            continue
        for k in range(new.first, new.first + new.guards):
            guard = w.watch.watchers[k]
            direction = pending.due * pending.orientation * guard.orientation
            is_heir = guard.surface == pending.surface != fired.surface and guard.fired_group != w.watch.groups
            if is_heir and guard.source == fired.target and direction != -guard.direction and is_enabled(w, guard):
                guard.due, guard.by_jump = direction, pending.by_jump
        pending.due, pending.by_jump = 0, False


@native
def _note_firing(w: Workspace, watcher: Any, direction: int) -> None:
    """Keep when and which way it fired, and the wait since it last did. Pile-ups are told from those."""
    watcher.latest_wait = w.clock.t - watcher.fired_time if watcher.fired_direction else math.inf
    if watcher.fired_direction:
        watcher.longest_wait = max(watcher.longest_wait, watcher.latest_wait)
    watcher.fired_group, watcher.fired_time, watcher.fired_direction = w.watch.groups, w.clock.t, direction


@native
def _pass_switches(w: Workspace) -> None:
    """Deal with all that is due but the guards: flip the switches' latches, and count a crossing of the section."""
    first, count = watched(w)
    for k in range(first + w.watch.modes[w.state.mode].guards, first + count):
        watcher = w.watch.watchers[k]
        direction, watcher.due = watcher.due, 0
        if direction == 0:
            continue
        watcher.is_triggered = True
        if watcher.kind == Kind.SECTION:
            jump(w, k, np.bool_(False), w.state.x, w.logs.keeps_sections)
            if w.clock.t >= w.section.after and distance_from_section(w) <= w.section.radius:
                w.section.hits_left -= 1
                if w.section.hits_left == 0:
                    w.control.status = Status.AT_SECTION
            continue
        w.control.culprit = k
        _note_firing(w, watcher, direction)
        is_hop = not watcher.has_left and watcher.latest_wait < _HOP * watcher.longest_wait
        watcher.hops = watcher.hops + 1 if is_hop else 0
        if watcher.hops == _HOPS and w.control.status == Status.RUNNING:
            w.control.status, watcher.hops = Status.PILED_UP, 0
        sample_firing(w, k, False)
        jump(w, k, np.bool_(False), w.state.x, w.logs.keeps_steps)
        if holds(w, watcher):  # the slide has ended, and the two sides' flows will tell where it goes
            continue
        w.state.inputs[watcher.slot] = direction + (0 if watcher.kind == Kind.SIGN else w.state.inputs[watcher.slot])
        if watcher.kind != Kind.SIGN:
            w.watch.watchers[k - direction].is_triggered = True


@inlined
def _land(w: Workspace, guard: Any, after: Array) -> None:
    """Write where the guard's transition puts the state: by its reset, its pulses and the target's constraint."""
    copy(w.state.x, after, len(w.state.x))
    if guard.reset:
        call(w, guard.reset, guard.reset_data, after[guard.first_variable :])
    for k in range(guard.first_kick, guard.first_kick + guard.kicks):
        after[w.pulses.variables[k]] += w.pulses.kicks[k]
    if guard.sends_pulse:
        take_up_push(w, after)
    _enter(w, guard, guard.target)
    constrain(w, w.state.mode, after)
    _enter(w, guard, guard.source)


@native
def fire(w: Workspace) -> None:
    """Apply all that is due: switches, then transitions. Of those, the first in the list always goes next.

    None fires twice, unless a pulse throws the state across it anew.
    """
    _pass_switches(w)
    source, has_unit_changed, j = w.state.mode, False, 0
    while j < w.watch.modes[w.state.mode].guards:
        index = w.watch.modes[w.state.mode].first + j
        guard = w.watch.watchers[index]
        j += 1
        if not guard.due:
            continue
        load_state(w)
        sample_firing(w, index, True)
        after = w.state.after
        _land(w, guard, after)
        w.control.culprit, w.stepper.is_leaping = index, False
        for i in range(len(w.state.x)):
            if not math.isfinite(after[i]):
                w.control.status = Status.UNDEFINED_RESET if w.control.status != Status.RAISED else Status.RAISED
                return
        if w.watch.refirings > w.watch.most_refirings:
            w.control.status = Status.AVALANCHE if w.control.status != Status.RAISED else Status.RAISED
            return
        has_moved = jump(w, index, guard.by_jump != 0, after, w.logs.keeps_events)
        _note_firing(w, guard, guard.due)
        guard.fired_with_effect = has_moved or guard.target != guard.source
        guard.due, guard.by_jump = 0, False
        if guard.target != guard.source:
            _change_mode(w, index)
            has_unit_changed = has_unit_changed or guard.slot != NOTHING
        if has_moved:
            mark_jumped_over(w, guard.unit, guard.sends_pulse != 0)
        j = 0
    w.watch.refirings = 0
    resume(w, has_unit_changed or w.state.mode != source)
    note_sinking(w)
    _count_event(w)


@native
def _count_event(w: Workspace) -> None:
    """Stop the run if a pile of events took next to no time."""
    w.watch.pile_count += 1
    if w.watch.pile_count == _PILE + len(w.watch.watchers):
        if (
            w.clock.t - w.watch.pile_start <= _NO_TIME * max(w.watch.pile_reference, _SHARE_OF_TIME * abs(w.clock.t))
            and w.control.status == Status.RUNNING
        ):
            w.control.status = Status.PILED_UP
        w.watch.pile_count, w.watch.pile_start = 0, w.clock.t
