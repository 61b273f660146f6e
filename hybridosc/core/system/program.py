"""All the functions of a model, either calling its methods or compiled from their trace."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import symengine as se
from attrs import field, frozen

from ..arrays import Array
from ..tracing.tape import Tape, slot_symbol
from ..tracing.values import TracedArray
from .functions import Function, PlainFunction, TracedFunction
from .methods import Method, Methods
from .watchers import Kind, Watcher


@frozen(eq=False)
class Program:
    """Indexed as in `Methods`. `inputs` is a row with the constants filled in."""

    flows: Sequence[Function]
    levels: Sequence[Function]
    conditions: Sequence[Function | None]
    resets: Sequence[Function | None]
    inputs: Array
    switches: Sequence[Sequence[Watcher]] = field(factory=list)
    tape: Tape | None = None

    def functions(self) -> list[Function]:
        return [f for f in (*self.flows, *self.levels, *self.conditions, *self.resets) if f is not None]

    def functions_of(self, mode: int, exits: list[int]) -> list[Function]:
        parts = [self.flows[mode], self.levels[mode], *(p[i] for i in exits for p in (self.conditions, self.resets))]
        return [part for part in parts if part is not None]


def plain_program(methods: Methods, inputs: Array) -> Program:
    def plain(method: Method | None, size: int) -> Any:
        return method and PlainFunction(method, size)

    return Program(
        [plain(flow, methods.size) for flow in methods.flows],
        [plain(levels, len(exits)) for levels, exits in zip(methods.levels, methods.exits, strict=True)],
        [plain(condition, 1) for condition in methods.conditions],
        [plain(reset, methods.size) for reset in methods.resets],
        inputs,
        [[] for _ in methods.flows],
    )


def traced_program(methods: Methods, inputs: Array, clock_edges: dict[int, Array]) -> Program:
    """Trace and compile every method. Raises whatever a method raises when it cannot be traced."""
    tape = Tape(inputs, clock_edges)
    row = np.array([tape.input(slot) for slot in range(len(inputs))], dtype=object).view(TracedArray)

    def trace(method: Method | None) -> Any:
        return method and tape.explore(lambda: list(method(row)))

    levels, conditions, resets = (
        [trace(method) for method in group] for group in (methods.levels, methods.conditions, methods.resets)
    )
    tape.latching = True
    flows = [trace(flow) for flow in methods.flows]

    switches: list[list[Watcher]] = [[] for _ in flows]
    for mode, flow in enumerate(flows):
        for hint in _saturating_arguments(levels[mode]):
            switches[mode].append(Watcher(Kind.HINT, mode, len(levels[mode])))
            levels[mode].append(hint)
        for switch in tape.switches_in(flow):
            above = switch.argument - slot_symbol(switch.slot)
            watched = (
                {Kind.FLOOR_BELOW: above, Kind.FLOOR_ABOVE: above - 1}
                if switch.is_floor
                else {Kind.SIGN: switch.argument}
            )
            for kind, level in watched.items():
                switches[mode].append(Watcher(kind, mode, len(levels[mode]), slot=switch.slot))
                levels[mode].append(level)

    def compiled(group: list[Any]) -> list[Any]:
        width, floors = len(tape.values), tape.unlatched_floors
        return [None if expressions is None else TracedFunction(expressions, width, floors) for expressions in group]

    inputs = np.array(tape.values)
    return Program(compiled(flows), compiled(levels), compiled(conditions), compiled(resets), inputs, switches, tape)


def _saturating_arguments(levels: list[Any]) -> list[Any]:
    """The arguments of exp, tanh, erf and choices. Away from their zeros a level can be flat, and hide a dip."""
    arguments, seen, waiting = [], set(), list(levels)
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        waiting += node.args
        if isinstance(node, se.tanh | se.erf | se.erfc) or (node.is_Pow and node.args[0] == se.E):
            arguments.append(node.args[-1])
        elif isinstance(node, se.StrictLessThan | se.LessThan):
            arguments.append(node.args[0] - node.args[1])
    return arguments
