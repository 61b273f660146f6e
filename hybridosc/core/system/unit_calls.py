"""Calls the methods of a network's units, and its coupling, on their own few inputs.

A method is bound once, however many units share it. In a trace it is recorded once too, and then copied.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..model.coupling import with_modes
from ..model.joint_modes import JointModes
from ..model.joint_parts import on_place
from ..tracing.values import Traced, choose
from .methods import Method, bound, checked
from .probes import probe_states
from .recording import Recorder

_PROBED_TIME = 1.37  # any but a round one


class Call(NamedTuple):
    """A `function` of the inputs at these `slots`. Both it and this take and give lists, as those are quickest."""

    function: Callable[[list[Any]], list[Any]]
    slots: list[int]

    def __call__(self, row: Any) -> list[Any]:
        return self.function([row[slot] for slot in self.slots])


class UnitCalls:
    """`mode_slots` has the slot of each unit's mode, if that can change. `timed` is as in `Methods`."""

    def __init__(
        self, modes: JointModes, mode_slots: dict[int, int], frame: Array | None, recorder: Recorder | None
    ) -> None:
        self._names, self._units, self._recorder = modes.own_names, modes.wiring.units, recorder
        self._places, self._time = modes.wiring.places, modes.wiring.places[-1].stop
        self._variables = [list(range(place.start, place.stop)) for place in self._places]
        self._mode_slots = [mode_slots.get(unit, self._time) for unit in range(len(self._units))]
        self._frame, self._bound = frame, dict[Any, Callable[[list[Any]], list[Any]]]()
        self.timed: list[tuple[str, Callable[[Any, Array], Any]]] = []

    def of_part(self, unit: int, part: Any, method: str, name: str) -> Call:
        """A method of one of a unit's parts. `name` is the part's, for errors."""
        variables = self._variables[unit]
        if (key := (id(part), method, self._shape(unit))) not in self._bound:
            if (timed := part._timed(method)).reads_time:
                self.timed.append((method, partial(on_place, timed, self._places[unit])))
            place = f"{type(part).__name__}.{method} of {name}"
            make = partial(bound, timed, method, len(variables), place, self._frame_of(variables))
            self._bound[key] = self._on_lists(make, method, [unit], 0)
        return Call(self._bound[key], [*variables, self._time])

    def of_link(self, coupling: Any, receiver: int, sender: int) -> Call:
        own, other, names = self._variables[receiver], self._variables[sender], self._names
        if (key := (id(coupling), self._shape(receiver), self._shape(sender))) not in self._bound:
            make = partial(
                _bound_coupling, coupling, names[receiver], names[sender], len(own), self._frame_of(own + other)
            )
            self._bound[key] = self._on_lists(make, "flow", [receiver, sender], 2)
        return Call(self._bound[key], [*own, *other, self._time, self._mode_slots[receiver], self._mode_slots[sender]])

    def _shape(self, unit: int) -> tuple[Any, ...]:
        """What units must have in common to share a bound method."""
        frame = None if self._frame is None else self._frame[self._places[unit]].tobytes()
        return len(self._variables[unit]), self._names[unit], frame

    def _frame_of(self, variables: list[int]) -> Array | None:
        return None if self._frame is None else self._frame[variables]

    def _on_lists(self, make: Callable[[Any], Method], method: str, units: list[int], modes: int) -> Any:
        """`make(seen)` binds a method of a short row: the variables of the `units`, t, and so many `modes`."""
        if self._recorder is None:
            plain = make(lambda function: function)
            return lambda values: plain(np.array(values)).tolist()
        x = np.concatenate([self._units[unit].initial.x for unit in units])
        probe = np.concatenate([probe_states(x)[0], [_PROBED_TIME], np.zeros(modes)])
        return self._recorder.template(make, probe, len(x) + 1 if method == "flow" else 0, method != "enabled")


def by_mode(mode: Any, methods: Sequence[Any], row: Any) -> Any:
    """What the method at place `mode` gives. A trace has them all, and chooses in a way that is no switch."""
    if len(methods) == 1:
        return methods[0](row)
    if not isinstance(mode, Traced):
        return methods[round(mode)](row)
    values = methods[-1](row)
    for k in reversed(range(len(methods) - 1)):
        is_own = mode.test("quiet_less", k + 0.5)
        values = [choose(is_own, *pair) for pair in zip(methods[k](row), values, strict=True)]
    return values


def _bound_coupling(
    coupling: Any, names: Sequence[str], other_names: Sequence[str], size: int, frame: Array | None, seen: Any
) -> Method:
    """As a function of the row [own x, other's x, t, own mode, other's mode]. The first has `size` variables."""
    function = seen(with_modes(coupling))

    def in_modes(own: str, other: str, row: Array) -> Array:
        x = row[:-3].copy() if frame is None else row[:-3] + frame * row[-3]
        return checked(function(own, x[:size], other, x[size:]), size, "the coupling")

    choices = [[partial(in_modes, own, other) for other in other_names] for own in names]
    methods = [lambda row, inner=inner: by_mode(row[-1], inner, row) for inner in choices]
    return lambda row: by_mode(row[-2], methods, row)
