"""All the functions of a model, either calling its methods or compiled from their trace."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import field, frozen

from ..arrays import Array
from ..errors import ModelError
from ..graph.graph import Graph
from ..graph.switches import Switch
from .functions import Function, PlainFunction
from .methods import ByMode, Method, Methods
from .watchers import Watcher

_STEP = 1e-3  # of the moving variables' size, in a difference of fourth order: its error is then near 1e-13
_CORNER = 0.2  # of the speed: what a smooth surface turns it by over that difference is far less
_LEAST_SIZE = 0.3  # of the largest variable, for where those that move pass zero


def _by_mode(entries: Sequence[Any]) -> Sequence[Any]:
    return ByMode(entries)


@frozen(eq=False)
class Program:
    """Indexed as in `Methods`. `inputs` is a row with the forcings' strengths filled in.

    A flow keeps to its mode's constraint, and a level is in its plainest form. Where that makes a function differ
    from the user's code, `written` has the other. A traced program also has:

    - its `graph`, the `latches` of each mode's flow, and where the user's code behind each function `starts`;
    - `has_corners`, if a flow has some that are no switches;
    - by form, `features` with the count of each kind, and the `level_rates` of its switches if one can slide;
    - a way to get its `sliding` form, which costs more, and alone has `retractions` onto the surfaces that hold.
    """

    flows: Sequence[Function] = field(converter=_by_mode)
    levels: Sequence[Function] = field(converter=_by_mode)
    constraints: Sequence[Function | None] = field(converter=_by_mode)
    conditions: Sequence[Function | None]
    resets: Sequence[Function | None]
    inputs: Array
    switches: Sequence[Sequence[Watcher]] = field(converter=_by_mode)
    written: Mapping[Function, Function]
    graph: Graph | None = None
    latches: Sequence[Sequence[Switch]] = field(default=(), converter=_by_mode)
    starts: Mapping[Function, str] = field(factory=dict)
    has_corners: bool = False
    features: Mapping[int, tuple[Function, int, int, int]] = field(factory=dict)
    level_rates: Mapping[int, Function] = field(factory=dict)
    sliding: Callable[[], "Program"] | None = None
    retractions: Mapping[int, Function] = field(factory=dict)

    def as_written(self, function: Function) -> Function:
        """The form of one of these functions that should agree with the user's code."""
        return self.written.get(function, function)

    def retraction(self, mode: int) -> Function | None:
        return self.retractions.get(mode if len(self.flows) > 1 else 0)

    def functions(self) -> list[Function]:
        kinds = (self.flows, self.levels, self.constraints, self.conditions, self.resets)
        return [function for kind in kinds for function in kind if function is not None]

    def functions_of(self, mode: int, exits: list[int]) -> list[Function]:
        """The functions that can be called in one mode, whose transitions are `exits`."""
        parts = [self.flows[mode], self.levels[mode], self.constraints[mode]]
        parts += [kind[index] for index in exits for kind in (self.conditions, self.resets)]
        return [part for part in parts if part is not None]


def plain_program(methods: Methods, inputs: Array) -> Program:
    """The program that calls the user's methods. It knows of no switches inside a flow."""

    def plain(method: Method | None, size: int = methods.size) -> Any:
        return method and PlainFunction(method, size)

    pairs = list(zip(methods.flows, methods.constraints, strict=True))
    moves = any(method == "constrain" for method, _ in methods.timed)
    flows = [
        plain(methods.carried_by(constraint, _kept_to(constraint, flow, moves)) if constraint else flow)
        for flow, constraint in pairs
    ]
    return Program(
        flows,
        [plain(levels, len(exits)) for levels, exits in zip(methods.levels, methods.exits, strict=True)],
        [plain(constraint) for constraint in methods.constraints],
        [plain(condition, 1) for condition in methods.conditions],
        [methods.whole_reset(index, plain) for index in range(len(methods.resets))],
        inputs,
        [[] for _ in methods.flows],
        {kept: plain(flow) for kept, (flow, constraint) in zip(flows, pairs, strict=True) if constraint},
    )


def _kept_to(constraint: Method, flow: Method, moves: bool) -> Method:
    """The flow, less what the constraint takes up: the rate at which `constrain(x)` changes as x follows the flow.

    That is a central difference of fourth order, along the flow and the time. A variable that the constraint leaves
    alone keeps its exact rate, and one that it pins gets exactly zero. `moves` says that a constraint reads the time.
    """

    def kept(row: Array) -> Array:
        rates = flow(row)
        x, speed = row[: len(rates)], np.abs(rates).max()
        if not (0 < speed < np.inf or (moves and speed == 0)):
            return rates
        speed = speed or 1.0
        size = max(np.abs(x) @ np.abs(rates) / speed, _LEAST_SIZE * np.abs(x).max()) or 1.0
        moment = _STEP * size / speed
        moment = min(moment, _STEP) if moves else moment
        rows = row + moment * np.outer([1, -1, 2, -2], np.concatenate([rates, [1], 0 * row[len(x) + 1 :]]))
        points = rows[:, : len(x)]
        ahead, behind, far_ahead, far_behind = moved = np.array([constraint(point) for point in rows])
        if np.abs(far_ahead - ahead - behind + far_behind).max() > _CORNER * moment * speed:
            raise ModelError(
                f"`constrain` has a corner at x = {x}, as a one-sided bound has, and the Python engine cannot follow "
                "that. End the free motion there with a guard, and hold the state in a mode of its own."
            )
        slopes = (8 * (ahead - behind) - (far_ahead - far_behind)) / (12 * moment)
        return np.where(np.all(moved == points, axis=0), rates, slopes)

    return kept
