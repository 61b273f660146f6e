"""Decides, for each switch whose surface the state is on, whether the motion crosses it, slides along it or leaves."""

import math
from typing import Any

import numpy as np

from ..system.watchers import MERGING, SLIDING, WALL_ABOVE, WALL_BELOW, Kind
from .access import call_address
from .calls import JUST_CROSSED, ROUNDING, copy, flow, jitter, levels, load_state, moment_ahead, set_time
from .compiler import inlined, native
from .holding import holds, is_held, level_rates, settle, switches
from .steps import largest_magnitude
from .workspace import FREE_RATE, HEIGHT, RATE, RATE_TERMS, Status, Workspace

_TIE = 1e-3  # of a moment: a side's push is taken this much later, so that one that is just vanishing has its new sign
_ALONG = 1e-12  # of the push from the other side: a flow with no more than this runs along the surface
_NEAR, _FAR = 1e-11, 1e-6  # of the variables' sizes: two depths beside a surface, both clear of rounding
_GRIP = 1.5  # push over depth is the same at both depths in a smooth flow, and grows by this for a power below 0.97
_FADING = 0.7  # a push that is below this share of itself at the near depth is going to zero, as a root does
_UNRELATED = 1e-9  # of a switch's own effect: what it may change in that of another


def decide(w: Workspace) -> None:
    """Set the latch of each switch that the state is on, and refuse a slide that is not unique.

    It is an entry point of its own, so that only models that can slide wait for it to compile.
    """
    w.slides.has_changed = _take_sides(w)
    if w.slides.is_any_held and not w.slides.has_changed:
        _require_independent(w)


@native
def _load_nudged(w: Workspace, pattern: int, depth: float, moment: float) -> None:
    """Put into the inputs the state a `moment` later, and moved by `depth` of the variables' sizes."""
    spare_size = largest_magnitude(w) or 1.0
    for i in range(len(w.state.x)):
        nudge = depth * jitter(pattern, i) * (w.state.magnitude[i] or spare_size)
        w.state.inputs[i] = w.state.x[i] + nudge + (moment * w.stepper.rates[0, i] if moment else 0.0)
    set_time(w, moment)


@native
def _steeper_nudge(w: Workspace, watcher: Any) -> tuple[int, float]:
    """The pattern of nudge that changes a switch's level more, and that change. Either may run along the surface."""
    place = RATE_TERMS * watcher.number + HEIGHT
    first, second = w.slides.nudged[0, place] - w.slides.here[place], w.slides.nudged[1, place] - w.slides.here[place]
    return (0, first) if abs(first) > abs(second) else (1, second)


@native
def _push(w: Workspace, watcher: Any, side: float, depth: float, moment: float) -> tuple[float, float]:
    """How fast one side's flow goes towards the surface, with the forcing and without, at a depth on that side."""
    slides, place, first = w.slides, RATE_TERMS * watcher.number, w.watch.modes[w.state.mode].first
    copy(w.state.inputs, slides.inputs, len(slides.inputs))
    pattern, rise = _steeper_nudge(w, watcher)
    _load_nudged(w, pattern, depth * side * (1 if rise >= 0 else -1), moment)
    levels(w, slides.levels[0])
    w.state.inputs[watcher.slot] = side
    for _ in switches(w):  # the code may evaluate other switches on that side
        levels(w, slides.levels[1])
        is_settled = True
        for k in switches(w):
            other, level = w.watch.watchers[k], slides.levels[1, k - first]
            if abs(level - slides.levels[0, k - first]) > 0 and other.slot != watcher.slot and not holds(w, other):
                if other.kind == Kind.SIGN:
                    w.state.inputs[other.slot], is_settled = np.sign(level), False
                elif other.kind == Kind.FLOOR_BELOW:
                    w.state.inputs[other.slot], is_settled = w.state.inputs[other.slot] + np.floor(level), False
            slides.levels[0, k - first] = level
        if is_settled:
            break
    level_rates(w, slides.trial)
    copy(slides.inputs, w.state.inputs, len(slides.inputs))
    return -side * slides.trial[place + RATE], -side * slides.trial[place + FREE_RATE]


