"""Before each step: where every surface is, how the drift and the noise move the state towards it, and what is armed.

Noise across a guard turns one passage into infinitely many crossings, both ways. They count as one. A guard fires at
the first touch from the side that its direction names, and a passage is over once the state is clear: so far that
the drift will not let it back.

A wrap puts the state on a guard that leads straight back. The next step straddles that edge: the guard fires only if
the step ends beyond it, and the noise that took it beyond is then carried over to the other edge.
"""

import math
from typing import Any

import numpy as np

from ...arrays import TINY
from ..access import call_address
from ..calls import copy, is_enabled, levels, load_state, moment_ahead, set_time
from ..compiler import inlined, native
from ..holding import level_rates
from ..sinking import leads_back
from ..workspace import END, FREE_RATE, NOTHING, RATE_TERMS, Status
from .drift import drift, load_held
from .workspace import Doubt, NoisyWorkspace

_NUDGE = 1e-6  # of the variables' sizes: a level's slope is then right to as much, and clear of rounding
_FELT = 0.1  # of a blur, which is some fifty roundings: a nudge that changes a level by less runs along it
_LANDED = 1e3  # blurs. A gap this small is left on purpose, so that a guard does not fire again
_LANDED_OF_NOISE = 1e-9  # of the noise in a span: the same, for a variable that has no size yet
_CLEAR = 6.0  # level · rate / variance. The chance of coming back from there is exp(-2 · this)
_ALONG = 1e-9  # of the push from the other side: a flow with no more than this runs along the surface


@native
def raise_doubt(w: NoisyWorkspace, doubt: int, watcher: int) -> None:
    if w.kernel.control.status == Status.RUNNING and not w.surfaces[watcher].is_excused:
        w.doubt, w.kernel.control.culprit = doubt, watcher
        call_address(w.judge, (w,))


@inlined
def is_armed(guard: Any, surface: Any) -> bool:
    return surface.origin != 0 and surface.origin != guard.direction


@native
def survey(w: NoisyWorkspace, has_jumped: bool) -> None:
    """Fill in the surfaces of the present mode, and the kernel's rates at x."""
    kernel = w.kernel
    mode = kernel.watch.modes[kernel.state.mode]
    w.is_rough, w.is_straddling, w.flow_mode = False, False, kernel.state.mode
    for k in range(mode.first, mode.first + mode.count):
        watcher, surface = kernel.watch.watchers[k], w.surfaces[k]
        watcher.due = 0  # or it would be left over from a step that was taken back
        surface.is_lending = surface.is_lending and w.mode == kernel.state.mode
        w.is_rough = w.is_rough or watcher.is_rough != 0 or surface.is_lending != 0
    load_state(kernel)
    if w.is_rough:
        drift(w, 0.0, kernel.stepper.rates[0])
    if mode.count:
        levels(kernel, kernel.watch.centre)
        _take_variances(w)
        _take_rates(w, has_jumped)
    for j in range(mode.guards):
        _follow_passage(w, j, has_jumped)
    w.mode = kernel.state.mode


@inlined
def _take_variances(w: NoisyWorkspace) -> None:
    kernel, state = w.kernel, w.kernel.state
    mode = kernel.watch.modes[state.mode]
    for j in range(mode.count):
        w.surfaces[mode.first + j].variance = 0.0
    for source in range(len(w.sources)):
        size = math.inf  # of the increment that changes a variable by its own size
        for i in range(len(state.x)):
            if w.sources[source, i] != 0 and state.magnitude[i] > 0:
                size = min(size, state.magnitude[i] / abs(w.sources[source, i]))
        nudge = _NUDGE * max(size if size < math.inf else 0.0, math.sqrt(w.span))
        for i in range(len(state.x)):
            state.inputs[i] = state.x[i] + nudge * w.sources[source, i]
        load_held(w, 0.0)
        levels(kernel, w.levels)
        for j in range(mode.count):
            change = w.levels[j] - kernel.watch.centre[j]
            is_felt = _FELT * kernel.watch.watchers[mode.first + j].blur < abs(change) < math.inf
            w.slopes[source, j] = change / nudge if is_felt else 0.0
            w.surfaces[mode.first + j].variance += w.slopes[source, j] ** 2


