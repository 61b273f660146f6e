"""The main loop: step, look for a crossing, fire, and go on."""

import math

import numpy as np

from ..arrays import EPSILON, TINY
from .access import call_address
from .blow_up import leap, no_time
from .breakpoints import find_pieces, next_stop, pass_breakpoints
from .calls import ROUNDING, copy, gauge_levels, levels, set_time, watched
from .choice import after_explicit_step, after_implicit_step
from .compiler import inlined, native
from .crossings import NO_CROSSING, find_crossing, forget_offset, is_clear, just_past_next_guard
from .explicit import gauge_rates, interpolate, try_step
from .firing import fire, mark_touching
from .holding import settle
from .sampling import is_sampler_full, sample_step
from .sinking import note_sinking
from .steps import LEAST_FACTOR, accept, discount_brief_peaks, factor_for, load_fraction, reject
from .watching import resume
from .workspace import END, STEP_HEADER, STEP_MODE, STEP_START, STEP_WIDTH, TERMS, Status, Workspace

_HUGE = 1e150  # a state beyond it has escaped, and its square would soon overflow
_END_OF_TIME = 1e250  # which the steps reach at an equilibrium; times any rate it is still a number
_NEGLIGIBLE = 1e-13  # of the other variables: rounding, as in cos(π/2)
_FIRST_SHARE = 0.01  # of the fastest timescale, or of the run, for the first step
_BLIND_STEP = 1e-6  # the first, where nothing moves and the run has no end
_MOST_GROWTH = 10.0  # of an explicit step over the one before, as in Hairer's code
_REGROWTH = 1e3  # of the step, once it has crept up to the guard where the flow ends
_STILL = 1e-30  # of a variable's largest size: motion below the rounding of this is none
_LATENESS = 16 * EPSILON  # of t: a root this little after the final time has happened
_NEARLY_LEAPING = 1e10  # times no time: no longer step is worth a look for a blow-up
_MOST_LATENESS = 1e-3  # of a step: a very short last one tells nothing of the level much beyond its end
_WELL_WITHIN = 4  # a start that stands for zero is made this many times less than the rounding of its variable
_MOSTLY_TAKEN = 0.5  # of a step. If an event comes sooner, the next step may not grow


def advance(w: Workspace) -> None:
    """Run until something sets the status.

    Each turn of the loop does one thing: it finishes the step in hand, stops, passes a breakpoint, or tries a step.
    What that makes due then fires. So the loop can be left after any turn, and entered again.
    """
    w.control.status = Status.RUNNING
    if not w.control.is_started:
        _start(w)
    elif w.control.was_moved:
        w.control.was_moved = False
        resume(w, np.bool_(True))
    # The large functions are each called from here alone, as every level of nesting is compiled anew.
    while w.control.status == Status.RUNNING:
        stop = next_stop(w)
        is_due = False
        if w.stepper.has_step:
            w.stepper.has_step = False
            crossing = find_crossing(w) if w.stepper.needs_search else NO_CROSSING
            is_due = _finish_step(w, stop, crossing)
        elif w.clock.t >= w.clock.end:
            w.control.status = Status.FINISHED
        elif w.control.steps >= w.control.pause_at or _is_log_full(w) or is_sampler_full(w):
            w.control.status = Status.PAUSED
        elif w.clock.t >= stop:
            w.control.steps += 1
            pass_breakpoints(w)
            is_due = True
        elif (w.stepper.is_leaping or w.stepper.h < _NEARLY_LEAPING * no_time(w)) and leap(w):
            w.control.steps += 1
        elif w.choice.is_implicit and not w.implicit.step:
            w.control.status = Status.NEEDS_IMPLICIT
        else:
            w.control.steps += 1
            w.stepper.was_undefined = False
            w.stepper.h_limit = min((stop - w.clock.t) - w.clock.rounding, w.stepper.max_step)
            w.stepper.was_implicit = w.choice.is_implicit
            if w.stepper.stochastic_step:
                call_address(w.stepper.stochastic_step, (w,))
            elif w.choice.is_implicit:
                call_address(w.implicit.step, (w,))
                w.stepper.needs_search = watched(w)[1] > 0
                after_implicit_step(w)
            else:
                _explicit_step(w)
            if w.stepper.has_step and w.watch.modes[w.state.mode].features:
                call_address(w.stepper.check_for_pulses, (w,))
            is_due = w.stepper.was_undefined and _is_ended_by_guard(w)
        if is_due:
            fire(w)


