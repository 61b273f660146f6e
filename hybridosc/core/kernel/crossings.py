"""Finds the first crossing within a step.

Each level is fitted along the step by a polynomial. Its Bernstein coefficients bound it, so an interval is
halved until every level is seen either to stay on its side or to be monotonic there.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import EPSILON
from ..system.watchers import Kind
from .calls import NUDGE, ROUNDING, TOUCHING, gauge_levels, is_enabled, jitter, levels, load_beside, watched
from .compiler import inlined, native
from .explicit import ERROR_5, FIRST_LEVEL_STAGE, NODES
from .holding import holds, level_rates
from .steps import load_fraction
from .workspace import EITHER_WAY, END, RATE, RATE_TERMS, SAMPLES, Leaving, Status, Workspace

NO_CROSSING = 2.0  # in place of a fraction of the step, and later than any

_LAST = SAMPLES - 1
_FRACTIONS = (1 + chebyshev.chebpts2(SAMPLES)) / 2  # of an interval, at which it is sampled
# From the samples to the fit's last two Chebyshev coefficients, which gauge its error; and to its Bernstein ones.
_TAIL = np.linalg.inv(chebyshev.chebvander(2 * _FRACTIONS - 1, _LAST))[-2:].copy()
_BERNSTEIN = np.linalg.inv(
    [[math.comb(_LAST, k) * s**k * (1 - s) ** (_LAST - k) for k in range(SAMPLES)] for s in _FRACTIONS]
).copy()
_BERNSTEIN_GAIN = np.abs(_BERNSTEIN[:, 1:]).sum(axis=1).max()  # the most that one of those exceeds the samples by
_RESOLVED = 1e-3  # a fit's error, as a share of how much the level varies
_NARROWEST = 2.0**-44  # of a step: the samples of such an interval are a few roundings apart
_MOST_INTERVALS = 4000  # in a step; enough to close in on some dozens of corners
_NOISE_SUSPECTED = 4  # intervals, after which the levels' rounding noise is gauged anew
_STEP_TOO_LONG = 8  # intervals, after which the next step may not grow
_BOW_SAFETY = 3  # between the stages a level may stray from its chord by more than at them
_TAIL_SAFETY = 16  # a fit's error is at most this many times its last two coefficients, even at a corner
_END_SAFETY = 64  # the same for a corner between an end and the sample next to it
_LEVEL_ROUNDING = 4 * EPSILON  # of a level itself: the last few operations, whatever x is
_FIT_ROUNDING = 1e-13  # of a level's variation, in its Bernstein coefficients
_SMOOTH = 1e-9  # of a level's variation: a tail below this shows that it has no corner
_WAVERING = 1e-4  # of a step: how far to go on where a switch flips to and fro, as both sides' pushes are all but zero
_FAR = 1e3  # blurs: no hop so high is lost, whichever zero it is measured from
_MOMENT = 1e-3  # of a step: over so little, a level's change gives its rate
_OVERSHOOT = 1.15  # times the way to a guard at a steady rate: a level that slows down as it comes is still crossed
_LEAST_AIM = 0.1  # of a step, so that a guard that is never quite reached does not hold the run back
_SECANT_ATTEMPTS = 12  # a smooth root takes fewer; after that every second attempt is a bisection
_MOST_ATTEMPTS = 200  # enough of those to halve an interval down to rounding


@inlined
def is_clear(w: Workspace) -> bool:
    """Whether the stages alone show that no level comes near zero, which spares the interpolant."""
    first, count = watched(w)
    for j in range(count):
        watcher = w.watch.watchers[first + j]
        start, end = watcher.level, w.watch.stage_levels[END, j]
        bow, roughness = 0.0, 0.0
        for stage in range(FIRST_LEVEL_STAGE, END):
            change = w.watch.stage_levels[stage, j] - start
            bow = max(bow, abs(change - NODES[stage] * (end - start)))
            roughness += ERROR_5[stage] * change
        margin = min(watcher.side * (start - watcher.offset), watcher.side * (end - watcher.offset))
        if not (margin > _BOW_SAFETY * bow + watcher.blur and abs(roughness) <= _RESOLVED * (bow + abs(end - start))):
            return False
    return True


@native
def just_past_next_guard(w: Workspace, h: float) -> float:
    """A step of at most `h` that should end soon after the next guard, if the levels keep their rates.

    In a large network most steps end on an event. What lies beyond that is thrown away, and is often the hardest part.
    """
    mode, moment, soonest = w.watch.modes[w.state.mode], _MOMENT * h, math.inf
    load_beside(w, 0.0, moment)
    levels(w, w.watch.here)
    for j in range(mode.guards):
        guard = w.watch.watchers[mode.first + j]
        way, progress = guard.side * guard.level, guard.side * (guard.level - w.watch.here[j])
        if guard.side != guard.direction and 0 < way < soonest * progress:
            soonest = way / progress
    return min(h, max(_OVERSHOOT * soonest * moment, _LEAST_AIM * h))


@inlined
def _is_simple(w: Workspace, j: int, watcher: Any) -> bool:
    """Whether the signs at the ends of the sampled interval tell all about this level."""
    start = w.watch.samples[0, j]
    variation, tail_0, tail_1 = 0.0, 0.0, 0.0
    for k in range(1, SAMPLES):
        change = w.watch.samples[k, j] - start
        variation = max(variation, abs(change))
        tail_0 += _TAIL[0, k] * change
        tail_1 += _TAIL[1, k] * change
    tail = abs(tail_0) + abs(tail_1)
    if tail != tail:  # undefined somewhere: close in on the part that is defined
        return start != start or watcher.kind == Kind.HINT
    noise = watcher.noise + _LEVEL_ROUNDING * abs(start)
    if variation <= noise:
        return True
    if tail > _RESOLVED * variation + noise:
        return False
    height = watcher.side * (start - watcher.offset)
    if height > _BERNSTEIN_GAIN * variation + _TAIL_SAFETY * tail:  # as for most units of a network
        return True
    nearest, previous, least_rise, most_rise = height, 0.0, math.inf, -math.inf
    for row in range(1, SAMPLES):
        control = 0.0
        for k in range(1, SAMPLES):
            control += _BERNSTEIN[row, k] * (w.watch.samples[k, j] - start)
        nearest = min(nearest, height + watcher.side * control)
        least_rise, most_rise = min(least_rise, control - previous), max(most_rise, control - previous)
        previous = control
    if nearest > _TAIL_SAFETY * tail:
        return True
    # A corner just inside an end barely shows in the fit, and could still dip through zero there.
    clearance = min(abs(start - watcher.offset), abs(w.watch.samples[_LAST, j] - watcher.offset))
    margin = _TAIL_SAFETY * tail - _FIT_ROUNDING * variation - noise
    return tail <= clearance / _END_SAFETY + _SMOOTH * variation + noise and (
        least_rise >= margin or most_rise <= -margin
    )


@inlined
def forget_offset(watcher: Any, level: float) -> None:
    """Once the state is far from a guard that it started on, that is back at the true zero of its level."""
    if watcher.kind == Kind.GUARD and watcher.side != 0 and abs(level) > _FAR * watcher.blur > 0:
        watcher.offset = 0.0


@inlined
def _crossing(watcher: Any, start: float, end: float) -> int:
    """The direction in which a level went through zero between these two values, or 0."""
    start, end = start - watcher.offset, end - watcher.offset
    if watcher.side == 0:
        is_watched = watcher.sinking != 0 and watcher.on_sinking == Leaving.FIRES
        return 0 if not abs(end) > (watcher.blur if is_watched else watcher.noise) else (1 if end > 0 else -1)
    if watcher.side * end < 0 and (abs(start) > watcher.noise or abs(end) > watcher.noise):
        return -watcher.side
    return 0


@native
def _root(w: Workspace, j: int, watcher: Any, low: float, high: float) -> float:
    """The first fraction at which the level is zero or past it, by the Illinois method.

    That is false position, in which the value at an end that has stayed put twice is halved.
    """
    side = watcher.side
    near, far = side * (w.watch.samples[0, j] - watcher.offset), side * (w.watch.samples[_LAST, j] - watcher.offset)
    if not near > 0:
        return low
    moved = 0
    for attempt in range(_MOST_ATTEMPTS):
        least_move = EPSILON * high
        if high - low <= 2 * least_move:
            break
        middle = low + (high - low) * near / (near - far)
        if not low <= middle <= high or (attempt > _SECANT_ATTEMPTS and attempt % 2):
            middle = (low + high) / 2
        middle = min(max(middle, low + least_move), high - least_move)
        load_fraction(w, middle)
        levels(w, w.watch.here)
        value = side * (w.watch.here[j] - watcher.offset)
        if value > 0:
            far *= 0.5 if moved == 1 else 1.0
            low, near, moved = middle, value, 1
        else:
            near *= 0.5 if moved == -1 else 1.0
            high, far, moved = middle, value, -1
            if value == 0:
                break
    return high


@native
def _is_enabled_at_an_end(w: Workspace, watcher: Any, low: float, high: float) -> bool:
    """Whether a guard is enabled at either end of the interval.

    A ball's floor may be enabled only while it falls, and its last hop is too small to be seen.
    """
    load_fraction(w, low)
    at_low = is_enabled(w, watcher)
    load_fraction(w, high)
    return at_low or is_enabled(w, watcher)


@native
def _gauge_within(w: Workspace, j: int, watcher: Any, fraction: float) -> None:
    """Lower a level's noise to what it is at this fraction. Near its surface, a flat level has next to none."""
    noise = 0.0
    for pattern in range(2):
        load_fraction(w, fraction)
        for i in range(len(w.state.x)):
            w.state.inputs[i] += NUDGE * jitter(pattern, i) * w.state.magnitude[i]
        for i in range(len(w.state.x), len(w.state.x) + 1 + len(w.forcings.drives)):
            w.state.inputs[i] *= 1 - NUDGE
        levels(w, w.watch.here)
        noise = max(noise, abs(w.watch.here[j] - w.watch.samples[_LAST, j]) * (ROUNDING / NUDGE))
    watcher.noise = min(watcher.noise, noise)


