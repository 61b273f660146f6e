"""A transition of one unit in a network, as a function of the whole state."""

import numpy as np
from attrs import frozen

from ..arrays import Array
from ..graph.graph import Graph, Node
from .functions import Function, PlainFunction, TracedFunction


@frozen(eq=False)
class UnitJump(Function):
    """The unit's `own` reset gives the variables at `place`, and then its pulses move those `kicked` by `kicks`.

    The kernel takes these parts one by one, so that it needs no code of the network's size for each unit.
    """

    size: int
    own: Function | None
    place: slice
    kicked: Array
    kicks: Array

    def __call__(self, rows: Array) -> Array:
        after = rows[:, : self.size].copy()
        if self.own is not None:
            after[:, self.place] = self.own(rows)
        after[:, self.kicked] += self.kicks
        return after

    def call(self, row: Array) -> None:
        """Call the user's reset, for the sake of what it raises."""
        if isinstance(self.own, PlainFunction):
            self.own.call(row)

    def jacobian(self, rows: Array, scale: Array) -> Array:
        matrices = np.tile(np.eye(self.size, len(scale)), (len(rows), 1, 1))
        if self.own is not None:
            matrices[:, self.place] = self.own.jacobian(rows, scale)
        return matrices

    def traced(self, graph: Graph) -> TracedFunction:
        """The same in one piece, for what reads its nodes."""
        nodes: list[Node] = [graph.input(slot) for slot in range(self.size)]
        if isinstance(self.own, TracedFunction):
            nodes[self.place] = self.own.nodes
        for variable, kick in zip(self.kicked.tolist(), self.kicks.tolist(), strict=True):
            nodes[variable] = graph.apply("add", nodes[variable], graph.constant(kick))
        return TracedFunction(graph, nodes)
