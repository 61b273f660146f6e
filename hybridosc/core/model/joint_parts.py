"""The parts of a network's units, as parts of the whole: each takes all of x."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from ..arrays import Array
from .automaton import Transition
from .coupling import with_modes
from .parts import Guard, Mode, Reset
from .timed import Timed
from .wiring import Wiring


def on_place(method: Timed, place: slice, t: Any, x: Array) -> Any:
    """A unit's method, on its `place` in the whole x."""
    return method(t, x[place].copy())


def _made_of(function: Callable[[Any, Array], Any], *methods: Timed | None) -> Timed:
    """A method of the whole reads the time if one of the units' does."""
    return Timed(function, 0, any(method is not None and method.reads_time for method in methods))


class JointMode(Mode):
    """A mode of each unit, side by side. Each of the `pushes` is a receiver, a weight and a function of x."""

    def __init__(
        self, modes: Sequence[Mode], places: Sequence[slice], pushes: Sequence[tuple[int, float, Any]]
    ) -> None:
        self._modes, self._places, self._pushes = modes, places, pushes
        self._flows = [mode._timed("flow") for mode in modes]
        self._constraints = [mode._timed("constrain") for mode in modes]

    @classmethod
    def of(cls, wiring: Wiring, names: Sequence[str]) -> "JointMode":
        """With the units in the modes of these names."""
        places = wiring.places
        functions = {id(each.coupling): with_modes(each.coupling) for each in wiring.links if callable(each.coupling)}
        pushes = [
            (i, weight, partial(_between, functions[id(coupling)], names[i], places[i], names[j], places[j]))
            for i, j, weight, coupling in wiring.pushes()
        ]
        return cls([unit.modes[name] for unit, name in zip(wiring.units, names, strict=True)], places, pushes)

    def _timed(self, method: str) -> Timed:
        if method == "constrain":
            return _made_of(self._constrain, *self._constraints)
        return _made_of(self._flow, *self._flows)

    def _of_each(self, methods: list[Timed], t: Any, x: Array) -> list[Array]:
        return [np.ravel(on_place(method, place, t, x)) for method, place in zip(methods, self._places, strict=True)]

    def _flow(self, t: Any, x: Array) -> ArrayLike:
        rates = self._of_each(self._flows, t, x)
        for receiver, weight, push in self._pushes:
            rates[receiver] = rates[receiver] + weight * np.asarray(push(x))
        return [rate for own in rates for rate in own]

    def _constrain(self, t: Any, x: Array) -> ArrayLike:
        return [value for own in self._of_each(self._constraints, t, x) for value in own]

    def flow(self, x: Array) -> ArrayLike:
        return self._flow(0.0, x)

    def constrain(self, x: Array) -> ArrayLike:
        return self._constrain(0.0, x)

    @property
    def _is_constrained(self) -> bool:
        return any(mode._is_constrained for mode in self._modes)

    @property
    def _uncoupled(self) -> Mode:  # type: ignore[override]
        return JointMode([mode._uncoupled or mode for mode in self._modes], self._places, [])


def _between(coupling: Callable[..., Any], mode: str, own: slice, other_mode: str, other: slice, x: Array) -> Any:
    return coupling(mode, x[own].copy(), other_mode, x[other].copy())


class UnitGuard(Guard):
    """A unit's `own` guard, on its place in x. It fires too when another's pulse throws the state across it."""

    def __init__(self, own: Guard, place: slice, unit_number: int) -> None:
        self.own, self._place, self._unit_number = own, place, unit_number
        self.direction, self.catches_jumps = own.direction, own.catches_jumps

    def _timed(self, method: str) -> Timed:
        own = self.own._timed(method)
        return _made_of(partial(on_place, own, self._place), own)

    def level(self, x: Array) -> float:
        return self._timed("level")(0.0, x)

    def enabled(self, x: Array) -> bool:
        return self._timed("enabled")(0.0, x)


@frozen(eq=False)
class UnitReset(Reset):
    """A unit's `own` reset, if it has one, on its `place` in x. Then its pulses move `kicked` variables by `kicks`."""

    own: Reset | None
    place: slice
    kicked: Array
    kicks: Array

    @property
    def _sends_pulse(self) -> bool:  # type: ignore[override]
        return bool(self.kicks.any()) or (self.own is not None and self.own._sends_pulse)

    @property
    def _moves_own_unit(self) -> bool:  # type: ignore[override]
        return self.own is not None and self.own._moves_own_unit

    def _timed(self, method: str) -> Timed:
        own = None if self.own is None else self.own._timed("apply")
        kicks = tuple(zip(self.kicked.tolist(), self.kicks.tolist(), strict=True))
        return _made_of(partial(_jump, own, self.place, kicks), own)

    def apply(self, x: Array) -> ArrayLike:
        return self._timed("apply")(0.0, x)


def _jump(reset: Timed | None, place: slice, kicks: Sequence[tuple[int, float]], t: Any, x: Array) -> Array:
    after = x.copy()
    if reset is not None:
        after[place] = list(np.ravel(on_place(reset, place, t, x)))
    for variable, kick in kicks:
        after[variable] = after[variable] + kick
    return after


@frozen
class UnitTransition(Transition):
    """The transition at `index` among those of a network's `unit`."""

    unit: int = field(kw_only=True)
    index: int = field(kw_only=True)

    @classmethod
    def of(cls, wiring: Wiring, unit: int, index: int) -> "UnitTransition":
        own, place = wiring.units[unit].transitions[index], wiring.places[unit]
        # A unit may be a pair, whose halves throw each other across their guards too.
        guard = UnitGuard(own.guard, place, unit + len(wiring.units) * own.guard._unit_number)
        reset = UnitReset(own.reset, place, *wiring.kicks(unit, index))
        return cls(own.source, own.target, guard, reset, unit=unit, index=index)

    @property
    def _unit(self) -> int:
        return self.unit

    def _described(self, index: int) -> str:
        return f"transition {self.index} of unit {self.unit} ({self.source} -> {self.target})"
