"""Traces a model's methods, and makes a program of the graph."""

import math
from functools import cache, partial

import numpy as np
from attrs import evolve

from ..arrays import Array
from ..compiling.directions import along
from ..graph.graph import COMPARISONS, CORNERS, Graph, Node, TooLarge
from ..graph.signs import Signs
from ..graph.switches import DORMANT, Latches, Switch
from ..model.automaton import Automaton
from ..tracing.library import place_of, start_of
from ..tracing.tape import TooManyWays, Untraceable
from .features import Features, find_features
from .functions import Function, TracedFunction
from .jumps import UnitJump
from .methods import Method, Methods
from .modulated import methods_of
from .patches import find_patches
from .program import Program
from .recording import Recorder
from .sliding import Slider
from .watchers import Kind, Watcher

_SATURATING = frozenset({"exp", "tanh", "erf", "erfc"})


def traced_program(automaton: Automaton, frame: Array | None, probe: Array, clock_edges: dict[int, Array]) -> Program:
    """The model's functions as machine code. `probe` is a row at an unremarkable state.

    Each way through the ifs is followed first. If there are too many, the source is rewritten so that each `if` is
    joined at its own end. Raises Untraceable, with the cause and its place in the text.
    """
    with np.errstate(all="ignore"):
        try:
            return _Tracing(automaton, frame, probe, clock_edges, joins_blocks=False).program()
        except TooManyWays:
            return _Tracing(automaton, frame, probe, clock_edges, joins_blocks=True).program()


class _Tracing:
    """One attempt at a trace. All of the model's functions go into one graph."""

    def __init__(
        self, automaton: Automaton, frame: Array | None, probe: Array, clock_edges: dict[int, Array], joins_blocks: bool
    ) -> None:
        self._automaton, self._frame, self._probe = automaton, frame, probe
        self._moving = len(automaton.variables) + 1 + len(clock_edges)  # x, t and the clocks
        self._recorder = Recorder(len(probe), clock_edges, joins_blocks)
        self._graph = self._recorder.graph
        self._starts: dict[Function, str] = {}
        self._written: dict[Function, Function] = {}
        # By slot: the rates of t and of the clocks, and the forcings' strengths.
        drives = len(clock_edges)
        self._clocks = {len(automaton.variables): self._graph.one}
        self._clocks |= {clock: self._graph.input(clock + 2 * drives) for clock in clock_edges}
        self._unforced = {self._graph.input(clock + drives): self._graph.zero for clock in clock_edges}

    def program(self) -> Program:
        """The traced program. Any failure, in the user's code too, becomes an Untraceable that names the line."""
        try:
            return self._program()
        except Exception as error:
            cause = self._recorder.tape.refusal or error
            is_ours = isinstance(cause, Untraceable | TooLarge)
            reason = str(cause) if is_ours else f"{type(cause).__name__}: {cause}"
            place = getattr(cause, "place", "") or place_of(cause) or place_of(error) or self._start()
            kind = TooManyWays if isinstance(cause, TooManyWays) else Untraceable
            raise kind(f"at {place}, {reason}" if place else reason) from error

    def _program(self) -> Program:
        """Trace each method. A mode's levels are those of its guards, then their hints, then those of its switches."""
        graph, methods = self._graph, methods_of(self._automaton, self._frame, self._recorder)
        latches = Latches(graph, range(self._moving), first_slot=len(self._probe))
        constraints = [
            None if held is None else self._function(self._recorder.record(held)) for held in methods.constraints
        ]
        flows, levels, sliders, watchers = [], [], [], []
        for mode, guards in enumerate(methods.levels):
            flow, slider = self._flow(methods.flows[mode], methods.uncoupled[mode], constraints[mode], latches)
            written = self._recorder.record(guards)
            nodes = [_plainest(graph, level) for level in written]
            nodes += hints_of(graph, nodes)
            watched = [Watcher(Kind.HINT, mode, column) for column in range(len(written), len(nodes))]
            for number, switch in enumerate(slider.switches):
                for kind, level in _levels_of(graph, switch, switch.argument):
                    slides, cluster = switch in slider.movers, slider.clusters[switch]
                    watched.append(Watcher(kind, mode, len(nodes), -1, switch.slot, number, slides, cluster))
                    nodes.append(level)
            flows.append(flow)
            levels.append(self._function(nodes, written))
            sliders.append(slider)
            watchers.append(watched)
        conditions = [
            method and self._of_transition(methods, k, method, is_number=False)
            for k, method in enumerate(methods.conditions)
        ]
        resets = [methods.whole_reset(k, partial(self._of_transition, methods, k)) for k in range(len(methods.resets))]
        self._starts |= {r: self._starts[r.own] if r.own else "" for r in resets if isinstance(r, UnitJump)}
        graph.most_nodes = math.inf  # the limit is on the model, and not on what is derived from it
        inputs = np.append(self._probe, np.zeros(len(latches)))
        inputs[: self._moving] = 0
        features = {mode: find_features(graph, flow.nodes, range(self._moving)) for mode, flow in enumerate(flows)}
        slippery = {mode: slider for mode, slider in enumerate(sliders) if slider.movers}
        program = Program(
            *(flows, levels, constraints, conditions, resets, inputs, watchers, self._written, graph),
            latches=[slider.switches for slider in sliders],
            starts=self._starts,
            has_corners=any(operation in CORNERS for flow in flows for operation, _ in flow.code.instructions),
            features={mode: _counted(graph, kinds) for mode, kinds in features.items() if any(kinds)},
            level_rates={mode: TracedFunction(graph, s.level_rates(s.flow)) for mode, s in slippery.items()},
        )
        return evolve(program, sliding=cache(partial(_sliding_program, graph, program, slippery)))

    def _flow(
        self, method: Method, uncoupled: Method | None, constraint: TracedFunction | None, latches: Latches
    ) -> tuple[TracedFunction, Slider]:
        """A mode's flow with its jumps latched, and kept to its constraint."""
        graph, n = self._graph, len(self._automaton.variables)
        free = None if uncoupled is None else self._recorder.record(uncoupled)
        written = self._recorder.record(method)
        free = free or (graph.substitute(written, self._unforced) if self._unforced else written)
        kept = [
            along(graph, constraint.nodes, dict(enumerate(rates)) | self._clocks) if constraint else rates
            for rates in (written, free)
        ]
        if (patches := self._recorder.patches) is None:
            patches = find_patches(graph, written, self._probe, self._moving)
        nodes, switches = latches.latch([*written, *kept[0], *kept[1]], patches)
        written, flow, free = nodes[:n], nodes[n : 2 * n], nodes[2 * n :]
        return self._function(flow, written), Slider(graph, flow, free, switches, self._clocks)

    def _of_transition(self, methods: Methods, index: int, method: Method, *_: int, is_number: bool = True) -> Function:
        function = TracedFunction(self._graph, self._recorder.record(method, is_number), methods.owner(index) >= 0)
        self._starts[function] = self._start()
        return function

    def _function(self, nodes: list[Node], written: list[Node] | None = None) -> TracedFunction:
        """A function of `nodes`. If the user's code gave others, `written`, those are kept to check the trace by."""
        function = TracedFunction(self._graph, nodes)
        self._starts[function] = self._start()
        if written is not None and written != nodes[: len(written)]:
            self._written[function] = self._function(written)
        return function

    def _start(self) -> str:
        """Where the method that was traced last begins."""
        return start_of(self._recorder.shadow.entered[0]) if self._recorder.shadow.entered else ""


