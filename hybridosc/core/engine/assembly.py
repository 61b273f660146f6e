"""Lays a system out as a workspace for the kernel."""

from collections import Counter

import numpy as np

from ..kernel import workspace as layout
from ..kernel.structs import zeros
from ..kernel.workspace import NOTHING, Workspace
from ..model.forcing import impulses_of
from ..system.jumps import UnitJump
from ..system.system import System
from ..system.watchers import Kind
from .callbacks import Pointers

LOG_ROWS = 512  # between two returns to Python, which then cost next to nothing
_DIRECTIONS = {Kind.SIGN: 0, Kind.FLOOR_BELOW: -1, Kind.FLOOR_ABOVE: 1, Kind.SECTION: 1, Kind.HINT: 0}
_NEVER = -(2**40)  # as the group in which a guard last fired, or its mode was entered
_CORNER_SAFETY = 30  # at a corner of the flow, a step's error can be this many times its estimate
_TIGHTEST = 1e-14  # tolerance that the rounding in such an estimate allows
_LONGEST_STEP = 0.3  # of the period in time: where the flow is flat, a step could else pass over whole periods
_SPARE_REFIRINGS = 64  # at one moment, beside one for each transition, as when each of many senders fires one unit
_CROWD = 100  # units. A spike takes some tens of steps, so from about here on most steps end on an event
_FIRST_PATIENCE = 8  # so that a short run, or a model that is hardly stiff, never sets implicit steps up


def assemble(w: Workspace, system: System, pointers: Pointers, tolerance: float, keeps_steps: bool) -> None:
    """Allocate the workspace's arrays, and fill in all that stays the same from one start to the next."""
    n, width, watchers = system.size, len(system.program.inputs), len(system.watchers)
    most = max(watcher.column for watcher in system.watchers) + 1
    state, stepper, watch, logs, sampler = w.state, w.stepper, w.watch, w.logs, w.sampler
    timing = system.timing

    w.clock.epoch, w.clock.rate = (timing.onset, 0.0) if timing.is_stopped else (0.0, 1.0)
    state.x, state.low, state.high, state.magnitude, state.after = (zeros(n) for _ in range(5))
    state.area, state.discount = zeros(n), zeros(n)
    state.inputs, state.spare = zeros(width), zeros(max(n, most))
    state.inputs[:] = system.program.inputs

    stepper.tolerance, stepper.max_step = tolerance, system.automaton.max_step
    if timing.period:
        stepper.max_step = min(stepper.max_step, _LONGEST_STEP * timing.period)
    if system.program.has_corners:
        stepper.has_corners, stepper.tolerance = True, max(tolerance / _CORNER_SAFETY, _TIGHTEST)
    stepper.has_resets = any(system.program.resets)
    stepper.aims_at_guards = system.methods.units >= _CROWD
    stepper.x_new, stepper.rounding = zeros(n), zeros(n)
    stepper.rates, stepper.polynomial = zeros(layout.STAGES, n), zeros(layout.TERMS, n)
    w.choice.is_implicit = w.choice.is_imposed = system.engine == "scipy"
    w.choice.patience = _FIRST_PATIENCE

    watch.modes, watch.watchers = (
        zeros(len(system.methods.exits), dtype=layout.MODE),
        zeros(watchers, dtype=layout.WATCHER),
    )
    watch.stage_levels, watch.samples = zeros(layout.STAGES, most), zeros(layout.SAMPLES, most)
    watch.here, watch.there, watch.centre = (zeros(most) for _ in range(3))
    program, slides = system.program, w.slides
    watch.features = zeros(layout.FEATURE_SAMPLES, max((f.size for f, *_ in program.features.values()), default=0))
    rates = max((function.size for function in program.level_rates.values()), default=0)
    slides.here, slides.trial, slides.nudged = zeros(rates), zeros(rates), zeros(2, rates)
    slides.inputs, slides.levels, slides.flows = zeros(width), zeros(2, most), zeros(4, n)
    watch.sunk = w.section.mode = NOTHING
    w.section.point, w.section.normal, w.section.scale, w.section.offset = (zeros(n) for _ in range(4))
    w.section.slots, w.section.unit_modes = system.methods.mode_slots, zeros(len(system.methods.mode_slots))
    _fill_watchers(w, system)
    _fill_guards(w, system, pointers)
    point_to_modes(w, system, pointers)
    _fill_forcings(w, system)

    logs.keeps_steps, logs.latch_slots = keeps_steps, system.latch_slots
    step_width = layout.STEP_HEADER + len(system.latch_slots) + layout.TERMS * n
    logs.steps = np.empty((LOG_ROWS if keeps_steps else 1, step_width))
    watch.most_refirings = _SPARE_REFIRINGS + len(system.automaton.transitions)
    at_once = watchers + len(system.drives) + watch.most_refirings
    logs.events = np.empty((LOG_ROWS + at_once, layout.EVENT_HEADER + 2 * n))

    sampler.is_on, sampler.firings = system.is_traced, zeros(watchers, dtype=np.int64)
    sampler.rows = np.empty((LOG_ROWS, layout.SAMPLE_HEADER + width + n))
    sampler.low, sampler.high = np.full(n, np.inf), np.full(n, -np.inf)


