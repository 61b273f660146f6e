"""All of a model's functions at some states, to tell whether a shift of the state or the time changes any."""

from collections.abc import Iterator
from enum import Enum, auto
from functools import cached_property

import numpy as np
from attrs import frozen

from ..arrays import EPSILON, GOLDEN, Array, any_direction
from ..derivatives.along import rows_along
from ..engine.track import Track
from ..graph.graph import Graph, Node
from ..system.functions import Function, TracedFunction
from ..system.jumps import UnitJump
from ..system.probes import probe_states, quietly
from ..system.system import System
from ..system.traced import hints_of
from ..system.watchers import Kind

_STEPS, _FIRINGS = 32, 4  # sampled along a track, and of each transition: a spread, at little cost beside the run
_ENTRIES = 2e6  # in all their Jacobians, so that a large model gets fewer
_MOMENTS = 48  # at which a model is tried before it is run: about ten for each probe state
_ROUNDING = 1e-13  # of a function's largest value: some hundreds of roundings, as a long formula gathers
_NUDGE = {True: 1e-13, False: 1e-10}  # relative, by `is_traced`: how well a shift is known
_NUDGES = 8  # times what such a nudge changes is allowed; some variables' parts in it cancel


class Role(Enum):
    """What a sampled function does in the model, which decides what counts as a change in it."""

    FLOW = auto()
    LEVELS = auto()
    JUMP = auto()  # a reset or a constraint
    CONDITION = auto()
    INNER = auto()  # quantities inside any of these, which show a narrow feature from afar


@frozen(eq=False)
class Sample:
    """One function of a mode, and the input rows at which it is tried.

    Of levels, those that are `crossed` must stay as they are, and any other may move away from zero. A level that
    is not `directed` may change its sign.
    """

    role: Role
    function: Function
    mode: int
    rows: Array
    crossed: Array | bool = False
    directed: Array | bool = False