@inlined
def _is_log_full(w: Workspace) -> bool:
    """Whether one more step, with all that could fire at its end, might not fit."""
    room_needed = len(w.watch.watchers) + len(w.forcings.drives) + w.watch.most_refirings
    return w.logs.step_count == len(w.logs.steps) or w.logs.event_count + room_needed > len(w.logs.events)


@native
def _start(w: Workspace) -> None:
    """Put the start on what holds it, take up the watch, and choose the first step."""
    w.control.is_started, w.clock.start, w.watch.pile_start = True, w.clock.t, w.clock.t
    find_pieces(w)
    if w.slides.is_any_held and not w.watch.modes[w.state.mode].retraction:
        call_address(w.slides.allow, (w,))
    is_on_section = w.section.mode == w.state.mode and (w.clock.t == w.section.time or not w.section.period)
    for i in range(len(w.state.x)):
        is_on_section = is_on_section and w.state.x[i] == w.section.point[i]
    settle(w, w.state.x)
    largest = 0.0
    for i in range(len(w.state.x)):
        w.state.low[i] = w.state.high[i] = w.state.x[i]
        w.state.area[i], w.state.discount[i] = 0.0, 1.0
        w.state.magnitude[i] = max(w.state.magnitude[i], abs(w.state.x[i]))
        largest = max(largest, abs(w.state.x[i]))
    resume(w, np.bool_(True))
    # The shortest time in which a variable changes by its own size gives the first step, whatever the units.
    timescale = math.inf
    for i in range(len(w.state.x)):
        if w.state.magnitude[i] > _NEGLIGIBLE * largest and w.stepper.rates[0, i] != 0:
            timescale = min(timescale, w.state.magnitude[i] / abs(w.stepper.rates[0, i]))
    duration = w.clock.end - w.clock.t
    w.stepper.h = min(_FIRST_SHARE * timescale, _FIRST_SHARE * duration)
    if w.stepper.h == math.inf:
        w.stepper.h = _BLIND_STEP
    # cos(π/2) stands for zero: so is a start that is negligible beside both the others and its own motion.
    for i in range(len(w.state.x)):
        motion = min(largest, abs(w.stepper.rates[0, i]) * timescale)
        if 0 < w.state.magnitude[i] <= _NEGLIGIBLE * motion:
            w.state.magnitude[i] = max(motion, _WELL_WITHIN * w.state.magnitude[i] / ROUNDING)
            resume(w, np.bool_(False))
    if is_on_section:  # settling may have put the state just behind it, and that is no turn
        first, count = watched(w)
        w.watch.watchers[first + count - 1].side = 1
    note_sinking(w)
    w.slides.takes_any_side = False


@native
def _explicit_step(w: Workspace) -> None:
    """Try one step, and accept or reject it. Its interpolant costs three more stages, so it is made only if needed."""
    stepper = w.stepper
    h = min(stepper.h, stepper.h_limit)
    if stepper.aims_at_guards:
        h = just_past_next_guard(w, h)
    if stepper.is_noisy:
        gauge_rates(w)
    error = try_step(w, h)
    if error <= 1:
        levels(w, w.watch.stage_levels[END])
        stepper.needs_search = not is_clear(w)
        if not (stepper.needs_search or w.logs.keeps_steps) or interpolate(w, h):
            accept(w, h, factor_for(error), _MOST_GROWTH)
            stepper.is_interrupted = True
            after_explicit_step(w)
            return
        error = math.nan
    reject(w, h, factor_for(error))
    stepper.is_noisy = True


@native
def _is_ended_by_guard(w: Workspace) -> bool:
    """After a step along which the flow was undefined: whether a guard is due where the state is now.

    If none is, and the steps have become too short to change x or t, the run is stuck.
    """
    state, h = w.state, w.stepper.h / LEAST_FACTOR
    if w.control.status != Status.RUNNING:
        return False
    gauge_levels(w)
    if mark_touching(w, 0.0):
        w.stepper.h = _REGROWTH * h
        return True
    for i in range(len(state.x)):
        if h * abs(w.stepper.rates[0, i]) > EPSILON * (abs(state.x[i]) + _STILL * state.magnitude[i]) and h > TINY:
            return False
    if h <= EPSILON * abs(w.clock.t) or h <= TINY:
        w.control.status = Status.STUCK
    return False


