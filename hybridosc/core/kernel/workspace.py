"""All that the kernel reads and writes, by owner. It allocates nothing, so it can stop and resume at any step."""

from enum import IntEnum
from typing import Annotated

from ..arrays import Array
from .structs import ComplexMatrix, IndexMatrix, Indices, Matrix, Struct, Vector, record

STAGES = 16  # of an explicit step, with those for its interpolant
END = 12  # the stage that holds the rate at the end of the step
SAMPLES = 9  # of a level along an interval
TERMS = 8  # of a step's polynomial
FEATURE_SAMPLES = 6  # along a step
HEIGHT, RATE, FREE_RATE, RATE_TERMS = 0, 1, 2, 3  # what a mode's `rates` gives for each switch

# Columns of the logs. A step goes on with its latches and its polynomial, an event with x before and after.
STEP_START, STEP_WIDTH, STEP_MODE, STEP_HEADER = 0, 1, 2, 3
EVENT_TIME, EVENT_WATCHER, EVENT_STEP, EVENT_BY_JUMP, EVENT_HEADER = 0, 1, 2, 3, 4
# A sample goes on with the inputs at the end of its step, and x at the start.
SAMPLE_MODE, SAMPLE_WATCHER, SAMPLE_HEADER = 0, 1, 2
# A piece of a sweep goes on with its first column, at its start and at each node.
PIECE_STEP, PIECE_START, PIECE_SHARE, PIECE_HEADER = 0, 1, 2, 3
KICK = -1  # in place of a watcher: a forcing's impulse
EITHER_WAY = 2  # in place of a direction
NOTHING = -1  # in place of a watcher or a mode


class Status(IntEnum):
    """Why the kernel came back."""

    RUNNING = 0
    PAUSED = 1  # out of steps for now, or a log is full
    NEEDS_IMPLICIT = 2  # the model has turned stiff, and the implicit stepper is not set up yet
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
    REPELLED = 13  # the state is on a surface that both sides push away from
    TANGLED = 14  # it is held by two surfaces that act on each other


class Leaving(IntEnum):
    """What it means if the state, which is on a guard, sinks through it."""

    STICKS = 0
    WARNS = 1  # it may be meant to turn round there
    FIRES = 2


class ModeRow:
    """A function is an address, with the address of its data."""

    flow: int
    flow_data: int
    levels: int
    levels_data: int
    constraint: int
    constraint_data: int
    retraction: int  # onto the switches that hold the state; 0 until one first does
    retraction_data: int
    rates: int  # of the switches' levels; 0 if none can slide
    rates_data: int
    rounding: int  # of the rates, in their own arithmetic; 0 until many steps are rejected
    rounding_data: int
    features: int
    features_data: int
    exponents: int  # how many of the features are these,
    angles: int  # these,
    corners: int  # and these
    first: int  # of its watchers
    guards: int  # how many of them are guards, which come first
    count: int  # how many there are, without the section


class WatcherRow:
    # What it is.
    kind: int
    direction: int  # in which it fires, or 0 for both
    slot: int  # the input that a switch sets
    number: int  # of a switch, within its mode
    can_slide: bool
    target: int  # the mode that a guard leads to
    surface: int  # the same for guards on the same surface
    orientation: int  # which way its level rises across that surface
    catches_jumps: bool
    unit: int  # the oscillator that it belongs to, in a joined model
    is_only_flat_exit: bool
    condition: int
    condition_data: int
    reset: int
    reset_data: int
    sends_pulse: bool
    # Where the state is.
    level: float
    start_level: float  # at the start of the last step
    offset: float  # what counts as zero, after a start on the surface
    noise: float  # how far rounding in the present x moves the level
    blur: float  # the same for the largest x so far: this near is on the surface
    side: int  # +1, -1, or 0 on the surface
    is_resting: bool  # on a guard whose level is a step,
    bound_for: int  # and the side that it is about to go to, if that shows
    has_left: bool  # it has been clear of the surface since it last crossed
    # What is about to happen.
    root: float  # the fraction of the step at which it fires
    due: int  # the direction in which it fires now, or 0
    by_jump: bool  # it is due because a jump went across it
    is_triggered: bool  # a switch that has just flipped
    is_decided: bool  # it has taken hold or let go at this moment, and is not asked again
    sinking: int  # the direction in which the state is not just to leave the surface, or 0
    on_sinking: int  # a `Leaving`
    # When it last fired.
    fired_group: int
    fired_time: float
    fired_direction: int
    fired_with_effect: bool  # it changed the state or the mode
    latest_wait: float  # between its last two firings
    longest_wait: float
    hops: int  # firings of a switch in a row, each at once and with no clear way in between