class Samples:
    """`sizes` are typical of each variable, and last of the time."""

    def __init__(self, system: System, sizes: Array, samples: list[Sample]) -> None:
        self.system, self.sizes, self.samples = system, sizes, samples

    @classmethod
    def along(cls, system: System, track: Track, first: int, sizes: Array) -> "Samples":
        """From the step `first` on. Steps are short where something happens, so the samples go by steps."""
        last, count = len(track.curve) - 1, int(np.clip(_ENTRIES / system.size**2, 2, _STEPS))
        events = track.events.select(track.events.steps > first)
        steps = np.append(np.linspace(first, last, count).round().astype(int), _few(events.steps - 1, count))
        rows, transitions = rows_along(system, track, steps, _spread(len(steps))), system.transition_of[events.watchers]
        samples = []
        for mode in np.unique(track.modes[steps]).tolist():
            watchers = [
                k for k, w in enumerate(system.watchers) if w.form == system.form_of(mode) and w.kind != Kind.SECTION
            ]
            exits = [guard.transition for guard in system.guards_of(mode)]
            firings = {k: _few(events.steps[transitions == k] - 1, _FIRINGS) for k in exits}
            firings = {k: rows_along(system, track, at, 1.0) for k, at in firings.items() if len(at)}
            crossed = np.isin(watchers, events.watchers)
            samples += _of_mode(system, mode, rows[track.modes[steps] == mode], firings, crossed)
        return cls(system, np.append(sizes, 1.0), samples)

    @classmethod
    def near_start(cls, system: System, fixed: Array, onset: float, span: float, frame: Array) -> "Samples":
        """In every mode, at times within `span` after `onset`. The variables that are `fixed` keep their values."""
        start, fractions = system.start.x, _spread(_MOMENTS)
        probes, times = np.where(fixed, start, probe_states(start)), onset + span * fractions
        rows = system.rows(probes[np.arange(_MOMENTS) % len(probes)] + np.outer(times, frame))
        rows[:, system.size : system.size + 1 + len(system.drives)] = system.clocks(times, times)
        sizes, samples = np.abs(probes).max(axis=0) + (start == 0), []
        for mode in system.methods.typical_modes():
            latched, levels = system.latch(mode, rows.copy()), system.program.levels[mode]
            exits = [guard.transition for guard in system.guards_of(mode)]
            slopes = np.nan_to_num(_slopes(levels, latched[: len(probes)], sizes))
            # With no motion to go by, any level that depends on the state may be crossed.
            samples += _of_mode(system, mode, latched, dict.fromkeys(exits, latched), np.array(slopes.any(axis=(0, 2))))
        return cls(system, np.append(sizes, span), samples)

    def of(self, *roles: Role) -> list[Sample]:
        return [sample for sample in self.samples if sample.role in roles]

    def slopes(self, sample: Sample, rows: Array, by_time: bool = False) -> Array:
        """In shape (rows, outputs, variables), for changes by the variables' sizes. A jump's are of its size."""
        sizes = self.sizes[: self.system.size + by_time]
        slopes = _slopes(sample.function, rows, sizes)
        if sample.role == Role.JUMP:
            slopes -= np.eye(self.system.size, len(sizes))
        return np.nan_to_num(slopes * sizes, posinf=0, neginf=0)

    def copied(self, shift: Array, pivot: int) -> Array:
        """With what the resets copy of a shift in the pivot to other variables, as they do the time to its stamp."""
        n, shift = self.system.size, shift.copy()
        for sample in 2 * self.of(Role.JUMP):  # twice, for a stamp that is passed on
            before, after = quietly(sample.function, _shifted(sample.rows[:1], np.array([0 * shift, shift])))
            is_copy = (np.abs(after - before) > _NUDGE[False] * (np.abs(after) + np.abs(before))) & (
                np.arange(n) != pivot
            )
            shift[:n] = np.where(is_copy, after - before, shift[:n])
        return shift

    def are_unchanged(self, shift: Array, multiples: Array) -> bool:
        """Whether every function stays as it is under each of these multiples of a shift in x and, last, in t."""
        with np.errstate(all="ignore"):
            return all(
                self._is_unchanged(sample, np.outer(some, shift))
                for some in (multiples[:1], multiples[1:])  # most shifts fail at once
                for sample in self._with_inner()
            )

    def _with_inner(self) -> Iterator[Sample]:
        yield from self.samples
        yield from self._inner

    @cached_property
    def _inner(self) -> list[Sample]:
        graph, samples = self.system.program.graph, self.of(Role.FLOW, Role.JUMP, Role.CONDITION)
        functions = [each.function.own if isinstance(each.function, UnitJump) else each.function for each in samples]
        return [
            Sample(Role.INNER, TracedFunction(graph, nodes), sample.mode, sample.rows)
            for sample, function in zip(samples, functions, strict=True)
            if graph and isinstance(function, TracedFunction) and (nodes := _inner(graph, function))
        ]

    def _is_unchanged(self, sample: Sample, shifts: Array) -> bool:
        """Whether one function stays as it is under each of the shifts, as far as rounding lets one tell.

        No fixed tolerance would do: a far shift loses digits of its argument, and a steep function magnifies that.
        So each shifted row is also nudged both ways by the shift's own uncertainty, and what that changes is
        allowed. Of a jump, it is the change in x that must stay the same.
        """
        system, width = self.system, shifts.shape[1]
        rows = _shifted(sample.rows, shifts)
        nudges = np.abs(rows[:, :width]) + np.repeat(np.abs(shifts), len(sample.rows), axis=0)
        nudges = np.pad(nudges * _NUDGE[system.is_traced] * any_direction(width), ((0, 0), (0, rows.shape[1] - width)))
        rows = system.latch(sample.mode, np.vstack([sample.rows, rows, rows + nudges, rows - nudges]))
        values = quietly(sample.function, rows)
        if sample.role == Role.JUMP:
            values = values - rows[:, : system.size]
        old, (new, *nudged) = (
            values[: len(sample.rows)],
            values[len(sample.rows) :].reshape(3, len(shifts), len(sample.rows), -1),
        )
        largest = np.max(np.abs(old), axis=0, where=np.isfinite(old), initial=0)
        # No nudge shows the rounding of what is worked out from a large floor.
        floors = np.abs(rows[:, system.latch_slots]).max(initial=0)
        allowed = _NUDGES * np.fmax(*np.abs(nudged - new)) + (_ROUNDING + _NUDGES * EPSILON * floors) * largest
        if sample.role == Role.JUMP:
            allowed += _ROUNDING * (np.abs(sample.rows[:, : system.size]) + np.abs(shifts[:, None, : system.size]))
        is_undefined = ~np.isfinite(old) & ~np.isfinite(new)
        is_same = np.all((np.abs(new - old) <= allowed) | is_undefined, axis=1)
        if sample.role in (Role.LEVELS, Role.INNER):
            is_flipped = np.all((np.abs(new + old) <= allowed) | is_undefined, axis=1)
            recedes = np.all((np.sign(old) * (new - old) >= -allowed) | is_undefined, axis=1)
            is_same |= (is_flipped & np.logical_not(sample.directed)) | (recedes & np.logical_not(sample.crossed))
        return bool(is_same.all())


