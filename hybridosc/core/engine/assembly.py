"""Lays a system out as a workspace for the kernel."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.forcing import impulses_of
from ..model.pair import UnitGuard
from ..system.functions import Function
from ..system.system import System
from ..system.watchers import Kind
from . import workspace as layout
from .workspace import Workspace

LOG_ROWS = 512
_DIRECTIONS = {Kind.SIGN: 0, Kind.FLOOR_BELOW: -1, Kind.FLOOR_ABOVE: 1, Kind.SECTION: 1, Kind.HINT: 0}


def allocate(system: System, keeps_steps: bool) -> Workspace:
    n, watchers = system.size, system.watchers
    most = max(watcher.column for watcher in watchers) + 1
    step_width = layout.STEP_HEADER + len(system.latch_slots) + layout.TERMS * n
    return Workspace(
        run=np.zeros(1, layout.RUN),
        modes=np.zeros(len(system.mode_names), layout.MODE),
        watchers=np.zeros(len(watchers), layout.WATCHER),
        **_drive_tables(system),
        latch_slots=system.latch_slots,
        inputs=_padded(len(system.program.inputs)),
        **{name: _padded(n) for name in ("x", "x_new", "low", "high", "magnitude", "rounding")},
        rates=_padded(layout.STAGES, n),
        stage_levels=_padded(layout.STAGES, most),
        polynomial=_padded(layout.TERMS, n),
        samples=_padded(layout.SAMPLES, most),
        scratch=_padded(4, max(n, most)),
        section=np.zeros((3, n)),
        step_log=np.empty((LOG_ROWS if keeps_steps else 1, step_width)),
        event_log=np.empty((LOG_ROWS + len(watchers) + len(system.drives), layout.EVENT_HEADER + 2 * n)),
    )


def _padded(*shape: int) -> Array:
    """Zeros that share no cache line with another thread's arrays."""
    return np.zeros(math.prod(shape) + 32)[16:-16].reshape(shape)


def fill_tables(w: Workspace, system: System, pointer_to: Callable[[Function | None], tuple[int, int]]) -> None:
    program = system.program
    for index, (watcher, row) in enumerate(zip(system.watchers, w.watchers, strict=True)):
        row["kind"], row["slot"], row["fired_group"] = watcher.kind, watcher.slot, -(2**40)
        if watcher.kind != Kind.GUARD:
            row["direction"] = _DIRECTIONS[watcher.kind]
        if watcher.kind == Kind.SECTION:  # the last of its mode
            mode = w.modes[watcher.mode]
            mode["first"], mode["count"] = index - watcher.column, watcher.column
            mode["guards"] = len(system.methods.exits[watcher.mode])
            mode["flow"], mode["flow_data"] = pointer_to(program.flows[watcher.mode])
            mode["levels"], mode["levels_data"] = pointer_to(program.levels[watcher.mode])
        elif watcher.kind == Kind.GUARD:
            guard, surface = (
                system.automaton.transitions[watcher.transition].guard,
                system.surfaces[watcher.transition],
            )
            row["direction"], row["catches_jumps"] = guard.direction, guard.catches_jumps
            row["unit"] = guard.unit if isinstance(guard, UnitGuard) else 0
            row["target"] = system.target(watcher.transition)
            row["surface"], row["orientation"] = surface.number, surface.orientation
            row["is_only_flat_exit"] = surface.is_flat and len(system.methods.exits[watcher.mode]) == 1
            row["condition"], row["condition_data"] = pointer_to(program.conditions[watcher.transition])
            row["reset"], row["reset_data"] = pointer_to(program.resets[watcher.transition])


def _drive_tables(system: System) -> dict[str, Any]:
    tabulated = system.program.tape.piece_values if system.program.tape else {}
    total = sum(len(edges) - 1 for edges in system.clock_edges.values())
    columns = max(map(len, tabulated.values()), default=0)
    drives, pieces = np.zeros(len(system.drives), layout.DRIVE), np.zeros(total, layout.PIECE)
    slots, values = np.full((len(drives), columns), -1, np.int64), np.zeros((total, columns))
    kicks = np.zeros((total, system.size))
    first = 0
    for k, (drive, (clock, edges)) in enumerate(zip(system.drives, system.clock_edges.items(), strict=True)):
        rows = slice(first, first + len(edges) - 1)
        drives[k]["clock"], drives[k]["first"], drives[k]["count"] = clock, first, len(edges) - 1
        drives[k]["period"] = drive.period or edges[-1]
        drives[k]["speed"] = edges[-1] / drive.period if drive.period else 1.0
        pieces["start"][rows], pieces["end"][rows] = edges[:-1], edges[1:]
        for column, (slot, by_piece) in enumerate(tabulated.get(clock, {}).items()):
            slots[k, column], values[rows, column] = slot, by_piece
        for t, weights in impulses_of(drive.forcing, system.size):
            kicks[first + np.searchsorted(edges, t)] += drive.strength * weights
        first = rows.stop
    pieces["has_kick"] = kicks.any(axis=1)
    return {"drives": drives, "pieces": pieces, "piece_slots": slots, "piece_values": values, "kicks": kicks}
