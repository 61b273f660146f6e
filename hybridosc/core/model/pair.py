"""Two oscillators and their coupling, as one automaton."""

import itertools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from ..arrays import Array, finite, finite_array
from ..errors import ModelError
from .automaton import Automaton, State, Transition, drives_of
from .parts import Guard, Mode, Part, Reset


def _kick(values: ArrayLike) -> Array:
    return finite_array("kick", values)


@frozen(eq=False)
class Pulse:
    """When the sender's transition of this index fires, the receiver's x jumps by the strength times `kick`."""

    kick: Array = field(converter=_kick)
    transition: int = 0


# A function (own x, other's x) -> what is added to own dx/dt, or a pulse from the other.
Coupling: TypeAlias = Callable[[Array, Array], ArrayLike] | Pulse


def require_coupling(coupling: Coupling, receiver: Automaton, sender: Automaton) -> None:
    size = len(receiver.variables)
    if isinstance(coupling, Pulse):
        if coupling.transition not in range(len(sender.transitions)):
            raise ModelError(
                f"a pulse names transition {coupling.transition!r}, but its sender has {len(sender.transitions)}"
            )
        shape = coupling.kick.shape
    elif callable(coupling):
        shape = np.shape(coupling(receiver.initial.x.copy(), sender.initial.x.copy()))
    else:
        raise ModelError(f"a coupling must be a function of (own x, other x) or a Pulse, not {coupling!r}")
    if shape != (size,):
        raise ModelError(
            f"a coupling must give {size} number(s), one for each variable of its receiver, not shape {shape}"
        )


@frozen(eq=False)
class _Unit:
    """One oscillator's place in the pair, and the coupling that it receives."""

    own: slice
    other: slice
    coupling: Coupling
    strength: float

    def evaluate(self, part: Part, t: Any, x: Array) -> Any:
        return part._at_time(t, x[self.own].copy())


@frozen(eq=False)
class _PairMode(Mode):
    units: tuple[_Unit, _Unit]
    modes: tuple[Mode, ...]
    _reads_time: bool

    def _at_time(self, t: Any, x: Array) -> ArrayLike:
        rates: list[Any] = []
        for unit, mode in zip(self.units, self.modes, strict=True):
            own = np.ravel(unit.evaluate(mode, t, x))
            if not isinstance(unit.coupling, Pulse):
                own = own + unit.strength * np.asarray(unit.coupling(x[unit.own].copy(), x[unit.other].copy()))
            rates.extend(own)
        return rates

    def flow(self, x: Array) -> ArrayLike:
        return self._at_time(0.0, x)


class _UnitGuard(Guard):
    """A guard of one oscillator of a pair. It fires too when the other's pulse throws the state across it."""

    def __init__(self, unit: int, place: _Unit, guard: Guard) -> None:
        self._unit_number, self._place, self._guard = unit, place, guard
        self.direction, self.catches_jumps = guard.direction, guard.catches_jumps
        self._reads_time = guard._reads_time

    def _at_time(self, t: Any, x: Array) -> float:
        return self._place.evaluate(self._guard, t, x)

    def level(self, x: Array) -> float:
        return self._at_time(0.0, x)

    def enabled(self, x: Array) -> bool:
        return self._guard.enabled(x[self._place.own])


@frozen(eq=False)
class _UnitReset(Reset):
    place: _Unit
    reset: Reset | None
    kick: Array | float
    _reads_time: bool

    def _at_time(self, t: Any, x: Array) -> ArrayLike:
        after = x.copy()
        if self.reset is not None:
            after[self.place.own] = list(np.ravel(self.place.evaluate(self.reset, t, x)))
        after[self.place.other] = x[self.place.other] + self.kick
        return after

    def apply(self, x: Array) -> ArrayLike:
        return self._at_time(0.0, x)


def mode_name(first: str, second: str) -> str:
    return f"{first} | {second}"


def coupled_pair(
    first: Automaton, second: Automaton, coupling: Coupling, strength: float, back: Coupling | None = None
) -> Automaton:
    """The two oscillators as one model. `coupling` acts on the first, and `back` (by default the same) on the second.

    Variables get the endings _1 and _2, and modes are named "first's mode | second's mode".
    """
    models, couplings = (first, second), (coupling, coupling if back is None else back)
    for unit, model in enumerate(models):
        if not isinstance(model, Automaton) or drives_of(model):
            raise ModelError(f"a pair is made of two unforced automata, not of {model!r}; force the pair itself")
        require_coupling(couplings[unit], model, models[1 - unit])
    parts = (slice(len(first.variables)), slice(len(first.variables), None))
    units = tuple(_Unit(parts[k], parts[1 - k], couplings[k], finite("strength", strength)) for k in (0, 1))
    modes, transitions = {}, []
    for names in itertools.product(first.modes, second.modes):
        flows = (first.modes[names[0]], second.modes[names[1]])
        modes[mode_name(*names)] = _PairMode((units[0], units[1]), flows, any(flow._reads_time for flow in flows))
    for unit, model in enumerate(models):
        sent = couplings[1 - unit]
        for index, transition in enumerate(model.transitions):
            guard = _UnitGuard(unit, units[unit], transition.guard)
            kick = strength * sent.kick if isinstance(sent, Pulse) and sent.transition == index else 0.0
            reads_time = transition.reset is not None and transition.reset._reads_time
            reset = _UnitReset(units[unit], transition.reset, kick, reads_time)
            for other in models[1 - unit].modes:
                source, target = (
                    mode_name(*(own, other)[:: 1 - 2 * unit]) for own in (transition.source, transition.target)
                )
                transitions.append(Transition(source, target, guard, reset))
    return Automaton(
        variables=[f"{name}_{number}" for number, model in enumerate(models, start=1) for name in model.variables],
        modes=modes,
        transitions=transitions,
        initial=pair_state(first.initial, second.initial),
        max_step=min(first.max_step, second.max_step),
    )


def pair_state(first: State, second: State) -> State:
    return State(mode_name(first.mode, second.mode), np.concatenate([first.x, second.x]))
