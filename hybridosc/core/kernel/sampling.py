"""Picks the steps and events at which the trace is held against the user's own methods.

A call of those costs as much as some dozens of steps. So samples thin out as a run goes on, except where it
reaches states that it has not seen before.
"""

import numpy as np

from .calls import copy, set_time
from .compiler import inlined, native
from .steps import load_fraction
from .workspace import NOTHING, SAMPLE_HEADER, SAMPLE_MODE, SAMPLE_WATCHER, Workspace

_THINNING = 6  # the gap between samples is the steps so far over this,
_LONGEST_GAP = 8192  # up to this many steps, when checks take a hundredth of the time
_MARGIN = 0.25  # of the range of the states so far: beyond it a state is new
_ROOM = 64  # rows, for the events at the end of a step
_INSIDE = 0.618  # of a step. Its ends may both lie on a surface, and its chord with them


@inlined
def is_sampler_full(w: Workspace) -> bool:
    """Whether the samples of one more step and its events might not fit. Of a large volley, the first few will do."""
    return w.sampler.is_on and w.sampler.count + _ROOM >= len(w.sampler.rows)


@inlined
def sample_step(w: Workspace, fraction: float) -> None:
    """Sample the step from x to `x_new`, if one is due or the state is new. It is this fraction of the one taken."""
    sampler, x_new = w.sampler, w.stepper.x_new
    sampler.steps_seen += 1
    is_due = sampler.steps_seen >= sampler.next_step
    for i in range(len(x_new)):
        is_due |= (x_new[i] < sampler.low[i]) | (x_new[i] > sampler.high[i])
    if is_due and sampler.is_on:
        _take_step(w, fraction)


@native
def _take_step(w: Workspace, fraction: float) -> None:
    """Keep a sample of this step, set when the next is due, and widen the box of states that have been seen."""
    sampler, state = w.sampler, w.state
    sampler.next_step = sampler.steps_seen + min(1 + sampler.steps_seen // _THINNING, _LONGEST_GAP)
    for i in range(len(state.x)):
        x = w.stepper.x_new[i]
        if not sampler.low[i] <= x <= sampler.high[i]:
            margin = _MARGIN * max(abs(x - state.low[i]), abs(x - state.high[i]), state.magnitude[i])
            sampler.low[i], sampler.high[i] = min(sampler.low[i], x - margin), max(sampler.high[i], x + margin)
    copy(w.stepper.x_new, state.inputs, len(state.x))
    set_time(w, fraction * w.stepper.h_taken)
    if fraction < 1:
        load_fraction(w, _INSIDE * fraction)
    _write(w, np.int64(NOTHING))


@inlined
def sample_firing(w: Workspace, watcher: int, is_guard: bool) -> None:
    """At a watcher's firings 1, 2, 4, 8 and so on, sample the next step; and for a guard the state in the inputs."""
    count = w.sampler.firings[watcher] = w.sampler.firings[watcher] + 1
    if w.sampler.is_on and count & (count - 1) == 0:
        w.sampler.next_step = 0
        if is_guard and w.sampler.count < len(w.sampler.rows):
            _write(w, watcher)


@native
def _write(w: Workspace, watcher: int) -> None:
    row, inputs = w.sampler.rows[w.sampler.count], w.state.inputs
    w.sampler.count += 1
    row[SAMPLE_MODE], row[SAMPLE_WATCHER] = w.state.mode, watcher
    for i in range(len(inputs)):
        row[SAMPLE_HEADER + i] = inputs[i]
    for i in range(len(w.state.x)):
        row[SAMPLE_HEADER + len(inputs) + i] = w.state.x[i]
