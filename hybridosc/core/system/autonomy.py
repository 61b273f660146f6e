"""Whether a model's dependence on time comes to an end, so that it can have a phase."""

from typing import Any

import numpy as np
import symengine as se

from ..arrays import Array
from ..errors import ModelError
from ..model.parts import Timed
from ..tracing.tape import slot_symbol, slots_in
from .functions import TracedFunction
from .probes import probe_states
from .system import System

_TIMES = np.geomspace(1e-12, 1e15, 5400)
_LATE = _TIMES > 1e12


def settling_time(system: System) -> float:
    """A time after which nothing in the model depends on t. Raises ModelError if there is none."""
    if any(drive.strength for drive in system.drives):
        raise ModelError(
            "a forced model has no phase of its own. Analyse it unforced, and give the forcing to Averaging."
        )
    automaton = system.automaton
    parts = [*automaton.modes.values(), *(part for t in automaton.transitions for part in (t.guard, t.reset))]
    if not any(isinstance(part, Timed) for part in parts):
        return 0.0
    traced = system if system.is_traced else System(automaton, "auto", system.start)
    if not traced.is_traced:
        raise _refusal(f"whether that ends cannot be told ({traced.untraced_because})")
    return _Clockwork(traced).settling_time()


def _refusal(reason: str) -> ModelError:
    return ModelError(
        f"the model depends on the time t, and {reason}. A phase needs an autonomous model: "
        "switch the input off by its parameters, and give it to Averaging as a forcing."
    )


class _Clockwork:
    def __init__(self, system: System) -> None:
        assert system.program.tape is not None
        self.system, self.tape, self.time = system, system.program.tape, system.size
        self.settled_at = 0.0
        self.final_latches: dict[Any, Any] = {}

    def settling_time(self) -> float:
        for slot, switch in self.tape.switches.items():
            if self._is_of_time_alone(argument := switch.argument.subs(self.final_latches)):
                sides = (np.floor if switch.is_floor else np.sign)(self._values([argument], self.system.start.x))
                if self._settles(sides, 0.0):
                    self.final_latches[slot_symbol(slot)] = se.Integer(int(sides[-1, 0]))
        program: Any = self.system.program
        for mode, exits in enumerate(self.system.methods.exits):
            flow = [rate.subs(self.final_latches) for rate in program.flows[mode].expressions]
            arguments = [switch.argument.subs(self.final_latches) for switch in self.tape.switches_in(flow)]
            if self.time in slots_in(arguments):
                raise _refusal(f"mode {self.system.mode_names[mode]!r} goes on switching with it")
            self._require_steady(flow, f"the flow of mode {self.system.mode_names[mode]!r}")
            for transition, level in zip(exits, program.levels[mode].expressions, strict=False):
                if self._has_fired_its_last(level):
                    continue
                reset = program.resets[transition].expressions if program.resets[transition] else ()
                self._require_steady([level, *reset], f"transition {transition}")
        return self.settled_at

    def _has_fired_its_last(self, level: Any) -> bool:
        repeats = level.free_symbols & set(self.tape.unlatched_floors)  # its pulses could fall between the samples
        if repeats or not self._is_of_time_alone(level):
            return False
        return self._settles(np.sign(self._values([level], self.system.start.x)), 0.0)

    def _slots(self, expressions: list[Any]) -> set[int]:
        return slots_in([expression.subs(self.tape.unlatched_floors) for expression in expressions])

    def _is_of_time_alone(self, expression: Any) -> bool:
        """Or constant."""
        slots = self._slots([expression])
        return min(slots, default=self.time) >= self.time and not slots & set(self.tape.switches)

    def _values(self, expressions: list[Any], x: Array, latches: int = 1) -> Array:
        rows = self.system.rows(np.tile(x, (len(_TIMES), 1)), np.array(latches))
        rows[:, self.time] = _TIMES
        return TracedFunction(expressions, rows.shape[1], self.tape.unlatched_floors)(rows)

    def _settles(self, values: Array, tolerance: float) -> bool:
        """Whether the values end up constant. If so, `settled_at` is moved past their last change."""
        size = np.max(np.abs(values), axis=0, where=np.isfinite(values), initial=0)
        is_final = np.isclose(values, values[-1], rtol=0, atol=tolerance * size, equal_nan=True).all(axis=1)
        if not is_final[_LATE].all() or np.isinf(values[-1]).any():
            return False
        if not is_final.all():
            self.settled_at = max(self.settled_at, float(_TIMES[np.flatnonzero(~is_final)[-1] + 1]))
        return True

    def _require_steady(self, expressions: list[Any], place: str) -> None:
        timed = [expression for expression in expressions if self.time in self._slots([expression])]
        for x, latches in zip(probe_states(self.system.start.x), (1, -1, 1, -1), strict=False) if timed else ():
            if not self._settles(self._values(timed, x, latches), 1e-14):
                raise _refusal(f"{place} never stops changing with it")
