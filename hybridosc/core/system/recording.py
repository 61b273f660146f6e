"""Runs methods on tracing values, and keeps what they do in one graph."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any

from ..arrays import Array
from ..graph.graph import Graph, Node
from ..tracing.arrays import as_array
from ..tracing.shadow import Shadow
from ..tracing.tape import Tape
from ..tracing.values import Traced, lift
from .methods import Method
from .patches import find_patches

# The ways through one function that are followed. Past the first number, reading its source is the faster course;
# past the second, tracing would take seconds in every analysis.
_FEW_WAYS, _MOST_WAYS = 32, 256
# So many operations compile in about half a minute, and by then NumPy's own loops are the better engine.
_MOST_NODES = 500_000
_MOST_COPIED_NODES = 3_000_000  # copies compile as loops, and so many take a few minutes to prepare


class Recorder:
    """For rows of `width` inputs. The methods must call the user's functions through its `shadow`."""

    def __init__(self, width: int, clock_edges: Mapping[int, Array], joins_blocks: bool) -> None:
        self._settings = width, clock_edges, joins_blocks
        self.width, self.graph = width, Graph(_MOST_NODES)
        self.tape = Tape(self.graph, clock_edges)
        self.shadow = Shadow(self.tape, _MOST_WAYS if joins_blocks else _FEW_WAYS, joins_blocks)
        self.patches: set[Node] | None = None  # of the copies of templates, if there are any; see `find_patches`

    def blank(self) -> "Recorder":
        """Another of its kind, with a graph of its own."""
        return Recorder(*self._settings)

    def vary(self, number: float) -> None:
        """Record this very object, wherever the code reads it, as one more input after the row's."""
        self.shadow.replace(number, Traced(self.graph.input(self.width), self.tape))

    def record(self, method: Method, is_number: bool = True) -> list[Node]:
        """A node for each entry of the method's answer."""
        row = self._row
        self.shadow.entered.clear()
        return [lift(self.tape, value) for value in self.shadow.explorer.whole(lambda: list(method(row)), is_number)]

    @cached_property
    def _row(self) -> Any:
        return as_array([Traced(self.graph.input(slot), self.tape) for slot in range(self.width)])

    def template(
        self, make: Callable[[Any], Method], probe: Array, moving: int, is_number: bool
    ) -> Callable[[list[Traced]], list[Traced]]:
        """The method `make(shadow)`, recorded on its first call in a graph of its own, and copied from there at each.

        `probe` is an unremarkable row for it. If it is part of a flow, `moving` counts its inputs that move.
        """

        @cache
        def recorded() -> _Template:
            own = Recorder(len(probe), {}, self._settings[-1])
            try:
                nodes = own.record(make(own.shadow), is_number)
            except Exception as error:
                self.tape.refusal = own.tape.refusal
                raise own.tape.refusal or error from None
            patches = find_patches(own.graph, nodes, probe, moving) if moving else set()
            return _Template(own, nodes, patches, self)

        self.patches, self.graph.most_nodes = self.patches or set(), _MOST_COPIED_NODES
        return lambda row: recorded().copied(row)


class _Template:
    """Some nodes of one recorder's graph, ready to be copied into that of another, the `target`."""

    def __init__(self, source: Recorder, outputs: list[Node], patches: set[Node], target: Recorder) -> None:
        graph, self._target, self._entered = source.graph, target, source.shadow.entered[:1]
        self._outputs, self._patches = outputs, patches
        self._fixed: dict[Node, Node] = {}
        self._inputs: list[tuple[Node, int]] = []
        self._steps: list[tuple[Node, str, tuple[Node, ...]]] = []
        for node in graph.ancestors(outputs):
            operation, leaf = graph.operations[node], graph.leaves.get(node)
            if operation == "input":
                self._inputs.append((node, graph.leaves[node]))
            elif leaf is not None:
                self._fixed[node] = target.graph.table(leaf) if operation == "table" else target.graph.constant(leaf)
            else:
                self._steps.append((node, operation, graph.operands[node]))

    def copied(self, values: list[Traced]) -> list[Traced]:
        target = self._target
        apply, new = target.graph.apply, self._fixed | {node: values[slot].node for node, slot in self._inputs}
        for node, operation, operands in self._steps:
            new[node] = apply(operation, *[new[operand] for operand in operands])
        if self._patches and target.patches is not None:
            target.patches.update(new[node] for node in self._patches)
        if not target.shadow.entered:
            target.shadow.entered += self._entered
        return [Traced(new[node], target.tape) for node in self._outputs]
