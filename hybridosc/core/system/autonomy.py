"""Whether a model's dependence on time comes to an end, so that it can have a phase."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..graph.graph import Node
from ..graph.switches import Switch
from .functions import TracedFunction
from .probes import probe_states
from .system import System

_TIMES = np.geomspace(1e-12, 1e15, 5400)  # 200 in each decade, in any unit of time
_LATE = _TIMES > 1e12  # what has not settled by these never does
_STEADY = 1e-14  # of a value's largest size: rounding


def settling_time(system: System) -> float:
    """A time after which nothing in the model depends on t. Raises ModelError if there is none."""
    if any(drive.strength for drive in system.drives):
        raise ModelError(
            "a forced model has no phase of its own. Analyse it unforced, and give the forcing to Averaging."
        )
    automaton = system.automaton
    parts = [*automaton.modes.values(), *(part for t in automaton.transitions for part in (t.guard, t.reset))]
    if not any(part is not None and part._reads_time for part in parts):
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
        assert system.program.graph is not None
        self.system, self.graph, self.time = system, system.program.graph, system.size
        self.settled_at = 0.0

    def settling_time(self) -> float:
        program: Any = self.system.program
        for mode, exits in enumerate(self.system.methods.exits):
            name, final = self.system.mode_names[mode], self._final_latches(program.latches[mode])
            flow = self.graph.substitute(program.flows[mode].nodes, final)
            if self._goes_on_switching(flow, program.latches[mode], final):
                raise _refusal(f"mode {name!r} goes on switching with it")
            self._require_steady(flow, f"the flow of mode {name!r}")
            for transition, level in zip(exits, program.levels[mode].nodes, strict=False):
                if not self._has_fired_its_last(level):
                    reset = program.resets[transition].nodes if program.resets[transition] else ()
                    self._require_steady([level, *reset], f"transition {transition}")
        return self.settled_at

    def _final_latches(self, switches: list[Switch]) -> dict[Node, Node]:
        """The switches that time alone moves and that end up on one side, each with that side."""
        final: dict[Node, Node] = {}
        while True:  # a switch may be watched only on one side of another
            known = len(final)
            waiting = [switch for switch in switches if self.graph.input(switch.slot) not in final]
            for switch, argument in zip(
                waiting, self.graph.substitute([s.argument for s in waiting], final), strict=True
            ):
                if self._is_of_time_alone(argument):
                    sides = (np.floor if switch.is_floor else np.sign)(self._values([argument], self.system.start.x))
                    if self._settles(sides, 0.0):
                        final[self.graph.input(switch.slot)] = self.graph.constant(sides[-1, 0])
            if len(final) == known:
                return final

    def _goes_on_switching(self, flow: list[Node], switches: list[Switch], final: dict[Node, Node]) -> bool:
        arguments = self.graph.substitute([switch.argument for switch in switches], final)
        by_slot = {switch.slot: argument for switch, argument in zip(switches, arguments, strict=True)}
        needed: list[Node] = []
        while slots := self.graph.slots([*flow, *needed]) & by_slot.keys():
            needed += [by_slot.pop(slot) for slot in slots]
        return self.time in self.graph.slots(needed)

    def _has_fired_its_last(self, level: Node) -> bool:
        # The pulses of a level that repeats could fall between the samples.
        repeats = any(self.graph.operations[node].startswith("floor") for node in self.graph.ancestors([level]))
        if repeats or not self._is_of_time_alone(level):
            return False
        return self._settles(np.sign(self._values([level], self.system.start.x)), 0.0)

    def _is_of_time_alone(self, node: Node) -> bool:
        """Or constant."""
        return self.graph.slots([node]) <= set(range(self.time, len(self.system.plain.inputs)))

    def _values(self, nodes: list[Node], x: Array, latches: int = 1) -> Array:
        rows = self.system.rows(np.tile(x, (len(_TIMES), 1)), np.array(latches))
        rows[:, self.time] = _TIMES
        return TracedFunction(self.graph, nodes)(rows)

    def _settles(self, values: Array, tolerance: float) -> bool:
        """Whether the values end up constant. If so, `settled_at` is moved past their last change."""
        size = np.max(np.abs(values), axis=0, where=np.isfinite(values), initial=0)
        is_final = np.isclose(values, values[-1], rtol=0, atol=tolerance * size, equal_nan=True).all(axis=1)
        if not is_final[_LATE].all() or np.isinf(values[-1]).any():
            return False
        if not is_final.all():
            self.settled_at = max(self.settled_at, float(_TIMES[np.flatnonzero(~is_final)[-1] + 1]))
        return True

    def _require_steady(self, nodes: list[Node], place: str) -> None:
        timed = [node for node in nodes if self.time in self.graph.slots([node])]
        for x, latches in zip(probe_states(self.system.start.x), (1, -1, 1, -1), strict=False) if timed else ():
            if not self._settles(self._values(timed, x, latches), _STEADY):
                raise _refusal(f"{place} never stops changing with it")