class DriveRow:
    clock: int  # the input that holds the forcing's own time
    first: int  # of its rows in `pieces`
    count: int
    period: float
    speed: float  # of its own time
    piece: int  # the present one
    cycle: int  # how many periods have passed
    cycle_start: float
    next_stop: float  # when the present piece ends
    low: float  # the clock is held between these two, just inside the piece
    high: float


class PieceRow:
    start: float
    end: float
    has_kick: bool


class JacobianRow:
    function: int  # as `over` in `compiling.modules`
    data: int
    length: int  # of what it writes for one row


MODE, WATCHER, DRIVE, PIECE, JACOBIAN = map(record, (ModeRow, WatcherRow, DriveRow, PieceRow, JacobianRow))


class Control(Struct):
    status: int
    culprit: int  # the watcher that a failure is about
    steps: int  # tried since the start
    rejections: int
    pause_at: int  # steps
    is_started: bool
    was_moved: bool  # the state, by the engine


class Clock(Struct):
    t: float
    rounding: float  # what t is short of, so that steps too small to change it still add up
    start: float
    end: float
    epoch: float  # the model is told epoch + rate · t
    rate: float


class State(Struct):
    mode: int
    x: Vector
    low: Vector  # least and greatest x so far
    high: Vector
    magnitude: Vector  # what "small" is measured against
    inputs: Vector  # the row that every function reads
    after: Vector  # where a jump lands
    spare: Vector  # for any one function's answer


class Stepper(Struct):
    """A stepper tries a step from x of at most `h_limit`, proposes the next `h`, and says how it went."""

    tolerance: float
    has_corners: bool  # the flow has some that are no switches
    max_step: float
    h: float
    h_limit: float  # to the next stop
    h_taken: float
    last_factor: float  # that the error of that step called for, or 0 after a jump
    has_step: bool  # `x_new`, the last rates, and if need be the polynomial are those of a good step
    was_undefined: bool  # the step failed as the flow was not finite along it
    needs_search: bool  # a level may cross zero within the step
    is_interrupted: bool  # the last implicit step does not lead up to this state
    is_noisy: bool  # rounding in the rates limits the accuracy
    was_implicit: bool
    check_for_pulses: int  # the address of that, if a flow has features
    is_awake: bool  # at x, none of the flow's exponents is far from zero
    is_leaping: bool  # the step is a straight line through a blow-up, and the rates are those from before it
    x_new: Vector
    rates: Matrix  # (STAGES, N); the first are those at x
    rounding: Vector  # how far rounding in x moves each rate
    polynomial: Matrix  # (TERMS, N), in powers of the fraction of the step


class Choice(Struct):
    """Between explicit and implicit steps."""

    is_implicit: bool
    is_imposed: bool  # by the user, so that no choice is made
    explicit_until: int  # steps; for where an imposed solver fails
    evidence: int  # of stiffness, in looks at explicit steps
    patience: int  # how much of it is asked for before the next trial
    reach: float  # h times the fastest rate of decay, in the last explicit steps
    credit: float  # what the implicit steps have saved lately, in units of their own cost
    allowance: float  # explicit steps' worth that a trial may lose before its credit is touched
    implicit_steps: int  # since the start


class Watch(Struct):
    groups: int  # counts the moments at which something fired
    pile_count: int  # events since `pile_start`
    pile_start: float
    pile_reference: float  # the duration that a pile-up is short against
    sunk: int  # a guard without a direction that the state sank through,
    has_sunk_from_rest: bool  # and not by turning back
    modes: Annotated[Array, MODE, 1]
    watchers: Annotated[Array, WATCHER, 1]
    stage_levels: Matrix  # (STAGES, most watchers)
    samples: Matrix  # (SAMPLES, most watchers)
    here: Vector  # levels at one state,
    there: Vector  # at another,
    centre: Vector  # and at the state that is nudged to gauge them
    features: Matrix  # (FEATURE_SAMPLES, most features)


class Slides(Struct):
    is_any_held: bool
    takes_any_side: bool  # at the start, the code's own side of a repelling surface will do
    decide: int  # the address of `sliding.decide`, if a switch can slide
    has_changed: bool  # a latch, in the last call of that
    allow: int  # the address of a callback that puts the sliding form of each function in
    inputs: Vector  # the row, while a trial changes it
    here: Vector  # a mode's `rates` at x,
    nudged: Matrix  # beside it, in two ways,
    trial: Vector  # and with a latch changed
    levels: Matrix  # (2, most watchers): before and after such a change
    flows: Matrix  # (4, N): on the sides of two switches


