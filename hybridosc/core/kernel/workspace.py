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
# What a mode's `rates` gives for each switch: its level, and the rate of that with and without forcing or coupling.
HEIGHT, RATE, FREE_RATE, RATE_TERMS = 0, 1, 2, 3

# Columns of the logs. A step goes on with its latches and its polynomial, an event with x before and after.
STEP_START, STEP_WIDTH, STEP_MODE, STEP_HEADER = 0, 1, 2, 3
EVENT_TIME, EVENT_WATCHER, EVENT_STEP, EVENT_BY_JUMP, EVENT_HEADER = 0, 1, 2, 3, 4
# A sample goes on with the inputs at the end of its step, and x at the start.
SAMPLE_MODE, SAMPLE_WATCHER, SAMPLE_HEADER = 0, 1, 2
# A piece of a sweep goes on with its first column, at its start and at each node.
PIECE_STEP, PIECE_START, PIECE_SHARE, PIECE_HEADER = 0, 1, 2, 3
KICK = -1  # in place of a watcher: a forcing's impulse
EITHER_WAY = 2  # in place of a direction
NOTHING = -1  # in place of a watcher, a mode or a slot


class Status(IntEnum):
    """Why the kernel came back."""

    RUNNING = 0
    PAUSED = 1  # out of steps for now, or a log is full
    NEEDS_IMPLICIT = 2  # the model has turned stiff, and the implicit stepper is not set up yet
    FINISHED = 3  # at the final time
    AT_SECTION = 4
    ESCAPED = 5  # towards infinity
    STUCK = 6  # no step, however short, can be taken
    UNDEFINED_FLOW = 7  # these three: the function is not finite at a state that the motion has reached
    UNDEFINED_LEVEL = 8
    UNDEFINED_RESET = 9
    PILED_UP = 10  # very many events in next to no time
    STICKING = 11  # the state would sink through a guard that has just fired, or go straight back through one
    RAISED = 12  # in a Python callback
    REPELLED = 13  # the state is on a surface that both sides push away from
    TANGLED = 14  # it is held by two surfaces that act on each other
    AVALANCHE = 15  # pulses fire the same guards again and again, at one moment


class Leaving(IntEnum):
    """What it means if the state, which is on a guard, sinks through it."""

    STICKS = 0  # the run ends in a ZenoError
    WARNS = 1  # it may be meant to turn round there
    FIRES = 2  # as at a crossing


class ModeRow:
    """The form of one mode; or of all the modes of a network, whose units keep their own in the inputs.

    A function is an address, or 0 for none; the `_data` after it is the address of its numbers.
    """

    flow: int  # gives dx/dt
    flow_data: int
    levels: int  # gives one for each of its watchers, without the section
    levels_data: int
    constraint: int  # puts x back on the mode's own surface
    constraint_data: int
    retraction: int  # onto the switches that hold the state; 0 until one first does
    retraction_data: int
    rates: int  # of the switches' levels; 0 if none can slide
    rates_data: int
    rounding: int  # of the rates, in their own arithmetic; 0 until many steps are rejected
    rounding_data: int
    features: int  # gives what tells of a narrow pulse; see `system.features`
    features_data: int
    exponents: int  # how many of the features are these,
    angles: int  # these,
    corners: int  # and these
    first: int  # the row of its first watcher
    guards: int  # how many of them are guards, which come first
    count: int  # how many there are, without the section


