"""The methods of a network. All its modes share them, since each unit's own mode is an input."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..graph.switches import DORMANT
from ..model.automaton import describe_transition, drives_of, mode_names
from ..model.forcing import UnreadableMode
from ..model.joint_parts import UnitGuard, UnitReset, UnitTransition
from ..model.network import NetworkModel
from ..tracing.values import Traced, choose
from .functions import Function
from .jumps import UnitJump
from .methods import ByMode, Method, Methods, has_condition
from .recording import Recorder
from .unit_calls import Call, UnitCalls, by_mode


class NetworkMethods(Methods):
    """A guard's level is a constant while its unit is in another mode. A unit's reset gives its own variables alone."""

    def __init__(self, automaton: NetworkModel, frame: Array | None, recorder: Recorder | None) -> None:
        self._modes, self._wiring, self._is_traced = automaton.modes, automaton.modes.wiring, recorder is not None
        first = len(automaton.variables) + 1 + 3 * len(drives_of(automaton))
        changing = [unit for unit, names in enumerate(self._modes.own_names) if len(names) > 1]
        self._slots = {unit: first + k for k, unit in enumerate(changing)}
        self.units, self.mode_slots = len(self._wiring.units), np.array(list(self._slots.values()), dtype=np.int64)
        self._calls, self._last_asked = UnitCalls(self._modes, self._slots, frame, recorder), (-1, np.zeros(0))
        super().__init__(automaton, frame, recorder.shadow if recorder else None)
        self.timed += self._calls.timed

    def unit_modes(self, mode: int) -> Array:
        if (last := self._last_asked)[0] != mode:
            last = self._last_asked = mode, np.array(self._modes.digits(mode), dtype=float)[list(self._slots)]
        return last[1]

    def modes_in(self, forms: Array, unit_modes: Array) -> Array:
        """In Python's whole numbers, if NumPy's are too short. From row to row, few units change their mode."""
        if not self._slots or not len(forms):
            return forms
        kind = int if self._modes.fits_a_float else object
        values = np.array([self._modes.digit_values[unit] for unit in self._slots], kind)
        changes = np.diff(unit_modes, axis=0, prepend=0)
        rows, columns = np.nonzero(changes)
        steps = np.zeros(len(forms), values.dtype)
        np.add.at(steps, rows, changes[rows, columns].astype(int).astype(values.dtype) * values[columns])
        return np.cumsum(steps)

    def typical_modes(self) -> list[int]:
        """Every unit in its first mode, then in its second, and so on."""
        counts = [len(names) for names in self._modes.own_names]
        return [self._modes.number([min(k, count - 1) for count in counts]) for k in range(max(counts))]

    def ends(self, index: int) -> tuple[int, int, int]:
        transition = self.automaton.transitions[index]
        if not isinstance(transition, UnitTransition):
            return -1, 0, 0
        names = self._modes.own_names[transition.unit]
        return self._slots.get(transition.unit, -1), names.index(transition.source), names.index(transition.target)

    def owner(self, index: int) -> int:
        return getattr(self.automaton.transitions[index], "unit", -1)

    def whole_reset(self, index: int, function_of: Callable[[Method, int], Function]) -> Function | None:
        reset, method = self.automaton.transitions[index].reset, self.resets[index]
        if not isinstance(reset, UnitReset):
            return super().whole_reset(index, function_of)
        own = None if method is None else function_of(method, reset.place.stop - reset.place.start)
        return UnitJump(self.size, own, reset.place, reset.kicked, reset.kicks) if own or len(reset.kicks) else None

    def first_called(self, mode: int) -> list[Method]:
        """One link stands for all that share its function, unless a forcing needs the whole flow called."""
        flow, *others = super().first_called(0)
        return [flow if drives_of(self.automaton) else self._few_links, *others]

    def _lay_out_modes(self) -> None:
        self.exits, flows = ByMode([list(range(len(self.automaton.transitions)))]), self._of_each_mode("flow")
        pushes = [(i, weight, self._calls.of_link(coupling, i, j)) for i, j, weight, coupling in self._wiring.pushes()]
        self.free_flows = [partial(self._of_all_units, flows, pushes)]
        self._few_links = partial(self._of_all_units, flows, list({push[2].function: push for push in pushes}.values()))
        self.uncoupled = [partial(self._of_all_units, flows, []) if pushes else None]
        self.constraints = [None]
        if any(mode._is_constrained for unit in self._wiring.units for mode in unit.modes.values()):
            self.constraints = [partial(self._of_all_units, self._of_each_mode("constrain"), [])]

    def _of_each_mode(self, method: str) -> list[list[Call]]:
        """By unit, and by its mode."""
        return [
            [self._calls.of_part(k, mode, method, f"mode {name!r} of unit {k}") for name, mode in unit.modes.items()]
            for k, unit in enumerate(self._wiring.units)
        ]

    def _of_all_units(self, calls: list[list[Call]], pushes: Sequence[tuple[int, float, Call]], row: Array) -> Array:
        """What each unit's method gives in the mode that it is in, plus each (receiver, weight, coupling) in turn."""
        inputs = np.asarray(row).tolist()
        answers = [by_mode(inputs[self._slots.get(unit, 0)], own, inputs) for unit, own in enumerate(calls)]
        add = _add_traced if self._is_traced else _add
        for receiver, weight, coupling in pushes:
            answers[receiver] = add(answers[receiver], weight, coupling(inputs))
        return self._vector([value for own in answers for value in own])

    def _vector(self, values: list[Any]) -> Array:
        return np.fromiter(values, object if self._is_traced else float, len(values))

    def _name_for_forcing(self, form: int, row: Array) -> str:
        if not self._slots:
            return self.automaton.initial.mode
        if self._is_traced:  # so that a forcing which reads it runs in Python
            return UnreadableMode()
        return mode_names(self.automaton, self.modes_in(np.zeros(1, int), np.rint(row[None, self.mode_slots])))[0]

    def _level(self, index: int) -> Method:
        transition, (slot, source, _) = self.automaton.transitions[index], self.ends(index)
        if isinstance(transition, UnitTransition):
            needed = {slot: source} if slot >= 0 else {}
        else:
            modes = self.unit_modes(self._modes.number_of(transition.source))
            needed = dict(zip(self.mode_slots.tolist(), modes.tolist(), strict=True))
        level = self._of_own_part(index, transition.guard, "level") or super()._level(index)
        return partial(self._while_in, needed, level) if needed else level

    def _while_in(self, needed: dict[int, int], level: Method, row: Array) -> Array:
        """The level if the `needed` mode is in each slot, and else a constant."""
        if not self._is_traced:
            is_awake = all(round(row[slot]) == mode for slot, mode in needed.items())
            return level(row) if is_awake else np.array([DORMANT[False]])
        distance: Any = sum((row[slot] - mode).apply("quiet_absolute") for slot, mode in needed.items())
        return self._vector([choose(distance.test("quiet_less", 0.5), level(row)[0], DORMANT[False])])

    def _condition(self, index: int) -> Method | None:
        if not isinstance(guard := self.automaton.transitions[index].guard, UnitGuard):
            return super()._condition(index)
        return self._of_own_part(index, guard, "enabled") if has_condition(guard.own) else None

    def _reset(self, index: int) -> Method | None:
        reset = self.automaton.transitions[index].reset
        return self._of_own_part(index, reset, "apply") if isinstance(reset, UnitReset) else super()._reset(index)

    def _of_own_part(self, index: int, part: Any, method: str) -> Method | None:
        """The method of the unit's own guard or reset behind a part of a transition, if there is one."""
        if not isinstance(part, UnitGuard | UnitReset) or part.own is None:
            return None
        call = self._calls.of_part(self.owner(index), part.own, method, describe_transition(self.automaton, index))
        return lambda row: self._vector(call(np.asarray(row)))


def _add(rates: list[float], weight: float, pushes: list[float]) -> list[float]:
    return [rate + weight * push for rate, push in zip(rates, pushes, strict=True)]


def _add_traced(rates: list[Traced], weight: float, pushes: list[Traced]) -> list[Traced]:
    """The same on the graph itself, since the operators of tracing values would take half of a network's set-up."""
    tape = rates[0].tape
    apply, factor = tape.graph.apply, tape.graph.constant(weight)
    return [
        Traced(apply("add", rate.node, apply("multiply", factor, push.node)), tape)
        for rate, push in zip(rates, pushes, strict=True)
    ]