def point_to_modes(w: Workspace, system: System, pointer_to: Pointers) -> None:
    """Give each mode the addresses of its functions. It is done anew when the program changes to its sliding form."""
    program = system.program
    pointer_to.keep(program)
    for index, mode in enumerate(w.watch.modes):
        features, mode["exponents"], mode["angles"], mode["corners"] = program.features.get(index, (None, 0, 0, 0))
        functions = {
            "flow": program.flows[index],
            "levels": program.levels[index],
            "constraint": program.constraints[index],
            "retraction": program.retractions.get(index),
            "rates": program.level_rates.get(index),
            "features": features,
        }
        for name, function in functions.items():
            mode[name], mode[f"{name}_data"] = pointer_to(function)


def _fill_watchers(w: Workspace, system: System) -> None:
    """Write what each watcher is into its row, and where each form's watchers lie into the form's."""
    rows = w.watch.watchers
    rows["fired_group"] = rows["entry_group"] = _NEVER
    for name in ("kind", "slot", "number", "can_slide", "cluster"):
        rows[name] = [getattr(watcher, name) for watcher in system.watchers]
    rows["direction"] = [_DIRECTIONS.get(watcher.kind, 0) for watcher in system.watchers]
    for index, watcher in enumerate(system.watchers):
        if watcher.kind == Kind.SECTION:  # the last of its form
            mode = w.watch.modes[watcher.form]
            mode["first"], mode["count"] = index - watcher.column, watcher.column
            mode["guards"] = len(system.methods.exits[watcher.form])


def _fill_guards(w: Workspace, system: System, pointer_to: Pointers) -> None:
    """Write when each guard fires and what it then does, with the pulses that it sends."""
    program, methods, transitions = system.program, system.methods, system.automaton.transitions
    exits = Counter((methods.owner(index), transition.source) for index, transition in enumerate(transitions))
    kicked, kicks, count = [np.zeros(0, int)], [np.zeros(0)], 0
    for index, row in zip(system.transition_of.tolist(), w.watch.watchers, strict=False):
        if index < 0:
            continue
        guard, written, reset = transitions[index].guard, transitions[index].reset, program.resets[index]
        surface, (_, row["source"], row["target"]) = system.surfaces[index], methods.ends(index)
        row["direction"], row["catches_jumps"], row["unit"] = guard.direction, guard.catches_jumps, guard._unit_number
        row["unit_start"], row["unit_stop"], _ = guard._place.indices(system.size)
        row["surface"], row["orientation"] = surface.number, surface.orientation
        row["is_only_flat_exit"] = surface.is_flat and exits[methods.owner(index), transitions[index].source] == 1
        row["condition"], row["condition_data"] = pointer_to(program.conditions[index])
        if written is not None:
            row["sends_pulse"], row["moves_own_unit"] = written._sends_pulse, written._moves_own_unit
        if isinstance(reset, UnitJump):
            row["first_variable"], row["first_kick"], row["kicks"] = reset.place.start, count, len(reset.kicks)
            kicked.append(reset.kicked)
            kicks.append(reset.kicks)
            count, reset = count + len(reset.kicks), reset.own
        row["reset"], row["reset_data"] = pointer_to(reset)
    w.pulses.variables, w.pulses.kicks = np.concatenate(kicked), np.concatenate(kicks)


def _fill_forcings(w: Workspace, system: System) -> None:
    """Cut each forcing into its pieces, and put each impulse at the start of one."""
    total = sum(len(edges) - 1 for edges in system.stops)
    drives, pieces = zeros(len(system.drives), dtype=layout.DRIVE), np.zeros(total, layout.PIECE)
    kicks, first = np.zeros((total, system.size)), 0
    for k, (drive, clock, edges) in enumerate(zip(system.drives, system.clock_edges, system.stops, strict=True)):
        rows = slice(first, first + len(edges) - 1)
        drives[k]["clock"], drives[k]["first"], drives[k]["count"] = clock, first, len(edges) - 1
        drives[k]["period"], drives[k]["speed"] = drive.length, drive.speed
        pieces["start"][rows], pieces["end"][rows] = edges[:-1], edges[1:]
        for t, weights in impulses_of(drive.forcing, system.size):
            kicks[first + np.searchsorted(edges, t)] += drive.strength * weights
        first = rows.stop
    pieces["has_kick"] = kicks.any(axis=1)
    w.forcings.drives, w.forcings.pieces, w.forcings.kicks = drives, pieces, kicks