@native
def _speed_away(w: Workspace, watcher: Any, fraction: float) -> float:
    """How fast the flow itself takes the state away from a switch's surface, at this fraction of the step."""
    load_fraction(w, fraction)
    level_rates(w, w.slides.trial)
    return watcher.side * w.slides.trial[RATE_TERMS * watcher.number + RATE]


@native
def _first_firing(w: Workspace, low: float, high: float) -> float:
    """Where the first watcher fires in the sampled interval. If none does, note the sides they end on."""
    first, count = watched(w)
    earliest = NO_CROSSING
    for j in range(count):
        watcher = w.watch.watchers[first + j]
        forget_offset(watcher, w.watch.samples[0, j])
        watcher.root, end = NO_CROSSING, w.watch.samples[_LAST, j] - watcher.offset
        if watcher.has_left and -watcher.noise <= watcher.side * end < 0:
            _gauge_within(w, j, watcher, high)
        direction = _crossing(watcher, w.watch.samples[0, j], w.watch.samples[_LAST, j])
        if direction == 0 or direction == -watcher.direction:
            continue
        if watcher.side == 0 and watcher.kind == Kind.SIGN:
            watcher.root, watcher.side = low, -direction
        elif watcher.side == 0:  # leaving the surface that it started on is no crossing
            is_sinking = watcher.sinking in (direction, EITHER_WAY)
            if is_sinking and _is_enabled_at_an_end(w, watcher, low, high):
                if watcher.on_sinking == Leaving.STICKS:
                    w.control.status, w.control.culprit = Status.STICKING, first + j
                    return low
                if watcher.on_sinking == Leaving.FIRES:
                    watcher.root, watcher.side = low, -direction
                else:
                    w.watch.sunk, w.watch.has_sunk_from_rest = first + j, watcher.sinking == EITHER_WAY
        else:
            root = _root(w, j, watcher, low, high)
            if watcher.can_slide and not holds(w, watcher):
                at_root, at_end = _speed_away(w, watcher, root), _speed_away(w, watcher, high)
                if at_root > 0 and at_end > 0:  # a slide ends along a tangent, and the step's own error crossed back
                    continue
                has_wavered = watcher.fired_direction and watcher.fired_time == w.clock.t and watcher.latest_wait == 0
                if has_wavered and abs(at_root) <= _WAVERING * abs(at_end):
                    root = max(root, _WAVERING * high)
            load_fraction(w, root)
            if is_enabled(w, watcher):
                watcher.root = root
        earliest = min(earliest, watcher.root)
    for j in range(count):
        watcher = w.watch.watchers[first + j]
        if abs(w.watch.samples[0, j] - watcher.offset) > TOUCHING * watcher.blur:
            watcher.has_left = True
        if earliest != NO_CROSSING:
            watcher.due = -watcher.side if watcher.root == earliest else 0
            continue
        direction = _crossing(watcher, w.watch.samples[0, j], w.watch.samples[_LAST, j])
        if direction and watcher.kind != Kind.SIGN:
            watcher.side, watcher.has_left = direction, False
    return earliest