class WatcherRow:
    """One level that is followed in one mode: of a guard, a switch, a hint or the section."""

    # What it is.
    kind: int  # a `Kind`
    direction: int  # in which it fires, or 0 for both
    slot: int  # the input that a switch sets; or in which a guard's unit keeps its mode, if it does
    number: int  # of a switch, within its mode
    can_slide: bool  # a switch that changes the rate of its own level, and so may hold the state
    cluster: int  # the same for all switches that may act on each other
    is_rough: bool  # a switch that noise goes across. It never fires, and the stochastic stepper keeps its latch
    source: int  # the mode that a guard leads from: that of its unit, if it has a slot
    target: int  # and the one that it leads to
    surface: int  # the same for guards on the same surface
    orientation: int  # which way its level rises across that surface
    catches_jumps: bool  # a reset that throws the state across it fires it
    unit: int  # the oscillator that it belongs to, in a joined model
    unit_start: int  # where that one's variables begin in x,
    unit_stop: int  # and end
    is_only_flat_exit: bool  # a plane, and its mode's only guard: to turn back through it can only be chattering
    condition: int  # the address of a guard's `enabled`, or 0 if it always is
    condition_data: int
    reset: int  # the address of that, or 0
    reset_data: int
    first_variable: int  # where in x the reset's answer begins
    moves_own_unit: bool  # as a mere change of mode does not
    sends_pulse: bool  # it kicks other oscillators: in its reset, or by the rows of `Pulses`
    first_kick: int  # that begin here
    kicks: int  # and are so many
    # Where the state is.
    level: float  # at x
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
    entry: int  # the guard that last led to its mode,
    entry_group: int  # and what `Watch.groups` was then
    # When it last fired.
    fired_group: int  # what `Watch.groups` was then
    fired_time: float
    fired_direction: int  # 0 if it never has
    fired_with_effect: bool  # it changed the state or the mode
    latest_wait: float  # between its last two firings
    longest_wait: float  # between any two in a row
    hops: int  # firings of a switch in a row, each at once and with no clear way in between


class DriveRow:
    """One forcing. Its breakpoints cut each period into smooth pieces."""

    clock: int  # the input that holds the forcing's own time
    first: int  # of its rows in `pieces`
    count: int  # of those rows
    period: float  # on the run's clock; infinite if it does not repeat
    speed: float  # of its own time, against the run's
    piece: int  # the present one
    cycle: int  # how many periods have passed
    cycle_start: float  # when the present period began
    next_stop: float  # when the present piece ends
    low: float  # the clock is held between these two, just inside the piece
    high: float


class PieceRow:
    """One smooth piece of a forcing."""

    start: float  # in the forcing's own time
    end: float  # the same
    has_kick: bool  # an impulse comes at its start


class JacobianRow:
    """Where to get the Jacobian of one mode's flow."""

    function: int  # as `over` in `compiling.modules`
    data: int  # the address of its numbers
    length: int  # of what it writes for one row


MODE, WATCHER, DRIVE, PIECE, JACOBIAN = map(record, (ModeRow, WatcherRow, DriveRow, PieceRow, JacobianRow))


class Control(Struct):
    """What the engine and the kernel tell each other between calls."""

    status: int  # a `Status`
    culprit: int  # the watcher that a failure is about
    steps: int  # tried since the start, and breakpoints passed
    rejections: int  # that failed the error test, for `Headway`; not SciPy's, nor those that `pulses` takes back
    pause_at: int  # the count of steps at which to come back
    is_started: bool  # the first step has been chosen, and the watch taken up
    was_moved: bool  # the state, by the engine


class Clock(Struct):
    """The run's time."""

    t: float
    rounding: float  # what t is short of, so that steps too small to change it still add up
    start: float  # of the run
    end: float  # the time to stop at, which may be infinite
    epoch: float  # the model is told epoch + rate · t
    rate: float  # 1, or 0 to stop the model's clock


class State(Struct):
    """Where the motion is."""

    mode: int  # its row in `Watch.modes`
    x: Vector  # at the time t
    low: Vector  # least and greatest x so far
    high: Vector
    magnitude: Vector  # what "small" is measured against: the largest |x| so far, or more if the start says so
    area: Vector  # the largest |x| times a step's length so far
    discount: Vector  # on the magnitude, as a measure for errors, if the variable was so large for an instant alone
    inputs: Vector  # the row that every function reads: x, t, clocks, strengths, speeds, latches
    after: Vector  # where a jump lands
    spare: Vector  # for any one function's answer


