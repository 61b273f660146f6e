"""The user's methods as functions of an input row, with the shapes of their answers checked."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..model.automaton import Automaton, describe_transition, drives_of
from ..model.modulation import Modulation
from ..model.parts import FunctionGuard, Guard, overrides
from ..model.timed import Timed
from ..tracing.values import Traced, choose, is_boolean
from .functions import Function

Method = Callable[[Array], Array]
Item = TypeVar("Item")

# The usual answers, which skip the checks.
_FLOATS = frozenset({float, np.float64})
_SINGLES = _FLOATS | {bool, np.bool_}


class NotReal(ModelError, ValueError):
    """Python's power of a negative number is complex. Like any ValueError, that may just be a trial past a guard."""


class ByMode(list[Item]):
    """An entry for each mode; or a single one that all share, as the modes of a network do."""

    def __getitem__(self, mode: Any) -> Any:
        return super().__getitem__(mode if len(self) > 1 else 0)


class Methods:
    """Each method takes a row that starts [x, t, clocks, strengths, speeds, units' modes], of floats or tracing values.

    `flows`, `levels` and `constraints` go by mode; `conditions` and `resets` by transition, with None where there
    is none. The `free_flows`, without forcings, and the `uncoupled` flows of a joined model go by mode too.
    They call `seen(function)` in place of each of the user's, which is how tracing puts its copies in.
    With a `frame`, as in `Timing`, they are those of x - frame · t. `timed` lists the user's that take the time.
    """

    units: int = 1  # of a network
    mode_slots: Array = np.zeros(0, np.int64)  # the inputs in which the units of a network keep their modes

    def __init__(
        self, automaton: Automaton, frame: Array | None = None, seen: Callable[[Any], Any] | None = None
    ) -> None:
        self.automaton, self._frame, self._seen = automaton, frame, seen or (lambda part: part)
        self.timed: list[tuple[str, Callable[[Any, Array], Any]]] = []
        self.size = len(automaton.variables)
        self._lay_out_modes()
        self.flows = self._forced_flows()
        self.levels = [self._levels(exits) for exits in self.exits]
        self.conditions = [self._condition(index) for index in range(len(automaton.transitions))]
        self.resets = [self._reset(index) for index in range(len(automaton.transitions))]

    def unit_modes(self, mode: int) -> Array:
        """What the `mode_slots` hold in the mode of this number."""
        return np.zeros(0)

    def modes_in(self, forms: Array, unit_modes: Array) -> Array:
        """The numbers of the modes, from the kernel's `forms` and a row of what the `mode_slots` hold for each."""
        return forms

    def typical_modes(self) -> list[int]:
        """Some modes, among which each of the user's methods is called."""
        return list(range(len(self.exits)))

    def ends(self, index: int) -> tuple[int, int, int]:
        """Of a transition: the slot of the mode that it changes, or -1 for the model's own; its source; its target."""
        transition = self.automaton.transitions[index]
        return -1, self.automaton._mode_number(transition.source), self.automaton._mode_number(transition.target)

    def owner(self, index: int) -> int:
        """The unit of a network that a transition belongs to, or else -1."""
        return -1

    def whole_reset(self, index: int, function_of: Callable[[Method, int], Function]) -> Function | None:
        """All that a transition does to x. `function_of(method, size)` makes a function of a method."""
        return None if (method := self.resets[index]) is None else function_of(method, self.size)

    def first_called(self, mode: int) -> list[Method]:
        """Methods that between them call all the user's code which a start in this mode needs."""
        return list(filter(None, (self.flows[mode], self.levels[mode], self.constraints[mode])))

    def carried_by(self, constraint: Method, flow: Method) -> Method:
        """A flow that keeps to a constraint, with the speed added at which a forcing moves that. No push does."""
        return flow

    def _lay_out_modes(self) -> None:
        automaton, modes = self.automaton, self.automaton.modes.items()
        self.exits = ByMode(
            [index for index, transition in enumerate(automaton.transitions) if transition.source == name]
            for name in automaton.modes
        )
        self.free_flows = [self._bind(mode, "flow", f"mode {name!r}") for name, mode in modes]
        self.uncoupled = [
            None if (alone := mode._uncoupled) is None else self._bind(alone, "flow", f"mode {name!r}")
            for name, mode in modes
        ]
        self.constraints = [
            self._bind(mode, "constrain", f"mode {name!r}") if mode._is_constrained else None for name, mode in modes
        ]

    def _bind(self, part: Any, method: str, place: str) -> Method:
        """One of a part's methods as a function of a row. `place` names the part in errors."""
        if (timed := part._timed(method)).reads_time:
            self.timed.append((method, timed))
        return bound(timed, method, self.size, f"{type(part).__name__}.{method} of {place}", self._frame, self._seen)

    def _forced_flows(self) -> list[Method]:
        """The free flows, with the forcings added that push."""
        n, drives = self.size, drives_of(self.automaton)
        pushes = [
            (k, drive.forcing) for k, drive in enumerate(drives, n + 1) if not isinstance(drive.forcing, Modulation)
        ]

        def forced(form: int, free: Method, row: Array) -> Array:
            rates, name = free(row), self._name_for_forcing(form, row)
            for clock, forcing in pushes:
                push = self._seen(forcing).value(row[clock], name, row[:n].copy())
                rates = rates + checked(push, n, f"{type(forcing).__name__}.value") * row[clock + len(drives)]
            return rates

        return [partial(forced, form, free) if pushes else free for form, free in enumerate(self.free_flows)]

    def _name_for_forcing(self, form: int, row: Array) -> str:
        return self.automaton._mode_name(form)

    def _levels(self, exits: list[int]) -> Method:
        """The levels of these transitions' guards, as one vector."""
        levels = [self._level(index) for index in exits]
        if len(levels) == 1:
            return levels[0]
        return lambda row: np.concatenate([np.zeros(0), *(level(row) for level in levels)])

    def _level(self, index: int) -> Method:
        return self._bind(self.automaton.transitions[index].guard, "level", describe_transition(self.automaton, index))

    def _condition(self, index: int) -> Method | None:
        guard = self.automaton.transitions[index].guard
        return (
            self._bind(guard, "enabled", describe_transition(self.automaton, index)) if has_condition(guard) else None
        )

    def _reset(self, index: int) -> Method | None:
        reset = self.automaton.transitions[index].reset
        return None if reset is None else self._bind(reset, "apply", describe_transition(self.automaton, index))