@native
def _finish_step(w: Workspace, stop: float, crossing: float) -> bool:
    """Go to the end of the step, or to the crossing in it. True if a watcher is due there."""
    first, count = watched(w)
    fraction = min(crossing, 1.0)
    if fraction < 1:
        load_fraction(w, fraction)
        copy(w.state.inputs, w.stepper.x_new, len(w.state.x))
    if fraction < _MOSTLY_TAKEN:  # or steps through an exactly solvable flow would grow without bound
        w.stepper.h = min(w.stepper.h, w.stepper.h_taken)
    sample_step(w, fraction)
    if w.logs.keeps_steps and fraction > 0 and not w.stepper.is_leaping:
        _log_step(w, fraction)
    h = fraction * w.stepper.h_taken
    is_at_stop = h >= (stop - w.clock.t) - w.clock.rounding
    if is_at_stop:
        w.clock.t, w.clock.rounding = stop, 0.0
    else:  # compensated, so that steps too short to change t still count
        h += w.clock.rounding
        later = w.clock.t + h
        w.clock.t, w.clock.rounding = later, h - (later - w.clock.t)
    if w.slides.is_any_held or w.watch.modes[w.state.mode].constraint:
        settle(w, w.stepper.x_new)
    for i in range(len(w.state.x)):
        x = w.state.x[i] = w.stepper.x_new[i]
        w.state.low[i], w.state.high[i] = min(w.state.low[i], x), max(w.state.high[i], x)
        w.state.magnitude[i] = max(w.state.magnitude[i], abs(x))
        w.stepper.rates[0, i] = w.stepper.rates[END, i]
        if abs(x) > _HUGE and w.control.status == Status.RUNNING:
            w.control.status = Status.ESCAPED
    if w.stepper.has_resets:
        discount_brief_peaks(w, h)
    if w.stepper.needs_search:
        copy(w.state.x, w.state.inputs, len(w.state.x))
        set_time(w, 0.0)
        levels(w, w.watch.stage_levels[END])
    for j in range(count):
        watcher = w.watch.watchers[first + j]
        watcher.start_level, watcher.level = watcher.level, w.watch.stage_levels[END, j]
        watcher.has_left = watcher.has_left or not w.stepper.needs_search
        forget_offset(watcher, watcher.level)
    if w.clock.t > _END_OF_TIME and w.control.status == Status.RUNNING:
        w.control.status = Status.FINISHED
    # An implicit solver creeps up to a guard past which the flow is undefined, and never fails.
    has_halted = w.choice.is_implicit and w.stepper.h_taken < EPSILON * abs(w.clock.t)
    may_be_due = crossing != NO_CROSSING or is_at_stop or has_halted or w.stepper.ends_on_guard
    if w.control.status != Status.RUNNING or not may_be_due:
        return False
    gauge_levels(w)
    # At the final time, a root that the rounding of time alone puts later has happened too.
    lateness = _LATENESS * abs(w.clock.t) / w.stepper.h_taken if is_at_stop and w.clock.t == w.clock.end else 0.0
    return mark_touching(w, min(lateness, _MOST_LATENESS))


@native
def _log_step(w: Workspace, fraction: float) -> None:
    """Keep this fraction of the step, with its polynomial rescaled to run from 0 to 1 over that."""
    row = w.logs.steps[w.logs.step_count]
    w.logs.step_count += 1
    w.logs.total_steps += 1
    row[STEP_START], row[STEP_WIDTH], row[STEP_MODE] = w.clock.t, fraction * w.stepper.h_taken, w.state.mode
    column = STEP_HEADER
    for slot in w.logs.latch_slots:
        row[column] = w.state.inputs[slot]
        column += 1
    shrink = 1.0
    for power in range(TERMS):
        for i in range(len(w.state.x)):
            row[column] = shrink * w.stepper.polynomial[power, i]
            column += 1
        shrink *= fraction
