"""How the kernel calls a model's functions, and how it gauges their rounding errors."""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..system.watchers import Kind
from .access import call_address
from .compiler import inlined, native
from .section import height_above_section
from .workspace import Workspace

NUDGE = 1e-8  # relative: far above rounding, and small enough for the change that it makes to be linear
ROUNDING = 1e-14  # relative; some fifty roundings
LEAST_SIZE = 1e-80  # of a variable that has never moved: nothing in any units, and yet more than a comparison's tie
JUST_CROSSED = 4  # blurs: how far from its surface a level may be found as it fires
TOUCHING = 2  # blurs: nearer than this a level has reached its surface, and further off it is clear of it
_MOMENT = 1e-7  # of the time in which a variable changes by its size: well above a blur, and still a straight line
_MOMENT_OF_STEP = 1e-4  # the same in terms of the step
_MOMENT_OF_TIME = 100 * ROUNDING  # of t, at least: late in a run, a level that moves with t has a wide blur
# Unrelated multipliers, so that a level like x - y does not hide its slope from a nudge. There are two patterns: one
# all positive, and one of alternating signs. In a model of more than 64 variables they repeat.
_JITTER = np.random.default_rng(1).uniform(0.5, 1, (2, 64)) * np.array([np.ones(64), (-1.0) ** np.arange(64)])


@inlined
def call(w: Workspace, address: int, data: int, out: Array) -> None:
    """Write into `out` what one of the model's functions gives at the inputs."""
    call_address(address, (out, w.state.inputs, data))


@inlined
def copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def set_time(w: Workspace, ahead: float) -> None:
    """Put the time that is `ahead` of the present one, and each forcing's own clock then, into the inputs."""
    ahead += w.clock.rounding
    w.state.inputs[len(w.state.x)] = w.clock.epoch + w.clock.rate * (w.clock.t + ahead)
    for k in range(len(w.forcings.drives)):
        drive = w.forcings.drives[k]
        # Held inside the present piece, so that a step that ends on a jump sees one side of it alone.
        w.state.inputs[drive.clock] = min(
            max(((w.clock.t - drive.cycle_start) + ahead) * drive.speed, drive.low), drive.high
        )


@native
def load_state(w: Workspace) -> None:
    copy(w.state.x, w.state.inputs, len(w.state.x))
    set_time(w, 0.0)


@inlined
def flow(w: Workspace, out: Array) -> None:
    mode = w.watch.modes[w.state.mode]
    call(w, mode.flow, mode.flow_data, out)


@inlined
def watched(w: Workspace) -> tuple[int, int]:
    """The first of the present mode's watchers, and how many there are."""
    mode = w.watch.modes[w.state.mode]
    return mode.first, mode.count + (w.section.mode == w.state.mode)


@inlined
def levels(w: Workspace, out: Array) -> None:
    """The levels of the present mode's watchers, at the inputs."""
    mode = w.watch.modes[w.state.mode]
    if mode.count:
        call(w, mode.levels, mode.levels_data, out)
    if w.section.mode == w.state.mode:
        out[mode.count] = height_above_section(w)


@native
def levels_at(w: Workspace, x: Array, out: Array) -> None:
    copy(x, w.state.inputs, len(w.state.x))
    levels(w, out)


@native
def is_enabled(w: Workspace, watcher: Any) -> bool:
    """Whether a crossing at the state in the inputs counts. That of a hint or a rough switch never does."""
    if watcher.kind == Kind.SECTION:
        for k in range(len(w.section.slots)):
            if w.state.inputs[w.section.slots[k]] != w.section.unit_modes[k]:
                return False
    if watcher.condition == 0:
        return watcher.kind != Kind.HINT and not watcher.is_rough
    call(w, watcher.condition, watcher.condition_data, w.state.spare)
    return w.state.spare[0] != 0


@inlined
def jitter(pattern: int, i: int) -> float:
    """The multiplier for variable `i`, in pattern 0 or 1 of a nudge. Its size is between a half and one."""
    return _JITTER[pattern, i % _JITTER.shape[1]]


@native
def load_beside(w: Workspace, way: float, moment: float) -> None:
    """Put into the inputs the state a `moment` later, and moved by `way` times a few of its roundings."""
    for i in range(len(w.state.x)):
        rounding = JUST_CROSSED * ROUNDING * jitter(1, i) * max(w.state.magnitude[i], LEAST_SIZE)
        w.state.inputs[i] = w.state.x[i] + way * rounding + (moment * w.stepper.rates[0, i] if moment else 0.0)
    set_time(w, moment)


@native
def timescale(w: Workspace) -> float:
    """The shortest time in which a variable changes by its size, at the present rates."""
    shortest = math.inf
    for i in range(len(w.state.x)):
        if w.stepper.rates[0, i] != 0 and w.state.magnitude[i] > 0:
            shortest = min(shortest, w.state.magnitude[i] / abs(w.stepper.rates[0, i]))
    return shortest


@native
def moment_ahead(w: Workspace) -> float:
    """A time in which the state moves a little along the present rates."""
    moment = min(_MOMENT * timescale(w), _MOMENT_OF_STEP * w.stepper.h if w.stepper.h > 0 else math.inf)
    return max(moment if moment < math.inf else 0.0, _MOMENT_OF_TIME * abs(w.clock.t))


@native
def gauge_levels(w: Workspace) -> None:
    """Find how far rounding moves each level at x.

    `noise` is for rounding in x as it is now; `blur`, for rounding at the largest that x has been, is how
    near counts as on the surface.
    """
    first, count = watched(w)
    centre, nudged = w.watch.centre, w.state.spare
    load_state(w)
    levels(w, centre)
    for j in range(count):
        w.watch.watchers[first + j].noise = 0.0
        w.watch.watchers[first + j].blur = 0.0
    for trial in range(4):
        is_local = trial < 2
        for i in range(len(w.state.x)):
            w.state.inputs[i] = w.state.x[i] + NUDGE * jitter(trial % 2, i) * (
                abs(w.state.x[i]) if is_local else max(w.state.magnitude[i], LEAST_SIZE)
            )
        set_time(w, 0.0)
        for i in range(len(w.state.x), len(w.state.x) + 1 + len(w.forcings.drives)):
            w.state.inputs[i] *= 1 - NUDGE * jitter(0, i)
        if not is_local:  # so that t = 0 has a size too
            w.state.inputs[len(w.state.x)] += NUDGE * LEAST_SIZE
        levels(w, nudged)
        for j in range(count):
            watcher = w.watch.watchers[first + j]
            change = abs(nudged[j] - centre[j]) * (ROUNDING / NUDGE)
            if watcher.blur < change < np.inf:
                watcher.blur = change
            if is_local:
                watcher.noise = watcher.blur
    load_state(w)
