"""A model as it is at this moment, in the form that engines and analyses work on."""

import itertools
import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any, get_args

import numpy as np

from ..arrays import GOLDEN, Array
from ..compiling.directions import rounding_of
from ..errors import ModelError, SettingError, unknown_name
from ..model.automaton import Automaton, Engine, State, describe_state, describe_transition, drives_of, shortened
from ..model.forcing import INSET, JUST_AFTER_ZERO, edges_of
from ..model.joint_parts import UnitTransition
from ..model.network import NetworkModel
from ..tracing.tape import Untraceable
from .functions import Function, TracedFunction
from .modulated import methods_of
from .peaks import extra_stops
from .probes import probe_states, quietly, unchanged
from .program import Program, plain_program
from .timing import AS_WRITTEN, Timing
from .traced import traced_program
from .watchers import Kind, Surface, Watcher, identify_surfaces

_SHORT_WAY = 1e-4  # of the state. If switches flip within it from just anywhere, a cycle would cross 10,000 or more
_MANY_SWITCHES = 12  # it takes about so many halvings to make steps that fine
_DENSE = 0.02  # of the switches flip within the short way, or more; by chance alone it is about `_SHORT_WAY` of them
# Times at which functions are probed, as shares of a span. Any serve that miss round numbers, where models switch.
_FIRST_PROBE = 0.137  # of a period: just any share, and none at which a forcing is likely to jump
_PROBED_TIME = 10  # that span for t itself, whose unit is unknown

_deriving = threading.Lock()  # the runs of an ensemble share their system