def has_condition(guard: Guard) -> bool:
    """Whether it is ever not `enabled`."""
    return overrides(guard, Guard, "enabled") and not (type(guard) is FunctionGuard and guard.when is None)


def bound(timed: Timed, method: str, n: int, place: str, frame: Array | None, seen: Callable[[Any], Any]) -> Method:
    """A `method` of a part, as a function of a row that starts with n variables and t. `place` names it in errors.

    The user's code gets a copy of x, which it may change.
    """
    is_of_guard = method in ("level", "enabled")
    check, size = checked_level if method == "level" else checked, 1 if is_of_guard else n
    if timed.place is None and frame is None:
        call = seen(timed.function)
        return lambda row: check(call(row[:n].copy()), size, place)
    call = seen(timed)
    if frame is None:
        return lambda row: check(call(row[n] if timed.reads_time else 0.0, row[:n].copy()), size, place)

    def framed(row: Array) -> Array:
        answer = check(call(row[n], row[:n] + frame * row[n]), size, place)
        return answer if is_of_guard else answer - frame * (1 if method == "flow" else row[n])

    return framed


def checked(answer: Any, size: int, place: str) -> Array:
    """A method's answer as a vector of `size` real numbers or tracing values."""
    if type(answer) is list and len(answer) == size and _FLOATS.issuperset(map(type, answer)):
        return np.array(answer)
    if size == 1 and type(answer) in _SINGLES:
        return np.array([answer], dtype=float)
    if answer is None:
        raise ModelError(f"{place} returned None; is a return missing?")
    try:
        vector = np.asarray(answer)
    except ValueError:
        raise ModelError(f"{place} must return {size} number(s), but returned the ragged {answer!r}") from None
    if vector.shape != (size,) and not (size == 1 and vector.ndim == 0):
        raise ModelError(f"{place} must return {size} number(s), in shape ({size},), but returned shape {vector.shape}")
    vector = vector.reshape(size)
    if vector.dtype.kind in "fiub":
        return vector.astype(float)
    if vector.dtype == object and all(isinstance(item, Traced | np.ndarray) or _is_real(item) for item in vector):
        return vector
    raise (NotReal if vector.dtype.kind == "c" else ModelError)(
        f"{place} must return real numbers, but returned {answer!r}"
    )


def checked_level(answer: Any, size: int, place: str) -> Array:
    """The same, with 1 and -1 for true and false."""
    if type(answer) in _FLOATS:
        return np.array([answer])
    truth = answer.flat[0] if isinstance(answer, np.ndarray) and answer.size == 1 else answer
    return checked(choose(truth, 1.0, -1.0) if is_boolean(truth) else answer, size, place)


def _is_real(item: Any) -> bool:
    return hasattr(item, "__float__") and not isinstance(item, complex)