@native
def _coming_push(w: Workspace, watcher: Any, side: float) -> tuple[float, float, float]:
    """One side's push towards the surface; and that of its free flow, now and a moment later."""
    now, free_now = _push(w, watcher, side, 0.0, 0.0)
    if now != now:  # the side's flow ends at the surface, and rounding has put the state past it
        now, free_now = _push(w, watcher, side, _NEAR, 0.0)
    later, free_later = _push(w, watcher, side, 0.0, moment_ahead(w))
    if not abs(later) < math.inf:
        return now, free_now, free_now
    has_just_arrived = watcher.is_triggered and not holds(w, watcher)  # so that there is no tie to break
    return now if has_just_arrived else now + _TIE * (later - now), free_now, free_later


@inlined
def _is_wall(inner: tuple[float, float, float], outer: tuple[float, float, float]) -> bool:
    """Whether the outer side runs along the surface, and not just for an instant, while the inner one pushes."""
    return inner[0] > 0 and abs(outer[1]) < _ALONG * inner[1] and (inner[2] <= 0 or abs(outer[2]) < _ALONG * inner[2])


@native
def _grip(w: Workspace, watcher: Any) -> float:
    """The two sides' push just beside the surface, if they bring a state back in a finite time, or part so; else 0.

    A flow that is continuous, with a finite slope, only ever comes near to the surface, and a kick off it lingers.
    """
    near = _push(w, watcher, -1.0, _NEAR, 0.0)[0] + _push(w, watcher, 1.0, _NEAR, 0.0)[0]
    far = _push(w, watcher, -1.0, _FAR, 0.0)[0] + _push(w, watcher, 1.0, _FAR, 0.0)[0]
    return near if abs(near) / _NEAR > _GRIP * abs(far) / _FAR else 0.0


@native
def _choose(w: Workspace, k: int) -> float:
    """The latch for a switch whose surface the state is on.

    `up` is the push from below and `down` that from above. If both push inwards the state is held, and if they go the
    same way it crosses. A wall is a side that runs along the surface; once it holds, it does so against a forcing too.
    """
    watcher = w.watch.watchers[k]
    latch = w.state.inputs[watcher.slot]
    below, above = _coming_push(w, watcher, -1.0), _coming_push(w, watcher, 1.0)
    up, down = below[0], above[0]
    if (latch == WALL_ABOVE and up > 0 and above[1] >= 0) or (latch == WALL_BELOW and down > 0 and below[1] >= 0):
        return latch
    is_wall_above, is_wall_below = _is_wall(below, above), _is_wall(above, below)
    grip = _grip(w, watcher) if is_wall_above or is_wall_below or up * down >= 0 else 0.0
    if grip > 0 and (is_wall_above or is_wall_below):
        return WALL_ABOVE if is_wall_above else WALL_BELOW
    if grip > 0 and up >= 0 and down >= 0:
        if up + down >= _FADING * grip:
            return SLIDING
        # What is left of a root is rounding, and only what both sides have in common counts.
        return MERGING if abs(up - down) <= _UNRELATED * grip else 1.0 if up > down else -1.0
    if up < 0 and down < 0 and (latch == SLIDING or (grip < 0 and not w.slides.takes_any_side)):
        _refuse(w, Status.REPELLED, k)
    # On the very surface the code has a value of its own, which stands until it takes the state off.
    if is_held(latch) or (latch != 0 and up * down < 0):
        return 1.0 if up > down else -1.0
    return latch


@inlined
def _refuse(w: Workspace, status: int, culprit: int) -> None:
    """Stop the run, unless it has already been stopped for another reason."""
    if w.control.status == Status.RUNNING:
        w.control.status, w.control.culprit = status, culprit


