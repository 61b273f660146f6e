"""The main loop: step, look for a crossing, fire, and go on."""

import math

import numpy as np

from ...arrays import EPSILON
from ..workspace import END, STEP_HEADER, STEP_MODE, STEP_START, STEP_WIDTH, TERMS, Status, Workspace
from .breakpoints import find_pieces, next_stop, pass_breakpoints
from .calls import ROUNDING, copy, gauge_levels, inlined, levels, native, set_time, watched
from .crossings import NO_CROSSING, find_crossing, is_clear
from .firing import fire, mark_touching
from .stepping import gauge_rates, interpolate, load_fraction, try_step
from .watching import resume

_HUGE = 1e150
_NEGLIGIBLE = 1e-13


@native
def advance(w: Workspace) -> None:
    """Run until something sets the status."""
    r = w.run[0]
    r.status = Status.RUNNING
    if not r.is_started:
        _start(w)
    # The large functions are each called from here alone, as every level of nesting is compiled anew.
    while r.status == Status.RUNNING:
        stop = next_stop(w)
        is_due = False
        if r.has_step:
            r.has_step = False
            crossing = find_crossing(w) if r.needs_search else NO_CROSSING
            is_due = _finish_step(w, stop, crossing)
        elif r.t >= r.t_end:
            r.status = Status.FINISHED
        elif r.steps >= r.pause_at or _is_log_full(w):
            r.status = Status.PAUSED
        elif r.t >= stop:
            r.steps += 1
            pass_breakpoints(w)
            is_due = True
        else:
            r.steps += 1
            r.h_limit = min((stop - r.t) - r.t_rounding, r.max_step)
            if r.is_implicit:
                r.status, r.needs_search = Status.NEEDS_STEP, True
            else:
                is_due = _explicit_step(w)
        if is_due:
            fire(w)


@inlined
def _is_log_full(w: Workspace) -> bool:
    r = w.run[0]
    room_needed = len(w.watchers) + len(w.drives)
    return r.logged_steps == len(w.step_log) or r.logged_events + room_needed > len(w.event_log)


@native
def _start(w: Workspace) -> None:
    r = w.run[0]
    r.is_started, r.pile_start = True, r.t
    largest = 0.0
    for i in range(r.size):
        w.low[i] = w.high[i] = w.x[i]
        w.magnitude[i] = max(w.magnitude[i], abs(w.x[i]))
        largest = max(largest, abs(w.x[i]))
    find_pieces(w)
    resume(w, np.bool_(True))
    # The shortest time in which a variable changes by its own size gives the first step, whatever the units.
    timescale = math.inf
    for i in range(r.size):
        if w.magnitude[i] > _NEGLIGIBLE * largest and w.rates[0, i] != 0:
            timescale = min(timescale, w.magnitude[i] / abs(w.rates[0, i]))
    duration = r.t_end - r.t
    r.h = min(0.01 * timescale, 0.01 * duration)
    if r.h == math.inf:
        r.h = 1e-6
    # cos(π/2) stands for zero: so is a start that is negligible beside both the others and its own motion.
    for i in range(r.size):
        motion = min(largest, abs(w.rates[0, i]) * timescale)
        if 0 < w.magnitude[i] <= _NEGLIGIBLE * motion:
            w.magnitude[i] = max(motion, 4 * w.magnitude[i] / ROUNDING)
            resume(w, np.bool_(False))


@native
def _explicit_step(w: Workspace) -> bool:
    """Try one step, and set `has_step` if it is good. True if a guard is due where the state is now."""
    r = w.run[0]
    h = min(r.h, r.h_limit)
    if r.is_noisy:
        gauge_rates(w)
    error = try_step(w, h)
    factor = 0.9 / math.sqrt(math.sqrt(math.sqrt(error)))
    if error <= 1:
        levels(w, w.stage_levels[END])
        r.needs_search = not is_clear(w)
        if not (r.needs_search or r.keeps_steps) or interpolate(w, h):
            # A step cut short by a stop says little about how long the next may be.
            r.h = max(h * min(factor, 10.0), r.h if h < r.h and factor > 1 else 0.0)
            r.h_taken, r.has_step, r.is_solver_behind = h, True, True
            return False
        error = math.nan
    return _reject(w, h, factor if error == error else 0.0)