def _plainest(graph: Graph, level: Node) -> Node:
    """A level of the same sign in its plainest form, also where it is dormant in a unit's other modes."""
    if graph.operations[level] == "select" and graph.value(graph.operands[level][2]) == DORMANT[False]:
        is_awake, own, dormant = graph.operands[level]
        return graph.apply("select", is_awake, Signs(graph).plainest(own), dormant)
    return Signs(graph).plainest(level)


def _counted(graph: Graph, features: Features) -> tuple[Function, int, int, int]:
    """The features as one function, and how many exponents, angles and corners it gives."""
    function = TracedFunction(graph, [node for kind in features for node in kind])
    return function, len(features.exponents), len(features.angles), len(features.corners)


def _sliding_program(graph: Graph, program: Program, sliders: dict[int, Slider]) -> Program:
    """The program with the modes in `sliders` in their sliding form, which is right for held latches too."""
    flows, levels, written = list(program.flows), list(program.levels), dict(program.written)
    level_rates, retractions = {}, {}
    for mode, slider in sliders.items():
        form, plain_levels = slider.sliding_form(), levels[mode]
        assert isinstance(plain_levels, TracedFunction)
        watched = [
            level
            for switch, argument in zip(slider.switches, form.arguments, strict=True)
            for _, level in _levels_of(graph, switch, argument)
        ]
        flows[mode] = TracedFunction(graph, form.flow)
        levels[mode] = TracedFunction(graph, [*plain_levels.nodes[: -len(watched)], *watched])
        written[flows[mode]], written[levels[mode]] = map(program.as_written, (program.flows[mode], plain_levels))
        level_rates[mode] = TracedFunction(graph, slider.level_rates(form.flow))
        retractions[mode] = TracedFunction(graph, form.retraction)
    return evolve(
        program, flows=flows, levels=levels, written=written, level_rates=level_rates, retractions=retractions
    )


def _levels_of(graph: Graph, switch: Switch, argument: Node) -> list[tuple[Kind, Node]]:
    """What is watched of a switch: its argument; or for a floor, the way from that to the whole number on each side."""
    if not switch.is_floor:
        return [(Kind.SIGN, argument)]
    floor = graph.input(switch.slot)
    ends = {Kind.FLOOR_BELOW: floor, Kind.FLOOR_ABOVE: graph.apply("add", floor, graph.one)}
    return [(kind, graph.apply("subtract", argument, end)) for kind, end in ends.items()]


def hints_of(graph: Graph, levels: list[Node]) -> list[Node]:
    """The arguments of exp, tanh, erf and choices. Away from their zeros a level can be flat, and hide a dip."""
    hints = []
    for node in graph.ancestors(levels):
        operation, operands = graph.operations[node], graph.operands[node]
        if operation in _SATURATING or operation in ("absolute", "sign"):
            hints.append(operands[0])
        elif operation in COMPARISONS or operation in ("maximum", "minimum"):
            hints.append(graph.apply("subtract", *operands))
    return list(dict.fromkeys(hints))
