"""Turns each jump in a flow into a switch: an input that holds a side, and a level whose zero changes it.

With its switches held a flow is smooth, so a step never straddles a jump, and the engine sees each surface.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property

from attrs import frozen

from .graph import COMPARISONS, Graph, Node
from .liveness import liveness
from .signs import Signs, sign_quotient

# What a switch watches while the code would not evaluate it: a constant off every surface. That of a sign is
# too small to count in the range of a level in any units.
DORMANT = {False: 1e-100, True: 0.5}  # by `is_floor`

# The least and greatest argument for which a function is a number.
_DOMAINS = {
    **dict.fromkeys(("sqrt", "log", "log2", "log10"), (0.0, math.inf)),
    **dict.fromkeys(("arcsin", "arccos", "arctanh"), (-1.0, 1.0)),
    "log1p": (-1.0, math.inf),
    "arccosh": (1.0, math.inf),
}
# These give NaN at single points or after an overflow, as 0/0 and sin(inf) do. That is no surface, and is not watched.
_INDETERMINATE = frozenset({"add", "subtract", "multiply", "divide", "sin", "cos", "tan", "gamma"})
_ALWAYS_A_POWER = ((0, 1.0), (0, -math.inf), (1, 0.0))  # (operand, value): 1 ** nan is 1, and so on
_ROOTS = frozenset({"power", *_DOMAINS})  # past its switch, what is under one of these must not turn negative
_CHOICES = 3  # nested in one level, as in a clip within a max; each doubles its switches
_WHOLE = 2.0**52  # from here up every float is a whole number
_STEPS = COMPARISONS | {"sign", "floor", "floor_divide", "equal", "isnan"}


@frozen
class Switch:
    """The input `slot` holds the sign, or the floor, of `argument`: that is `level`, where the code evaluates it."""

    slot: int
    argument: Node
    level: Node
    is_floor: bool


class Latches:
    """Hands out the slots from `first_slot` on. `moving` are the inputs that change along a path."""

    def __init__(self, graph: Graph, moving: Collection[int], first_slot: int) -> None:
        self._graph, self._moving, self._first_slot = graph, moving, first_slot
        self._slots: dict[Node, int] = {}

    def __len__(self) -> int:
        return len(self._slots)

    def latch(self, flow: Sequence[Node], patches: Collection[Node]) -> tuple[list[Node], list[Switch]]:
        """The flow with its jumps held, and its switches. The comparisons in `patches` are left as they are."""
        graph = self._graph
        if not any(
            graph.operations[node] in _STEPS or graph.operations[node] == "arctan2" or sign_quotient(graph, node)
            for node in graph.ancestors(flow)
        ):
            return list(flow), []
        exposure = _Exposure(graph, flow, self._moving, patches)
        exposed = graph.rewrite(flow, exposure.rule)
        live = liveness(graph, exposed, exposure.steps)
        levels, kinds = [graph.operands[step][0] for step in live], [graph.operations[step] == "floor" for step in live]
        arguments = [
            graph.apply("select", where, level, graph.constant(DORMANT[is_floor]))
            for where, level, is_floor in zip(live.values(), levels, kinds, strict=True)
        ]
        slots = [self._slots.setdefault(step, self._first_slot + len(self)) for step in live]
        held = graph.substitute([*exposed, *arguments, *levels], dict(zip(live, map(graph.input, slots), strict=True)))
        arguments, levels = held[len(flow) : len(flow) + len(live)], held[len(flow) + len(live) :]
        return held[: len(flow)], list(map(Switch, slots, arguments, levels, kinds))


class _Exposure:
    """Rewrites a flow so that all its jumps come from the sign and floor nodes in `steps`."""

    def __init__(self, graph: Graph, flow: Sequence[Node], moving: Collection[int], patches: Collection[Node]) -> None:
        """Survey the flow first, since how a node is rewritten depends on what else is watched."""
        self._graph, self._patches, self._oriented = graph, patches, Signs(graph).oriented
        self.steps: set[Node] = set()
        self._varying = {graph.input(slot) for slot in moving}  # nodes that change between switches
        self._defined: list[Node] = []  # by node: where it is not NaN
        nodes = graph.ancestors(flow)
        tests = [node for node in nodes if graph.operations[node] in _STEPS and node not in patches]
        self._tested = set(graph.ancestors(tests))  # all that goes into a jump's level
        self._surfaces = {self._level(node) for node in tests if graph.operations[node] in {*COMPARISONS, "sign"}}
        self._quotients = {node: found for node in nodes if (found := sign_quotient(graph, node)) is not None}
        self._surfaces |= {self._oriented(subject)[0] for subject, _, _ in self._quotients.values()}
        self._rooted = set(graph.ancestors(graph.operands[n][0] for n in nodes if graph.operations[n] in _ROOTS))
        self._new: dict[Node, Node] = {}  # what each node of the flow has become
        self._plateaus: set[Node] = set()  # the selects that stand for a maximum or a minimum
        self._denominators = [
            graph.operands[node][1]
            for node in nodes
            if graph.operations[node] == "divide" and node not in self._quotients
        ]

    def rule(self, node: Node, operands: tuple[Node, ...]) -> Node:
        """For `Graph.rewrite`: what stands for a node, given its new operands."""
        graph, new = self._graph, None if node in self._patches else self._exposed(node, operands)
        if new is None:
            new = node if operands == graph.operands[node] else graph.apply(graph.operations[node], *operands)
        self._new[node] = new
        return new

    def _exposed(self, node: Node, operands: tuple[Node, ...]) -> Node | None:
        """The node in terms of signs and floors, if it jumps or must follow a switch. None to keep it as it is."""
        graph, operation = self._graph, self._graph.operations[node]
        if node in self._quotients:
            subject, above, below = self._quotients[node]
            value = self._step("sign", self._new[subject])
            for combine, factors in (("multiply", above), ("divide", below)):
                for factor in factors:
                    value = graph.apply(combine, value, self._new.get(factor, factor))
            return value
        if operation == "absolute" and node not in self._rooted and self._level(node) in self._surfaces:
            # The side of its corner is latched anyway, and knows which slope holds on the surface itself.
            is_negative = self._compare("less", operands[0], graph.zero)
            return graph.apply("select", is_negative, graph.apply("negative", operands[0]), operands[0])
        if operation == "sign" or (operation in COMPARISONS and graph.zero in operands):
            operands = tuple(map(self._plainest, graph.operands[node]))
        if operation in COMPARISONS:
            return self._compare(operation, *operands)
        if operation == "equal" and not self._guards_a_division(node):
            is_watched = self._level(node) in self._surfaces
            return self._compare(operation, *operands) if is_watched else self._equal(*operands)
        if operation in ("sign", "floor"):
            return self._step(operation, *operands)
        if operation == "floor_divide":
            nan_if_infinite = graph.apply("multiply", graph.zero, operands[0])
            return graph.apply("add", self._step("floor", graph.apply("divide", *operands)), nan_if_infinite)
        if operation == "isnan":
            return graph.negation(self._where_defined(*operands))
        if operation == "arctan2":
            return self._angle(*operands)
        if operation in ("maximum", "minimum") and node in self._tested:
            # On its plateau a level would rest on zero and never cross it.
            first, second = operands
            is_second = self._compare("less", *(operands if operation == "maximum" else operands[::-1]))
            choice = graph.apply("select", graph.either(is_second, graph.apply("isnan", second)), second, first)
            self._plateaus.update([choice] if graph.operations[choice] == "select" else [])
            return choice
        return None

    def _guards_a_division(self, equality: Node) -> bool:
        """Whether a denominator is zero where it holds. Then it is a patch over 0/0, whatever else is watched there."""
        graph, (left, right) = self._graph, self._graph.operands[equality]
        subject, value = (right, left) if graph.value(left) is not None else (left, right)
        same = {subject: value} | {
            graph.apply("subtract", *pair): graph.zero for pair in ((left, right), (right, left))
        }
        near = [node for slot in graph.slots([equality]) for node in self._denominators_by_slot[slot]]
        return any(graph.value(node) == 0 for node in graph.substitute(near, same))

    @cached_property
    def _denominators_by_slot(self) -> dict[int, list[Node]]:
        """Those that read each input, so that a unit of a network need not look at every other's."""
        by_slot = defaultdict(list)
        for node in self._denominators:
            for slot in self._graph.slots([node]):
                by_slot[slot].append(node)
        return by_slot

    def _plainest(self, level: Node) -> Node:
        """A level's new form, less what is wrapped round it in the old one."""
        base, is_negative = self._oriented(level)
        if base not in self._new:
            return self._new[level]
        return self._graph.apply("negative", self._new[base]) if is_negative else self._new[base]

    def _level(self, test: Node) -> Node:
        """The one node for a test's surface, however the test is written."""
        operands = self._graph.operands[test]
        return self._oriented(self._graph.apply("subtract", *operands) if len(operands) == 2 else operands[0])[0]

    def _equal(self, left: Node, right: Node) -> Node:
        """A single point is no surface. But where one is watched anyway, as a plateau's edge is, its side decides."""
        graph = self._graph
        if left == right:  # as where x == x.min()
            return self._where_defined(left)
        for choice, other in ((left, right), (right, left)):
            self._where_defined(choice)  # which also finds out whether its condition varies
            is_choice = graph.operations[choice] == "select" and choice in self._varying
            if choice in self._plateaus or (is_choice and graph.operands[choice][0] not in self._varying):
                condition, *sides = graph.operands[choice]
                return graph.apply("select", condition, *(self._equal(side, other) for side in sides))
        is_watched = graph.apply("sign", self._oriented(graph.apply("subtract", left, right))[0]) in self.steps
        return self._compare("equal", left, right) if is_watched else graph.apply("equal", left, right)

    def _compare(self, relation: str, left: Node, right: Node) -> Node:
        """A comparison, as one of the sign of left - right with zero. One with an infinite bound has no surface."""
        graph = self._graph
        if any(graph.value(side) is not None and not graph.is_finite[side] for side in (left, right)):
            return graph.both(self._where_defined(graph.apply("add", left, right)), graph.apply(relation, left, right))
        return graph.apply(relation, self._step("sign", graph.apply("subtract", left, right)), graph.zero)

    def _branches(self, level: Node) -> tuple[Node, ...]:
        """If a level is a choice, or the difference of one and something else: its condition and its two values."""
        graph, operands = self._graph, self._graph.operands[level]
        if graph.operations[level] == "select":
            return operands
        for place, operand in enumerate(operands if graph.operations[level] == "subtract" else ()):
            if graph.operations[operand] == "select":
                condition, *sides = graph.operands[operand]
                pairs = [(operands[0], side) if place else (side, operands[1]) for side in sides]
                return condition, *(graph.apply("subtract", *pair) for pair in pairs)
        return ()

    def _step(self, operation: str, argument: Node, depth: int = _CHOICES) -> Node:
        """The sign or floor of the argument, through a switch if that varies. It is NaN where the argument is.

        A latch is always a number, so the NaN that the user's code would give has to be put back round it.
        """
        graph, defined = self._graph, self._where_defined(argument)
        if argument not in self._varying:
            return graph.apply(operation, argument)
        level, is_negative = self._oriented(argument) if operation == "sign" else (argument, False)
        # Each branch gets its own switch. One for both would rest on a plateau, or lie on the surface of another.
        if operation == "sign" and depth and (branches := self._branches(level)) and branches[0] not in self._varying:
            step = graph.apply("select", branches[0], *(self._step(operation, b, depth - 1) for b in branches[1:]))
        else:
            self.steps.add(step := graph.apply(operation, level))
        signed = graph.apply("negative", step) if is_negative else step
        if operation == "floor":
            has_fraction = graph.apply("quiet_less", graph.apply("quiet_absolute", argument), graph.constant(_WHOLE))
            signed = graph.apply("select", has_fraction, signed, argument)
        return graph.apply("select", defined, signed, graph.constant(math.nan))

    def _angle(self, y: Node, x: Node) -> Node:
        """On the left the angle is measured from the cut, and the side of that is a switch."""
        graph = self._graph
        is_below = self._compare("less", y, graph.zero)
        half_turn = graph.apply("select", is_below, graph.constant(-math.pi), graph.constant(math.pi))
        turned = graph.apply("arctan2", graph.apply("negative", y), graph.apply("negative", x))
        on_left = graph.apply("add", turned, half_turn)
        return graph.apply("select", self._compare("less", x, graph.zero), on_left, graph.apply("arctan2", y, x))

    def _where_defined(self, node: Node) -> Node:
        """The condition that the node is no NaN, in terms of switches at the edges of its functions' domains."""
        graph, defined = self._graph, self._defined
        waiting = [node]
        while waiting:
            defined.extend([-1] * (len(graph.operations) - len(defined)))
            current = waiting[-1]
            if missing := [operand for operand in graph.operands[current] if defined[operand] < 0]:
                waiting += missing
            elif defined[waiting.pop()] < 0:
                self._note(current)
        return defined[node]

    def _note(self, node: Node) -> None:
        """Work out whether a node varies and where it is defined, once that is known of its operands."""
        graph, operation, operands = self._graph, self._graph.operations[node], self._graph.operands[node]
        if node not in self.steps and any(operand in self._varying for operand in operands):
            self._varying.add(node)
        inner = [self._defined[operand] for operand in operands]
        where = graph.one
        if operation == "constant" and math.isnan(graph.leaves[node]):
            where = graph.zero
        elif operation == "select":
            where = graph.apply("select", operands[0], *inner[1:])
        elif not graph.is_finite[node] and node not in self.steps:
            for condition in [*inner, *self._domain(node)]:
                where = graph.both(where, condition)
            for place, value in _ALWAYS_A_POWER if operation == "power" else ():
                where = graph.either(graph.apply("equal", operands[place], graph.constant(value)), where)
        self._defined[node] = where

    def _domain(self, node: Node) -> list[Node]:
        """The conditions under which an operation makes no NaN of operands that are numbers."""
        graph, operation, operands = self._graph, self._graph.operations[node], self._graph.operands[node]
        if operation in _INDETERMINATE:
            inherited = graph.either(graph.apply("isnan", operands[0]), graph.apply("isnan", operands[-1]))
            return [graph.either(inherited, graph.negation(graph.apply("isnan", node)))]
        if operation == "power" and not (graph.value(operands[1]) or 0.5).is_integer():
            if self._is_never_negative(operands[0]):
                return []
            is_whole = graph.apply("equal", graph.apply("floor", operands[1]), operands[1])
            return [graph.either(is_whole, self._compare("less_equal", graph.zero, operands[0]))]
        low, high = _DOMAINS.get(operation, (-math.inf, math.inf))
        if operation not in _DOMAINS or (low == 0 and self._is_never_negative(operands[0])):
            return []
        bounds = [(graph.constant(low), operands[0]), (operands[0], graph.constant(high))][: 1 + (high < math.inf)]
        return [self._compare("less_equal", *pair) for pair in bounds]

    def _is_never_negative(self, node: Node) -> bool:
        """True of a sum of squares, as under the root of a distance, which then needs no switch."""
        graph, waiting, seen = self._graph, [node], set()
        while waiting:
            if (node := waiting.pop()) in seen:
                continue
            seen.add(node)
            operation, operands = graph.operations[node], graph.operands[node]
            if operation in ("absolute", "exp", "sqrt") or (operation == "multiply" and operands[0] == operands[1]):
                continue
            if operation in ("add", "multiply", "divide"):
                waiting += operands
            elif operation == "power":
                waiting.append(operands[0])
            elif not (operation == "constant" and graph.leaves[node] >= 0):
                return False
        return True