@native
def _reject(w: Workspace, h: float, factor: float) -> bool:
    """Shorten the step. A factor of 0 says that the flow was undefined somewhere along it."""
    r = w.run[0]
    r.h = h * max(factor, 0.2)
    r.is_noisy = True
    if r.status != Status.RUNNING or factor > 0:
        return False
    gauge_levels(w)
    if mark_touching(w, 0.0):  # the flow may end where its guard is
        r.h = 1e3 * h
        return True
    for i in range(r.size):
        if h * abs(w.rates[0, i]) > EPSILON * (abs(w.x[i]) + 1e-30 * w.magnitude[i]) and h > 1e-300:
            return False
    if h <= EPSILON * abs(r.t) or h <= 1e-300:
        r.status = Status.STUCK
    return False


@native
def _finish_step(w: Workspace, stop: float, crossing: float) -> bool:
    """Go to the end of the step, or to the crossing in it. True if a watcher is due there."""
    r = w.run[0]
    first, count = watched(w)
    fraction = min(crossing, 1.0)
    if fraction < 1:
        load_fraction(w, fraction)
        copy(w.inputs, w.x_new, r.size)
    if fraction < 0.5:  # or steps through an exactly solvable flow would grow without bound
        r.h = min(r.h, r.h_taken)
    if r.keeps_steps and fraction > 0:
        _log_step(w, fraction)
    h = fraction * r.h_taken
    is_at_stop = h >= (stop - r.t) - r.t_rounding
    if is_at_stop:
        r.t, r.t_rounding = stop, 0.0
    else:  # compensated, so that steps too short to change t still count
        h += r.t_rounding
        later = r.t + h
        r.t, r.t_rounding = later, h - (later - r.t)
    for i in range(r.size):
        x = w.x[i] = w.x_new[i]
        w.low[i], w.high[i] = min(w.low[i], x), max(w.high[i], x)
        w.magnitude[i] = max(w.magnitude[i], abs(x))
        w.rates[0, i] = w.rates[END, i]
        if abs(x) > _HUGE and r.status == Status.RUNNING:
            r.status = Status.ESCAPED
    if r.needs_search:
        copy(w.x, w.inputs, r.size)
        set_time(w, 0.0)
        levels(w, w.stage_levels[END])
    for j in range(count):
        watcher = w.watchers[first + j]
        watcher.start_level, watcher.level = watcher.level, w.stage_levels[END, j]
        watcher.has_left = watcher.has_left or not r.needs_search
    if r.t > 1e300 and r.status == Status.RUNNING:
        r.status = Status.FINISHED
    # An implicit solver creeps up to a guard past which the flow is undefined, and never fails.
    has_halted = r.is_implicit and r.h_taken < EPSILON * abs(r.t)
    if r.status != Status.RUNNING or (crossing == NO_CROSSING and not is_at_stop and not has_halted):
        return False
    gauge_levels(w)
    # At the final time, a root that the rounding of time alone puts later has happened too.
    lateness = 16 * EPSILON * abs(r.t) / r.h_taken if is_at_stop and r.t == r.t_end else 0.0
    return mark_touching(w, min(lateness, 1e-3))


@native
def _log_step(w: Workspace, fraction: float) -> None:
    r = w.run[0]
    row = w.step_log[r.logged_steps]
    r.logged_steps += 1
    r.total_logged_steps += 1
    row[STEP_START], row[STEP_WIDTH], row[STEP_MODE] = r.t, fraction * r.h_taken, r.mode
    column = STEP_HEADER
    for slot in w.latch_slots:
        row[column] = w.inputs[slot]
        column += 1
    shrink = 1.0
    for power in range(TERMS):
        for i in range(r.size):
            row[column] = shrink * w.polynomial[power, i]
            column += 1
        shrink *= fraction