@inlined
def _take_rates(w: NoisyWorkspace, has_jumped: bool) -> None:
    """Of the levels; and where the state has changed sides, the jump in them."""
    kernel, state = w.kernel, w.kernel.state
    mode, moment = kernel.watch.modes[state.mode], max(moment_ahead(kernel), TINY)
    for i in range(len(state.x)):
        state.inputs[i] = state.x[i] + moment * kernel.stepper.rates[0, i]
    set_time(kernel, moment)
    levels(kernel, w.levels)
    load_state(kernel)
    for j in range(mode.count):
        watcher, surface = kernel.watch.watchers[mode.first + j], w.surfaces[mode.first + j]
        surface.level = kernel.watch.centre[j]
        before, rate = surface.rate, (w.levels[j] - kernel.watch.centre[j]) / moment
        surface.rate = rate if abs(rate) < math.inf else before
        if has_jumped and rate == 0 == surface.variance:  # it may have gone dormant, as near to zero as a level can be
            surface.bend = 0.0
        if not (watcher.is_rough or surface.is_lending):
            continue
        latch = state.inputs[watcher.slot] if watcher.is_rough else np.sign(kernel.watch.centre[j])
        if latch != surface.latch and not has_jumped:
            surface.jump, surface.flips = abs(surface.rate - before), surface.flips + 1
            if surface.can_hold and before * latch > 0:
                level_rates(kernel, kernel.slides.trial)
                if abs(kernel.slides.trial[RATE_TERMS * watcher.number + FREE_RATE]) < _ALONG * abs(before):
                    raise_doubt(w, np.int64(Doubt.WALL.value), mode.first + j)
        surface.latch = latch
        if watcher.is_rough:
            watcher.side, watcher.offset = 1 if kernel.watch.centre[j] > 0 else -1, 0.0


@inlined
def _follow_passage(w: NoisyWorkspace, j: int, has_jumped: bool) -> None:
    """Note whether the state is clear of the present mode's guard `j`, and from which side it last came."""
    kernel = w.kernel
    k, level = kernel.watch.modes[kernel.state.mode].first + j, kernel.watch.centre[j]
    guard, surface = kernel.watch.watchers[k], w.surfaces[k]
    side, is_new_mode = 1 if level > 0 else -1, w.mode != kernel.state.mode
    was_straddling, surface.is_straddling = surface.is_straddling, False
    if surface.variance == 0:  # the kernel's own rules will do
        if guard.side == 0 and abs(level) > _LANDED * guard.blur:
            guard.side = side
        surface.origin, surface.is_passing, surface.is_lending = guard.side, False, False
        return
    is_on = abs(level) <= max(_LANDED * guard.blur, _LANDED_OF_NOISE * math.sqrt(surface.variance * w.span))
    if has_jumped and is_on and surface.may_wrap:
        raise_doubt(w, np.int64(Doubt.LANDS.value), k)
    if surface.inside and is_on and (has_jumped or was_straddling):
        surface.origin, surface.is_passing, surface.is_straddling = 0, False, True
        w.is_straddling = True
        if has_jumped:
            surface.jump = _jump_in_drift(w) if w.mode != NOTHING else 0.0
    elif was_straddling:
        surface.origin = side
    elif has_jumped and is_on:
        surface.origin = 0
        _begin_passage(w, k)
        surface.is_from_start = w.mode == NOTHING
        if leads_back(kernel, guard) and surface.was_enabled:
            surface.is_lending, surface.latch, w.is_rough = True, 0.0, True
            if not surface.may_lend or surface.heading == guard.direction:
                raise_doubt(w, np.int64(Doubt.RETURNS.value), k)
    elif has_jumped and (is_new_mode or abs(level - kernel.watch.stage_levels[END, j]) > _LANDED * guard.blur):
        surface.origin, surface.is_passing, surface.is_lending = side, False, False
    elif not surface.is_passing and side != surface.origin:
        _begin_passage(w, k)
    if surface.is_passing and abs(level * surface.rate) >= _CLEAR * surface.variance:
        surface.origin, surface.is_passing, surface.is_lending = side, False, False
    elif surface.is_passing and not is_armed(guard, surface) and surface.rate * surface.heading <= 0:
        if surface.was_enabled and not surface.is_from_start:
            raise_doubt(w, np.int64(Doubt.BLURRED.value), k)
        if surface.rate * surface.heading < 0:
            surface.origin, surface.is_passing = side if surface.was_enabled else -guard.direction or side, False
        surface.heading = np.sign(surface.rate)
    # The kernel looks for no crossing of a level that it takes to be on its surface.
    guard.side, guard.offset, guard.sinking = side if is_armed(guard, surface) else 0, 0.0, 0
    guard.has_left = True


@inlined
def _jump_in_drift(w: NoisyWorkspace) -> float:
    """From the end of the last step to x, in units of the noise."""
    rates, jump = w.kernel.stepper.rates, 0.0
    for i in range(len(w.amplitudes)):
        if w.amplitudes[i] > 0:
            jump = max(jump, abs(rates[0, i] - rates[END, i]) / w.amplitudes[i])
    return jump


@native
def _begin_passage(w: NoisyWorkspace, k: int) -> None:
    kernel, surface = w.kernel, w.surfaces[k]
    copy(kernel.state.x, kernel.state.inputs, len(kernel.state.x))
    surface.is_passing, surface.is_from_start, surface.heading = True, False, np.sign(surface.rate)
    surface.was_enabled = is_enabled(kernel, kernel.watch.watchers[k])
