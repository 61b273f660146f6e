"""Follows each forcing from piece to piece."""

import math

import numpy as np

from ..model.forcing import INSET, JUST_AFTER_ZERO
from .calls import JUST_CROSSED, ROUNDING, copy, gauge_levels, is_enabled, levels_at
from .compiler import inlined, native
from .firing import is_armed, jump, mark_jumped_over
from .holding import constrain, take_up_push
from .workspace import KICK, Workspace


@inlined
def next_stop(w: Workspace) -> float:
    """The next time that no step may go over: a breakpoint, or the end of the run."""
    stop = w.clock.end
    for k in range(len(w.forcings.drives)):
        stop = min(stop, w.forcings.drives[k].next_stop)
    return stop


@native
def enter_piece(w: Workspace, k: int) -> None:
    """Work out when forcing `k` ends its present piece, and the bounds of its clock until then."""
    drive = w.forcings.drives[k]
    piece = w.forcings.pieces[drive.first + drive.piece]
    w.state.inputs[drive.clock + 2 * len(w.forcings.drives)] = drive.speed
    drive.cycle_start = drive.cycle * drive.period if drive.cycle else 0.0
    is_last = drive.piece == drive.count - 1
    drive.next_stop = (drive.cycle + 1) * drive.period if is_last else drive.cycle_start + piece.end / drive.speed
    drive.low = piece.start * (1 + INSET) + JUST_AFTER_ZERO * min(piece.end, 1.0)
    drive.high = piece.end * (1 - INSET)


@native
def _enter_next_piece(w: Workspace, k: int) -> None:
    drive = w.forcings.drives[k]
    drive.piece += 1
    if drive.piece == drive.count:
        drive.piece = 0
        drive.cycle += 1
    enter_piece(w, k)


@native
def find_pieces(w: Workspace) -> None:
    """At the start: enter the piece that leads up to the present time, so an impulse there is still to come."""
    t = w.clock.t
    for k in range(len(w.forcings.drives)):
        drive = w.forcings.drives[k]
        drive.cycle, drive.piece = math.floor(t / drive.period) - 1 if drive.period < math.inf else 0, 0
        enter_piece(w, k)
        while drive.next_stop < t:
            _enter_next_piece(w, k)
        if drive.period == math.inf and t == 0:
            drive.piece, drive.next_stop = -1, 0.0


@inlined
def _follow_parameter(w: Workspace) -> bool:
    """A parameter that a forcing varies may jump where a piece begins. Keep to the constraint, and mark the guards.

    A guard is due if it has come to the state or passed it. True if it jumped there, or the constraint did.
    """
    mode, state, has_jumped = w.watch.modes[w.state.mode], w.state, False
    copy(state.x, state.after, len(state.x))
    constrain(w, state.mode, state.after)
    for i in range(len(state.x)):
        has_jumped |= abs(state.after[i] - state.x[i]) > JUST_CROSSED * ROUNDING * state.magnitude[i]
    if mode.guards:
        gauge_levels(w)
        levels_at(w, state.after, w.watch.there)
    for j in range(mode.guards):
        guard = w.watch.watchers[mode.first + j]
        reach = JUST_CROSSED * guard.blur  # from within it, `resume` would take the guard as crossed already
        if is_armed(guard) and (w.watch.there[j] - guard.offset) * guard.side <= reach and is_enabled(w, guard):
            guard.due, guard.by_jump = -guard.side, abs(guard.level - guard.offset) > reach
            has_jumped |= guard.by_jump != 0
    return has_jumped


@native
def pass_breakpoints(w: Workspace) -> None:
    """Move each forcing whose piece has ended into its next one, and apply any impulse there."""
    for k in range(len(w.forcings.drives)):
        drive = w.forcings.drives[k]
        if drive.next_stop > w.clock.t:
            continue
        _enter_next_piece(w, k)
        row = drive.first + drive.piece
        if w.forcings.pieces[row].has_kick:
            for i in range(len(w.state.x)):
                w.state.after[i] = w.state.x[i] + w.forcings.kicks[row, i] / drive.speed
            take_up_push(w, w.state.after)
            constrain(w, w.state.mode, w.state.after)
            jump(w, np.int64(KICK), np.bool_(True), w.state.after, w.logs.keeps_steps)
            mark_jumped_over(w, np.int64(KICK), np.bool_(True))
        elif _follow_parameter(w):  # the kick tells the derivatives that these events come at a fixed time
            jump(w, np.int64(KICK), np.bool_(True), w.state.after, w.logs.keeps_steps)
