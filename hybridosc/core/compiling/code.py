"""Some nodes of a graph, set apart from the numbers in them, so that a new parameter value compiles nothing."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from ..arrays import Array
from ..graph.graph import Graph, Node

# These are part of a formula's shape and not parameters, and the compiler makes use of them.
_LITERALS = frozenset({0.0, 0.5, 1.0, -1.0, 2.0})


@frozen(cache_hash=True)
class Code:
    """Each instruction is (operation, the places of its operands), or (kind of leaf, which one)."""

    instructions: tuple[tuple[str, Any], ...]
    outputs: tuple[int, ...]

    def rebuilt(self) -> tuple[Graph, list[Node]]:
        """A new graph with these instructions alone, and its outputs."""
        graph, nodes = Graph(), list[Node]()
        for operation, detail in self.instructions:
            if operation == "constant":
                nodes.append(graph.constant(float.fromhex(detail)))
            elif operation in ("input", "placed", "parameter", "table"):
                nodes.append(graph.leaf(operation, detail, is_finite=operation != "table"))
            else:
                nodes.append(graph.apply(operation, *[nodes[place] for place in detail]))
        return graph, [nodes[place] for place in self.outputs]


def extract(graph: Graph, outputs: Sequence[Node]) -> tuple[Code, Array]:
    """The code for the outputs, and its data: a parameter is a place there, and a table a (place, length)."""
    places: dict[Node, int] = {}
    instructions, data, length = list[tuple[str, Any]](), [np.zeros(1)], 1
    for node in graph.ancestors(outputs):
        operation, leaf = graph.operations[node], graph.leaves.get(node)
        if leaf is None:
            detail: Any = tuple([places[operand] for operand in graph.operands[node]])
        elif operation == "input":
            detail = leaf
        elif operation == "constant" and (leaf in _LITERALS or not math.isfinite(leaf)):
            detail = leaf.hex()
        else:
            data.append(np.atleast_1d(leaf))
            operation, detail = ("table", (length, len(leaf))) if operation == "table" else ("parameter", length)
            length += len(data[-1])
        places[node] = len(instructions)
        instructions.append((operation, detail))
    return Code(tuple(instructions), tuple(places[node] for node in outputs)), np.concatenate(data)


def movable(code: Code, data: Array) -> tuple[Code, Array]:
    """With the slots of its inputs in the data too, so that all the units of a network share one machine code."""
    instructions, slots = list(code.instructions), list[int]()
    for k, (operation, slot) in enumerate(code.instructions):
        if operation == "input":
            instructions[k] = "placed", len(data) + len(slots)
            slots.append(slot)
    return Code(tuple(instructions), code.outputs), np.append(data, slots)