class Section(Struct):
    mode: int
    after: float  # a crossing counts from this time on,
    radius: float  # and this near to the point
    hits_left: int
    point: Vector
    normal: Vector
    scale: Vector  # the units of distance
    period: float  # if not 0, there is no plane: the section is crossed once in each such period,
    time: float  # from this time on
    shifts: Matrix  # these three are those of a `Symmetry`
    pivots: Indices
    turns: Vector
    offset: Vector  # of a state from the point, without those shifts


class Forcings(Struct):
    drives: Annotated[Array, DRIVE, 1]
    pieces: Annotated[Array, PIECE, 1]
    kicks: Matrix  # (pieces, N)


class Logs(Struct):
    keeps_steps: bool
    keeps_events: bool
    keeps_sections: bool
    step_count: int  # rows in use
    event_count: int
    total_steps: int  # logged since the start
    latch_slots: Indices
    steps: Matrix
    events: Matrix


class Sampler(Struct):
    """Picks the states at which the trace is held against the user's code. It goes on from one start to the next."""

    is_on: bool
    count: int  # rows in use
    steps_seen: int
    next_step: int
    rows: Matrix
    low: Vector  # a state outside this box is new
    high: Vector
    firings: Indices  # by watcher


class Jacobians(Struct):
    """The entries that can be nonzero in any mode, and the band that holds them once the variables are in `order`."""

    modes: Annotated[Array, JACOBIAN, 1]
    places: IndexMatrix  # (modes, entries): where each stands in what the function writes, or -1
    rows: Indices  # of each entry, among the variables as their owner orders them
    columns: Indices
    order: Indices  # the variable in each row of the band
    starts: Indices  # where in the band's storage each entry stands
    stride: int  # of that storage: row i, column j is at i · stride + j
    last_row: Indices  # by column of the band
    last_column: Indices  # by row, with room for pivoting
    factors: ComplexMatrix  # (shifts, storage): the LU factors of shift - h J
    pivots: IndexMatrix  # (shifts, N)
    packed: Vector  # what the function writes
    entries: Matrix  # (points, entries)


class Implicit(Struct):
    step: int  # the address of the stepper, or 0
    cost: float  # of one of its steps, in explicit ones
    factored_h: float  # the step that the factors are for, or 0
    has_jacobian: bool  # one that is good enough to go on with
    fastest: float  # the largest modulus of an eigenvalue of it
    was_rejected: bool
    was_unsolved: bool  # by Newton's method, perhaps for a wild first guess
    stages: Matrix  # (NODES, N): the state at each node, less x
    residuals: Matrix  # (NODES, N)
    solutions: ComplexMatrix  # (shifts, N)
    allowed: Vector  # the error that each variable may have
    floor: Vector  # the part of it that is due to rounding
    jacobians: Jacobians


class Workspace(Struct):
    control: Control
    clock: Clock
    state: State
    stepper: Stepper
    choice: Choice
    watch: Watch
    slides: Slides
    section: Section
    forcings: Forcings
    logs: Logs
    # A new start leaves the groups from here on as they are.
    sampler: Sampler
    implicit: Implicit


class SweepSpace(Struct):
    """Carries `value` along the steps of a track by the linearised flow. A piece is a part of one step."""

    status: int
    tolerance: float
    noise: float  # relative, in the entries of a Jacobian
    is_backward: bool
    step: int  # the present one
    stop: int  # the step to stop before
    done: float  # the share of the present step that is behind
    duration: float  # to try for the next piece
    attempts: int  # within the present step
    is_thorough: bool  # it solves each piece to the last digit, even in a component that is far the smallest
    patience: int  # attempts; after each so many in one step, ten times the error is allowed
    attempts_left: int  # before a pause
    negligible: float  # a piece this short may have no finite Jacobian
    widths: Vector  # of the track's steps
    modes: Indices
    coefficients: Matrix  # (steps, TERMS · N), of Chebyshev polynomials
    latches: Matrix  # (steps, switches)
    latch_slots: Indices
    clocks: Matrix  # (steps, 2 · inputs that follow x): t and the clocks at each step's start, and at its end
    rows: Matrix  # (points, inputs)
    weights: Vector  # by entry of the Jacobian, to divide the units out
    value: Vector  # (N · columns), with the variables in the band's order
    stages: Matrix  # (NODES, N · columns): the value at each node, less `value`
    residuals: Matrix  # the same shape
    solutions: ComplexMatrix  # (shifts, N · columns)
    logged: int  # rows in use
    log: Matrix  # of the pieces, if it has any rows
    jacobians: Jacobians