class System:
    """The functions of an automaton, traced if they can be, and the levels watched in each mode.

    Every analysis builds its own, so a changed attribute, closure or global is always seen. With a reason
    in `untraced_because`, no trace is tried.

    `methods` are the user's, on input rows. `plain` is the program that calls them, and `program` the one that runs:
    the traced one, or else `plain` again. `clock_edges` has each forcing's breakpoints, by the slot of its clock.

    A mode goes by its number. Its functions and watchers are its form, and all the modes of a network share one.
    """

    def __init__(
        self,
        automaton: Automaton,
        engine: Engine = "auto",
        start: State | None = None,
        timing: Timing = AS_WRITTEN,
        untraced_because: str = "",
    ) -> None:
        if engine not in get_args(Engine):
            raise SettingError(unknown_name("engine", engine, get_args(Engine)))
        if automaton.noise.size:  # a noisy run is given the noise apart, so that nothing else can overlook it
            raise ModelError(
                "the model has noise, and this analysis is of a deterministic one. Run it on model.without_noise(), or "
                "set the noise's amplitude in an XPPAUT file to 0, as with --set NAME=0 on the command line. "
                "Jitter and simulate take the noise into account."
            )
        self.automaton = automaton
        self.engine = engine
        self.start = start or automaton.initial
        self.size = len(automaton.variables)
        self.drives = drives_of(automaton)
        self.clock_edges = {self.size + 1 + k: edges_of(drive.forcing) for k, drive in enumerate(self.drives)}
        self.clock_slots = slice(self.size, self.size + 1 + 3 * len(self.drives))  # t, and what the forcings read
        self.timing = timing
        self.methods = methods_of(automaton, timing.frame)
        strengths = [drive.strength for drive in self.drives]
        inputs = np.array([0.0] * (self.size + 1 + len(strengths)) + strengths + [d.speed for d in self.drives])
        inputs = np.append(inputs, self.methods.unit_modes(self.mode_index(self.start.mode)))
        self.program = self.plain = plain_program(self.methods, inputs)
        self._roundings: dict[Function, Function] = {}
        self._probes = probe_states(self.start.x)
        self._check_start()
        self.untraced_because = untraced_because or ("you chose it" if engine == "python" else self._try_tracing())
        if self.untraced_because and engine == "native":
            raise ModelError(f"the native engine cannot run this model: {self.untraced_because}")

    @property
    def is_traced(self) -> bool:
        return self.program.graph is not None

    @cached_property
    def watchers(self) -> list[Watcher]:
        """Form by form: its guards as listed, its switches, and a place for a section."""
        watchers = []
        for form, exits in enumerate(self.methods.exits):
            watchers += [
                Watcher(Kind.GUARD, form, k, index, self.methods.ends(index)[0]) for k, index in enumerate(exits)
            ]
            watchers += self.program.switches[form]
            watchers.append(Watcher(Kind.SECTION, form, self.program.levels[form].size))
        return watchers

    @cached_property
    def transition_of(self) -> Array:
        """By watcher: the index of its transition, or -1 if it is no guard. The last entry is for a forcing's kick."""
        return np.array([*(watcher.transition for watcher in self.watchers), -1], dtype=np.int32)

    @cached_property
    def is_section(self) -> Array:
        """By watcher, and last for a forcing's kick."""
        return np.array([*(watcher.kind == Kind.SECTION for watcher in self.watchers), False])

    @cached_property
    def latch_slots(self) -> Array:
        """The places in a row that hold latches, in any mode. The modes of a network's units are the first of them."""
        slots = [watcher.slot for watcher in self.watchers if watcher.slot >= 0]
        return np.union1d(self.methods.mode_slots, slots).astype(np.int64)

    @cached_property
    def surfaces(self) -> list[Surface]:
        """By transition: which surface its guard lies on, as told by the levels at a few states."""
        levels: dict[int, Array] = {}
        for mode in self.methods.typical_modes():
            function, rows = self.program.levels[mode], self.in_mode(mode, self._probe_rows(self.program))
            is_rewritten = self.program.as_written(function) is not function
            values = quietly(function if is_rewritten else self.plain.levels[mode], rows)
            for guard in self.guards_of(mode):
                levels[guard.transition] = values[:, guard.column]
        surfaces: list[Surface] = []
        transitions, unseen = self.automaton.transitions, np.ones(len(self._probes))
        # A pair lists a unit's guard once for each mode of the other.
        names = [
            (each.unit, each.index) if isinstance(each, UnitTransition) else k for k, each in enumerate(transitions)
        ]
        for own in (list(group) for _, group in itertools.groupby(range(len(transitions)), self.methods.owner)):
            surfaces += identify_surfaces([names[k] for k in own], [levels.get(k, unseen) for k in own], own[0])
        return surfaces

    @cached_property
    def stops(self) -> list[Array]:
        """By forcing: the times on its clock that no step goes over."""
        return [
            edges if self.is_traced else np.union1d(edges, extra_stops(drive.forcing, self.start.mode, self.start.x))
            for drive, edges in zip(self.drives, self.clock_edges.values(), strict=True)
        ]

    def allow_sliding(self) -> None:
        """Change to the functions that are right for a held latch too. For any other they give what they gave."""
        with _deriving:
            if self.program.sliding is not None:
                self.program = self.program.sliding()

    def rounding(self, mode: int) -> Function | None:
        """A bound on the rounding error in each rate of a mode's flow; None unless that is traced."""
        flow, graph = self.program.flows[mode], self.program.graph
        if graph is None or not isinstance(flow, TracedFunction):
            return None
        with _deriving:
            if flow not in self._roundings:
                moving = range(self.size + 1 + len(self.drives))
                self._roundings[flow] = TracedFunction(graph, rounding_of(graph, flow.nodes, moving))
            return self._roundings[flow]

    def mode_index(self, name: str) -> int:
        return self.automaton._mode_number(name)

    def mode_name(self, mode: int) -> str:
        """As a message shows it."""
        return shortened(repr(self.automaton._mode_name(mode)))

    def form_of(self, mode: int) -> int:
        return mode if len(self.methods.exits) > 1 else 0

    def mode_at(self, form: int, row: Array) -> int:
        """The mode, from its form and a row of inputs."""
        return int(self.methods.modes_in(np.array([form]), row[None, self.methods.mode_slots])[0])

    def in_mode(self, mode: int, rows: Array) -> Array:
        """Put the units of a network in this mode, in the `rows` themselves."""
        rows[..., self.methods.mode_slots] = self.methods.unit_modes(mode)
        return rows

    def is_watched(self, watcher: Watcher, mode: int) -> bool:
        """Whether it can fire in this mode. In a network, a guard cannot while its unit is in another."""
        if watcher.kind != Kind.GUARD or watcher.slot < 0:
            return watcher.form == self.form_of(mode)
        own = self.methods.unit_modes(mode)[watcher.slot - self.clock_slots.stop]
        return own == self.methods.ends(watcher.transition)[1]

    def guards_of(self, mode: int) -> list[Watcher]:
        return [watcher for watcher in self.watchers if watcher.kind == Kind.GUARD and self.is_watched(watcher, mode)]

    def target(self, transition: int, mode: int) -> int:
        """The mode that a transition leads to, when it fires in `mode`."""
        return int(mode) + self.automaton._mode_change(self.automaton.transitions[transition])

    def keeps_mode(self, guard: Watcher) -> bool:
        return self.target(guard.transition, 0) == 0

    def state(self, mode: int, x: Array) -> State:
        return State(self.automaton._mode_name(mode), x)

    def describe(self, watcher: Watcher) -> str:
        if watcher.kind == Kind.GUARD:
            return describe_transition(self.automaton, watcher.transition)
        if isinstance(self.automaton, NetworkModel):
            return "a switch inside the flow of a unit or in the coupling"
        return f"a switch inside the flow of mode {self.mode_name(watcher.form)}"

    def where(self, mode: int, x: Array) -> str:
        """A place in state space, in words for a message."""
        return f"in mode {self.mode_name(mode)} at {describe_state(self.automaton, x)}"

    def retimed(self, timing: Timing) -> "System":
        """This system, once it is known how it depends on the time."""
        if timing.frame is not None:
            return System(self.automaton, self.engine, self.start, timing, self.untraced_because)
        same = object.__new__(System)  # copy.copy would go by `__reduce__`, and trace anew
        vars(same).update(vars(self), timing=timing)
        return same

    def rows(self, x: Array, latches: Array | None = None, program: Program | None = None) -> Array:
        """Input rows for the states `x`, of shape (K, N). Without `latches`, a network's are in the start's mode."""
        rows = (program or self.program).inputs[None].repeat(len(x), axis=0)
        rows[:, : self.size] = x
        rows[:, self.size] = self.timing.onset
        if latches is not None:
            rows[:, self.latch_slots] = latches
        return rows

    def clocks(self, times: Array, within: Array) -> Array:
        """The time and each forcing's own, in shape (K, 1 + forcings), in the pieces that hold the times `within`."""
        columns = [times]
        for drive, edges in zip(self.drives, self.clock_edges.values(), strict=True):
            began = within - within % drive.length
            piece = np.clip(np.searchsorted(edges, (within - began) * drive.speed, "right"), 1, len(edges) - 1)
            low = edges[piece - 1] * (1 + INSET) + JUST_AFTER_ZERO
            columns.append(np.clip((times - began) * drive.speed, low, edges[piece] * (1 - INSET)))
        return np.column_stack(columns)

    def velocity(self, mode: int, row: Array) -> Array:
        """The flow at a row; and in a model that repeats in time, after it the rates of t and the clocks."""
        rates = self.program.flows[mode].at(row)
        return np.concatenate([rates, [1.0], [d.speed for d in self.drives]]) if self.timing.period else rates

    def latch(self, mode: int, rows: Array) -> Array:
        """Set the switches in `rows` to the sides that the states are on, in this mode."""
        switches, rows = self.program.switches[mode], self.in_mode(mode, rows)
        rows[:, len(self.plain.inputs) :] //= 1  # none is held
        for _ in range(len(switches)):  # a switch may depend on an earlier one
            before, levels = rows.copy(), np.nan_to_num(self.program.levels[mode](rows))
            for switch in switches:
                if switch.kind == Kind.SIGN:
                    rows[:, switch.slot] = np.sign(levels[:, switch.column])
                elif switch.kind == Kind.FLOOR_BELOW:
                    below, above = levels[:, switch.column : switch.column + 2].T
                    rows[:, switch.slot] += np.where((below >= 0) & (above < 0), 0, np.floor(below))
            if np.array_equal(before, rows):
                break
        return rows

    def fingerprint(self, states: Sequence[tuple[int, Array]]) -> Array:
        """What the model's own methods give at and near some states. It changes when the model does."""
        values = [[float(transition.guard.direction) for transition in self.automaton.transitions]]
        for mode in sorted({mode for mode, _ in states}):
            x = np.array([x for of_mode, x in states if of_mode == mode])
            rows = self._with_times(self.rows(np.vstack([x, probe_states(x[0])[:2]]), program=self.plain))
            rows, functions = self.in_mode(mode, rows), self.plain.functions_of(mode, self.methods.exits[mode])
            values += [quietly(function, rows).ravel().tolist() for function in functions]
        return np.concatenate(values)

    def _check_start(self) -> None:
        """Call the start's own methods once, so that whatever they raise reaches the user as it is."""
        mode, (row,) = self.mode_index(self.start.mode), self.rows(self.start.x[None])
        with np.errstate(all="ignore"):
            for method in self.methods.first_called(mode):
                if not np.array_equal(method(row), method(row), equal_nan=True):
                    raise ModelError(
                        f"the flow or a guard is not pure: two calls {self.where(mode, self.start.x)} gave different "
                        "answers. Take random numbers and stored state out of the model's methods."
                    )

    def _try_tracing(self) -> str:
        """Switch to the traced program, or say why not."""
        try:
            self.program = traced_program(self.automaton, self.timing.frame, self._probe_rows()[0], self.clock_edges)
            for mode in self.methods.typical_modes():
                self._require_few_crossings(mode)
        except Untraceable as refusal:
            self.program = self.plain
            for function in self.plain.functions():  # the cause may be a fault in the model, such as a wrong shape
                quietly(function, self._probe_rows())
            return f"the model cannot be traced: {refusal}"
        return ""

    def _require_few_crossings(self, mode: int) -> None:
        """The ifs of a bisection make a staircase so fine that no run could stop at each step of it."""
        slots = [switch.slot for switch in self.program.switches[mode] if switch.kind == Kind.SIGN]
        if len(slots) >= _MANY_SWITCHES:
            here, near = (self.latch(mode, self.rows(self._probes * scale))[:, slots] for scale in (1, 1 + _SHORT_WAY))
            if np.median(np.mean(here != near, axis=1)) > _DENSE:
                start = self.program.starts[self.program.flows[mode]]
                raise Untraceable(f"at {start}, its ifs switch at every small change of the state, as in a bisection")

    def _probe_rows(self, program: Program | None = None) -> Array:
        """Rows at a few unremarkable states and times near the start."""
        return self._with_times(self.rows(self._probes, program=program or self.plain))

    def _with_times(self, rows: Array) -> Array:
        """The rows, with t and the clocks set to scattered values that are the same at every call."""
        fractions = (_FIRST_PROBE + GOLDEN * np.arange(len(rows))) % 1
        rows[:, self.size] = _PROBED_TIME * fractions
        for clock, edges in self.clock_edges.items():
            rows[:, clock] = fractions * (edges[-1] if math.isfinite(edges[-1]) else edges[-2] + 1)
        return rows

    def __reduce__(self) -> tuple[Any, ...]:
        states = [(mode, self.start.x) for mode in self.methods.typical_modes()]
        arguments = self.automaton, self.engine, self.start, self.timing, self.untraced_because
        return _rebuild, (arguments, states, self.fingerprint(states), bool(self.program.retractions))


class ChangedInTransit(ModelError):
    """Another process sees a different model than the one that sent it."""


def _rebuild(arguments: tuple[Any, ...], states: Any, sent: Array, slides: bool) -> System:
    """Unpickle a system. Machine code cannot travel, so it is traced anew, and held against the fingerprint `sent`."""
    system = System(*arguments)
    if slides:
        system.allow_sliding()
    if not unchanged(system.fingerprint(states), sent):
        raise ChangedInTransit(
            "the model gives other values in a worker process than here. It probably reads a module's global "
            "that was changed after import; make that an attribute of the model."
        )
    return system
