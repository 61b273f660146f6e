"""When all that happens only once in a traced model is over, and whether any dependence on time is left then."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..graph.graph import COMPARISONS, CORNERS, Node
from ..graph.switches import Switch
from ..system.functions import TracedFunction
from ..system.jumps import UnitJump
from ..system.probes import probe_states
from ..system.system import System

# 200 in each decade, in any unit of time; and the start itself, where `t > 0` is still false.
_TIMES = np.append(0.0, np.geomspace(1e-12, 1e15, 5400))
_LATE = _TIMES > 1e12  # what has not settled by these never does
_STEADY = 1e-14  # of a value's largest size: rounding
_FADED = 1e-17  # the same for a term that dies away beside others, which may be smaller
_COUNTABLE = 1e12  # a floor that counts further is a clock, and stops only because floats run out
_BREAKS = COMPARISONS | CORNERS | {"sign"}
_FADING = frozenset({"exp", "tanh", "erf", "erfc", "divide", "maximum", "minimum"})


class Settling:
    """Steps, ramps and single events are past at `onset`. The variables that are `fixed` never change.

    `is_over` tells whether the time no longer matters from then on.
    """

    def __init__(self, system: System) -> None:
        assert system.program.graph is not None
        self.system, self.graph, self.time = system, system.program.graph, system.size
        self.onset = 0.0
        self._resets: Any = [r.traced(self.graph) if isinstance(r, UnitJump) else r for r in system.program.resets]
        self.fixed = np.array([self._is_fixed(variable) for variable in range(system.size)])
        self._constants = {
            self.graph.input(k): self.graph.constant(system.start.x[k]) for k in np.flatnonzero(self.fixed).tolist()
        }
        modes = [self._comes_to_an_end(mode) for mode in range(len(system.methods.exits))]
        self.is_over = all(modes)

    def _is_fixed(self, variable: int) -> bool:
        """Whether no flow, reset or constraint changes the variable."""
        program: Any = self.system.program
        jumps = filter(None, [*self._resets, *program.constraints])
        return all(self.graph.value(flow.nodes[variable]) == 0 for flow in program.flows) and all(
            jump.nodes[variable] == self.graph.input(variable) for jump in jumps
        )

    def _comes_to_an_end(self, mode: int) -> bool:
        """Whether the mode ceases to depend on the time. Either way, `onset` is moved past what happens only once."""
        program: Any = self.system.program
        final = self._final_latches(program.latches[mode])
        nodes = list(program.flows[mode].nodes)
        is_switching = self._goes_on_switching(self.graph.substitute(nodes, final), program.latches[mode], final)
        functions = [program.constraints[mode]]
        for transition, level in zip(self.system.methods.exits[mode], program.levels[mode].nodes, strict=False):
            if not self._has_fired_its_last(*self.graph.substitute([level], self._constants)):
                nodes.append(level)
                functions += [self._resets[transition], program.conditions[transition]]
        nodes = self.graph.substitute([*nodes, *(n for f in filter(None, functions) for n in f.nodes)], final)
        self._pass_comparisons(nodes)
        if not is_switching and self._is_steady(nodes):
            return True
        terms = [n for n in self.graph.ancestors(nodes) if self.graph.operations[n] in _FADING and self._is_of_t(n)]
        for values in self._values(terms, self.system.start.x).T:
            self._settles(values[:, None], _FADED)
        return False

    def _pass_comparisons(self, nodes: list[Node]) -> None:
        """Move `onset` past the comparisons and corners that depend on t alone.

        Outside a flow they are no switches, and a window between two may be too brief to be sampled. So the sign of
        each is followed by itself.
        """
        graph = self.graph
        for node in graph.ancestors(nodes):
            if graph.operations[node] in _BREAKS and self._is_of_t(node):
                first, *others = graph.operands[node]
                difference = graph.apply("subtract", first, others[0]) if others else first
                self._settles(np.sign(self._values([difference], self.system.start.x)), 0.0)

    def _final_latches(self, switches: list[Switch]) -> dict[Node, Node]:
        """The switches that time alone moves and that end up on one side, each with that side; and the constants."""
        final = dict(self._constants)
        while True:  # a switch may be watched only on one side of another
            known = len(final)
            waiting = [switch for switch in switches if self.graph.input(switch.slot) not in final]
            for switch, argument in zip(
                waiting, self.graph.substitute([s.argument for s in waiting], final), strict=True
            ):
                if self._is_of_time_alone(argument):
                    sides = (np.floor if switch.is_floor else np.sign)(self._values([argument], self.system.start.x))
                    if not np.abs(sides).max() > _COUNTABLE and self._settles(sides, 0.0):
                        final[self.graph.input(switch.slot)] = self.graph.constant(sides[-1, 0])
            if len(final) == known:
                return final

    def _goes_on_switching(self, flow: list[Node], switches: list[Switch], final: dict[Node, Node]) -> bool:
        """Whether the flow still reads a switch that the time moves, directly or through other switches."""
        arguments = self.graph.substitute([switch.argument for switch in switches], final)
        by_slot = {switch.slot: argument for switch, argument in zip(switches, arguments, strict=True)}
        needed: list[Node] = []
        while slots := self.graph.slots([*flow, *needed]) & by_slot.keys():
            needed += [by_slot.pop(slot) for slot in slots]
        return self.time in self.graph.slots(needed)

    def _has_fired_its_last(self, level: Node) -> bool:
        """Whether a guard's level depends on the time alone, and ends up on one side of zero."""
        # The pulses of a level that repeats could fall between the samples.
        if self._has_steps([level]) or not self._is_of_time_alone(level):
            return False
        return self._settles(np.sign(self._values([level], self.system.start.x)), 0.0)

    def _has_steps(self, nodes: list[Node]) -> bool:
        """Whether the time goes into a floor within the nodes."""
        floors = [node for node in self.graph.ancestors(nodes) if self.graph.operations[node].startswith("floor")]
        return self.time in self.graph.slots(floors)

    def _is_of_t(self, node: Node) -> bool:
        """Whether the node depends on t, on nothing else, and through no floor."""
        return self.graph.slots([node]) == {self.time} and not self._has_steps([node])

    def _is_of_time_alone(self, node: Node) -> bool:
        """Whether the node reads neither the state nor a latch. A constant counts."""
        return self.graph.slots([node]) <= set(range(self.time, self.system.clock_slots.stop))

    def _values(self, nodes: list[Node], x: Array, latches: int = 1) -> Array:
        """The nodes at each of `_TIMES`, at the state x and with every latch at the value `latches`."""
        rows = self.system.rows(np.tile(x, (len(_TIMES), 1)), np.array(latches))
        rows[:, self.time] = _TIMES
        return TracedFunction(self.graph, nodes)(rows)

    def _settles(self, values: Array, tolerance: float) -> bool:
        """Whether the values end up constant. If so, `onset` is moved past their last change."""
        size = np.max(np.abs(values), axis=0, where=np.isfinite(values), initial=0)
        is_final = np.isclose(values, values[-1], rtol=0, atol=tolerance * size, equal_nan=True).all(axis=1)
        if not is_final[_LATE].all() or np.isinf(values[-1]).any():
            return False
        if not is_final.all():
            self.onset = max(self.onset, float(_TIMES[np.flatnonzero(~is_final)[-1] + 1]))
        return True

    def _is_steady(self, nodes: list[Node]) -> bool:
        """Whether the nodes cease to change with time, at several states and on both sides of the switches."""
        if not (timed := [node for node in nodes if self.time in self.graph.slots([node])]):
            return True
        tried = zip(probe_states(self.system.start.x), (1, -1, 1, -1), strict=False)
        return not self._has_steps(timed) and all(self._settles(self._values(timed, *at), _STEADY) for at in tried)
