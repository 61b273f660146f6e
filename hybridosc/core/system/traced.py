"""Traces a model's methods, and makes a program of the graph."""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..graph.graph import COMPARISONS, CORNERS, Graph, Node, TooLarge
from ..graph.switches import Latches, Switch
from ..model.automaton import Automaton
from ..tracing.arrays import as_array
from ..tracing.library import place_of, start_of
from ..tracing.shadow import Shadow
from ..tracing.tape import Tape, TooManyWays, Untraceable
from ..tracing.values import Traced, lift
from .functions import Function, TracedFunction
from .methods import Method, Methods
from .patches import find_patches
from .program import Program
from .watchers import Kind, Watcher

# The ways through one function that are followed. Past the first number, reading its source is the faster course;
# past the second, tracing would take seconds in every analysis.
_FEW_WAYS, _MOST_WAYS = 32, 256
# So many operations compile in about half a minute, and by then NumPy's own loops are the better engine.
_MOST_NODES = 500_000
_SATURATING = frozenset({"exp", "tanh", "erf", "erfc"})


def traced_program(automaton: Automaton, probe: Array, clock_edges: dict[int, Array]) -> Program:
    """`probe` is a row at an unremarkable state. Raises Untraceable, with the cause and its place in the text."""
    with np.errstate(all="ignore"):
        try:
            return _Tracing(automaton, probe, clock_edges, joins_blocks=False).program()
        except TooManyWays:
            return _Tracing(automaton, probe, clock_edges, joins_blocks=True).program()


class _Tracing:
    def __init__(self, automaton: Automaton, probe: Array, clock_edges: dict[int, Array], joins_blocks: bool) -> None:
        self._automaton, self._probe = automaton, probe
        self._moving = len(automaton.variables) + 1 + len(clock_edges)  # x, t and the clocks
        self._graph = Graph(_MOST_NODES)
        self._tape = Tape(self._graph, clock_edges)
        self._shadow = Shadow(self._tape, _MOST_WAYS if joins_blocks else _FEW_WAYS, joins_blocks)
        self._starts: dict[Function, str] = {}

    def program(self) -> Program:
        try:
            return self._program()
        except Exception as error:
            cause = self._tape.refusal or error
            is_ours = isinstance(cause, Untraceable | TooLarge)
            reason = str(cause) if is_ours else f"{type(cause).__name__}: {cause}"
            place = getattr(cause, "place", "") or place_of(cause) or place_of(error) or self._start()
            kind = TooManyWays if isinstance(cause, TooManyWays) else Untraceable
            raise kind(f"at {place}, {reason}" if place else reason) from error

    def _program(self) -> Program:
        graph, methods = self._graph, Methods(self._automaton, self._shadow)
        latches = Latches(graph, range(self._moving), first_slot=len(self._probe))
        flows, levels, switches, watchers = [], [], [], []
        for mode, (flow, guards) in enumerate(zip(methods.flows, methods.levels, strict=True)):
            nodes = self._trace(flow)
            nodes, held = latches.latch(nodes, find_patches(graph, nodes, self._probe, self._moving))
            flows.append(self._function(nodes))
            nodes = self._trace(guards)
            watched = [(Kind.HINT, -1, hint) for hint in _hints(graph, nodes)]
            watched += [level for switch in held for level in _levels_of(graph, switch)]
            levels.append(self._function([*nodes, *(level for *_, level in watched)]))
            switches.append(held)
            watchers.append(
                [Watcher(kind, mode, k, slot=slot) for k, (kind, slot, _) in enumerate(watched, len(nodes))]
            )
        conditions = [None if m is None else self._function(self._trace(m, False)) for m in methods.conditions]
        resets = [None if m is None else self._function(self._trace(m)) for m in methods.resets]
        graph.most_nodes = math.inf  # the limit is on the model, and not on what is derived from it
        inputs = np.append(self._probe, np.zeros(len(latches)))
        inputs[: self._moving] = 0
        has_corners = any(operation in CORNERS for flow in flows for operation, _ in flow.code.instructions)
        return Program(flows, levels, conditions, resets, inputs, watchers, graph, switches, self._starts, has_corners)

    def _trace(self, method: Method, is_number: bool = True) -> list[Node]:
        row: Any = as_array([Traced(self._graph.input(slot), self._tape) for slot in range(len(self._probe))])
        self._shadow.entered.clear()
        return [lift(self._tape, value) for value in self._shadow.explorer.whole(lambda: list(method(row)), is_number)]

    def _function(self, nodes: list[Node]) -> TracedFunction:
        function = TracedFunction(self._graph, nodes)
        self._starts[function] = self._start()
        return function

    def _start(self) -> str:
        """Where the method that was traced last begins."""
        return start_of(self._shadow.entered[0]) if self._shadow.entered else ""


def _levels_of(graph: Graph, switch: Switch) -> list[tuple[Kind, int, Node]]:
    if not switch.is_floor:
        return [(Kind.SIGN, switch.slot, switch.argument)]
    floor = graph.input(switch.slot)
    ends = {Kind.FLOOR_BELOW: floor, Kind.FLOOR_ABOVE: graph.apply("add", floor, graph.one)}
    return [(kind, switch.slot, graph.apply("subtract", switch.argument, end)) for kind, end in ends.items()]


def _hints(graph: Graph, levels: list[Node]) -> list[Node]:
    """The arguments of exp, tanh, erf and choices. Away from their zeros a level can be flat, and hide a dip."""
    hints = []
    for node in graph.ancestors(levels):
        operation, operands = graph.operations[node], graph.operands[node]
        if operation in _SATURATING or operation in ("absolute", "sign"):
            hints.append(operands[0])
        elif operation in COMPARISONS or operation in ("maximum", "minimum"):
            hints.append(graph.apply("subtract", *operands))
    return list(dict.fromkeys(hints))
