"""All the functions of a model, either calling its methods or compiled from their trace."""

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import field, frozen

from ..arrays import Array
from ..graph.graph import Graph
from ..graph.switches import Switch
from .functions import Function, PlainFunction
from .methods import Method, Methods
from .watchers import Watcher


@frozen(eq=False)
class Program:
    """Indexed as in `Methods`. `inputs` is a row with the forcings' strengths filled in.

    A traced program has its `graph`, the `latches` of each mode's flow, and where the user's code behind each
    function `starts`. It `has_corners` if a flow has some that are no switches.
    """

    flows: Sequence[Function]
    levels: Sequence[Function]
    conditions: Sequence[Function | None]
    resets: Sequence[Function | None]
    inputs: Array
    switches: Sequence[Sequence[Watcher]] = field(factory=list)
    graph: Graph | None = None
    latches: Sequence[Sequence[Switch]] = ()
    starts: Mapping[Function, str] = field(factory=dict)
    has_corners: bool = False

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
