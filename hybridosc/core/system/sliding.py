"""A flow in the form that can slide along its switches, by Filippov's rule.

With F⁻ and F⁺ the flows on the two sides of a level h, and D = F⁺ - F⁻, the sliding flow is F⁻ - (D / D·∇h) h'(F⁻):
the one mix of the two that leaves h as it is. That quotient is also the way by which a displaced state comes back.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from ..compiling.directions import along
from ..graph.graph import Graph, Node
from ..graph.switches import DORMANT, Switch
from ..tracing.tape import Tape
from ..tracing.values import Traced, choose
from .watchers import WALL_ABOVE, WALL_BELOW

_SLACK = 1e-14  # of the terms in a level's rate. Where both sides run along the surface, their rounding ends no slide


class SlidingForm(NamedTuple):
    """`arguments` go by switch; that of a held one falls through zero where the slide ends."""

    flow: list[Node]
    arguments: list[Node]
    retraction: list[Node]


class Slider:
    """Derives the sliding form of one mode's flow, as more nodes of its graph.

    `free` is the flow without forcing or coupling, and `clocks` has the rates of t and the clocks, by slot.
    """

    def __init__(
        self, graph: Graph, flow: list[Node], free: list[Node], switches: Sequence[Switch], clocks: Mapping[int, Node]
    ) -> None:
        self._graph, self._tape, self._clocks = graph, Tape(graph), clocks
        self.flow, self._free, self.switches = flow, free, switches
        self._reads = _slots_read(
            graph, [*flow, *free, *(n for s in switches for n in (s.argument, s.level))] if switches else []
        )

    @cached_property
    def movers(self) -> dict[Switch, list[int]]:
        """For each switch that can slide: the variables that are in its level, and whose rates it changes."""
        reach = [self._reads[rate] for rate in self.flow] if self.switches else []
        for switch in reversed(self.switches):  # a switch also acts through those that depend on it
            reach = [bits | self._reads[switch.argument] if bits >> switch.slot & 1 else bits for bits in reach]
        movers = {
            switch: [i for i, bits in enumerate(reach) if (bits >> switch.slot) & (self._reads[switch.level] >> i) & 1]
            for switch in self.switches
            if not switch.is_floor
        }
        return {switch: variables for switch, variables in movers.items() if variables}

    @cached_property
    def clusters(self) -> dict[Switch, int]:
        """A number for each switch. Two can act on each other only if it is the same, which is rare in a network."""
        from scipy.cluster.hierarchy import DisjointSet  # it takes a while to import

        n, joined = len(self.flow), DisjointSet()
        latches = sum(1 << switch.slot for switch in self.switches)
        ties = [(i, self._reads[rate] & latches) for i, rate in enumerate(self.flow) if self.switches]
        ties += [
            (s.slot, (self._reads[s.level] | self._reads[s.argument]) & (latches | (1 << n) - 1)) for s in self.switches
        ]
        for slot, bits in ties:
            joined.add(slot)
            while bits:
                joined.add(other := bits.bit_length() - 1)
                joined.merge(slot, other)
                bits ^= 1 << other
        return {switch: joined[switch.slot] for switch in self.switches}

    def level_rates(self, flow: list[Node]) -> list[Node]:
        """For each switch in turn: its level, and the rate of that along `flow` and along the free flow."""
        levels = [switch.level for switch in self.switches]
        levels, free = (self._graph.substitute(nodes, self._below) for nodes in (levels, self._free))
        triples = zip(levels, self._rates(levels, flow), self._rates(levels, free), strict=True)
        return [node for triple in triples for node in triple]

    def sliding_form(self) -> SlidingForm:
        """The flow, the switches' arguments and the way back onto the surfaces, for any set of held latches.

        All start from the lower side of each held switch, and each such switch adds its own correction. That is right
        only if they do not act on each other, which the kernel checks.
        """
        graph, n = self._graph, len(self.flow)
        below, free_below = self._flows_below[:n], self._flows_below[n:]
        arguments = graph.substitute([switch.argument for switch in self.switches], self._below)
        flow, retraction = self._traced(below), self._traced([graph.input(i) for i in range(n)])
        watched, ends = self._traced(arguments), {}
        for switch in self.movers:
            is_held, (latches, changed) = self._is_held(switch), self._above(switch, arguments)
            above, free_above = self._flows(latches, changed)
            (level,) = graph.substitute([switch.level], self._below)
            way_back = self._way_back(switch, level, below, above)
            height, rate = self._traced([level, *self._rates([level], below)])
            for i, share in way_back.items():
                flow[i] = choose(is_held, flow[i] - share * rate, flow[i])
                retraction[i] = choose(is_held, retraction[i] - share * height, retraction[i])
            ends[switch] = self._end(switch, level, (below, above), (free_below, free_above))
            # What the code evaluates on the upper side alone is to be watched too.
            for k, other in enumerate(self.switches):
                if self._reads[other.argument] >> switch.slot & 1:
                    (upper,) = self._traced(graph.substitute([other.argument], latches))
                    watched[k] = choose(is_held & (watched[k] == DORMANT[other.is_floor]), upper, watched[k])
        watched = [
            choose(self._is_held(switch), ends[switch], argument) if switch in ends else argument
            for switch, argument in zip(self.switches, watched, strict=True)
        ]
        return SlidingForm(*([value.node for value in values] for values in (flow, watched, retraction)))

    def _traced(self, nodes: Sequence[Node]) -> list[Traced]:
        return [Traced(node, self._tape) for node in nodes]

    def _latch(self, switch: Switch) -> Traced:
        return Traced(self._graph.input(switch.slot), self._tape)

    def _is_held(self, switch: Switch) -> Traced:
        size = self._latch(switch).apply("quiet_absolute")
        return (size > 0) & (size < 1)

    def _rates(self, levels: list[Node], flow: list[Node], as_bound: bool = False) -> list[Node]:
        """How fast the levels change along a flow; or, `as_bound`, the sum of the sizes of the terms in that."""
        direction = {slot: flow[slot] for slot in sorted(self._graph.slots(levels)) if slot < len(flow)}
        return along(self._graph, levels, {**direction, **self._clocks}, as_bound)

    @cached_property
    def _below(self) -> dict[Node, Node]:
        """The latches, with each held one on its lower side."""
        return {self._latch(s).node: choose(self._is_held(s), -1.0, self._latch(s)).node for s in self.movers}

    def _above(self, switch: Switch, arguments: list[Node]) -> tuple[dict[Node, Node], int]:
        """The latches of `_below`, but with this switch on its upper side; and as bits, the slots that differ.

        Another switch's level may depend on this one. Its latch then tells nothing of the upper side, and the sign of
        its level there stands in.
        """
        graph, latches = self._graph, self._below | {self._latch(switch).node: self._graph.one}
        changed = 1 << switch.slot
        for other, argument in zip(self.switches, arguments, strict=True):
            if self._reads[other.level] & changed:
                is_dormant, changed = Traced(argument, self._tape) == DORMANT[other.is_floor], changed | 1 << other.slot
                (level,) = self._traced(graph.substitute([other.level], latches))
                side = level.apply("floor" if other.is_floor else "sign")
                latches[self._latch(other).node] = choose(is_dormant, self._latch(other), side).node
        return latches, changed

    @cached_property
    def _on_surfaces(self) -> dict[Node, Node]:
        """Each held level as exactly zero. A root of it is then defined, and has no infinite slope."""
        graph, zeros, latches = self._graph, {}, sum(1 << switch.slot for switch in self.switches)
        for switch in self.movers:
            if not self._reads[switch.level] & latches:
                for level in self._traced(graph.both_ways_round(switch.level)):
                    zeros[level.node] = choose(self._is_held(switch), 0.0, level).node
        return zeros

    @cached_property
    def _flows_below(self) -> list[Node]:
        """The flow and then the free flow, with each held latch on its lower side, on the surfaces that hold."""
        return self._graph.substitute([*self.flow, *self._free], self._below | self._on_surfaces)

    def _flows(self, latches: dict[Node, Node], changed: int) -> tuple[list[Node], list[Node]]:
        """The same two with other latches. Only the rates that read the `changed` ones are built anew."""
        rates, nodes = [*self.flow, *self._free], list(self._flows_below)
        places = [k for k, rate in enumerate(rates) if self._reads[rate] & changed]
        for k, node in zip(
            places, self._graph.substitute([rates[k] for k in places], latches | self._on_surfaces), strict=True
        ):
            nodes[k] = node
        return nodes[: len(self.flow)], nodes[len(self.flow) :]

    def _way_back(self, switch: Switch, level: Node, below: list[Node], above: list[Node]) -> dict[int, Traced]:
        """D / D·∇h, by variable. Where the two sides agree, as at an idle clamp, the slope of h stands in for D."""
        graph = self._graph
        jump = {i: graph.apply("subtract", b, a) for i, (a, b) in enumerate(zip(below, above, strict=True)) if a != b}
        slope = {i: along(graph, [level], {i: graph.one})[0] for i in self.movers[switch]}
        across, steepness = self._traced([along(graph, [level], way)[0] for way in (jump, slope)])
        steepness = choose(steepness == 0, 1.0, steepness)
        return {
            i: choose(across == 0, Traced(slope.get(i, graph.zero), self._tape) / steepness, change / across)
            for i, change in zip(jump, self._traced(list(jump.values())), strict=True)
        }

    def _end(
        self, switch: Switch, level: Node, flows: Sequence[list[Node]], free_flows: Sequence[list[Node]]
    ) -> Traced:
        """A level that is positive while the slide lasts."""
        below, above, free_below, free_above = self._traced(
            [self._rates([level], flow)[0] for flow in (*flows, *free_flows)]
        )
        slack = _SLACK * sum(self._traced([self._rates([level], flow, as_bound=True)[0] for flow in flows]))
        # Fischer and Burmeister's function: positive where both sides push inwards, and with no corner there.
        both_push = below - above - below.apply("hypot", above)
        # A wall holds against a forcing too, unless the free flow beyond it gives way.
        wall_above = choose(free_above > slack, -free_above, below)
        wall_below = choose(free_below < -slack, free_below, -above)
        latch = self._latch(switch)
        return choose(latch == WALL_ABOVE, wall_above, choose(latch == WALL_BELOW, wall_below, both_push)) + slack


def _slots_read(graph: Graph, nodes: list[Node]) -> dict[Node, int]:
    """As bits, the inputs that each node is made of."""
    reads: dict[Node, int] = {}
    for node in graph.ancestors(nodes):
        bits = 1 << graph.leaves[node] if graph.operations[node] == "input" else 0
        for operand in graph.operands[node]:
            bits |= reads[operand]
        reads[node] = bits
    return reads