@native
def _take_sides(w: Workspace) -> bool:
    """Set the latches of the switches that can slide, given the levels in `watch.here`. True if one has changed."""
    slides, first, has_changed = w.slides, w.watch.modes[w.state.mode].first, False
    is_measured = False
    for k in switches(w):
        watcher, level = w.watch.watchers[k], w.watch.here[k - first]
        if not (holds(w, watcher) or (watcher.can_slide and abs(level) <= JUST_CROSSED * watcher.blur)):
            continue
        if watcher.is_decided and not holds(w, watcher):
            continue
        if not is_measured:
            is_measured = True
            for pattern in range(2):
                _load_nudged(w, pattern, _NEAR, 0.0)
                level_rates(w, slides.nudged[pattern])
            load_state(w)
            level_rates(w, slides.here)
            flow(w, w.stepper.rates[0])
        latch, height = w.state.inputs[watcher.slot], slides.here[RATE_TERMS * watcher.number + HEIGHT]
        reach = JUST_CROSSED * ROUNDING / _NEAR * abs(_steeper_nudge(w, watcher)[1])
        is_thrown_off = is_held(latch) and abs(height) > reach and not watcher.is_decided
        if is_held(latch) and not is_thrown_off and level > 0 and (watcher.is_decided or not watcher.is_triggered):
            continue
        chosen = np.sign(height) if is_thrown_off else _choose(w, k)
        if chosen == latch:
            continue
        if is_held(chosen) and not w.watch.modes[w.state.mode].retraction:
            call_address(slides.allow, (w,))
            if w.control.status == Status.RAISED:
                return False
        w.state.inputs[watcher.slot], has_changed = chosen, True
        watcher.is_triggered, watcher.has_left = not is_thrown_off, False
        watcher.is_decided = is_held(latch) or is_held(chosen)
        slides.is_any_held = slides.is_any_held or is_held(chosen)
    if has_changed:
        slides.is_any_held = False
        for k in switches(w):
            slides.is_any_held = slides.is_any_held or holds(w, w.watch.watchers[k])
    return has_changed


@native
def _require_independent(w: Workspace) -> None:
    """Refuse two surfaces that hold the state at once, unless each goes on as if the other were not there."""
    first = w.watch.modes[w.state.mode].first
    for k in switches(w):
        if holds(w, w.watch.watchers[k]) and w.watch.watchers[k].is_triggered:
            for j in switches(w):
                other = w.watch.watchers[j]
                is_on = other.kind == Kind.SIGN and abs(w.watch.here[j - first]) <= JUST_CROSSED * other.blur
                is_near = j != k and other.cluster == w.watch.watchers[k].cluster
                if is_near and (holds(w, other) or is_on) and _are_tangled(w, w.watch.watchers[k], other):
                    _refuse(w, Status.TANGLED, k)
    if w.control.status == Status.RUNNING:
        settle(w, w.state.x)


@native
def _are_tangled(w: Workspace, held: Any, other: Any) -> bool:
    """Whether two switches act on each other, as told by the flows on the four combinations of their sides.

    They do if the jump that one makes in the flow depends on the other's side, or moves the other's level.
    """
    slides, inputs, flows = w.slides, w.state.inputs, w.slides.flows
    own, its = RATE_TERMS * held.number + RATE, RATE_TERMS * other.number + RATE
    load_state(w)
    level_rates(w, slides.trial)
    latch, other_latch, drift = inputs[held.slot], inputs[other.slot], slides.trial[its]
    if latch == MERGING and (other_latch == MERGING or not is_held(other_latch)):
        return False
    on_own, on_its, back_on_own, back_on_its = 0.0, 0.0, 0.0, 0.0
    for corner in range(4):
        side, other_side = 2.0 * (corner % 2) - 1, 2.0 * (corner // 2) - 1
        inputs[held.slot], inputs[other.slot] = side, other_side
        flow(w, flows[corner])
        level_rates(w, slides.trial)
        on_own, on_its = on_own + side * slides.trial[own], on_its + side * slides.trial[its]
        back_on_own += other_side * slides.trial[own]
        back_on_its += other_side * slides.trial[its]
    inputs[held.slot], inputs[other.slot] = latch, other_latch
    is_mixed, has_effect = False, False
    for i in range(len(w.state.x)):
        below, above = flows[2, i] - flows[0, i], flows[3, i] - flows[1, i]
        rounding = ROUNDING * (abs(flows[0, i]) + abs(flows[3, i]))
        is_mixed = is_mixed or abs(above - below) > _UNRELATED * (abs(above) + abs(below)) + rounding
        has_effect = has_effect or abs(above) + abs(below) > rounding
    if not is_held(other_latch):  # it is the same surface, written in another way
        return has_effect and abs(drift) < _UNRELATED * abs(on_its)
    return is_mixed or abs(on_its) > _UNRELATED * abs(back_on_its) or abs(back_on_own) > _UNRELATED * abs(on_own)