@native
def find_crossing(w: Workspace) -> float:
    """The fraction of the step at which the first watchers fire, marking them `due`; or NO_CROSSING."""
    first, count = watched(w)
    for j in range(count):
        w.watch.samples[0, j] = w.watch.watchers[first + j].level
    low, width, intervals = 0.0, 1.0, 0
    while low < 1 and w.control.status == Status.RUNNING:
        high = min(1.0, low + width)
        for k in range(1, SAMPLES):
            load_fraction(w, high if k == _LAST else low + (high - low) * _FRACTIONS[k])
            levels(w, w.watch.samples[k])
        intervals += 1
        is_simple = True
        for j in range(count):
            is_simple = is_simple and _is_simple(w, j, w.watch.watchers[first + j])
        if not is_simple and width > _NARROWEST and intervals < _MOST_INTERVALS:
            if intervals == _NOISE_SUSPECTED:
                gauge_levels(w)
            width /= 2
            continue
        fraction = _first_firing(w, low, high)
        if fraction != NO_CROSSING:
            return fraction
        for j in range(count):
            w.watch.samples[0, j] = w.watch.samples[_LAST, j]
            if w.watch.samples[0, j] != w.watch.samples[0, j] and w.watch.watchers[first + j].kind == Kind.GUARD:
                w.control.status, w.control.culprit = Status.UNDEFINED_LEVEL, first + j
                return low
        low, width = high, 2 * width
    if intervals > _STEP_TOO_LONG:  # the levels take part in step control
        w.stepper.h = min(w.stepper.h, w.stepper.h_taken)
    return NO_CROSSING
