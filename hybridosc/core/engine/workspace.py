"""All that the kernel reads and writes. It allocates nothing, so it can stop and resume at any step."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array


class Status(IntEnum):
    """Why the kernel came back."""

    RUNNING = 0
    PAUSED = 1  # out of steps for now, or a log is full
    NEEDS_STEP = 2  # an implicit solver is to take the next step
    FINISHED = 3
    AT_SECTION = 4
    ESCAPED = 5
    STUCK = 6  # no step, however short, can be taken
    UNDEFINED_FLOW = 7
    UNDEFINED_LEVEL = 8
    UNDEFINED_RESET = 9
    PILED_UP = 10
    STICKING = 11
    RAISED = 12  # in a Python callback


def _record(**fields: Any) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in fields.items() for name in names.split()], align=True)


RUN = _record(
    f8="""t t_rounding t_end epoch clock_rate tolerance max_step
          h h_taken h_limit pile_start pile_reference
          section_after section_radius""",
    i8="""status mode size culprit steps pause_at is_started is_noisy
          is_implicit has_step needs_search is_solver_behind
          groups pile_count turned_back
          section_mode section_hits_left
          keeps_steps keeps_events keeps_sections logged_steps logged_events total_logged_steps""",
)

MODE = _record(i8="flow flow_data levels levels_data first guards count")

WATCHER = _record(
    f8="""level start_level offset blur noise root
          fired_time latest_wait longest_wait""",
    i8="""kind direction slot target surface orientation catches_jumps unit is_only_flat_exit
          condition condition_data reset reset_data
          side has_left due by_jump is_triggered forbidden is_ambiguous
          fired_group fired_direction fired_with_effect""",
)

# A drive's pieces are rows first ... first + count - 1 of `pieces`; `speed` turns time into its own clock.
DRIVE = _record(f8="period speed cycle_start next_stop low high", i8="clock first count piece cycle")
PIECE = _record(f8="start end", i8="has_kick")

STAGES = 16
END = 12  # the stage that holds the rate at the end of the step
SAMPLES = 9
TERMS = 8

# Columns of the logs. A step goes on with its latches and its polynomial, an event with x before and after.
STEP_START, STEP_WIDTH, STEP_MODE, STEP_HEADER = 0, 1, 2, 3
EVENT_TIME, EVENT_WATCHER, EVENT_STEP, EVENT_BY_JUMP, EVENT_HEADER = 0, 1, 2, 3, 4
KICK = -1  # in place of a watcher: a forcing's impulse


class Workspace(NamedTuple):
    run: Array  # one RUN record
    modes: Array
    watchers: Array
    drives: Array
    pieces: Array
    piece_slots: Array  # (drives, slots): which inputs change from piece to piece, or -1
    piece_values: Array  # (pieces, slots)
    kicks: Array  # (pieces, N)
    latch_slots: Array
    inputs: Array  # the row that every function reads
    x: Array
    x_new: Array
    low: Array  # least and greatest x so far
    high: Array
    magnitude: Array  # what "small" is measured against
    rounding: Array  # how far rounding in x moves each rate
    rates: Array  # (STAGES, N)
    stage_levels: Array  # (STAGES, most watchers)
    polynomial: Array  # (TERMS, N), in powers of the fraction of the step
    samples: Array  # (SAMPLES, most watchers)
    scratch: Array  # (4, enough for x or the levels)
    section: Array  # (3, N): point, normal, scale
    step_log: Array
    event_log: Array