class Stepper(Struct):
    """A stepper tries a step from x of at most `h_limit`, proposes the next `h`, and says how it went."""

    tolerance: float  # the relative error that a step may have
    has_corners: bool  # the flow has some that are no switches
    aims_at_guards: bool  # events come about as often as steps, so each step is cut to the next
    has_resets: bool  # the model has some, which may end a blow-up
    longest: float  # of the steps so far
    max_step: float  # the model's own bound, or a share of its period in time
    h: float  # the length to try next
    h_limit: float  # the way to the next stop, or `max_step` if that is less
    h_taken: float  # the length of the last good step, before any event cut it short
    last_factor: float  # that the error of that step called for, or 0 after a jump
    has_step: bool  # `x_new`, the last rates, and if need be the polynomial are those of a good step
    was_undefined: bool  # the step failed as the flow was not finite along it
    needs_search: bool  # a level may cross zero within the step
    is_interrupted: bool  # the last implicit step does not lead up to this state
    is_noisy: bool  # rounding in the rates limits the accuracy
    was_implicit: bool  # the last step that was tried
    stochastic_step: int  # the address of the stepper that takes every step of a noisy model, or 0
    ends_on_guard: bool  # that stepper has cut the step where a guard is due
    check_for_pulses: int  # the address of that, if a flow has features
    is_awake: bool  # at x, none of the flow's exponents is far from zero
    is_leaping: bool  # the step is a straight line through a blow-up, and the rates are those from before it
    x_new: Vector  # at the end of the step; after a jump, the state before that
    rates: Matrix  # (STAGES, N); the first are those at x
    rounding: Vector  # how far rounding in x moves each rate
    polynomial: Matrix  # (TERMS, N), in powers of the fraction of the step


class Choice(Struct):
    """What decides between explicit and implicit steps."""

    is_implicit: bool  # the next step
    is_imposed: bool  # by the user, so that no choice is made
    explicit_until: int  # the count of steps at which an imposed solver that has failed is tried again
    evidence: int  # of stiffness, in looks at explicit steps
    patience: int  # how much of it is asked for before the next trial
    reach: float  # h times the fastest rate of decay, in the last explicit steps
    credit: float  # what the implicit steps have saved lately, in units of their own cost
    allowance: float  # explicit steps' worth that a trial may lose before its credit is touched
    implicit_steps: int  # since the start


class Watch(Struct):
    """The levels that are followed, and the count of events."""

    groups: int  # counts the moments at which something fired
    refirings: int  # by pulses, at this moment
    most_refirings: int  # beyond which that is an avalanche
    pile_count: int  # events since `pile_start`
    pile_start: float  # the time at which that count began
    pile_reference: float  # the duration that a pile-up is short against
    sunk: int  # a guard without a direction that the state sank through,
    has_sunk_from_rest: bool  # and not by turning back
    modes: Annotated[Array, MODE, 1]  # in the automaton's order
    watchers: Annotated[Array, WATCHER, 1]  # mode by mode, as in `System.watchers`
    stage_levels: Matrix  # (STAGES, most watchers): at the stages of an explicit step
    samples: Matrix  # (SAMPLES, most watchers): along the interval that is searched for a crossing
    here: Vector  # levels at one state,
    there: Vector  # at another,
    centre: Vector  # and at the state that is nudged to gauge them
    features: Matrix  # (FEATURE_SAMPLES, most features): along the step


class Slides(Struct):
    """Sliding along switches, and room for the trials that decide it."""

    is_any_held: bool  # some switch holds the state on its surface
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
    """The plane that a run may stop at. See `engine.section`."""

    mode: int  # in which it is watched, or NOTHING
    slots: Indices  # these inputs hold the modes of a network's units,
    unit_modes: Vector  # which must be these
    after: float  # a crossing counts from this time on,
    radius: float  # and this near to the point
    hits_left: int  # crossings that count, until the run stops
    point: Vector  # on the plane
    normal: Vector  # it is crossed along this, and not against it
    scale: Vector  # the units of distance
    period: float  # if not 0, there is no plane: the section is crossed once in each such period,
    time: float  # from this time on
    shifts: Matrix  # these three are those of a `Symmetry`
    pivots: Indices
    turns: Vector
    offset: Vector  # of a state from the point, without those shifts


class Forcings(Struct):
    """The forcings' clocks, pieces and impulses."""

    drives: Annotated[Array, DRIVE, 1]  # in the order that they were attached
    pieces: Annotated[Array, PIECE, 1]  # forcing by forcing
    kicks: Matrix  # (pieces, N): strength times weight, of the impulse at each start


class Pulses(Struct):
    """What the units of a network send, guard by guard."""

    variables: Indices  # that jump,
    kicks: Vector  # and by how much