def _of_mode(system: System, mode: int, rows: Array, firings: dict[int, Array], crossed: Array) -> list[Sample]:
    """The samples of one mode. `firings` has, by transition, the rows at which to try its reset and condition."""
    program, transitions = system.program, system.automaton.transitions
    directed = np.zeros(len(crossed), bool)
    directed[: len(system.methods.exits[mode])] = [transitions[k].guard.direction for k in system.methods.exits[mode]]
    samples = [Sample(Role.FLOW, program.flows[mode], mode, rows)]
    if len(crossed):
        samples.append(Sample(Role.LEVELS, program.levels[mode], mode, rows, crossed, directed))
    others = [(Role.JUMP, program.constraints[mode], rows)]
    for k, at in firings.items():
        others += [(Role.JUMP, program.resets[k], at), (Role.CONDITION, program.conditions[k], at)]
    return samples + [Sample(role, function, mode, at) for role, function, at in others if function is not None]


def _spread(count: int) -> Array:
    """Fractions with no simple ratio, so that no shift takes them all onto switches."""
    return GOLDEN * np.arange(1, count + 1) % 1


def _few(values: Array, most: int) -> Array:
    """At most so many of the values, evenly spread."""
    return values[np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).astype(int))]


def _shifted(rows: Array, shifts: Array) -> Array:
    """All the rows under the first shift, then all under the second, and so on."""
    moved = np.tile(rows, (len(shifts), 1))
    moved[:, : shifts.shape[1]] += np.repeat(shifts, len(rows), axis=0)
    return moved


def _slopes(function: Function, rows: Array, sizes: Array) -> Array:
    """Off the motion the user's code may raise anything. Then nothing is known, and no shift will pass its test."""
    try:
        return function.jacobian(rows, sizes)
    except Exception:
        return np.ones((len(rows), function.size, len(sizes)))


def _inner(graph: Graph, function: TracedFunction) -> list[Node]:
    """Quantities within a function that a shift would change, even where the function itself is flat."""
    nodes = hints_of(graph, list(function.nodes))
    for node in graph.ancestors(function.nodes):
        operation, operands = graph.operations[node], graph.operands[node]
        if operation == "equal":
            nodes.append(graph.apply("subtract", *operands))
        elif operation == "power":
            nodes.append(operands[0])
        elif operation in ("floor", "floor_divide"):
            whole = operands[0] if operation == "floor" else graph.apply("divide", *operands)
            nodes.append(graph.apply("subtract", whole, node))
    return list(dict.fromkeys(nodes))
