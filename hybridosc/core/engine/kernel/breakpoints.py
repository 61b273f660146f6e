"""Follows each forcing from piece to piece."""

import math

from ...arrays import EPSILON
from ..workspace import KICK, Workspace
from .calls import inlined, native
from .firing import jump, mark_jumped_over


@inlined
def next_stop(w: Workspace) -> float:
    stop = w.run[0].t_end
    for k in range(len(w.drives)):
        stop = min(stop, w.drives[k].next_stop)
    return stop


@native
def enter_piece(w: Workspace, k: int) -> None:
    drive = w.drives[k]
    row = drive.first + drive.piece
    piece = w.pieces[row]
    drive.cycle_start = drive.cycle * drive.period if drive.cycle else 0.0
    is_last = drive.piece == drive.count - 1
    drive.next_stop = (drive.cycle + 1) * drive.period if is_last else drive.cycle_start + piece.end / drive.speed
    drive.low = piece.start * (1 + 4 * EPSILON) + 1e-150 * min(piece.end, 1.0)
    drive.high = piece.end * (1 - 4 * EPSILON)
    for column in range(w.piece_slots.shape[1]):
        if w.piece_slots[k, column] >= 0:
            w.inputs[w.piece_slots[k, column]] = w.piece_values[row, column]


@native
def _enter_next_piece(w: Workspace, k: int) -> None:
    drive = w.drives[k]
    drive.piece += 1
    if drive.piece == drive.count:
        drive.piece = 0
        drive.cycle += 1
    enter_piece(w, k)


@native
def find_pieces(w: Workspace) -> None:
    """At the start: enter the piece that leads up to the present time, so an impulse there is still to come."""
    t = w.run[0].t
    for k in range(len(w.drives)):
        drive = w.drives[k]
        drive.cycle, drive.piece = math.floor(t / drive.period) - 1 if drive.period < math.inf else 0, 0
        enter_piece(w, k)
        while drive.next_stop < t:
            _enter_next_piece(w, k)
        if drive.period == math.inf and t == 0:
            drive.piece, drive.next_stop = -1, 0.0


@native
def pass_breakpoints(w: Workspace) -> None:
    """Move each forcing whose piece has ended into its next one, and apply any impulse there."""
    r = w.run[0]
    for k in range(len(w.drives)):
        drive = w.drives[k]
        if drive.next_stop > r.t:
            continue
        _enter_next_piece(w, k)
        row = drive.first + drive.piece
        if w.pieces[row].has_kick:
            for i in range(r.size):
                w.scratch[2, i] = w.x[i] + w.kicks[row, i] / drive.speed
            jump(w, KICK, True, w.scratch[2], r.keeps_steps != 0)
            mark_jumped_over(w, KICK)