class Logs(Struct):
    """What the run leaves behind. The engine empties these whenever the kernel comes back."""

    keeps_steps: bool  # and with them the events of switches and impulses
    keeps_events: bool  # those of guards
    keeps_sections: bool  # crossings of the section, as events
    step_count: int  # rows in use, of `steps`
    event_count: int  # and of `events`
    total_steps: int  # logged since the start
    latch_slots: Indices  # the inputs that are latches
    steps: Matrix  # with the columns STEP_...
    events: Matrix  # with the columns EVENT_...


class Sampler(Struct):
    """Picks the states at which the trace is held against the user's code. It goes on from one start to the next."""

    is_on: bool  # there is a trace, and it is to be checked
    count: int  # rows in use
    steps_seen: int  # in all of the system's runs
    next_step: int  # the count of those at which a sample is due
    rows: Matrix  # with the columns SAMPLE_...
    low: Vector  # a state outside this box is new
    high: Vector
    firings: Indices  # by watcher: how often it has fired


class Jacobians(Struct):
    """The entries that can be nonzero in any mode, and the band that holds them once the variables are in `order`."""

    modes: Annotated[Array, JACOBIAN, 1]  # the function of each
    places: IndexMatrix  # (modes, entries): where each stands in what the function writes, or -1
    rows: Indices  # of each entry, among the variables as their owner orders them
    columns: Indices
    order: Indices  # the variable in each row of the band
    starts: Indices  # where in the band's storage each entry stands
    stride: int  # of that storage: row i, column j is at i · stride + j
    last_row: Indices  # by column: where the band ends below
    last_column: Indices  # by row: where it ends on the right, with room for pivoting
    factors: ComplexMatrix  # (shifts, storage): the LU factors of shift - h J
    pivots: IndexMatrix  # (shifts, N): the row that each was swapped with
    packed: Vector  # what the function writes
    entries: Matrix  # (points, entries): the values, gathered from that


class Implicit(Struct):
    """The implicit stepper's own state. Its arrays are set up once a run turns stiff."""

    step: int  # the address of the stepper, or 0
    cost: float  # of one of its steps, in explicit ones
    factored_h: float  # the step that the factors are for, or 0
    has_jacobian: bool  # one that is good enough to go on with
    fastest: float  # the largest modulus of an eigenvalue of it
    was_rejected: bool  # the last step, so the next may not grow
    was_unsolved: bool  # by Newton's method, perhaps for a wild first guess
    stages: Matrix  # (NODES, N): the state at each node, less x
    residuals: Matrix  # (NODES, N): by how much the stages miss their equations
    solutions: ComplexMatrix  # (shifts, N): the right side of each linear system, and then its solution
    allowed: Vector  # the error that each variable may have
    floor: Vector  # the part of it that is due to rounding
    jacobians: Jacobians


class Workspace(Struct):
    """All the state of one run. `engine.assembly` fills it in."""

    control: Control
    clock: Clock
    state: State
    stepper: Stepper
    choice: Choice
    watch: Watch
    slides: Slides
    section: Section
    forcings: Forcings
    pulses: Pulses
    logs: Logs
    # A new start leaves the groups from here on as they are.
    sampler: Sampler
    implicit: Implicit


class SweepSpace(Struct):
    """Carries `value` along the steps of a track by the linearised flow. A piece is a part of one step."""

    status: int  # a `Status`
    tolerance: float  # the error that a piece may have, relative to the largest entry of `value`
    noise: float  # relative, in the entries of a Jacobian
    is_backward: bool  # from the track's end to its start, as for an adjoint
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
    modes: Indices  # by step
    coefficients: Matrix  # (steps, TERMS · N): x along each, as Chebyshev polynomials
    latches: Matrix  # (steps, switches): as they were during each
    latch_slots: Indices  # the inputs that those go to
    clocks: Matrix  # (steps, 2 · inputs that follow x): t and the clocks at each step's start, and at its end
    rows: Matrix  # (points, inputs): where the present piece needs the Jacobian
    weights: Vector  # by entry of the Jacobian, to divide the units out
    value: Vector  # (N · columns), with the variables in the band's order
    stages: Matrix  # (NODES, N · columns): the value at each node, less `value`
    residuals: Matrix  # the same shape: by how much the stages miss their equations
    solutions: ComplexMatrix  # (shifts, N · columns): the right side of each linear system, and then its solution
    logged: int  # rows of `log` in use
    log: Matrix  # with the columns PIECE_...; if it has no rows, no pieces are kept
    jacobians: Jacobians
