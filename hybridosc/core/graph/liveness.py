"""Where the code would evaluate a node at all, given the branches that lead to it."""

from collections.abc import Collection, Sequence

from .graph import Graph, Node


def liveness(graph: Graph, outputs: Sequence[Node], wanted: Collection[Node]) -> dict[Node, Node]:
    """For each wanted node that the outputs are made of, the condition under which they depend on it."""
    leading: dict[Node, None] = {}  # the nodes on a way from an output to a wanted one, in order
    for node in graph.ancestors(outputs) if wanted else ():
        if node in wanted or any(operand in leading for operand in graph.operands[node]):
            leading[node] = None
    live = dict.fromkeys(outputs, graph.one)
    for node in reversed(leading):
        operands = graph.operands[node]
        for place, operand in enumerate(operands):
            if operand not in leading or live.get(operand) == graph.one:
                continue
            reached = live[node]
            if graph.operations[node] == "select" and place:
                reached = graph.both(reached, operands[0] if place == 1 else graph.negation(operands[0]))
            live[operand] = graph.either(live[operand], reached) if operand in live else reached
    return {node: live[node] for node in leading if node in wanted}
